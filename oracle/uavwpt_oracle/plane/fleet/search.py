"""A plan for a fleet in the plane, and a bound that pools the UAVs' time."""

from uavwpt_oracle.engine import Progress
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.fleet.planner import plan_fleet
from uavwpt_oracle.plane.planning.planner import LEAST_WORK
from uavwpt_oracle.plane.proving import by_rings, warm_up
from uavwpt_oracle.problem import Members, Outcome

__all__ = ["search", "warm_up"]

_PLANNING = 0.6  # of the limit, at most


def search(members: Members, limit: Limit, progress: Progress | None, with_bound: bool) -> Outcome:
    best = plan_fleet(members, limit.share(_PLANNING).at_least(LEAST_WORK))
    if not with_bound:
        return best
    proof = by_rings(members, best, limit)
    if progress:
        progress(best.value, proof.bound)
    return best._replace(upper_bound=proof.bound, certificate={"rings": proof.certificate})
