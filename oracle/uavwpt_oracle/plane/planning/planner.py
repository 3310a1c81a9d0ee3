"""Tries a few short visiting orders with straight legs, and lets the legs of the best ones bend."""

from typing import Any, NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import LINEAR, harvest, received_power
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.harvester import IDEAL
from uavwpt_gym.support.types import Array
from uavwpt_oracle.plane.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.ascent import HOVER, Work, X, Y, ascend, make_work
from uavwpt_oracle.plane.planning.flights import box_of, localised, timed
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import Outcome, Problem, cautious

MAX_NODES = 300  # a step of the ascent takes on the order of K³
_ORDERS, _ORDER_WORK = 12, 400  # at most so many orders, and so many orders × nodes
_FINALISTS, _CONTENDS = 3, 0.985  # so many orders get bent legs, if they earn this share of the best
_VERTICES = 130  # legs bend as far as the whole flight has no more than this
_BENDS = 3  # on each leg
_ROUGH, _FINE = (30, 1e-4), (120, 3e-7)  # iterations and tolerance
_SLICE = 0.1 * SECOND  # of work, after which Python can watch the limit and take Ctrl-C
_LEAST_WORK = 0.2 * SECOND  # which finishes a small site
_ON_COURSE = 0.995  # a plan that keeps this share of its value a step later needs no new search
_SERVED = 0.95  # a node that holds this share of the objective need not be visited


class _Draft(NamedTuple):
    points: Points
    hovers: Array  # s
    work: Work | None = None  # whose multipliers go with it
    value: float = 0.0  # an estimate


def check_size(count: int) -> None:
    if count > MAX_NODES:
        raise ValueError(f"the site has {count:,} nodes; the limit for planning in the plane is {MAX_NODES}")


def plan(problem: Problem, guess: Outcome | None = None, limit: Limit | None = None) -> Outcome:
    """It stops improving at the limit."""
    limit = (limit or Limit()).at_least(_LEAST_WORK)
    check_size(len(problem.nodes))
    found = []
    if guess is not None:
        found.append(refine(problem, *_rest_of(guess, problem)))
        if found[0].value >= _ON_COURSE * guess.value > 0:
            return found[0]
    nodes = problem.nodes
    found.append(_search(problem, nodes["point"], limit))
    if not (needy := nodes["held"] / nodes["weight"] <= _SERVED * found[-1].value).all() and needy.any():
        found.append(_search(problem, nodes["point"][needy], limit))
    if problem.curve[0] != LINEAR and len(nodes) <= _VERTICES:  # a node out of reach gives no slope to follow
        ideal = _search(problem._replace(curve=np.array(IDEAL)), nodes["point"], limit)
        found.append(refine(problem, *_rest_of(ideal, problem), limit))
    return max(found, key=lambda outcome: outcome.value)


def refine(
    problem: Problem, points: Points, hovers: Array, limit: Limit | None = None, roughly: bool = False
) -> Outcome:
    """The local optimum near a polyline that runs from the start to the end, with hovers (s) at its vertices."""
    found = _improve(problem, _Draft(points, hovers), *(_ROUGH if roughly else _FINE), limit or Limit())
    return timed(problem, found.points, found.hovers, box_of(problem))


def through(problem: Problem, stops: Points) -> tuple[Points, Array]:
    """A first polyline through the stops, with the spare time spread over them."""
    start, end = ([fixed_end] if is_fixed(fixed_end) else [] for fixed_end in (problem.start, problem.end))
    points = np.r_[start, stops, end]
    spare = max(problem.duration - np.abs(np.diff(points)).sum() / problem.speed, 0.05 * problem.duration)
    return points, np.r_[[0.0] * len(start), np.full(len(stops), spare / len(stops)), [0.0] * len(end)]


def _rest_of(earlier: Outcome, problem: Problem) -> tuple[Points, Array]:
    """What is left of an earlier plan, from the present position."""
    now = earlier.times[-1] - problem.duration
    times = np.r_[now, earlier.times[earlier.times > now]]
    points: Any = np.interp(times, earlier.times, earlier.points)
    hovering = np.r_[False, np.diff(points) == 0]
    points, hovers = (
        points[~hovering],
        np.add.reduceat(np.r_[0.0, np.diff(times)] * hovering, np.flatnonzero(~hovering)),
    )
    start, end = ([fixed_end] if is_fixed(fixed_end) else [] for fixed_end in (problem.start, problem.end))
    keep = slice(
        len(start) if len(points) > 1 and hovers[0] == 0 else 0,
        -1 if end and len(points) > 2 and hovers[-1] == 0 else None,
    )
    return np.r_[start, points[keep], end], np.r_[[0.0] * len(start), hovers[keep], [0.0] * len(end)]


def _search(problem: Problem, stops: Points, limit: Limit) -> Outcome:
    orders = short_tours(stops, problem.start, problem.end, max(min(_ORDERS, _ORDER_WORK // len(problem.nodes)), 1))
    plain = [_Draft(*through(problem, stops[order])) for order in orders]
    drafts = sorted((_improve(problem, draft, *_ROUGH, limit) for draft in plain), key=lambda draft: -draft.value)
    values = np.array([draft.value for draft in drafts])
    distinct = np.r_[True, np.diff(values) < -1e-5 * values[0]] & (values >= _CONTENDS * values[0])
    finalists = [_bent(drafts[i], problem) for i in np.flatnonzero(distinct)[:_FINALISTS]]
    return max(
        _finish(problem, finalists, limit), timed(problem, *plain[0][:2], box_of(problem)), key=lambda one: one.value
    )


def _finish(problem: Problem, drafts: list[_Draft], limit: Limit) -> Outcome:
    box = box_of(problem)
    return max(
        (timed(problem, *_improve(problem, draft, *_FINE, limit)[:2], box) for draft in drafts),
        key=lambda one: one.value,
    )


def _bent(draft: _Draft, problem: Problem) -> _Draft:
    """Legs longer than the altitude get more vertices."""
    lengths = np.abs(np.diff(draft.points)) / problem.altitude
    parts = 1 + np.minimum(lengths.astype(int), min(_BENDS, _VERTICES // len(draft.points)))
    places = np.r_[np.concatenate([[], *(i + np.arange(n) / n for i, n in enumerate(parts))]), len(parts)]
    hovers = np.where(places % 1 == 0, draft.hovers[places.astype(int)], 0.0)
    return draft._replace(
        points=np.asarray(np.interp(places, np.arange(len(draft.points)), draft.points)), hovers=hovers
    )


def _improve(problem: Problem, draft: _Draft, iterations: int, tolerance: float, limit: Limit) -> _Draft:
    local, origin = localised(cautious(problem))
    flight, work = np.empty((len(draft.points), 3)), make_work(problem, len(draft.points), draft.work)
    points: Points = (draft.points - origin) / problem.altitude
    flight[:, X], flight[:, Y], flight[:, HOVER] = points.real, points.imag, draft.hovers / problem.duration
    peak = harvest(received_power(0.0, problem.altitude, problem.gain), problem.curve) or 1.0
    work.state["floor"] = 1e-30 * peak * problem.duration  # so that every energy has a logarithm
    step_work = flight.size**2 * (flight.size + len(problem.nodes)) / 4 + 100 * flight.size * len(problem.nodes)
    each = int(np.clip(_SLICE // step_work, 1, iterations))
    for _ in range(iterations // each):
        if limit.reached:
            break
        limit.spend(each * step_work)
        if ascend(local, work, flight.ravel(), each, tolerance):
            break
    value = work.nodes["energy"].min() * np.exp(-max(work.state["price"][0], 1) * work.state["lateness"][0].clip(0, 10))
    points = origin + problem.altitude * (flight[:, X] + 1j * flight[:, Y])
    return _Draft(points, flight[:, HOVER] * problem.duration, work, float(value))
