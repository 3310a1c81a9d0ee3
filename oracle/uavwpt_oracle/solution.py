"""What `solve` returns, and its JSON file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, Self

import numpy as np

from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym._checks import finite, numbers
from uavwpt_gym._types import Array, FilePath
from uavwpt_gym.files import storage

FORMAT_VERSION = 1
MAX_FILE_BYTES = 200 * storage.MEGABYTE


@dataclass(frozen=True, eq=False)
class Solution:
    """A flight plan, and how far it can be from the best: value ≤ the true optimum ≤ upper_bound."""

    scenario: Scenario
    value: float  # the objective (J) that `trajectory` earns
    upper_bound: float
    trajectory: Trajectory
    energy: Array  # each node's joules at the end, `harvested` included
    rtol: float
    harvested: tuple[float, ...] | None = None
    unchargeable: tuple[int, ...] = ()  # nodes that no flight can charge at all, which makes the optimum 0
    certificate: dict[str, Any] | None = field(default=None, repr=False)  # plain data; see docs/oracle.md

    @property
    def gap(self) -> float:
        """(upper_bound - value) / value."""
        if self.value > 0:
            return (self.upper_bound - self.value) / self.value
        return inf if self.upper_bound > 0 else 0.0

    @property
    def converged(self) -> bool:
        """Whether the gap is within the `rtol` that was asked for."""
        return self.gap <= self.rtol

    @property
    def hover_points(self) -> Array:
        """Where the UAV hovers (m), in flight order."""
        return self.trajectory.positions[1:][self._hovering]

    @property
    def hover_times(self) -> Array:
        """How long it hovers at each of `hover_points` (s)."""
        return np.diff(self.trajectory.times)[self._hovering]

    @property
    def _hovering(self) -> np.ndarray[Any, np.dtype[np.bool_]]:
        return np.asarray(np.diff(self.trajectory.positions) == 0)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        return storage.stamp("solution", FORMAT_VERSION) | {
            "value": self.value,
            "upper_bound": self.upper_bound,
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
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        storage.check_format(data, "solution", FORMAT_VERSION)
        scenario = Scenario.from_dict(data["scenario"])
        held = data["harvested"]
        solution = cls(
            scenario=scenario,
            value=_joules("value", data["value"]),
            upper_bound=_joules("upper_bound", data["upper_bound"]),
            trajectory=Trajectory(data["trajectory"]["times"], data["trajectory"]["positions"]),
            energy=np.array(data["energy"], dtype=np.float64),
            rtol=finite("rtol", data["rtol"]),
            harvested=None if held is None else numbers("harvested", held, len(scenario.nodes)),
            unchargeable=tuple(data["unchargeable"]),
            certificate=data["certificate"],
        )
        for key in ("hover_points", "hover_times", "converged"):  # stored for readers, and derived here
            if not np.array_equal(data[key], getattr(solution, key)):
                raise ValueError(f"{key} does not match the stored trajectory, value and upper_bound")
        return solution

    def save(self, path: FilePath) -> None:
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: FilePath) -> Self:
        with storage.reading(path):
            return cls.from_dict(storage.read_json(path, MAX_FILE_BYTES))


def _joules(name: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value < inf:
        raise ValueError(f"{name} must be a finite number of joules, got {value!r:.40}")
    return float(value)


def score(objective: float, upper_bound: float) -> float:
    """A run's share of the optimum. Where the optimum is 0, every run reaches it."""
    return objective / upper_bound if upper_bound > 0 else 1.0
