"""The plane's engine. It plans locally, and proves a bound with a gap."""

import time

from uavwpt_oracle.engine import Engine, Progress
from uavwpt_oracle.plane.planning.planner import check_size, plan
from uavwpt_oracle.problem import Outcome, Problem

_DEFAULT_TIME_LIMIT = 60.0
_PLANNING = 0.7  # of the time limit, at most


class PlaneEngine(Engine):
    default_rtol = 0.01
    exact = False

    def plan(self, problem: Problem, guess: Outcome | None = None) -> Outcome:
        return plan(problem, guess)

    def solve(
        self,
        problem: Problem,
        certificate: bool = False,
        time_limit: float | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
        check_size(len(problem.nodes))
        from uavwpt_oracle.plane.bounding.search import Search, warm_up  # those who only plan do not wait for SciPy

        warm_up()
        seconds = _DEFAULT_TIME_LIMIT if time_limit is None else time_limit
        began = time.monotonic()
        best = plan(problem, None, began + _PLANNING * seconds)
        return Search(problem, best).run(certificate, began + seconds, progress)
