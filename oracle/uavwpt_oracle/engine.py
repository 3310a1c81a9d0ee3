"""The oracle's searches in each geometry, behind one interface."""

from abc import ABC, abstractmethod
from functools import partial
from math import inf

from uavwpt_gym.support.checks import finite
from uavwpt_gym.tasks import LINE, PLANE, Geometry
from uavwpt_oracle.interpreting import always_compiled
from uavwpt_oracle.lifetime import planner as lifetime_planner
from uavwpt_oracle.lifetime.relaxed import has_died, may_lose, most_value, relaxed
from uavwpt_oracle.lifetime.search import LifetimeSearch, hopeless, kept_on_course
from uavwpt_oracle.limit import Limit, Progress
from uavwpt_oracle.line import slices
from uavwpt_oracle.line.batch import Solver
from uavwpt_oracle.plane.planning.planner import LEAST_WORK
from uavwpt_oracle.plane.plans import best_plan
from uavwpt_oracle.problem import (
    GENEROUS,
    MIN_RTOL,
    Members,
    Outcome,
    Problem,
    above_floor,
    cautious,
    floor_of,
    is_closed,
    raised,
    with_floor,
)
from uavwpt_oracle.reach import by_reach_below, with_reach

MAX_FLEET_NODES = 200
# Shares of a limit.
_RELAXED = 0.5  # for the relaxed problem, where batteries may need a search of their own
_PLANNING_ALONE, _PLANNING_TOGETHER = 0.7, 0.6  # for the plan in the plane, before its proof


class Engine(ABC):
    """Plans flights and proves bounds in one geometry.

    A subclass searches for energy alone, above the floor. With batteries, its result for the relaxed problem is where
    a `LifetimeSearch` begins. Subclasses import late whatever loads SciPy, so that small jobs do not wait for it.
    """

    default_rtol: float
    beam_rtol: float  # the default with a beam
    exact: bool  # whether its bound is the optimum itself, to within `rtol`

    def solve(
        self,
        members: Members,
        *,
        certificate: bool = False,
        time_limit: float | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
        """The best flights that can be found, and a proven bound."""
        if members[0].batteries is None:
            found = self._solve_for_energy(members, certificate, time_limit, progress)
        else:
            found = self._solve_for_lifetime(members, certificate, time_limit, progress)
        found = with_reach(members, found)
        return found if certificate else found._replace(certificate=None)

    def _solve_for_energy(
        self, members: Members, certificate: bool, time_limit: float | None, progress: Progress | None
    ) -> Outcome:
        lowered = [above_floor(member) for member in members]
        if progress:
            progress = partial(_report_with_floor, progress, floor_of(members[0]))
        if len(members) == 1:
            found = self._solve_alone(lowered[0], certificate, time_limit, progress)
        else:
            _check_fleet_size(members)
            with always_compiled():
                found = self._solve_together(lowered, time_limit, progress)
        found = with_floor(members[0], found)
        return found._replace(upper_bound=max(found.upper_bound, found.value))

    def _solve_for_lifetime(
        self, members: Members, certificate: bool, time_limit: float | None, progress: Progress | None
    ) -> Outcome:
        if has_died(members[0]):
            return hopeless(members)
        relaxed_limit = time_limit
        if may_lose(members[0], most_value(members)):
            progress = None  # the relaxed search's values are no flight's
            if time_limit is not None:
                lifetime_planner.warm_up(members)
                relaxed_limit = _RELAXED * time_limit
        hoped = self.solve(relaxed(members), certificate=certificate, time_limit=relaxed_limit, progress=progress)
        own_limit = None if time_limit is None else (1 - _RELAXED) * time_limit
        search = LifetimeSearch(self, members, hoped, own_limit)
        search.tighten_bound(certificate=certificate)
        search.improve_flights()
        return search.outcome

    def finished_plan(self, members: Members, *, show_progress: bool = False) -> Outcome:
        """The flights that users get from `plan`. Only an exact engine's have a bound."""
        if members[0].batteries is None:
            return with_floor(members[0], self._plan_above_floor(list(map(above_floor, members)), show_progress))
        if has_died(members[0]):
            return hopeless(members)
        search = LifetimeSearch(self, members, self.finished_plan(relaxed(members), show_progress=show_progress))
        if self.exact:
            search.tighten_bound()
        search.improve_flights()
        return with_reach(members, search.outcome) if self.exact else search.outcome

    def plan(self, problem: Problem, guess: Outcome | None = None) -> Outcome:
        """A good flight for one UAV, quickly. `guess` is the plan from a step earlier."""
        if problem.batteries is None:
            return self._plan_quickly(problem, guess)
        if guess and (rest := kept_on_course(problem, guess)):
            return rest
        if has_died(problem):
            return hopeless([problem])
        search = LifetimeSearch(self, [problem], self._plan_quickly(problem._replace(batteries=None), guess))
        search.improve_flights()
        return search.outcome

    def bound(self, problem: Problem) -> Outcome:
        """A proven bound for one UAV, by the quickest way. Its flight may be rough."""
        if problem.batteries is None:
            return self._bound_quickly(problem)
        if has_died(problem):
            return hopeless([problem])
        search = LifetimeSearch(self, [problem], self._bound_quickly(problem._replace(batteries=None)))
        search.tighten_bound()
        return with_reach([problem], search.outcome)

    @abstractmethod
    def _solve_alone(
        self, problem: Problem, certificate: bool, time_limit: float | None, progress: Progress | None
    ) -> Outcome: ...

    @abstractmethod
    def _solve_together(self, members: Members, time_limit: float | None, progress: Progress | None) -> Outcome: ...

    @abstractmethod
    def _plan_above_floor(self, members: Members, show_progress: bool) -> Outcome: ...

    @abstractmethod
    def _plan_quickly(self, problem: Problem, guess: Outcome | None) -> Outcome: ...

    def _bound_quickly(self, problem: Problem) -> Outcome:
        return self.solve([problem])

    def batch_solver(self, size: int, num_nodes: int, rtol: float) -> Solver | None:
        """For the episodes of a vector environment. None where they can only be solved one by one."""
        return None

    def require_exact(self, beam: bool) -> None:
        if beam:
            raise ValueError(
                "RegretReward does not support a beam, since it would need a long search after every step; "
                "use the plain reward, with ScoreAgainstOptimum"
            )
        if not self.exact:
            raise ValueError(
                "RegretReward needs the exact optimum after every step. In the plane there is only a bound with a gap, "
                "and that gap is larger than what a step loses; use the plain reward, with ScoreAgainstOptimum"
            )

    def checked_rtol(self, rtol: float | None, beam: bool) -> float:
        default = self.beam_rtol if beam else self.default_rtol
        number = default if rtol is None else finite("rtol", rtol)
        if not MIN_RTOL <= number <= 0.5:
            raise ValueError(f"rtol must lie between {MIN_RTOL:g} and 0.5, got {number:g}")
        return number


def _check_fleet_size(members: Members) -> None:
    if (count := len(members[0].nodes)) > MAX_FLEET_NODES:
        raise ValueError(f"the site has {count:,} nodes; the limit for planning a fleet is {MAX_FLEET_NODES}")


def _report_with_floor(progress: Progress, floor: float, value: float, bound: float) -> None:
    progress(value + floor, raised(bound, floor))


class LineEngine(Engine):
    """It finds the optimum itself, so a bound comes free with every plan."""

    default_rtol = 1e-6
    beam_rtol = 1e-4
    exact = True

    def _solve_alone(
        self, problem: Problem, certificate: bool, time_limit: float | None, progress: Progress | None
    ) -> Outcome:
        if problem.beam:
            from uavwpt_oracle.line import beam

            if time_limit is not None:
                beam.Search(problem._replace(nodes=problem.nodes[:1]), Limit(0)).run(False, None)  # which compiles it
            return beam.Search(problem, Limit.of(time_limit)).run(certificate, progress)
        seconds = inf if time_limit is None else time_limit
        limit = Limit(seconds)
        found, tree = slices.run(problem, keep_duals=certificate, time_limit=seconds, progress=progress)
        if found.value < tree.state["value"][0] * (1 - problem.rtol):
            # The plan hovers where only the bound's generosity lets a node harvest.
            safer, _ = slices.run(cautious(problem, 4 * GENEROUS), time_limit=limit.seconds_left)
            if safer.value > found.value:
                found = safer._replace(upper_bound=found.upper_bound)
        return found._replace(certificate=slices.certificate_of(tree)) if certificate else found

    def _solve_together(self, members: Members, time_limit: float | None, progress: Progress | None) -> Outcome:
        from uavwpt_oracle.line import fleet_search

        if time_limit is not None:
            fleet_search.warm_up()
        return fleet_search.search(members, Limit.of(time_limit), progress)

    def _plan_above_floor(self, members: Members, show_progress: bool) -> Outcome:
        return self.solve(members)

    def _plan_quickly(self, problem: Problem, guess: Outcome | None) -> Outcome:
        found, _ = slices.run(problem, polish=False)
        return found

    def _bound_quickly(self, problem: Problem) -> Outcome:
        if problem.beam:
            return self.solve([problem])
        rough = self.plan(problem)
        return rough if is_closed(problem, rough) else self.solve([problem])

    def batch_solver(self, size: int, num_nodes: int, rtol: float) -> Solver:
        return Solver(size, num_nodes, rtol)


class PlaneEngine(Engine):
    """It plans locally, and then proves a bound with a gap."""

    default_rtol = beam_rtol = 0.01
    exact = False

    def _solve_alone(
        self, problem: Problem, certificate: bool, time_limit: float | None, progress: Progress | None
    ) -> Outcome:
        from uavwpt_oracle.plane import proving

        with always_compiled():
            proving.warm_up(problem.beam)
            limit = Limit.of(time_limit)
            planning = limit.share(_PLANNING_ALONE).at_least(LEAST_WORK)
            best = best_plan(problem, None, planning, show_progress=progress is not None)
            if closed := by_reach_below([problem], best, best.value * (1 + problem.rtol)):
                return closed
            return proving.prove(problem, best, limit, certificate, progress)

    def _solve_together(self, members: Members, time_limit: float | None, progress: Progress | None) -> Outcome:
        from uavwpt_oracle.plane import proving

        if time_limit is not None:
            proving.warm_up(beam=False)
        limit = Limit.of(time_limit)
        best = self._plan_within(members, limit)
        if closed := by_reach_below(members, best, best.value * (1 + members[0].rtol)):
            return closed
        proof = proving.by_rings(members, best, limit)
        if progress:
            progress(best.value, proof.bound)
        return best._replace(upper_bound=proof.bound, certificate={"rings": proof.certificate})

    def _plan_above_floor(self, members: Members, show_progress: bool) -> Outcome:
        if len(members) == 1:
            return best_plan(members[0], None, Limit(), show_progress)
        _check_fleet_size(members)
        with always_compiled():
            return self._plan_within(members, Limit.of(None))

    def _plan_within(self, members: Members, limit: Limit) -> Outcome:
        from uavwpt_oracle.plane.fleet import plan_fleet

        return plan_fleet(members, limit.share(_PLANNING_TOGETHER).at_least(LEAST_WORK))

    def _plan_quickly(self, problem: Problem, guess: Outcome | None) -> Outcome:
        if guess:
            guess = guess._replace(value=guess.value - floor_of(problem))
        return with_floor(problem, best_plan(above_floor(problem), guess, Limit()))


_ENGINES = {LINE: LineEngine(), PLANE: PlaneEngine()}


def engine_for(geometry: Geometry) -> Engine:
    return _ENGINES[geometry]
