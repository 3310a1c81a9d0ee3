"""Routes in laps, for a flight that outlasts the batteries, so that each node needs many visits."""

from collections.abc import Iterator, Sequence

import numpy as np

from uavwpt_gym.support.types import Array
from uavwpt_oracle.lifetime.relaxed import shares_of, shortest_life
from uavwpt_oracle.lifetime.routes import Route
from uavwpt_oracle.problem import Problem

_RATIO = 1.5  # between the lap times that are tried, and between the first laps of a route
_MOST_STOPS = 4_000  # of a route


def in_laps(problem: Problem, routes: Sequence[Route]) -> Iterator[list[Route]]:
    """Each UAV repeats the hovers of its route, in ever more laps.

    The laps are equal, or begin short and grow as the batteries fill.
    """
    laps = [_lap_of(problem, route) for route in routes]
    most_laps = _MOST_STOPS // max(len(lap.stops) for lap in laps)
    least_time = max(_seconds_in_flight(problem, lap) for lap in laps)
    first = max(shortest_life(problem) / 2, least_time)
    most_of_use = max(5, 2 * problem.duration / first)
    count = 2
    while count <= min(most_laps, most_of_use):
        longest = problem.duration / count
        schedules = [np.full(count, longest)]
        if first < longest:
            schedules.append(_growing(first, longest, problem.duration)[:most_laps])
        for seconds in schedules:
            yield [_repeated(problem, lap, seconds) for lap in laps]
        count = int(np.ceil(_RATIO * count))


def _lap_of(problem: Problem, route: Route) -> Route:
    """Its hovers, from the one at the most urgent node on."""
    hovers = route.stays > 1e-9 * route.stays.sum() if route.stays.any() else slice(None)
    stops = route.stops[hovers]
    nearest_nodes = np.abs(stops[:, None] - problem.nodes["point"]).argmin(axis=1)
    first = int(shares_of(problem)[nearest_nodes].argmin())
    return Route(np.roll(stops, -first), np.roll(route.stays[hovers], -first))


def _seconds_in_flight(problem: Problem, lap: Route) -> float:
    return float(np.abs(lap.stops - np.roll(lap.stops, 1)).sum() / problem.speed)


def _growing(first: float, longest: float, duration: float) -> Array:
    """Lap times that fill the duration."""
    early = first * _RATIO ** np.arange(np.log(longest / first) / np.log(_RATIO))
    later = int(np.ceil(max(duration - early.sum(), 0) / longest))
    return np.append(early, np.full(later, longest))


def _repeated(problem: Problem, lap: Route, seconds: Array) -> Route:
    if len(lap.stops) == 1:
        return lap
    spare = np.maximum(seconds - _seconds_in_flight(problem, lap), 0)
    return Route(np.tile(lap.stops, len(seconds)), np.outer(spare, lap.stays).ravel())
