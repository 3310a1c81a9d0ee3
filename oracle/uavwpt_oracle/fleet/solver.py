"""`solve` and `plan` for a fleet of two or more."""

from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from uavwpt_gym import Fleet, PlaneScenario, Trajectory
from uavwpt_gym.core.points import to_point, to_positions
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.tasks import LINE, PLANE, geometry_of
from uavwpt_oracle.engine import Progress
from uavwpt_oracle.fleet import line_search
from uavwpt_oracle.fleet.line_search import LineSearch, Route
from uavwpt_oracle.fleet.plane_planner import plan_fleet, value_of
from uavwpt_oracle.fleet.plane_routes import Trip
from uavwpt_oracle.fleet.solution import FleetSolution
from uavwpt_oracle.interpreting import always_compiled
from uavwpt_oracle.itinerary import route_through, timetable
from uavwpt_oracle.plane import proving
from uavwpt_oracle.plane.bounding.relaxation import Path, make_path
from uavwpt_oracle.plane.engine import DEFAULT_WORK
from uavwpt_oracle.plane.limit import SECOND, Limit
from uavwpt_oracle.plane.rings.bound import ring_bound
from uavwpt_oracle.plane.rings.multipliers import multipliers_for
from uavwpt_oracle.problem import Problem, in_users_order, make_problem

MAX_NODES = 200
_LEAST_WORK = 0.3 * SECOND


class _Found(NamedTuple):
    flights: tuple[Trajectory, ...]
    upper_bound: float
    certificate: dict[str, Any]


def solve_fleet(
    fleet: Fleet,
    held: tuple[float, ...] | None,
    rtol: float,
    certificate: bool,
    time_limit: float | None,
    progress: Progress | None,
    with_bound: bool = True,
) -> FleetSolution:
    site = fleet.scenario
    if len(site.nodes) > MAX_NODES:
        raise ValueError(f"the site has {len(site.nodes):,} nodes; the limit for planning a fleet is {MAX_NODES}")
    problem, places = make_problem(site, held, rtol)
    geometry = geometry_of(site)
    trips = [
        (geometry.free if start is None else to_point(start), geometry.free if end is None else to_point(end))
        for start, end in zip(fleet.starts, fleet.ends, strict=True)
    ]
    warm_up, search = {LINE: (line_search.warm_up, _on_a_line), PLANE: (_warm_up_the_plane, _in_the_plane)}[geometry]
    with always_compiled():
        if time_limit is not None:
            warm_up()
        limit = Limit(work=DEFAULT_WORK) if time_limit is None else Limit(seconds=time_limit)
        found = search(fleet, problem, trips, limit, progress, with_bound)
    energy = fleet.energy(found.flights) + (held or 0.0)
    value = fleet.objective(energy)
    proof = in_users_order(found.certificate, places) if certificate else None
    return FleetSolution(fleet, value, max(found.upper_bound, value), found.flights, energy, rtol, held, proof)


def _on_a_line(
    fleet: Fleet, problem: Problem, trips: list[Trip], limit: Limit, progress: Progress | None, with_bound: bool
) -> _Found:
    search = LineSearch(problem, [start.real for start, _ in trips], [end.real for _, end in trips])
    bound = search.run(limit, progress)
    flights = tuple(_flight(member, route) for member, route in zip(fleet.members, search.routes, strict=True))
    return _Found(flights, bound, search.certificate())


def _flight(member: BaseScenario, route: Route) -> Trajectory:
    """From the start to one end of the stretch, across it with the hovers on the way, and to the end."""
    stops = np.array([[route.a, 0.0], *sorted(route.hovers.tolist()), [route.b, 0.0]])
    if not route.rightward:
        stops = stops[::-1]
    return timetable(member, route_through(member, stops[:, 0]), np.r_[0.0, stops[:, 1], 0.0])


def _in_the_plane(
    fleet: Fleet, problem: Problem, trips: list[Trip], limit: Limit, progress: Progress | None, with_bound: bool
) -> _Found:
    """The bound pools the UAVs' time."""
    planned = plan_fleet(problem, trips, limit.share(0.6).at_least(_LEAST_WORK))
    flights = tuple(Trajectory(flight.times, to_positions(flight.points)) for flight in planned)
    if not with_bound:
        return _Found(flights, inf, {})
    value = value_of(problem, planned)
    places = np.r_[problem.nodes["point"], [point for trip in trips for point in trip if is_fixed(point)]]
    origin = complex(places.real.min(), places.imag.min())
    corner = complex(places.real.max(), places.imag.max()) - origin
    nodes = problem.nodes.copy()
    nodes["point"] -= origin
    local = problem._replace(nodes=nodes)

    paths = [make_path(local, flight.points - origin) for flight in planned]
    whole = Path(
        points=np.unique(np.concatenate([path.points for path in paths])),
        seconds=sum(path.seconds for path in paths),
        shares=np.sum([path.shares for path in paths], axis=0),
        approaches=np.min([path.approaches for path in paths], axis=0),
    )
    pooled = local._replace(duration=len(trips) * problem.duration, start=0j, end=corner)  # the ends span the box
    multipliers = multipliers_for(pooled, whole, value, limit.share(0.5).at_least(_LEAST_WORK))
    local_trips = [(start - origin, end - origin) for start, end in trips]
    proof = ring_bound(local, corner, local_trips, multipliers, value, limit)
    if progress:
        progress(value, proof.bound)
    return _Found(flights, proof.bound, {"rings": proof.certificate})


@cache
def _warm_up_the_plane() -> None:
    proving.warm_up()
    problem, _ = make_problem(PlaneScenario([[0, 0], [9, 0]]), None, 0.1)
    plan_fleet(problem, [(0j, 0j)], Limit())
