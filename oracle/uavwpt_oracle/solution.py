"""What `solve` returns, and its JSON file."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf, nan, ulp
from typing import Self

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import to_points
from uavwpt_gym.core.radio import TABLE
from uavwpt_gym.scenario import BaseScenario, curve_of
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import finite, known_keys, numbers, whole
from uavwpt_gym.support.types import Array, FilePath, Json, Mask, Plain
from uavwpt_gym.tasks import geometry_of_keywords
from uavwpt_oracle.floor import MARGIN
from uavwpt_oracle.problem import counts_as_zero, make_problem, rounding_of

# 2 adds the plane, and 3 channels and rings. In 4, `converged` leaves out what all nodes held. 5 adds batteries.
FORMAT_VERSION = 5
MAX_FILE_BYTES = 200 * storage.MEGABYTE


class Bounded(ABC):
    """What the solutions for one UAV and for a fleet share."""

    scenario: BaseScenario
    value: float
    upper_bound: float
    rtol: float
    harvested: tuple[float, ...] | None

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

    @abstractmethod
    def to_dict(self) -> Plain: ...

    @classmethod
    @abstractmethod
    def _read(cls, data: Mapping[str, Json]) -> Self: ...

    @classmethod
    def from_dict(cls, data: Mapping[str, object]) -> Self:
        """The inverse of `to_dict`.

        Args:
            data: from `to_dict`, of this release or an earlier one.

        Returns:
            The solution.

        Raises:
            ValueError: if an entry is unknown, malformed or at odds with the others.
        """
        return cls._read(data)

    def save(self, path: FilePath) -> None:
        """Write the solution and its certificate as JSON, atomically.

        Args:
            path: the file.
        """
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read what `save` wrote.

        Args:
            path: the file.

        Returns:
            The solution. Its claims are checked only by `verify`.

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

    def to_dict(self) -> Plain:
        """The solution as plain data.

        Returns:
            What `save` writes as JSON.
        """
        return storage.stamp("solution", FORMAT_VERSION) | {
            "value": self.value,
            "upper_bound": self.upper_bound,
            **lifetimes_of(self),
            "rtol": self.rtol,
            "converged": self.converged,
            "hover_points": self.hover_points.tolist(),
            "hover_times": self.hover_times.tolist(),
            "energy": self.energy.tolist(),
            "unchargeable": list(self.unchargeable),
            "trajectory": {
                "times": self.trajectory.times.tolist(),
                "positions": self.trajectory.positions.tolist(),
            },
            "scenario": self.scenario.to_dict(),
            "harvested": None if self.harvested is None else list(self.harvested),
            "certificate": self.certificate,
        }

    @classmethod
    def _read(cls, data: Mapping[str, Json]) -> Self:
        if isinstance(data, Mapping) and data.get("format") == "uavwpt-fleet-solution":
            raise ValueError("it is a fleet's solution; use FleetSolution.load")
        storage.check_format(data, "solution", FORMAT_VERSION)
        scenario = geometry_of_keywords(data["scenario"]).scenario.from_dict(data["scenario"])
        held = data["harvested"]
        count = len(scenario.nodes)
        solution = cls(
            scenario=scenario,
            value=checked_joules("value", data["value"]),
            upper_bound=checked_joules("upper_bound", data["upper_bound"]),
            trajectory=Trajectory(**data["trajectory"]),
            energy=np.array(data["energy"], dtype=np.float64),
            rtol=finite("rtol", data["rtol"]),
            harvested=None if held is None else numbers("harvested", held, count),
            unchargeable=tuple(whole("unchargeable", k, 0, count - 1) for k in data["unchargeable"]),
            certificate=data["certificate"],
        )
        derived = solution.to_dict()
        if data["version"] < 4:
            derived["converged"] = _gap(solution, 0.0) <= solution.rtol
        known_keys("solution entry", data, [*derived, "names"])
        for_readers = ["hover_points", "hover_times", *lifetimes_of(solution)]
        if not is_zero(scenario, solution.upper_bound):  # version 0.1.0 did not count such an optimum as converged
            for_readers.append("converged")
        check_derived(data, derived, for_readers)
        return solution


def lifetimes_of(best: Bounded) -> Plain:
    """For the readers of a file with batteries: seconds from the time 0."""
    if best.scenario.batteries is None:
        return {}
    unaided = best.scenario.batteries.unaided
    return {"lifetime": {"without": unaided, "with": unaided + best.value, "at_most": unaided + best.upper_bound}}


def check_derived(data: Mapping[str, Json], derived: Plain, keys: Iterable[str]) -> None:
    for key in keys:
        if data[key] != derived[key]:
            raise ValueError(f"{key} does not match the stored trajectory, value and upper_bound")


def floor_under(scenario: BaseScenario, harvested: tuple[float, ...] | None) -> float:
    """The objective before the flight (J)."""
    return scenario.objective(harvested) if harvested else 0.0


def _gap(best: Bounded, floor: float) -> float:
    bound = best.upper_bound - MARGIN * floor  # without what only covers the floor's rounding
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


def checked_joules(name: str, value: object) -> float:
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
