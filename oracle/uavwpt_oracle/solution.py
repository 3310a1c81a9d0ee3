"""What `solve` returns, and its JSON file."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, nan, ulp
from typing import ClassVar, Self

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import to_points
from uavwpt_gym.core.radio import TABLE
from uavwpt_gym.scenario import BaseScenario, curve_of
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import finite, known_keys, numbers, whole
from uavwpt_gym.support.types import Array, FilePath, Json, Keywords, Mask, Plain
from uavwpt_gym.tasks import geometry_of_keywords
from uavwpt_gym.trajectory import plain_flight
from uavwpt_oracle.problem import FLOOR_MARGIN, counts_as_zero, make_problem, rounding_of

MAX_FILE_BYTES = 200 * storage.MEGABYTE
_FOR_READERS = ("lifetime", "hover_points", "hover_times")  # a file's entries that follow from its others


class Bounded(ABC):
    """What the solutions for one UAV and for a fleet share."""

    _format: ClassVar[str]
    _version: ClassVar[int]

    scenario: BaseScenario
    value: float
    upper_bound: float
    energy: Array
    rtol: float
    harvested: tuple[float, ...] | None
    certificate: Plain | None

    @property
    def gap(self) -> float:
        """(upper_bound - value) over what the flight adds to the objective. With empty nodes, that is `value`.

        It is 0 where no flight can add anything, to rounding.
        """
        return _gap(self, floor_under(self.scenario, self.harvested))

    @property
    def converged(self) -> bool:
        """Whether the gap is within the `rtol` that was asked for."""
        return bool(self.gap <= self.rtol)

    def to_dict(self) -> Plain:
        """What `save` writes as JSON."""
        return storage.stamp(self._format, self._version) | {
            "value": self.value,
            "upper_bound": self.upper_bound,
            **self._lifetimes(),
            "rtol": self.rtol,
            "energy": self.energy.tolist(),
            **self._own_entries(),
            "harvested": None if self.harvested is None else list(self.harvested),
            "certificate": self.certificate,
        }

    def _lifetimes(self) -> Plain:
        """With batteries, in seconds from the time 0."""
        if self.scenario.batteries is None:
            return {}
        unaided = self.scenario.batteries.unaided
        return {"lifetime": {"without": unaided, "with": unaided + self.value, "at_most": unaided + self.upper_bound}}

    @abstractmethod
    def _own_entries(self) -> Plain: ...

    @classmethod
    @abstractmethod
    def _read(cls, data: Mapping[str, Json]) -> Self: ...

    @classmethod
    def _completed(cls, data: Mapping[str, Json], site: BaseScenario, own_fields: Keywords) -> Self:
        """With the fields that both kinds have, and checked against the file's other entries."""
        held = data["harvested"]
        shared_fields = {
            "value": _checked_joules("value", data["value"]),
            "upper_bound": _checked_joules("upper_bound", data["upper_bound"]),
            "energy": np.array(data["energy"], dtype=np.float64),
            "rtol": finite("rtol", data["rtol"]),
            "harvested": None if held is None else numbers("harvested", held, len(site.nodes)),
            "certificate": data["certificate"],
        }
        solution = cls(**own_fields, **shared_fields)
        entries = solution.to_dict()
        known_keys("solution entry", data, [*entries, "names"])
        for key in _FOR_READERS:
            if key in entries:
                _check_entry(data, key, entries[key])
        return solution

    @classmethod
    def from_dict(cls, data: Mapping[str, object]) -> Self:
        """The inverse of `to_dict`, of this release or an earlier one.

        Raises:
            ValueError: if an entry is unknown, malformed or at odds with the others.
        """
        return cls._read(data)

    def save(self, path: FilePath) -> None:
        """Write the solution and its certificate as JSON, atomically."""
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read what `save` wrote. Its claims are checked only by `verify`.

        Raises:
            ValueError: if the file is damaged, or is from a newer release.

        Examples:
            >>> solve(Scenario([0])).save("best.json")
            >>> Solution.load("best.json").hover_times
            array([20.])
        """
        with storage.reading(path):
            return cls.from_dict(storage.read_json(path, MAX_FILE_BYTES))


@dataclass(frozen=True, eq=False)
class Solution(Bounded):
    """A flight plan, and how far it can be from the best: value ≤ the true optimum ≤ upper_bound.

    Attributes:
        scenario: what was solved.
        value: the objective that `trajectory` earns (J). With batteries, it is the lifetime that it adds (s).
        upper_bound: no flight earns more.
        trajectory: the flight.
        energy: each node's joules at the end, `harvested` included. With batteries, all that it harvests,
            stored or not.
        rtol: the gap that was asked for.
        harvested: the joules that each node held before the flight.
        unchargeable: the nodes that no flight can charge at all, which makes the optimum 0.
        certificate: the proof, as plain data.

    Examples:
        >>> best = solve(Scenario([0, 30], max_speed=3))
        >>> best.hover_points.round(1), best.hover_times.round(1)
        (array([ 0., 30.]), array([5., 5.]))
    """

    _format = "solution"
    # 2 adds the plane, and 3 channels and rings. In 4, `converged` leaves out what all nodes held. 5 adds batteries,
    # and 6 the bound by reach and the beam.
    _version = 6

    scenario: BaseScenario
    value: float
    upper_bound: float
    trajectory: Trajectory
    energy: Array
    rtol: float
    harvested: tuple[float, ...] | None = None
    unchargeable: tuple[int, ...] = ()
    certificate: Plain | None = field(default=None, repr=False)

    @property
    def hover_points(self) -> Array:
        """Where the UAV hovers (m), in flight order."""
        return hover_points(self.trajectory)

    @property
    def hover_times(self) -> Array:
        """How long it hovers at each of `hover_points` (s)."""
        return np.diff(self.trajectory.times)[_hovering(self.trajectory)]

    def _own_entries(self) -> Plain:
        return {
            "converged": self.converged,
            "hover_points": self.hover_points.tolist(),
            "hover_times": self.hover_times.tolist(),
            "unchargeable": list(self.unchargeable),
            "trajectory": plain_flight(self.trajectory),
            "scenario": self.scenario.to_dict(),
        }

    @classmethod
    def _read(cls, data: Mapping[str, Json]) -> Self:
        if isinstance(data, Mapping) and data.get("format") == "uavwpt-fleet-solution":
            raise ValueError("it is a fleet's solution; use FleetSolution.load")
        storage.check_format(data, cls._format, cls._version)
        site = geometry_of_keywords(data["scenario"]).scenario.from_dict(data["scenario"])
        unchargeable = tuple(whole("unchargeable", k, 0, len(site.nodes) - 1) for k in data["unchargeable"])
        own_fields = {"scenario": site, "trajectory": Trajectory(**data["trajectory"]), "unchargeable": unchargeable}
        solution = cls._completed(data, site, own_fields)
        if not is_zero(site, solution.upper_bound):  # version 0.1.0 did not count such an optimum as converged
            gap = _gap(solution, 0.0) if data["version"] < 4 else solution.gap
            _check_entry(data, "converged", gap <= solution.rtol)
        return solution


def _check_entry(data: Mapping[str, Json], key: str, expected: object) -> None:
    if data[key] != expected:
        raise ValueError(f"{key} does not match the stored trajectory, value and upper_bound")


def floor_under(scenario: BaseScenario, harvested: tuple[float, ...] | None) -> float:
    """The objective before the flight (J)."""
    return scenario.objective(harvested) if harvested else 0.0


def _gap(best: Bounded, floor: float) -> float:
    bound = best.upper_bound - FLOOR_MARGIN * floor  # without what only covers the floor's rounding
    if best.scenario.batteries is not None and bound > best.value:
        bound = max(bound - rounding_of(make_problem(best.scenario, None, 0.0)[0]), best.value)
    if is_zero(best.scenario, max(bound - floor - 2 * ulp(floor), 0.0)):
        return 0.0
    shortfall = max(bound - best.value, 0.0) if floor else bound - best.value
    return shortfall / (best.value - floor) if best.value > floor else inf


def hover_points(flight: Trajectory) -> Array:
    return flight.positions[1:][_hovering(flight)]


def _hovering(flight: Trajectory) -> Mask:
    return np.asarray(np.diff(to_points(flight.positions)) == 0)


def _checked_joules(name: str, value: object) -> float:
    if not isinstance(value, int | float) or isinstance(value, bool) or not 0 <= value < inf:
        raise ValueError(f"{name} must be a finite number of joules, got {value!r:.40}")
    return float(value)


def is_zero(scenario: BaseScenario, upper_bound: float) -> bool:
    """Whether a bound shows that the optimum is 0, to rounding."""
    if curve_of(scenario)[0] != TABLE:
        return upper_bound == 0
    return counts_as_zero(make_problem(scenario, None, 0.0)[0], upper_bound)


def divisor(best: Bounded) -> float:
    """What scores are divided by: the bound, or 0 where the optimum is 0."""
    return 0.0 if is_zero(best.scenario, best.upper_bound) else best.upper_bound


def score(objective: float, upper_bound: float) -> float:
    """A run's share of the optimum. Where the optimum is 0, there is none."""
    return objective / upper_bound if upper_bound > 0 else nan
