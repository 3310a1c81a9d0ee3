"""A scenario on the line."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.harvester import Harvester
from uavwpt_gym.line import dynamics
from uavwpt_gym.scenario import BaseScenario, HarvesterLike, heights_of, pins_of
from uavwpt_gym.support.checks import finite, numbers

if TYPE_CHECKING:
    from uavwpt_gym.files.site import Site

_POOR_FIT = 2.0  # altitudes off the line, where a node gets a fifth of the power


@dataclass(frozen=True, init=False)
class Scenario(BaseScenario):
    """An immutable problem instance on a line, in SI units. The defaults are the paper's.

    Args:
        nodes: each node's position along the line (m), in any order. Per-node results keep that order.
        altitude: H (m).
        max_speed: V (m/s).
        duration: T (s).
        tx_power: P (W).
        ref_gain: β₀, the channel's power gain at 1 m.
        start: where the flight must begin (m); None leaves it free.
        end: where the flight must finish (m); None leaves it free.
        offsets: each node's sideways distance from the line (m).
        weights: each node's need. The objective is the least energy / weight.
        harvester: RF-to-DC conversion: an efficiency, "p2110b", a curve's CSV file, or a dict of the kind
            "constant", "logistic" or "table". None counts all radio power.

    Raises:
        ValueError: if a value is out of range, or the end cannot be reached in time.

    Examples:
        >>> Scenario([9, 1, 19], altitude=4, start=-2).span
        (-2.0, 19.0)
    """

    geometry = "line"
    _format = "uavwpt-scenario"
    _charge = dynamics.charge

    nodes: tuple[float, ...]
    altitude: float
    max_speed: float
    duration: float
    tx_power: float
    ref_gain: float
    start: float | None
    end: float | None
    offsets: tuple[float, ...] | None
    weights: tuple[float, ...] | None
    harvester: Harvester | None

    def __init__(
        self,
        nodes: ArrayLike,
        altitude: float = 5.0,
        max_speed: float = 1.0,
        duration: float = 20.0,
        tx_power: float = 10.0,
        ref_gain: float = 1e-3,
        start: float | None = None,
        end: float | None = None,
        offsets: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        harvester: HarvesterLike = None,
    ) -> None:
        self._fill(
            nodes=numbers("nodes", nodes),
            altitude=altitude,
            max_speed=max_speed,
            duration=duration,
            tx_power=tx_power,
            ref_gain=ref_gain,
            start=None if start is None else finite("start", start),
            end=None if end is None else finite("end", end),
            offsets=offsets,
            weights=weights,
            harvester=harvester,
        )

    @property
    def span(self) -> tuple[float, float]:
        """The stretch that holds the nodes, start and end (m). No flight gains by leaving it."""
        places = [*self.nodes, *pins_of(self)]
        return min(places), max(places)

    @classmethod
    def _place(cls, site: "Site", overrides: Mapping[str, Any]) -> "Site":
        site = site.along_line()
        offsets = site.points.imag if site.has_offsets else None
        return dataclasses.replace(
            site, keywords={"nodes": site.points.real, "offsets": offsets, "weights": site.weights}
        )

    def _doubts(self, site: "Site") -> tuple[str, ...]:
        offsets = np.abs(self.offsets or [0.0])
        if not len(site.points) or offsets.max() <= _POOR_FIT * self.altitude:
            return ()
        share = (self.altitude / max(heights_of(self))) ** 2
        return (
            f"a line is a poor model of this site: node {site.name(int(offsets.argmax()))} lies {offsets.max():.1f} m "
            f"off it, and gets at most {share:.0%} of the power that it would from overhead. Fly in the plane instead, "
            "with --plane or PlaneScenario",
        )
