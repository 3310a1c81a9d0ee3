"""Where the baselines hover, in any geometry."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, islice, pairwise, product
from typing import Protocol, cast

import numpy as np
from scipy.optimize import linear_sum_assignment

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import Point, Points, to_positions
from uavwpt_gym.scenario import BaseScenario, earnings, fixed_ends_of, needs_of, weights_of
from uavwpt_gym.support.types import Array
from uavwpt_gym.tasks import LINE, PLANE, geometry_of
from uavwpt_oracle.heuristics import line_stops, plane_stops
from uavwpt_oracle.itinerary import flying_time, route_through, share_time, shrunk_to_fit, timetable

MOST_CUTS = 150


class Stops(Protocol):
    """The modules `line_stops` and `plane_stops`."""

    def best_hover_point(self, scenario: BaseScenario) -> Point:
        """The best single place to hover, on the way from the start to the end."""

    def speed_free_points(self, scenario: BaseScenario) -> Points:
        """Where a UAV with no speed limit would hover, if no battery overflowed or ran empty."""

    def shortest_order(self, scenario: BaseScenario, points: Points) -> Points:
        """The points in the order of the shortest route from the start through them all to the end."""


_STOPS: dict[object, Stops] = {LINE: cast(Stops, line_stops), PLANE: plane_stops}


def stops_for(scenario: BaseScenario) -> Stops:
    return _STOPS[geometry_of(scenario)]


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
