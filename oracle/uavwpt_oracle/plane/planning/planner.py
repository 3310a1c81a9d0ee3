"""Tries a few visiting orders with straight legs, and lets the legs of the best ones bend."""

from collections.abc import Iterable

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.harvester import IDEAL
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.detours import cheap_drafts
from uavwpt_oracle.plane.planning.drafts import (
    ROUGH,
    Draft,
    bent,
    flown,
    improved,
    refine,
    rest_of,
    through,
)
from uavwpt_oracle.plane.planning.shared_stops import shared_stops
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import Outcome, Problem

MAX_NODES = 150  # a step of the ascent takes on the order of K³, so larger sites are planned in pieces
_ORDERS, _ORDER_WORK = 12, 400  # at most so many orders, and so many orders × nodes
_CHEAP_ORDERS = 3
_FINALISTS, _CONTENDS = 3, 0.985  # so many orders get bent legs, if they earn this share of the best
_LEAST_WORK = 0.2 * SECOND  # which finishes a small site
_ON_COURSE = 0.995  # a plan that keeps this share of its value a step later needs no new search
_SERVED = 0.95  # a node that holds this share of the objective need not be visited


def plan(problem: Problem, guess: Outcome | None = None, limit: Limit | None = None) -> Outcome:
    """It stops improving at the limit."""
    limit = (limit or Limit()).at_least(_LEAST_WORK)
    found = []
    if guess is not None:
        found.append(refine(problem, rest_of(guess, problem), limit))
        if found[0].value >= _ON_COURSE * guess.value > 0:
            return found[0]
    nodes = problem.nodes
    found.append(_search(problem, nodes["point"], limit))
    needy = nodes["held"] / nodes["weight"] <= _SERVED * found[-1].value
    if needy.any() and not needy.all():
        found.append(_search(problem, nodes["point"][needy], limit))
    if problem.curve[0] != LINEAR:  # a node out of reach, or on a flat top, gives no slope to follow
        ideal = _search(problem._replace(curve=np.array(IDEAL)), nodes["point"], limit)
        found.append(refine(problem, rest_of(ideal, problem), limit))
        stops = shared_stops(problem)
        if len(stops) < len(nodes):
            found.append(_search(problem, stops, limit))
    return best_of(found)


def best_of(outcomes: Iterable[Outcome]) -> Outcome:
    return max(outcomes, key=lambda outcome: outcome.value)


def _search(problem: Problem, stops: Points, limit: Limit) -> Outcome:
    count = max(min(_ORDERS, _ORDER_WORK // len(problem.nodes)), 1)
    plain = [through(problem, stops[order]) for order in short_tours(stops, problem.start, problem.end, count)]
    drafts = [improved(problem, draft, ROUGH, limit) for draft in plain]
    if len(stops) > 3 and not limit.reached:
        leader = max(drafts, key=lambda draft: draft.value)
        others = cheap_drafts(problem, leader, min(_CHEAP_ORDERS, count))
        drafts += [improved(problem, draft, ROUGH, limit) for draft in others]
    finished = [refine(problem, bent(problem, draft), limit) for draft in _finalists(drafts)]
    return best_of([*finished, flown(problem, plain[0])])


def _finalists(drafts: list[Draft]) -> list[Draft]:
    drafts = sorted(drafts, key=lambda draft: -draft.value)
    values = np.array([draft.value for draft in drafts])
    distinct = np.r_[True, np.diff(values) < -1e-5 * values[0]]
    return [drafts[i] for i in np.flatnonzero(distinct & (values >= _CONTENDS * values[0]))[:_FINALISTS]]
