"""The plane's side of `geometry.Engine`."""

from uavwpt_oracle.geometry import Progress
from uavwpt_oracle.plane.planning.planner import plan
from uavwpt_oracle.problem import Outcome, Problem

__all__ = ["DEFAULT_RTOL", "DEFAULT_TIME_LIMIT", "EXACT", "plan", "solve"]

EXACT = False
DEFAULT_RTOL = 0.01
DEFAULT_TIME_LIMIT = 60.0


def solve(problem: Problem, certificate: bool, time_limit: float, progress: Progress | None) -> Outcome:
    from uavwpt_oracle.plane.bounding.search import Search  # those who only plan do not wait for it

    return Search(problem, plan(problem)).run(certificate, time_limit, progress)
