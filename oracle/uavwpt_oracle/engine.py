"""What the oracle needs from a geometry."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from uavwpt_gym.core.points import Points
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.support.checks import finite
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle.problem import Outcome, Problem

MIN_RTOL = 1e-8

Progress = Callable[[float, float], None]  # is told the best value and the bound so far


class BatchSolver(Protocol):
    """Solves many episodes of a vector environment in one compiled call."""

    def forget(self, rows: Indices) -> None:
        """Do not start these episodes' next searches from their last plans."""

    def solve(self, batch: Batch, rows: Indices) -> tuple[Array, Points]:
        """For each of these episodes, the bound and the expert's action. Both are NaN where it gave up."""


class Engine(ABC):
    """Plans flights and proves bounds in one geometry."""

    default_rtol: float
    exact: bool  # whether its bound is the optimum itself, to within `rtol`

    @abstractmethod
    def plan(self, problem: Problem, guess: Outcome | None = None) -> Outcome:
        """A good flight, quickly. `guess` is the plan from a step earlier."""

    @abstractmethod
    def solve(
        self,
        problem: Problem,
        certificate: bool = False,
        time_limit: float | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
        """The best flight that can be found, and a proven bound."""

    def finished_plan(self, problem: Problem, show_progress: bool = False) -> Outcome:
        """The flight that users get from `plan`."""
        return self.plan(problem)

    def bound(self, problem: Problem) -> Outcome:
        """A proven bound, by the quickest way. Its flight may be rough."""
        return self.solve(problem)

    def batch_solver(self, size: int, num_nodes: int, rtol: float) -> BatchSolver | None:
        """None where episodes can only be solved one by one."""
        return None

    def require_exact(self) -> None:
        if not self.exact:
            raise ValueError(
                "RegretReward needs the exact optimum after every step. In the plane there is only a bound with a gap, "
                "and that gap is larger than what a step loses; use the plain reward, with ScoreAgainstOptimum"
            )

    def checked_rtol(self, rtol: float | None) -> float:
        number = self.default_rtol if rtol is None else finite("rtol", rtol)
        if not MIN_RTOL <= number <= 0.5:
            raise ValueError(f"rtol must lie between {MIN_RTOL:g} and 0.5, got {number:g}")
        return number
