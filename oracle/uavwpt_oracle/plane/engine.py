"""The plane's engine. It plans locally, and proves a bound with a gap."""

from uavwpt_oracle.engine import Engine, FleetSearch, Progress
from uavwpt_oracle.floor import above_floor, floor_of, with_floor
from uavwpt_oracle.interpreting import always_compiled
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.planning.planner import LEAST_WORK
from uavwpt_oracle.plane.plans import best_plan
from uavwpt_oracle.problem import Outcome, Problem

_PLANNING = 0.7  # of the limit, at most


class PlaneEngine(Engine):
    """Its imports are late, so that those who only plan small sites do not wait for SciPy."""

    default_rtol = 0.01
    exact = False

    def _plan_quickly(self, problem: Problem, guess: Outcome | None) -> Outcome:
        guess = guess and guess._replace(value=guess.value - floor_of(problem))
        return with_floor(problem, best_plan(above_floor(problem), guess, Limit()))

    def _plan_alone(self, problem: Problem, show_progress: bool) -> Outcome:
        return best_plan(problem, None, Limit(), show_progress)

    def _solve_alone(
        self, problem: Problem, certificate: bool, time_limit: float | None, progress: Progress | None
    ) -> Outcome:
        from uavwpt_oracle.plane.proving import prove, warm_up

        with always_compiled():
            warm_up()
            limit = Limit.of(time_limit)
            planning = limit.share(_PLANNING).at_least(LEAST_WORK)
            best = best_plan(problem, None, planning, show_progress=progress is not None)
            return prove(problem, best, limit, certificate, progress)

    def _fleet_search(self) -> FleetSearch:
        from uavwpt_oracle.plane.fleet import search

        return search
