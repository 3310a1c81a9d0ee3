"""What the oracle needs from a geometry."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Protocol

from uavwpt_gym.core.points import Points
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.support.checks import finite
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle.floor import above_floor, floor_of, raised, with_floor
from uavwpt_oracle.interpreting import always_compiled
from uavwpt_oracle.lifetime.relaxed import Relaxation, Search, may_lose, most_value
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.problem import MIN_RTOL, Members, Outcome, Problem

MAX_FLEET_NODES = 200

Progress = Callable[[float, float], None]  # is told the best value and the bound so far


class BatchSolver(Protocol):
    """Solves many episodes of a vector environment in one compiled call."""

    def forget(self, rows: Indices) -> None:
        """Do not start these episodes' next searches from their last plans."""

    def solve(self, batch: Batch, rows: Indices) -> tuple[Array, Points]:
        """For each of these episodes, the bound and the expert's action. Both are NaN where it gave up."""


class FleetSearch(Protocol):
    """A module that searches for two or more UAVs."""

    def search(self, members: Members, limit: Limit, progress: Progress | None, with_bound: bool) -> Outcome:
        """With a bound, it has a certificate too."""

    def warm_up(self) -> None:
        """Compile, so that no time limit is spent on it."""


class Engine(ABC):
    """Plans flights and proves bounds in one geometry. It picks the search for the number of UAVs.

    A subclass searches for energy alone. With batteries, `lifetime` searches around that.
    """

    default_rtol: float
    exact: bool  # whether its bound is the optimum itself, to within `rtol`

    def solve(
        self,
        members: Members,
        certificate: bool = False,
        time_limit: float | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
        """The best flights that can be found, and a proven bound."""
        if members[0].batteries is not None:
            return self._solve_with_batteries(members, certificate, time_limit, progress)
        lowered = [above_floor(member) for member in members]
        progress = progress and partial(_tell, progress, floor_of(members[0]))
        if len(members) == 1:
            found = self._solve_alone(lowered[0], certificate, time_limit, progress)
        else:
            found = self._together(lowered, time_limit, progress, with_bound=True)
        found = with_floor(members[0], found)
        proof = found.certificate if certificate else None
        return found._replace(upper_bound=max(found.upper_bound, found.value), certificate=proof)

    def finished_plan(self, members: Members, show_progress: bool = False) -> Outcome:
        """The flights that users get from `plan`."""
        if members[0].batteries is not None:
            return self._with_batteries(members, lambda plain, _: self.finished_plan(plain, show_progress), self.exact)
        lowered = [above_floor(member) for member in members]
        if len(members) == 1:
            return with_floor(members[0], self._plan_alone(lowered[0], show_progress))
        return with_floor(members[0], self._together(lowered, None, None, with_bound=False))

    def plan(self, problem: Problem, guess: Outcome | None = None) -> Outcome:
        """A good flight for one UAV, quickly. `guess` is the plan from a step earlier."""
        if problem.batteries is None:
            return self._plan_quickly(problem, guess)
        from uavwpt_oracle.lifetime.search import kept_on_course

        rest = guess and kept_on_course(problem, guess)
        return rest or self._with_batteries([problem], lambda plain, _: self._plan_quickly(plain[0], guess), False)

    def bound(self, problem: Problem) -> Outcome:
        """A proven bound for one UAV, by the quickest way. Its flight may be rough."""
        if problem.batteries is None:
            return self._bound_quickly(problem)
        return self._with_batteries([problem], lambda plain, _: self._bound_quickly(plain[0]), True, improve=False)

    def _solve_with_batteries(
        self, members: Members, certificate: bool, time_limit: float | None, progress: Progress | None
    ) -> Outcome:
        if may_lose(members[0], most_value(members)):  # then the relaxed search's values are no flight's
            progress = None

        def first(plain: Members, seconds: float | None) -> Outcome:
            return self.solve(plain, certificate, seconds, progress)

        found = self._with_batteries(members, first, True, certificate, time_limit)
        return found if certificate else found._replace(certificate=None)

    def _with_batteries(
        self,
        members: Members,
        first: Search,
        with_bound: bool,
        certificate: bool = False,
        time_limit: float | None = None,
        improve: bool = True,
    ) -> Outcome:
        from uavwpt_oracle.lifetime.search import search  # late, so that others need not wait for it

        def prove(plain: Members, seconds: float | None) -> Outcome:
            return self.solve(plain, certificate, seconds)

        def plan(plain: Members, seconds: float | None) -> Outcome:
            return self.finished_plan(plain) if seconds is None else self.solve(plain, False, seconds)

        relaxation = Relaxation(first, plan, prove if with_bound else None, self.exact and len(members) == 1)
        return search(members, relaxation, time_limit, improve)

    def _together(
        self, members: Members, seconds: float | None, progress: Progress | None, with_bound: bool
    ) -> Outcome:
        if (count := len(members[0].nodes)) > MAX_FLEET_NODES:
            raise ValueError(f"the site has {count:,} nodes; the limit for planning a fleet is {MAX_FLEET_NODES}")
        search = self._fleet_search()
        with always_compiled():
            if seconds is not None:
                search.warm_up()
            return search.search(members, Limit.of(seconds), progress, with_bound)

    @abstractmethod
    def _solve_alone(
        self, problem: Problem, certificate: bool, time_limit: float | None, progress: Progress | None
    ) -> Outcome: ...

    @abstractmethod
    def _plan_alone(self, problem: Problem, show_progress: bool) -> Outcome: ...

    @abstractmethod
    def _fleet_search(self) -> FleetSearch:
        """It is imported late, so that those who fly one UAV do not wait for it."""

    @abstractmethod
    def _plan_quickly(self, problem: Problem, guess: Outcome | None) -> Outcome: ...

    def _bound_quickly(self, problem: Problem) -> Outcome:
        return self.solve([problem])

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


def _tell(progress: Progress, floor: float, value: float, bound: float) -> None:
    progress(value + floor, raised(bound, floor))
