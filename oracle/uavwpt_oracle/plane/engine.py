"""The plane's side of `geometry.Engine`."""

import time

from uavwpt_oracle.geometry import Progress
from uavwpt_oracle.plane.planning.planner import check_size, plan
from uavwpt_oracle.problem import Outcome, Problem

__all__ = ["DEFAULT_RTOL", "DEFAULT_TIME_LIMIT", "EXACT", "plan", "solve"]

EXACT = False
DEFAULT_RTOL = 0.01
DEFAULT_TIME_LIMIT = 60.0
_PLANNING = 0.7  # of the time limit, at most


def solve(problem: Problem, certificate: bool, time_limit: float, progress: Progress | None) -> Outcome:
    check_size(len(problem.nodes))
    from uavwpt_oracle.plane.bounding.search import Search, warm_up  # those who only plan do not wait for it

    warm_up()
    began = time.monotonic()
    return Search(problem, plan(problem, None, began + _PLANNING * time_limit)).run(
        certificate, began + time_limit, progress
    )
