"""A plan for a fleet in the plane, and a bound that pools the UAVs' time."""

from functools import cache

import numpy as np

from uavwpt_gym import PlaneScenario
from uavwpt_oracle.engine import Progress
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane import proving
from uavwpt_oracle.plane.bounding.relaxation import Path, make_path
from uavwpt_oracle.plane.fleet.planner import plan_fleet
from uavwpt_oracle.plane.rings.bound import ring_bound
from uavwpt_oracle.plane.rings.multipliers import multipliers_for
from uavwpt_oracle.problem import Members, Outcome, ends_of, make_problem

_LEAST_WORK = 0.3 * SECOND


def search(members: Members, limit: Limit, progress: Progress | None, with_bound: bool) -> Outcome:
    best = plan_fleet(members, limit.share(0.6).at_least(_LEAST_WORK))
    if not with_bound:
        return best
    problem = members[0]
    places = np.r_[problem.nodes["point"], [point for member in members for point in ends_of(member)]]
    origin = complex(places.real.min(), places.imag.min())
    corner = complex(places.real.max(), places.imag.max()) - origin
    nodes = problem.nodes.copy()
    nodes["point"] -= origin
    local = problem._replace(nodes=nodes, start=complex(np.nan), end=complex(np.nan))

    paths = [make_path(local, flight.points - origin) for flight in best.flights]
    whole = Path(
        points=np.unique(np.concatenate([path.points for path in paths])),
        seconds=sum(path.seconds for path in paths),
        shares=np.sum([path.shares for path in paths], axis=0),
        approaches=np.min([path.approaches for path in paths], axis=0),
    )
    pooled = local._replace(duration=len(members) * problem.duration, start=0j, end=corner)  # the ends span the box
    multipliers = multipliers_for(pooled, whole, best.value, limit.share(0.5).at_least(_LEAST_WORK))
    trips = [(member.start - origin, member.end - origin) for member in members]
    proof = ring_bound(local, corner, trips, multipliers, best.value, limit)
    if progress:
        progress(best.value, proof.bound)
    return best._replace(upper_bound=proof.bound, certificate={"rings": proof.certificate})


@cache
def warm_up() -> None:
    proving.warm_up()
    problem, _ = make_problem(PlaneScenario([[0, 0], [9, 0]], start=[0, 0], end=[0, 0]), None, 0.1)
    plan_fleet([problem], Limit())
