"""Orders by what their legs cost, and not by their length.

A leg along a chain of nodes charges them, and one over empty ground does not. So the best route may be longer than
the shortest, and pass a node twice.
"""

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.planning.drafts import Draft, between_ends
from uavwpt_oracle.plane.planning.flights import hover_powers, hovering_work
from uavwpt_oracle.plane.planning.tours import cheap_tours
from uavwpt_oracle.problem import Problem

_SAMPLES = (np.arange(12) + 0.5) / 12  # along a leg
_WORTH_A_DETOUR = 0.97  # of the straight leg's cost


def cheap_drafts(problem: Problem, draft: Draft, count: int, limit: Limit) -> list[Draft]:
    """Other routes through an improved draft's vertices, under its multipliers."""
    if draft.work is None:
        return []
    (line,) = draft.lines
    inner = slice(int(is_fixed(problem.start)), len(line.points) - is_fixed(problem.end))
    stops = line.points[inner]
    hovers = line.hovers[inner]
    work = hovering_work(problem, len(_SAMPLES) * len(stops) ** 2 // 2)
    if work > limit.work_left:
        return []
    limit.spend(work)
    places = np.r_[stops, problem.start, problem.end]
    costs, next_hops = _with_detours(_leg_costs(problem, draft.work.nodes["worth"], places))
    drafts = []
    for order in cheap_tours(np.nan_to_num(costs, posinf=0.0), count, limit):
        route = _route(next_hops, np.r_[len(stops), order, len(stops) + 1])
        route = route[route < len(stops)]
        visits = np.arange(len(stops))
        if not np.array_equal(route, visits) and not np.array_equal(route, visits[::-1]):
            drafts.append(Draft([between_ends(problem, stops[route], hovers[route] / np.bincount(route)[route])]))
    return drafts


def _leg_costs(problem: Problem, multipliers: Array, places: Points) -> Array:
    """∫(μ - F) ds along each straight leg. It is infinite for a free start or end, so that no detour leads there."""

    def field(points: Points) -> Array:
        return np.asarray(multipliers @ hover_powers(problem, points))

    known = np.nan_to_num(places)
    first, second = np.triu_indices(len(places), 1)
    moves = known[second] - known[first]
    top = field(known[:-2]).max()
    means = np.mean([np.maximum(top - field(known[first] + share * moves), 0.01 * top) for share in _SAMPLES], axis=0)
    costs = np.zeros((len(places), len(places)))
    costs[first, second] = costs[second, first] = means * np.abs(moves)
    costs[np.isnan(places)] = costs[:, np.isnan(places)] = np.inf
    return costs


def _with_detours(costs: Array) -> tuple[Array, Indices]:
    """By Floyd and Warshall's method: the least costs, and the next place on the way from each to each."""
    next_hops = np.tile(np.arange(len(costs)), (len(costs), 1))
    for via in range(len(costs) - 2):
        through = costs[:, via, None] + costs[via]
        cheaper = through < _WORTH_A_DETOUR * costs
        costs = np.where(cheaper, through, costs)
        next_hops = np.where(cheaper, next_hops[:, via, None], next_hops)
    return costs, next_hops


def _route(next_hops: Indices, order: Indices) -> Indices:
    route = [order[0]]
    for target in order[1:]:
        for _ in range(len(next_hops)):
            if next_hops[route[-1], target] == target:
                break
            route.append(next_hops[route[-1], target])
        route.append(target)
    return np.array(route)
