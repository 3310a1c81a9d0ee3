"""Routes in laps, for a flight that outlasts the batteries, so that each node needs many visits."""

from collections.abc import Iterator, Sequence

import numpy as np

from uavwpt_gym.support.types import Array
from uavwpt_oracle.lifetime.relaxed import shortest_life
from uavwpt_oracle.lifetime.routes import Route
from uavwpt_oracle.problem import Problem, shares_of

_RATIO = 1.5  # between the lap times that are tried, and between the first laps of a route
_MOST_STOPS = 4_000  # of a route
_FEW_LAPS = 5  # are always worth a try, since they can avoid an overflow
_LEAST_HOVER = 1e-9  # of a route's stays. A shorter one is only a bend in the way


def in_laps(problem: Problem, routes: Sequence[Route]) -> Iterator[list[Route]]:
    """Each UAV repeats the hovers of its route, in ever more laps.

    The laps are equal, or begin short and grow as the batteries fill.
    """
    laps = [_lap_of(problem, route) for route in routes]
    most_laps = _MOST_STOPS // max(len(lap.stops) for lap in laps)
    without_hovers = max(_seconds_in_flight(problem, lap) for lap in laps)
    safe_lap = max(shortest_life(problem) / 2, without_hovers)  # seconds, in which no node should run empty
    for lap_times in _schedules(problem.duration, safe_lap, most_laps):
        yield [_repeated(problem, lap, lap_times) for lap in laps]


def _schedules(duration: float, safe_lap: float, most_laps: int) -> Iterator[Array]:
    """Each has the seconds of every lap. Laps of less than half the safe one are not worth a try."""
    useful_laps = max(_FEW_LAPS, 2 * duration / safe_lap)
    count = 2
    while count <= min(most_laps, useful_laps):
        equal_lap = duration / count
        yield np.full(count, equal_lap)
        if safe_lap < equal_lap:
            yield _growing(safe_lap, equal_lap, duration)[:most_laps]
        count = int(np.ceil(_RATIO * count))


def _lap_of(problem: Problem, route: Route) -> Route:
    """Its hovers, from the one at the most urgent node on."""
    hovers = route.stays > _LEAST_HOVER * route.stays.sum() if route.stays.any() else slice(None)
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
