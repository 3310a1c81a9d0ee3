"""The plane's engine. It plans locally, and proves a bound with a gap."""

from uavwpt_oracle.engine import Engine, Progress
from uavwpt_oracle.plane.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.planner import check_size, plan
from uavwpt_oracle.problem import Outcome, Problem

_DEFAULT_WORK = 90 * SECOND  # about a minute on two cores
_PLANNING = 0.7  # of the limit, at most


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
        limit = Limit(work=_DEFAULT_WORK) if time_limit is None else Limit(seconds=time_limit)
        best = plan(problem, None, limit.share(_PLANNING))
        return Search(problem, best, limit).run(certificate, progress)
