"""Flights for batteries that would overflow or run empty along the relaxed plan."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from uavwpt_gym.support.types import Array
from uavwpt_oracle.lifetime.annealing import Annealed, anneal, trial_work
from uavwpt_oracle.lifetime.relaxed import only_below, shortest_life
from uavwpt_oracle.lifetime.routes import Route, flight_of, route_of
from uavwpt_oracle.lifetime.simulation import flown
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.problem import Flight, Members, Outcome, Problem, cautious, shares_of

Routes = list[Route]  # one for each UAV

_MOST_TIES = 8  # of the most urgent nodes, that are tried
_URGENT_SHARES = (0.03, 0.2)  # of T, for a first stay at an urgent node
_WORK_IN_LAPS = 0.05 * SECOND  # of one trial of such routes, at most
_RUNS = 3  # of annealing, from the best first routes. One more goes on from the best of them
_HOT, _WARM = 0.02, 0.002  # their first temperatures
_TRIALS = 4_000  # of a run, for each UAV
_WORK = 8 * SECOND  # of all runs, at most

_RATIO = 1.5  # between the lap times that are tried, and between the first laps of a route
_MOST_STOPS = 4_000  # of a route
_FEW_LAPS = 5  # are always worth a try, since they can avoid an overflow
_LEAST_HOVER = 1e-9  # of a route's stays. A shorter one is only a bend in the way


def flown_routes(members: Members, routes: Routes) -> Outcome:
    return flown(members[0], list(map(flight_of, members, routes)))


def routes_of(members: Members, flights: Sequence[Flight]) -> Routes:
    return [route_of(flight, members[0].speed) for flight in flights]


def rescues(members: Members) -> Iterator[Routes]:
    """All UAVs fly straight to the most urgent node, and stay for as long as they can."""
    problem = members[0]
    shares = shares_of(problem)
    for node in np.flatnonzero(shares == shares.min())[:_MOST_TIES]:
        yield [_stay_at(problem.nodes["point"][node], 1.0)] * len(members)


def warm_up(members: Members) -> None:
    """Compile, so that no time limit is spent on it."""
    anneal(only_below(members, 0.0), next(rescues(members)), _HOT, 0, Limit())


def improved(members: Members, plans: Sequence[Sequence[Flight]], goal: float, limit: Limit) -> Outcome:
    """The best flights that are found from these plans. It does not try for more than `goal`."""
    needy = [cautious(member) for member in only_below(members, goal)]
    limit = limit.at_most(_WORK)
    firsts = []
    for routes in _first_routes(needy, [routes_of(members, flights) for flights in plans]):
        firsts.append(anneal(needy, routes, _HOT, 0, limit))
        if limit.reached:
            break
    firsts.sort(key=lambda first: -first.gain)

    def run(routes: Routes, hottest: float, runs_left: int) -> Annealed:
        affordable = limit.work_left / runs_left / trial_work(needy, routes)
        return anneal(needy, routes, hottest, int(min(_TRIALS * len(members), affordable)), limit)

    runs = [run(first.routes, _HOT, _RUNS + 1 - done) for done, first in enumerate(firsts[:_RUNS])]
    leader = max(runs, key=lambda found: found.gain)
    return flown_routes(members, run(leader.routes, _WARM, 1).routes)


def _first_routes(members: Members, plans: list[Routes]) -> Iterator[Routes]:
    """Each plan as it is and backwards; those after a visit to the most urgent nodes; and those in several laps."""
    problem = members[0]
    both_ways = plans + [[route.reversed() for route in routes] for routes in plans]
    yield from both_ways
    yield from rescues(members)
    by_urgency = problem.nodes["point"][np.argsort(shares_of(problem), kind="stable")]
    urgent = np.resize(by_urgency, len(members))
    for routes in both_ways:
        for share in _URGENT_SHARES:
            visits = [_stay_at(point, share * problem.duration) for point in urgent]
            yield list(map(Route.followed_by, _nearest_first(members, visits), routes))
    for routes in both_ways:
        yield from takewhile(lambda laps: trial_work(members, laps) <= _WORK_IN_LAPS, in_laps(problem, routes))


def _nearest_first(members: Members, visits: Routes) -> Routes:
    """Gives each visit in turn to the nearest UAV that has none yet. A UAV with a free start is near everything."""
    given: dict[int, Route] = {}
    for visit in visits:
        ways = np.nan_to_num([abs(visit.stops[0] - member.start) for member in members])
        given[min(set(range(len(members))) - given.keys(), key=ways.__getitem__)] = visit
    return [given[uav] for uav in range(len(members))]


def _stay_at(point: complex, seconds: float) -> Route:
    return Route(np.array([point], complex), np.array([seconds]))


def in_laps(problem: Problem, routes: Sequence[Route]) -> Iterator[list[Route]]:
    """Each UAV repeats the hovers of its route in ever more laps, for a flight that outlasts the batteries.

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
