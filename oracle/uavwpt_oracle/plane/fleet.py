"""Plans a fleet in the plane: good routes, judged with hovers right above the nodes, and then improved together.

The routes share the nodes out among the UAVs, by simulated annealing on a rough model of what each UAV can give.
"""

import random
from collections.abc import Iterator
from functools import cache
from itertools import combinations, cycle, pairwise
from math import exp
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.drafts import (
    ROUGH,
    Draft,
    best_hovers,
    draft_of,
    finished,
    improved,
    refine,
    rest_of,
    through,
)
from uavwpt_oracle.plane.planning.flights import Polyline, energy_along, fitted, flown, hover_powers
from uavwpt_oracle.plane.planning.planner import needy_nodes, with_ideal_harvester
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.plane.plans import best_plan
from uavwpt_oracle.problem import Members, Outcome, above_floor, best_of

_SEARCHED = 4
_JUDGING_WORK = 3 * SECOND
_ROUGH_WORK = 0.6 * SECOND  # for the ascent from the best routes
_CLIMBING_WORK = 1.5 * SECOND
_LONG_SHOT_WORK = 1.0 * SECOND  # for the routes that seem worse
_TURNS_WORK = 3 * SECOND  # for the UAVs to plan again, one after another
_PATIENCE = 12  # changes in a row that gain nothing, for each node
_MOST_VERTICES = 200  # of the UAVs' own plans, up to which they are improved together

Routes = tuple[tuple[int, ...], ...]  # each UAV's nodes, in order

_TOURS = 6
_CUTS = 18  # of tours, that are kept
_FEWEST_RUNS, _MOST_RUNS = 6, 24  # of the annealing, which has one for each node
_KEPT = 8  # routes from each run
_ANNEALING_WORK = 3 * SECOND
_HANDOVERS = 8  # that are tried at a time
_CUTTING_WORK = 1e5  # for each UAV, and each 1 + nodes / 10
_MOVES, _MOST_MOVES = 300, 20_000  # in a run: for each node, and in all
_MOVE_WORK = 20_000
_HOT, _COLD = 0.015, 0.001  # relative losses that are often accepted. Later runs begin hotter
_FLIGHT_WASTE = 0.75  # the share of flying time that charges no node that needs it
_POOLED = 0.3  # how much the whole fleet's time counts, since each UAV also charges the others' nodes from afar


class _Judged(NamedTuple):
    routes: Routes
    draft: Draft


def plan_fleet(members: Members, limit: Limit) -> Outcome:
    """It stops improving at the limit."""
    problem = members[0]
    is_linear = problem.curve[0] == LINEAR
    found = [_by_routes(members, limit.share(0.8 if is_linear and not problem.nodes["held"].any() else 0.4))]
    needy = needy_nodes(problem, found[0])
    simpler = members
    if needy.any() and not needy.all():
        simpler = [member._replace(nodes=problem.nodes[needy]) for member in members]
        found += _as_if(members, simpler, limit.share(0.6))
    if not is_linear:  # a node out of reach gives no slope to follow
        found += _as_if(members, list(map(with_ideal_harvester, simpler)), limit.share(0.6))
        found += _apart(members, best_of(found), limit.share(0.6))
    if not limit.reached:
        found += _each_alone(members, limit if is_linear else limit.share(0.6))
    if not is_linear:
        found.append(_in_turn(members, best_of(found), limit.at_most(_TURNS_WORK)))
    return best_of(found)


def _as_if(members: Members, simpler: Members, limit: Limit) -> list[Outcome]:
    """The plan for a simpler problem, improved for the true one."""
    if limit.reached:
        return []
    draft = draft_of(members, _by_routes(simpler, limit.share(0.7)))
    return [flown(members, draft.lines), refine(members, draft, limit)]


def _by_routes(members: Members, limit: Limit) -> Outcome:
    first, *others = candidate_routes(members, limit.share(0.2))
    judging = limit.share(0.3).at_most(_JUDGING_WORK)
    judged = [_by_hovering(members, first, judging)]
    judged += [_by_hovering(members, routes, judging) for routes in others if not judging.reached]
    for one in _best(judged)[:_SEARCHED]:
        judged += _handed_over(members, one, limit.share(0.2))

    leader, *rivals = _best(judged)
    ascending = limit.share(0.3).at_most(_ROUGH_WORK)
    ascended = [_ascended(members, leader, limit.share(0.5))]
    ascended += [_ascended(members, one, ascending) for one in rivals if not ascending.reached]
    ascended += _climbed(members, _best(ascended)[0], limit.share(0.5).at_most(_CLIMBING_WORK))
    found = [*finished(members, [one.draft for one in ascended], limit), flown(members, leader.draft.lines)]

    # A rough ascent can stall on a plateau. On a small site there is time for a second look.
    again = limit.share(0.5).at_most(_LONG_SHOT_WORK)
    found += [finished(members, [one.draft], again)[0] for one in _best(ascended)[1:] if not again.reached]
    return best_of(found)


def _each_alone(members: Members, limit: Limit) -> list[Outcome]:
    """Each UAV flies as if it were the only one, and then all are improved together."""
    trips = {str((member.start, member.end)): member for member in members}
    plans: dict[str, Outcome] = {}
    for trip, member in trips.items():
        if limit.reached:
            return []
        plans[trip] = best_plan(member, None, limit.share(0.8 / (len(trips) - len(plans))))
    lines = [rest_of(plans[str((member.start, member.end))].flight, member) for member in members]
    found = [flown(members, lines)]
    if sum(len(line.points) for line in lines) <= _MOST_VERTICES and not limit.reached:
        found.append(refine(members, Draft(lines), limit))
    return found


def _apart(members: Members, best: Outcome, limit: Limit) -> list[Outcome]:
    """Each UAV plans afresh for the nodes that it gives the most, and then all are improved together."""
    givers = np.argmax([energy_along(members[0], *flight) for flight in best.flights], axis=0)
    lines = list(draft_of(members, best).lines)
    for uav in np.unique(givers):
        if limit.reached:
            return []
        member = members[uav]
        own = best_plan(member._replace(nodes=member.nodes[givers == uav]), None, limit.share(1 / len(members)))
        lines[uav] = rest_of(own.flight, member)
    return [flown(members, lines), refine(members, Draft(lines), limit)]


def _in_turn(members: Members, best: Outcome, limit: Limit) -> Outcome:
    """One UAV after another plans afresh, as if the nodes already held what the others give."""
    for uav, member in enumerate(members):
        if limit.reached:
            break
        nodes = member.nodes.copy()
        nodes["held"] += sum(energy_along(member, *one) for other, one in enumerate(best.flights) if other != uav)
        own = best_plan(above_floor(member._replace(nodes=nodes)), None, limit.share(1 / (len(members) - uav)))
        lines = list(draft_of(members, best).lines)
        lines[uav] = rest_of(own.flight, member)
        best = best_of([best, flown(members, lines)])
    return best


def _best(judged: list[_Judged]) -> list[_Judged]:
    distinct = {f"{one.draft.value:.6e}": one for one in judged}
    return sorted(distinct.values(), key=lambda one: -one.draft.value)


def _lines(members: Members, routes: Routes) -> list[Polyline]:
    points = members[0].nodes["point"]
    lines = [through(member, points[list(route)]) for member, route in zip(members, routes, strict=True)]
    return [line._replace(points=fitted(member, line.points)) for member, line in zip(members, lines, strict=True)]


def _by_hovering(members: Members, routes: Routes, limit: Limit) -> _Judged:
    """Judged by the best hover times, which is quick."""
    shared = best_hovers(members, _lines(members, routes), limit)
    return _Judged(routes, Draft(shared.lines, value=shared.value))


def _ascended(members: Members, one: _Judged, limit: Limit) -> _Judged:
    return one._replace(draft=improved(members, one.draft, ROUGH, limit))


def _handed_over(members: Members, best: _Judged, limit: Limit) -> Iterator[_Judged]:
    """Let UAVs with time to spare take over a node, or help with it, for as long as that gains."""
    while not limit.reached:
        prices = best_hovers(members, best.draft.lines, limit).prices
        options = handovers(members, best.routes, prices, limit)
        trials = [_by_hovering(members, routes, limit) for routes in options if not limit.reached]
        yield from trials
        if not trials or _best(trials)[0].draft.value <= best.draft.value * (1 + 1e-6):
            return
        best = _best(trials)[0]


def _climbed(members: Members, best: _Judged, limit: Limit) -> Iterator[_Judged]:
    """Change the routes at random, and judge by the ascent. Where time is short, only that tells good from bad."""
    model = _Model(members)
    rng = random.Random(0)
    tried = {best.routes}
    failures = 0
    while failures < _PATIENCE * len(members[0].nodes) and not limit.reached:
        failures += 1
        routes = _shaken(model, best.routes, rng)
        if routes not in tried:
            tried.add(routes)
            yield (trial := _ascended(members, _Judged(routes, Draft(_lines(members, routes))), limit))
            if trial.draft.value > best.draft.value * (1 + 1e-4):
                best = trial
                failures = 0


class _Model:
    def __init__(self, members: Members) -> None:
        problem = members[0]
        trips = [(member.start, member.end) for member in members]
        nodes = problem.nodes["point"]
        places = np.r_[nodes, np.ravel(trips)]
        self.size = len(nodes)
        self.flying = (np.nan_to_num(np.abs(places[:, None] - places)) / problem.speed / problem.duration).tolist()
        watts = hover_powers(problem, nodes).sum(axis=1)
        self.needs = (watts.max() / np.maximum(watts, 1e-9 * watts.max() + 1e-300) + 1e-9).tolist()
        self.whole_need = sum(self.needs)
        uavs = range(len(trips))
        self.teams = {*combinations(uavs, 1), *combinations(uavs, max(len(trips) - 1, 1))}
        # The annealing comes back to the same routes again and again.
        self.supply = cache(self._supply)
        self.with_node = cache(self._with_node)
        self.need_beside = cache(self._need_beside)

    def _supply(self, uav: int, route: tuple[int, ...]) -> float:
        """The UAV's useful share of T."""
        stops = (self.size + 2 * uav, *route, self.size + 2 * uav + 1)
        flying = sum(self.flying[a][b] for a, b in pairwise(stops))
        return exp(-3 * max(flying - 1, 0)) * (1 - _FLIGHT_WASTE * min(flying, 1))

    def _with_node(self, uav: int, route: tuple[int, ...], node: int) -> tuple[int, ...]:
        """The node goes where it takes the shortest detour, unless the route has it already."""
        if node in route:
            return route
        flying = self.flying
        stops = (self.size + 2 * uav, *route, self.size + 2 * uav + 1)
        detours = [flying[a][node] + flying[node][b] - flying[a][b] for a, b in pairwise(stops)]
        place = detours.index(min(detours))
        return (*route[:place], node, *route[place:])

    def _need_beside(self, *routes: tuple[int, ...]) -> float:
        """Of the nodes that none of these routes visits."""
        return max(self.whole_need - sum([self.needs[k] for k in set().union(*routes)]), 1e-9)

    def worth(self, routes: Routes, supplies: list[float]) -> float:
        """No team can give more than its time to the nodes that only it visits."""
        pooled = least = sum(supplies) / self.whole_need
        for team in self.teams:
            need = self.need_beside(*[route for uav, route in enumerate(routes) if uav not in team])
            least = min(least, sum([supplies[uav] for uav in team]) / need)
        return _POOLED * pooled + (1 - _POOLED) * least


def candidate_routes(members: Members, limit: Limit) -> list[Routes]:
    """The best few of each run. Every UAV has at least one node, and UAVs may share one."""
    model = _Model(members)
    free = complex(np.nan)
    nodes = members[0].nodes["point"]
    loop = short_tours(nodes, nodes[0], nodes[0], 1, limit.share(0.1))[0]
    orders = [
        *short_tours(nodes, free, free, _TOURS, limit.share(0.1)),
        *(np.roll(loop, k) for k in range(0, len(loop), len(loop) // 20 + 1)),
    ]
    cut: dict[float, Routes] = {}
    cutting = limit.share(0.3)
    for order in orders:
        worth, routes = _well_cut(model, np.resize(order, max(len(order), len(members))).tolist(), len(members))
        cut[worth] = routes
        cutting.spend(_CUTTING_WORK * len(members) * (1 + len(nodes) / 10))
        if cutting.reached:
            break
    found = [cut[worth] for worth in sorted(cut, reverse=True)[:_CUTS]]
    annealing = limit.share(0.7).at_most(_ANNEALING_WORK)
    for run, first in zip(range(np.clip(len(nodes), _FEWEST_RUNS, _MOST_RUNS)), cycle(tuple(found))):
        seen = dict(_anneal(model, first, run, annealing))
        found += [seen[worth] for worth in sorted(seen, reverse=True)[:_KEPT]]
    shortened = [routes if limit.reached else _shortened(members, routes, limit) for routes in dict.fromkeys(found)]
    return list(dict.fromkeys(shortened))


def handovers(members: Members, routes: Routes, prices: Array, limit: Limit) -> Iterator[Routes]:
    """Routes in which a UAV whose time is cheap takes over a node from the dearest one, or helps with it."""
    points = members[0].nodes["point"]
    poorest = int(prices.argmax())
    options = []
    for uav, (member, route) in enumerate(zip(members, routes, strict=True)):
        stops = np.r_[member.start, points[list(route)], member.end]
        for node in set(routes[poorest]) - set(route):
            away = np.nan_to_num(np.abs(stops - points[node]))
            detours = away[:-1] + away[1:] - np.nan_to_num(np.abs(np.diff(stops)))
            options.append((detours.min() * (prices[uav] + 1e-3), uav, node, int(detours.argmin())))
    for _, uav, node, place in sorted(options)[:_HANDOVERS]:
        new = list(routes)
        new[uav] = (*new[uav][:place], node, *new[uav][place:])
        yield _shortened(members, tuple(new), limit)
        if len(new[poorest]) > 1:
            new[poorest] = tuple(k for k in new[poorest] if k != node)
            yield _shortened(members, tuple(new), limit)


def _shaken(model: _Model, routes: Routes, rng: random.Random) -> Routes:
    """Changed a little, or not at all."""
    for _ in range(rng.randint(1, 3)):
        new = _neighbour(model, routes, rng)
        if _are_routes(new):
            routes = tuple(new.get(uav, route) for uav, route in enumerate(routes))
    return routes


def _are_routes(changed: dict[int, tuple[int, ...]]) -> bool:
    return all(0 < len(route) == len(set(route)) for route in changed.values())


def _well_cut(model: _Model, order: list[int], uavs: int) -> tuple[float, Routes]:
    """A tour in pieces, and their worth. Cuts count half nodes: an odd one leaves a node to both of its UAVs."""

    def cut_at(cuts: list[int]) -> tuple[float, Routes]:
        routes = tuple(tuple(order[a // 2 : (b + 1) // 2]) for a, b in pairwise(cuts))
        if not all(routes):
            return 0.0, routes
        return model.worth(routes, [model.supply(uav, route) for uav, route in enumerate(routes)]), routes

    cuts = [2 * (len(order) * uav // uavs) for uav in range(uavs + 1)]
    for i in [*range(1, uavs)] * 3:
        places = range(max(cuts[i] - 4, cuts[i - 1]), min(cuts[i] + 4, cuts[i + 1]) + 1)
        cuts[i] = max(places, key=lambda place: cut_at([*cuts[:i], place, *cuts[i + 1 :]])[0])
    return cut_at(cuts)


def _shortened(members: Members, routes: Routes, limit: Limit) -> Routes:
    """Each UAV's nodes in the shortest order."""
    orders = []
    for member, route in zip(members, routes, strict=True):
        nodes = np.unique(route)
        order = short_tours(member.nodes["point"][nodes], member.start, member.end, 1, limit)[0]
        orders.append(tuple(nodes[order].tolist()))
    return tuple(orders)


def _anneal(model: _Model, routes: Routes, run: int, limit: Limit) -> Iterator[tuple[float, Routes]]:
    """Each state that it accepts, with its worth."""
    rng = random.Random(run)
    supplies = [model.supply(uav, route) for uav, route in enumerate(routes)]
    worth = model.worth(routes, supplies)
    moves = min(_MOVES * model.size, _MOST_MOVES)
    heats = np.geomspace(_HOT * (1 + run // _FEWEST_RUNS), _COLD, moves) * min(18 / model.size, 1)
    for number, heat in enumerate(heats.tolist()):
        if number % 100 == 0:
            limit.spend(100 * _MOVE_WORK)
            if limit.reached:
                return
        changed = _neighbour(model, routes, rng)
        if not _are_routes(changed):
            continue
        new_supplies = [model.supply(uav, changed[uav]) if uav in changed else old for uav, old in enumerate(supplies)]
        least_accepted = worth * (1 - heat * rng.expovariate(1))
        if sum(new_supplies) / model.whole_need < least_accepted:  # which is the most that it could be worth
            continue
        new_routes = tuple(changed.get(uav, route) for uav, route in enumerate(routes))
        new_worth = model.worth(new_routes, new_supplies)
        if new_worth >= least_accepted:
            routes = new_routes
            supplies = new_supplies
            worth = new_worth
            yield float(f"{worth:.9e}"), routes


def _neighbour(model: _Model, routes: Routes, rng: random.Random) -> dict[int, tuple[int, ...]]:
    """New routes for one or two UAVs."""
    one = rng.randrange(len(routes))
    other = rng.randrange(len(routes))
    own, theirs = routes[one], routes[other]
    i = rng.randrange(len(own))
    j = rng.randrange(len(theirs) + 1)
    kind = rng.random()
    if one == other:
        i, j = sorted((i, j))
        middle = own[i:j][::-1] if kind < 0.7 else own[i + 1 : j] + own[i : min(i + 1, j)]
        return {one: own[:i] + middle + own[j:]}
    if kind < 0.45:  # hand a node over
        return {one: own[:i] + own[i + 1 :], other: model.with_node(other, theirs, own[i])}
    if kind < 0.6:  # share it
        return {other: model.with_node(other, theirs, own[i])}
    if kind < 0.8:  # swap the ends
        return {one: own[:i] + theirs[j:], other: theirs[:j] + own[i:]}
    return {one: own[:i] + theirs[:j][::-1], other: own[i:][::-1] + theirs[j:]}
