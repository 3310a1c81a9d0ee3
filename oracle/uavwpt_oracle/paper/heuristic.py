"""The heuristic SHF of Xu, Zeng and Zhang, and where it and the other baselines hover, in any geometry."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, islice, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, linear_sum_assignment, minimize, minimize_scalar

from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym.core.points import Point, Points, to_positions
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.fleet import Fleet, fleet_of, only_member
from uavwpt_gym.scenario import (
    BaseScenario,
    ScenarioLike,
    corners_of,
    curve_of,
    earnings,
    fixed_ends_of,
    hover_power,
    needs_of,
    points_of,
    weights_of,
)
from uavwpt_gym.support.types import Array
from uavwpt_oracle.beam import flown_with_a_beam
from uavwpt_oracle.itinerary import (
    flying_time,
    for_energy_alone,
    hover_at_one,
    route_through,
    share_time,
    shrunk_to_fit,
    timetable,
)
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.paper.dual import speed_free_optimum
from uavwpt_oracle.plane.boxes.relaxation import make_path, relax
from uavwpt_oracle.plane.planning.flights import localised
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import make_problem, powers
from uavwpt_oracle.solution import hover_points
from uavwpt_oracle.solver import solve_fleet

MOST_CUTS = 150

_LINE_GRID = 41
_NO_LIMIT = 1e6  # spans per T: a speed at which flying takes next to no time

_PLANE_GRID = 9
_PLANE_RTOL = 1e-7
_TWINS = 0.02  # altitudes. The linear program makes do with close neighbours for one hover point


def heuristic_shf(scenario: ScenarioLike | Fleet) -> Trajectory:
    """Fly through the speed-free optimum's hover points at full speed, and share the rest of T among them.

    The LP that shares the time counts the energy of the flight. If T is too short for that flight, the path
    shrinks towards the best single hover point.

    Args:
        scenario: on a line or in the plane. A fixed start or end, weights, offsets and harvesters extend the
            published method.

    Examples:
        >>> heuristic_shf(Scenario([0, 30], max_speed=3)).times.round(1)
        array([ 0.,  5., 15., 20.])
    """
    scenario = only_member("heuristic_shf", scenario)
    if scenario.beam:  # whose speed-free optimum hovers right above each node
        return hover_along(scenario, np.unique(points_of(scenario)))
    return hover_along(scenario, stops_for(scenario).speed_free_points(scenario))


class Stops(NamedTuple):
    """A geometry's ways to choose where to hover. Each takes a scenario of that geometry first."""

    best_hover_point: Callable[..., Point]  # the best single place, on the way from the start to the end
    speed_free_points: Callable[..., Points]  # of a UAV with no speed limit, if no battery overflowed or ran empty
    shortest_order: Callable[..., Points]  # of the points that it is given, from the start to the end


def stops_for(scenario: BaseScenario) -> Stops:
    if isinstance(scenario, Scenario):
        return Stops(_best_point_on_the_line, _speed_free_points_on_the_line, _shortest_order_on_the_line)
    return Stops(_best_point_in_the_plane, _speed_free_points_in_the_plane, _shortest_order_in_the_plane)


def hover_along(scenario: BaseScenario, stops: Points) -> Trajectory:
    """Visit the stops in the shortest order, with the best hover times. The flight's own energy counts.

    If T is too short for that route, it shrinks towards the best single hover point.
    With batteries the direction matters, so it takes the better one.
    """
    stops = stops_for(scenario).shortest_order(scenario, stops)
    if scenario.batteries is None:
        return _hover_in_order(scenario, stops)
    flights = (_hover_in_order(scenario, order) for order in (stops, stops[::-1]))
    return max(flights, key=lambda flight: earnings(scenario, flight))


def _hover_in_order(scenario: BaseScenario, stops: Points) -> Trajectory:
    geometry = stops_for(scenario)
    if (spare := scenario.duration - flying_time(scenario, stops)) <= 0:
        route = route_through(scenario, shrunk_to_fit(scenario, stops, geometry.best_hover_point(scenario)))
        return timetable(scenario, route, np.zeros(len(route)))
    route = route_through(scenario, stops)
    if scenario.beam:
        times, points = flown_with_a_beam(make_problem(scenario, None, 0.0)[0], route, Limit()).flight
        return Trajectory(times, to_positions(points))
    flight = Trajectory(np.r_[0, np.cumsum(np.abs(np.diff(route)))] / scenario.max_speed, to_positions(route))
    head_starts, _ = needs_of(scenario)
    _, times, _ = share_time(scenario, stops, head_starts + scenario.energy(flight) / weights_of(scenario), spare)
    return timetable(scenario, route, np.r_[0.0, times, 0.0])


def hover_in_parts(fleet: Fleet) -> list[Trajectory]:
    """Cut the shortest route through the speed-free hovers into parts of equal time, and give each UAV one.

    Under a cut-off that can leave a node empty, which no slope mends. Then it is the best cut between two hovers.
    """
    site = fleet.scenario
    geometry = stops_for(site)
    uavs = len(fleet.members)
    pooled = site if site.batteries is None else site.replace(duration=uavs * site.duration)  # more nodes matter then
    stops = geometry.shortest_order(site, geometry.speed_free_points(pooled))
    head_starts, _ = needs_of(site, uavs)
    _, times, _ = share_time(site, stops, head_starts / site.duration, uavs)  # in units of T
    clock = np.r_[0.0, np.cumsum(times)]

    def parted(moments: Array) -> list[Trajectory]:
        return _hover_apart(fleet, stops, [np.diff(clock.clip(*part)) for part in pairwise(moments)])

    def earned(flights: list[Trajectory]) -> float:
        return earnings(site, *flights)

    equal = parted(np.arange(uavs + 1.0))
    changes = np.unique(clock)
    if earned(equal) > 0:
        return equal
    if len(changes) <= uavs:  # there is a UAV for each hover, and some to spare
        used = np.resize(np.flatnonzero(times), uavs)
        return _hover_apart(fleet, stops, list(np.eye(len(stops))[used]))
    return max((parted(changes[list(cut)]) for cut in cuts(len(changes) - 1, uavs)), key=earned)


def _hover_apart(fleet: Fleet, stops: Points, parts: list[Array]) -> list[Trajectory]:
    """Each part has a share of time for each stop."""
    flights = []
    for member, part in zip(fleet.members, nearest_parts(fleet, [stops[own > 0] for own in parts]), strict=True):
        order = stops_for(member).shortest_order(member, stops[parts[part] > 0])
        own = parts[part][np.abs(order[:, None] - stops).argmin(axis=1)]
        order = shrunk_to_fit(member, order, np.mean(fixed_ends_of(member) or order).item())
        spare = max(member.duration - flying_time(member, order), 0.0)
        flights.append(timetable(member, route_through(member, order), np.r_[0.0, spare * own / own.sum(), 0.0]))
    return flights


def cuts(size: int, parts: int) -> Iterator[tuple[int, ...]]:
    """Where each part begins, and the last one stops. The equal cut comes first, and then ever less equal ones."""
    found = [(0, *accumulate(map(len, np.array_split(range(size), parts))))]
    for cut in islice(found, MOST_CUTS):
        yield cut
        for i, move in product(range(1, parts), (-1, 1)):
            moved = (*cut[:i], cut[i] + move, *cut[i + 1 :])
            if cut[i - 1] < moved[i] < cut[i + 1] and moved not in found:
                found.append(moved)


def nearest_parts(fleet: Fleet, parts: Sequence[Points]) -> list[int]:
    """One part for each UAV, so that their ways to and from their parts are short."""
    ways = [[sum(np.abs(part - end).mean() for end in fixed_ends_of(one)) for part in parts] for one in fleet.members]
    return list(linear_sum_assignment(np.square(ways))[1].tolist())


def _best_point_on_the_line(scenario: Scenario) -> float:
    fixed_ends = fixed_ends_of(scenario)
    if not fixed_ends and scenario.batteries is None and not scenario.beam:
        # Each node's power has a single peak, and so has their minimum. It lies on the side of the worst-off node.
        def side(x: float) -> float:
            return scenario.nodes[int(hover_power(scenario, x).argmin())] - x

        return float(brentq(side, *scenario.span, xtol=1e-12 * scenario.altitude, maxiter=500))

    def loss(x: float) -> float:
        return -earnings(scenario, hover_at_one(scenario, x))

    low, high = scenario.span
    if fixed_ends:
        reach = scenario.max_speed * scenario.duration / len(fixed_ends)
        low, high = np.clip(np.mean(fixed_ends) + np.array([-reach, reach]), low, high)
    grid = np.linspace(low, high, _LINE_GRID)
    i = int(np.argmin([loss(x) for x in grid]))
    refined = minimize_scalar(loss, bounds=(grid[max(i - 1, 0)], grid[min(i + 1, _LINE_GRID - 1)])).x
    return float(min(grid[i], refined, key=loss))


def _speed_free_points_on_the_line(scenario: Scenario) -> Array:
    free = scenario.replace(start=None, end=None)
    if curve_of(free)[0] == LINEAR and free.batteries is None:
        return speed_free_optimum(free).points
    # The paper's dual needs a linear harvester, and nodes that begin with nothing.
    speed = _NO_LIMIT * max(np.ptp(free.nodes), free.altitude) / free.duration
    unlimited, held = for_energy_alone(free.replace(max_speed=speed))
    return hover_points(solve_fleet(fleet_of(unlimited), held).trajectories[0])


def _shortest_order_on_the_line(scenario: Scenario, points: Array) -> Array:
    return min(
        np.sort(points),
        np.sort(points)[::-1],
        key=lambda order: round(flying_time(scenario, order) / scenario.duration, 12),
    )


def _best_point_in_the_plane(scenario: BaseScenario) -> complex:
    low, high = corners_of(scenario)
    fixed_ends = fixed_ends_of(scenario)

    def reachable(shares: np.ndarray) -> complex:
        x, y = np.clip(shares, 0, 1)
        point = low + complex(x * (high - low).real, y * (high - low).imag)
        if not fixed_ends:
            return point
        return complex(shrunk_to_fit(scenario, np.array([point]), complex(np.mean(fixed_ends)))[0])

    def loss(shares: np.ndarray) -> float:
        return -earnings(scenario, hover_at_one(scenario, reachable(shares)))

    first = min(np.mgrid[0 : 1 : _PLANE_GRID * 1j, 0 : 1 : _PLANE_GRID * 1j].reshape(2, -1).T, key=loss)
    simplex = first + np.array([[0, 0], [1, 0], [0, 1]]) * np.where(first < 0.5, 0.5, -0.5) / _PLANE_GRID
    options = {"xatol": 1e-6, "fatol": np.inf, "initial_simplex": simplex}
    return reachable(minimize(loss, first, method="Nelder-Mead", options=options).x)


def _speed_free_points_in_the_plane(scenario: BaseScenario) -> Points:
    free, held = for_energy_alone(scenario.replace(start=None, end=None))
    problem, origin = localised(make_problem(free, held, _PLANE_RTOL)[0])
    nodes = problem.nodes["point"]
    unit = problem.duration * powers(problem, np.zeros((len(nodes), 1))).min() / len(nodes) or 1.0
    rtol = max(_PLANE_RTOL, 1e-8 * len(nodes) ** 2)
    found = relax(problem, np.zeros(len(nodes)), nodes, [make_path(problem, nodes[:1])], unit, rtol, Limit())
    if not len(found.hovers):
        return np.asarray(np.unique(nodes) + origin)
    group = (np.abs(found.hovers[:, None] - found.hovers) <= _TWINS * scenario.altitude).argmax(axis=1)
    return np.array(
        [origin + np.average(found.hovers[group == g], weights=found.times[group == g]) for g in np.unique(group)]
    )


def _shortest_order_in_the_plane(scenario: BaseScenario, points: Points) -> Points:
    problem = make_problem(scenario, None, _PLANE_RTOL)[0]
    return np.asarray(points[short_tours(points, problem.start, problem.end, 1)[0]])
