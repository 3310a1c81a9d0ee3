"""One instance of the problem: the nodes, the UAV and the radio."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym import _checks, physics
from uavwpt_gym._checks import finite, known_keys, numbers, positive
from uavwpt_gym._types import Array, FilePath
from uavwpt_gym.harvester import IDEAL, Harvester
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.units import from_db, from_dbm

FORMAT_VERSION = 1
DECIBEL_KEYS = {"tx_power_dbm": ("tx_power", from_dbm), "ref_gain_db": ("ref_gain", from_db)}


@dataclass(frozen=True, init=False)
class Scenario:
    """An immutable problem instance, in SI units. The defaults are the paper's.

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
        harvester: RF-to-DC conversion: an efficiency, "p2110b", or a dict of the kind "constant",
            "logistic" or "table". None counts all radio power.
    """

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
        harvester: Mapping[str, Any] | str | float | None = None,
    ) -> None:
        places = numbers("nodes", nodes)
        if not places:
            raise ValueError("nodes is empty; give the position of at least one node")
        if harvester is not None and not isinstance(harvester, Harvester):
            harvester = Harvester(harvester)
        vars(self).update(
            nodes=places,
            altitude=positive("altitude", altitude),
            max_speed=positive("max_speed", max_speed),
            duration=positive("duration", duration),
            tx_power=positive("tx_power", tx_power),
            ref_gain=positive("ref_gain", ref_gain),
            start=None if start is None else finite("start", start),
            end=None if end is None else finite("end", end),
            offsets=None if offsets is None else numbers("offsets", offsets, len(places)),
            weights=None if weights is None else numbers("weights", weights, len(places)),
            harvester=harvester,
        )
        for k, weight in enumerate(self.weights or ()):
            positive(f"weights[{k}]", weight)
        self._check_geometry()

    def _check_geometry(self) -> None:
        left, right = self.span
        if right - left > _checks.MAX_SPAN_RATIO * self.altitude:
            raise ValueError(
                f"the span of nodes, start and end is {(right - left) / self.altitude:.3g} times the altitude; "
                f"the limit is {_checks.MAX_SPAN_RATIO:,.0f}. Check the units, or split the site"
            )
        if max(-left, right) > _checks.MAX_COORDINATE_RATIO * self.altitude:
            raise ValueError(
                f"nodes lie more than {_checks.MAX_COORDINATE_RATIO:g} altitudes from 0, which is the limit; "
                "subtract a common origin"
            )
        if self.start is not None and self.end is not None:
            needed = abs(self.end - self.start) / self.max_speed
            if needed > self.duration * (1 + 1e-12):
                raise ValueError(
                    f"end cannot be reached: the flight from start takes {needed:.12g} s, but duration is "
                    f"{self.duration:.12g} s. Raise duration or max_speed, or move end"
                )

    @property
    def span(self) -> tuple[float, float]:
        """The stretch that holds the nodes, start and end. No flight gains by leaving it."""
        places = [*self.nodes, *(x for x in (self.start, self.end) if x is not None)]
        return min(places), max(places)

    def replace(self, **changes: Any) -> Self:
        """A copy with some keywords changed."""
        return self.from_dict({**without(vars(self), changes), **changes})

    def energy(self, trajectory: Trajectory) -> Array:
        """The joules that each node harvests along the trajectory, by exact integration."""
        if not isinstance(trajectory, Trajectory):
            raise TypeError(f"trajectory must be a Trajectory(times, positions), got {type(trajectory).__name__}")
        energy = [0.0] * len(self.nodes)
        channel = heights_of(self), gain_of(self), curve_of(self)
        waypoints = zip(trajectory.times.tolist(), trajectory.positions.tolist(), strict=True)
        for (t0, x0), (t1, x1) in pairwise(waypoints):
            physics.charge(energy, x0, x1, t1 - t0, self.nodes, *channel)
        return np.array(energy)

    def objective(self, energy: ArrayLike) -> float:
        """The least energy / weight over the nodes."""
        return float((np.asarray(energy, dtype=np.float64) / weights_of(self)).min())

    def to_dict(self) -> dict[str, Any]:
        """The keywords, ready for JSON."""
        plain = {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}
        return plain | {"harvester": self.harvester and self.harvester.to_dict()}

    @classmethod
    def from_dict(cls, keywords: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. It also takes `tx_power_dbm`, `ref_gain_db` and a file's `version`."""
        if not isinstance(keywords, Mapping):
            raise ValueError(f"scenario must be a Scenario or a dict of its keywords, got {type(keywords).__name__}")
        given = dict(keywords)
        if (version := given.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise ValueError(f"scenario version {version!r} is unknown to this release; upgrade uavwpt-gym")
        known_keys("scenario key", given, KEYWORDS)
        for key, (linear_key, convert) in DECIBEL_KEYS.items():
            if key in given:
                if linear_key in given:
                    raise ValueError(f"give either {linear_key} or {key}, not both")
                given[linear_key] = convert(key, given.pop(key))
        if "nodes" not in given:
            raise ValueError("the scenario has no nodes; add their positions under the key 'nodes'")
        return cls(**given)

    @classmethod
    def load(cls, path: FilePath, **overrides: Any) -> "Scenario":
        """Read a scenario (JSON, TOML) or a table of nodes (CSV, TSV, plain columns).

        `overrides` are keywords that replace the file's, and three options for a table that is ambiguous
        without them: `encoding` ("cp1251"), `decimal` ("." or ",") and `columns` ("name,x,offset").
        """
        from uavwpt_gym.files.site import load_site

        return load_site(path, **overrides).scenario


KEYWORDS = (*(field.name for field in dataclasses.fields(Scenario)), *DECIBEL_KEYS)


def without(keywords: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that `changes` leaves standing, whether either gives a power in watts or in decibels."""
    linear = {key: pair[0] for key, pair in DECIBEL_KEYS.items()}
    changed = {linear.get(key, key) for key in changes}
    return {key: value for key, value in keywords.items() if linear.get(key, key) not in changed}


def as_scenario(scenario: Scenario | Mapping[str, Any]) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else Scenario.from_dict(scenario)


def heights_of(scenario: Scenario) -> list[float]:
    """Each node's distance from the flight line."""
    if scenario.offsets is None:
        return [scenario.altitude] * len(scenario.nodes)
    return [physics.distance_to_line(scenario.altitude, offset) for offset in scenario.offsets]


def weights_of(scenario: Scenario) -> tuple[float, ...]:
    return scenario.weights or (1.0,) * len(scenario.nodes)


def gain_of(scenario: Scenario) -> float:
    """β₀P."""
    return scenario.ref_gain * scenario.tx_power


def curve_of(scenario: Scenario) -> tuple[float, ...]:
    return IDEAL if scenario.harvester is None else scenario.harvester.curve


def hover_power(scenario: Scenario, positions: ArrayLike) -> Array:
    """Harvested watts over weight, with a row for each node and a column for each hover position."""
    u = np.atleast_1d(np.asarray(positions, dtype=np.float64)) - np.array(scenario.nodes)[:, None]
    power = physics.received_power(u, np.array(heights_of(scenario))[:, None], gain_of(scenario))
    curve = curve_of(scenario)
    if curve != IDEAL:
        power = np.reshape([physics.harvest(p, curve) for p in power.ravel().tolist()], power.shape)
    return np.asarray(power / np.array(weights_of(scenario))[:, None])


def check_flyable(scenario: Scenario, trajectory: Trajectory) -> None:
    """Raise if the trajectory breaks the scenario's duration, speed limit, start or end by more than rounding."""
    t, x = trajectory.times, trajectory.positions
    if t[0] != 0 or not math.isclose(t[-1], scenario.duration, rel_tol=1e-9):
        raise ValueError(f"the trajectory must run from 0 to {scenario.duration:g} s, not {t[0]:g} to {t[-1]:g} s")
    slack = 1e-9 * scenario.max_speed * scenario.duration + 4 * np.spacing(np.abs(x).max())
    excess = np.abs(np.diff(x)) - scenario.max_speed * (1 + 1e-6) * np.diff(t)
    if excess.max() > slack:
        raise ValueError(f"the trajectory exceeds max_speed after t = {t[excess.argmax()]:g} s")
    for name, wanted, actual in (("start", scenario.start, x[0]), ("end", scenario.end, x[-1])):
        if wanted is not None and abs(actual - wanted) > slack:
            raise ValueError(f"the trajectory must {name} at {wanted:g} m, not at {actual:g} m")
