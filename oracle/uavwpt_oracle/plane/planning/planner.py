"""Tries a few visiting orders with straight legs, and lets the legs of the best ones bend."""

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.harvester import IDEAL
from uavwpt_gym.support.types import Mask
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.detours import cheap_drafts
from uavwpt_oracle.plane.planning.drafts import ROUGH, Draft, draft_of, finished, improved, refine, through
from uavwpt_oracle.plane.planning.flights import flown
from uavwpt_oracle.plane.planning.hovers import shared_out
from uavwpt_oracle.plane.planning.shared_stops import shared_stops
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import Outcome, Problem, best_of, shares_of

MAX_NODES = 150  # a step of the ascent takes on the order of K³, so larger sites are planned in pieces
LEAST_WORK = 0.2 * SECOND  # which finishes a small site
_ORDERS, _ORDER_WORK = 12, 400  # at most so many orders, and so many orders × nodes
_CHEAP_ORDERS = 3
_ON_COURSE = 0.995  # a plan that keeps this share of its value a step later needs no new search
_SERVED = 0.95  # a node that holds this share of the objective need not be visited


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
        if not limit.reached and len(stops := shared_stops(problem)) < len(nodes):
            found.append(plan_through(problem, stops, limit))
    return best_of(found)


def needy_nodes(problem: Problem, found: Outcome) -> Mask:
    """Those that a flight like this one must still charge."""
    return np.asarray(shares_of(problem) <= _SERVED * found.value)


def with_ideal_harvester(problem: Problem) -> Problem:
    return problem._replace(curve=np.array(IDEAL))


def plan_through(problem: Problem, stops: Points, limit: Limit) -> Outcome:
    """From tours of these stops."""
    count = max(min(_ORDERS, _ORDER_WORK // len(problem.nodes)), 1)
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
