"""Tries a few visiting orders with straight legs, and lets the legs of the best ones bend."""

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.harvester import IDEAL
from uavwpt_gym.support.types import Array, Indices, Mask
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.drafts import (
    ROUGH,
    Draft,
    between_ends,
    draft_of,
    finished,
    improved,
    refine,
    shared_out,
    through,
)
from uavwpt_oracle.plane.planning.flights import flown, hover_powers, hovering_work
from uavwpt_oracle.plane.planning.tours import cheap_tours, short_tours
from uavwpt_oracle.problem import Outcome, Problem, best_of, shares_of

MAX_NODES = 150  # a step of the ascent takes on the order of K³, so larger sites are planned in pieces
LEAST_WORK = 0.2 * SECOND  # which finishes a small site
_ORDERS, _ORDER_WORK = 12, 400  # at most so many orders, and so many orders × nodes
_CHEAP_ORDERS = 3
_ON_COURSE = 0.995  # a plan that keeps this share of its value a step later needs no new search
_SERVED = 0.95  # a node that holds this share of the objective need not be visited

_SAMPLES = (np.arange(12) + 0.5) / 12  # along a leg
_WORTH_A_DETOUR = 0.97  # of the straight leg's cost


def plan(problem: Problem, guess: Outcome | None, limit: Limit) -> Outcome:
    """It stops improving at the limit."""
    found = []
    if guess is not None:
        found.append(refine([problem], draft_of([problem], guess), limit))
        if found[0].value >= _ON_COURSE * guess.value > 0:
            return found[0]
    nodes = problem.nodes
    found.append(plan_through(problem, nodes["point"], limit))
    needy = needy_nodes(problem, found[-1])
    if needy.any() and not needy.all() and not limit.reached:
        found.append(plan_through(problem, nodes["point"][needy], limit))
    if problem.curve[0] != LINEAR and not limit.reached:  # a node out of reach, or on a flat top, gives no slope
        ideal = plan_through(with_ideal_harvester(problem), nodes["point"], limit)
        found.append(refine([problem], draft_of([problem], ideal), limit))
    return best_of(found)


def needy_nodes(problem: Problem, found: Outcome) -> Mask:
    """Those that a flight like this one must still charge."""
    return np.asarray(shares_of(problem) <= _SERVED * found.value)


def with_ideal_harvester(problem: Problem) -> Problem:
    return problem._replace(curve=np.array(IDEAL))


def orders_to_try(problem: Problem) -> int:
    return max(min(_ORDERS, _ORDER_WORK // len(problem.nodes)), 1)


def plan_through(problem: Problem, stops: Points, limit: Limit) -> Outcome:
    """From tours of these stops."""
    count = orders_to_try(problem)
    orders = short_tours(stops, problem.start, problem.end, count, limit)
    plain = [through(problem, stops[order]) for order in orders]
    drafts = [improved([problem], Draft([line]), ROUGH, limit) for line in plain]
    if len(stops) > 3 and not limit.reached:
        leader = max(drafts, key=lambda draft: draft.value)
        others = cheap_drafts(problem, leader, min(_CHEAP_ORDERS, count), limit)
        drafts += [improved([problem], draft, ROUGH, limit) for draft in others]
    tour = flown([problem], plain[:1])
    if problem.curve[0] != LINEAR or limit.reached:  # then the ascent may have ended below where it began
        tour = shared_out([problem], tour, limit)
    return best_of([*finished([problem], drafts, limit), tour])


def cheap_drafts(problem: Problem, draft: Draft, count: int, limit: Limit) -> list[Draft]:
    """Other routes through an improved draft's vertices, by what their legs cost under its multipliers.

    A leg along a chain of nodes charges them, and one over empty ground does not. So the best route may be longer than
    the shortest, and pass a node twice.
    """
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
