"""Shares the nodes out among the UAVs, by simulated annealing on a rough model of what each UAV can give."""

import random
from collections.abc import Iterator
from itertools import combinations, pairwise
from math import exp

import numpy as np

from uavwpt_gym.core.points import Point
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import Problem, powers

Routes = tuple[tuple[int, ...], ...]  # each UAV's nodes, in order
Trip = tuple[Point, Point]

_RUNS = 6
_MOVES, _MOST_MOVES = 300, 20_000  # in a run: for each node, and in all
_MOVE_WORK = 20_000
_HOT, _COLD = 0.015, 0.001  # relative losses that are often accepted
_FLIGHT_WASTE = 0.75  # the share of flying time that charges no node that needs it
_POOLED = 0.3  # how much the whole fleet's time counts, since each UAV also charges the others' nodes from afar


class _Model:
    def __init__(self, problem: Problem, trips: list[Trip]) -> None:
        nodes = problem.nodes["point"]
        places = np.r_[nodes, np.ravel(trips)]
        self.size = len(nodes)
        self.flying = (np.nan_to_num(np.abs(places[:, None] - places)) / problem.speed / problem.duration).tolist()
        watts = powers(problem, np.abs(nodes[:, None] - nodes)).sum(axis=1)
        self.needs = (watts.max() / np.maximum(watts, 1e-9 * watts.max() + 1e-300) + 1e-9).tolist()
        self.whole_need = sum(self.needs)
        uavs = range(len(trips))
        self.teams = {*combinations(uavs, 1), *combinations(uavs, max(len(trips) - 1, 1))}

    def supply(self, uav: int, route: tuple[int, ...]) -> float:
        """The UAV's useful share of T."""
        stops = (self.size + 2 * uav, *route, self.size + 2 * uav + 1)
        flying = sum(self.flying[a][b] for a, b in pairwise(stops))
        return exp(-3 * max(flying - 1, 0)) * (1 - _FLIGHT_WASTE * min(flying, 1))

    def with_node(self, uav: int, route: tuple[int, ...], node: int) -> tuple[int, ...]:
        """The node goes where it takes the shortest detour, unless the route has it already."""
        if node in route:
            return route
        flying = self.flying
        stops = (self.size + 2 * uav, *route, self.size + 2 * uav + 1)
        detours = [flying[a][node] + flying[node][b] - flying[a][b] for a, b in pairwise(stops)]
        place = detours.index(min(detours))
        return (*route[:place], node, *route[place:])

    def worth(self, routes: Routes, supplies: list[float]) -> float:
        """No team can give more than its time to the nodes that only it visits."""
        pooled = least = sum(supplies) / self.whole_need
        for team in self.teams:
            others = set().union(*(route for uav, route in enumerate(routes) if uav not in team))
            need = self.whole_need - sum(self.needs[k] for k in others)
            least = min(least, sum(supplies[uav] for uav in team) / max(need, 1e-9))
        return _POOLED * pooled + (1 - _POOLED) * least


def candidate_routes(problem: Problem, trips: list[Trip], count: int, limit: Limit) -> list[Routes]:
    """The best few of each run. Every UAV has at least one node, and UAVs may share one."""
    model = _Model(problem, trips)
    free = complex(np.nan)
    nodes = problem.nodes["point"]
    loop = short_tours(nodes, nodes[0], nodes[0], 1)[0]
    orders = [
        *short_tours(nodes, free, free, _RUNS),
        *(np.roll(loop, k) for k in range(0, len(loop), len(loop) // 20 + 1)),
    ]
    cut = dict(_well_cut(model, np.resize(order, max(len(order), len(trips))).tolist(), len(trips)) for order in orders)
    found = [cut[worth] for worth in sorted(cut, reverse=True)[: count // 2]]
    for run, first in enumerate(found[:_RUNS]):
        seen = dict(_anneal(model, first, random.Random(run), limit))
        found += [seen[worth] for worth in sorted(seen, reverse=True)[: count // 2 // _RUNS]]
    return list(dict.fromkeys(shortened(problem, trips, routes) for routes in found))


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


def shortened(problem: Problem, trips: list[Trip], routes: Routes) -> Routes:
    """Each UAV's nodes in the shortest order."""
    orders = []
    for (start, end), route in zip(trips, routes, strict=True):
        nodes = np.unique(route)
        order = short_tours(problem.nodes["point"][nodes], complex(start), complex(end), 1)[0]
        orders.append(tuple(nodes[order].tolist()))
    return tuple(orders)


def _anneal(model: _Model, routes: Routes, rng: random.Random, limit: Limit) -> Iterator[tuple[float, Routes]]:
    """Each state that it accepts, with its worth."""
    supplies = [model.supply(uav, route) for uav, route in enumerate(routes)]
    worth = model.worth(routes, supplies)
    moves = min(_MOVES * model.size, _MOST_MOVES)
    for number, heat in enumerate(np.geomspace(_HOT, _COLD, moves) * min(18 / model.size, 1)):
        if number % 100 == 0:
            limit.spend(100 * _MOVE_WORK)
            if limit.reached:
                return
        changed = _neighbour(model, routes, rng)
        if not all(0 < len(route) == len(set(route)) for route in changed.values()):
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
