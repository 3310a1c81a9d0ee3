"""A route is a list of stops. The UAV flies through them at full speed, and shares its spare time among them."""

from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import kernel
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array
from uavwpt_oracle.problem import Flight, Problem

_ROUNDING = 1e-12  # a stay of a smaller share is no hover


class Route(NamedTuple):
    stops: Points  # complex, on the line too
    stays: Array  # each stop's part of the spare time, in any unit

    def reversed(self) -> "Route":
        return Route(self.stops[::-1], self.stays[::-1])

    def followed_by(self, other: "Route") -> "Route":
        return Route(np.r_[self.stops, other.stops], np.r_[self.stays, other.stays])


def route_of(flight: Flight, speed: float) -> Route:
    """A stay is the seconds that the flight has to spare on its way to a stop, and at it."""
    times, points = flight
    spare = np.r_[0.0, np.maximum(np.diff(times) - np.abs(np.diff(points)) / speed, 0)]
    firsts = np.flatnonzero(np.r_[True, np.diff(points) != 0])
    return Route(points[firsts].astype(complex), np.add.reduceat(spare, firsts))


def flight_of(problem: Problem, route: Route) -> Flight:
    room = waypoints_for(len(route.stops))
    times = np.empty(room)
    points = np.empty(room, complex)
    trip = complex(problem.start), complex(problem.end)
    stays = np.where(route.stays > _ROUNDING * route.stays.sum(), route.stays, 0.0)
    size = write_waypoints(route.stops, stays, *trip, problem.speed, problem.duration, times, points)
    kept = np.r_[True, (np.diff(times[:size]) > 0) | (np.diff(points[:size]) != 0)]
    path = points[:size][kept]
    return Flight(times[:size][kept], path if isinstance(problem.start, complex) else path.real)


def waypoints_for(stops: int) -> int:
    return 2 * stops + 2


@kernel
def write_waypoints(
    stops: Points,
    stays: Array,
    start: complex,
    end: complex,
    speed: float,
    duration: float,
    times: Array,
    points: Points,
) -> int:
    """Returns their number. Where the route is too long, the UAV follows it for as long as it can, with no stay."""
    here = start if is_fixed(start) else _first_place(stops[0], end, speed * duration)
    spare = max(duration - _length(here, stops, end) / speed, 0.0)
    all_stays = 0.0
    for stay in stays:
        all_stays += stay
    now = times[0] = 0.0
    points[0] = here
    size = 1
    for j, stop in enumerate(stops):
        way = abs(stop - here)
        allowed = _allowed_way(here, stop, end, speed * (duration - now)) if spare == 0.0 else way
        here = stop if allowed >= way else here + (stop - here) * (allowed / way)
        arrival = min(now + min(way, allowed) / speed, duration)
        share = stays[j] / all_stays if all_stays > 0.0 else 1.0 / len(stays)
        now = min(arrival + spare * share, duration)
        times[size] = arrival
        times[size + 1] = now
        points[size] = points[size + 1] = here
        size += 2
        if allowed < way:
            break
    times[size] = duration
    points[size] = end if is_fixed(end) else here
    return size + 1


@kernel
def _first_place(stop: complex, end: complex, reach: float) -> complex:
    """For a free start: the nearest place to the first stop from which the end can be reached."""
    if not is_fixed(end) or abs(stop - end) <= reach:
        return stop
    return end + (stop - end) * (reach / abs(stop - end))


@kernel
def _length(here: complex, stops: Points, end: complex) -> float:
    length = 0.0
    for stop in stops:
        length += abs(stop - here)
        here = stop
    return length + abs(end - here) if is_fixed(end) else length


@kernel
def _allowed_way(here: complex, stop: complex, end: complex, reach: float) -> float:
    """How far the UAV may fly towards the stop, and still reach its end. Those places fill an ellipse."""
    if not is_fixed(end):
        return reach
    if abs(stop - here) + abs(end - stop) <= reach:
        return inf
    direct = abs(end - here)
    if reach <= direct or stop == here:
        return 0.0
    ahead = ((end - here) * (stop - here).conjugate()).real / abs(stop - here)
    return (reach - direct) * (reach + direct) / (2.0 * (reach - min(ahead, direct)))
