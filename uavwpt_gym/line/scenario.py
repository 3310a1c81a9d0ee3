"""A scenario on the line."""

from dataclasses import dataclass
from typing import cast

from numpy.typing import ArrayLike

from uavwpt_gym.batteries import BatteriesLike
from uavwpt_gym.channel import ChannelLike
from uavwpt_gym.core.step import Motion
from uavwpt_gym.line import motion
from uavwpt_gym.scenario import BaseScenario, HarvesterLike
from uavwpt_gym.support.checks import finite, numbers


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
        harvester: RF-to-DC conversion: an efficiency, "p2110b", a curve's file, or a dict of the kind
            "constant", "logistic" or "table". None counts all radio power.
        channel: the gain at a distance d from the UAV. None is free space, β₀/d². `{"exponent": a}` is β₀/dᵃ.
            `{"distance": [...], "gain": [...]}`, a measured table's file or a function of d gives the whole gain,
            which must never rise.
        batteries: `{"charge": ..., "drain": ..., "capacity": ...}` in J, W and J, each one number or one for each
            node. `capacity` may be left out. The objective is then the lifetime that a flight adds (s).
        beam: whether the UAV serves one node at a time, while the others get nothing. It takes no batteries.

    Raises:
        ValueError: if a value is out of range, or the end cannot be reached in time.

    Examples:
        >>> Scenario([9, 1, 19], altitude=4, start=-2).span
        (-2.0, 19.0)
    """

    geometry = "line"
    _format = "uavwpt-scenario"
    _motion = cast(Motion, motion)

    nodes: tuple[float, ...]
    start: float | None
    end: float | None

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
        channel: ChannelLike = None,
        batteries: BatteriesLike = None,
        beam: bool = False,
    ) -> None:
        self._fill(locals(), numbers("nodes", nodes), finite)

    @property
    def span(self) -> tuple[float, float]:
        """The stretch that holds the nodes, start and end (m). No flight gains by leaving it."""
        places = [*self.nodes, *(end for end in (self.start, self.end) if end is not None)]
        return min(places), max(places)
