"""A draft is a polyline with a hover at each vertex. It need not fit the duration yet."""

from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import LINEAR, harvest, received_power
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.ascent import HOVER, Work, X, Y, ascend, make_work
from uavwpt_oracle.plane.planning.flights import box_of, localised, timed
from uavwpt_oracle.problem import Outcome, Problem, cautious

MOST_VERTICES = 130  # legs bend as far as the whole flight has no more than this
_BENDS = 3  # on each leg
_SLICE = 0.1 * SECOND  # of work, after which Python can watch the limit and take Ctrl-C
_INTERPRETED_STEPS = 10
_CURVE_WORK = 6  # of a non-linear harvester, over a linear one's


class Effort(NamedTuple):
    iterations: int
    tolerance: float


ROUGH = Effort(30, 1e-4)
FINE = Effort(120, 3e-7)


class Draft(NamedTuple):
    points: Points
    hovers: Array  # s
    work: Work | None = None  # whose multipliers go with it
    value: float = 0.0  # an estimate


def between_ends(problem: Problem, stops: Points, hovers: Array) -> Draft:
    start = [problem.start] if is_fixed(problem.start) else []
    end = [problem.end] if is_fixed(problem.end) else []
    return Draft(np.r_[start, stops, end], np.pad(hovers, (len(start), len(end))))


def flying_time(problem: Problem, points: Points) -> float:
    return float(np.abs(np.diff(points)).sum() / problem.speed)


def through(problem: Problem, stops: Points) -> Draft:
    """A first polyline through the stops, with the spare time spread over them."""
    points, shares, _, _ = between_ends(problem, stops, np.full(len(stops), 1 / len(stops)))
    spare = max(problem.duration - flying_time(problem, points), 0.05 * problem.duration)
    return Draft(points, spare * shares)


def rest_of(earlier: Outcome, problem: Problem) -> Draft:
    """What is left of an earlier plan, from the present position."""
    flight = earlier.flight
    now = flight.times[-1] - problem.duration
    times = np.r_[now, flight.times[flight.times > now]]
    waypoints: Points = np.asarray(np.interp(times, flight.times, flight.points))
    hovering = np.r_[False, np.diff(waypoints) == 0]
    points = waypoints[~hovering]
    hovers = np.add.reduceat(np.r_[0.0, np.diff(times)] * hovering, np.flatnonzero(~hovering))
    first = 1 if is_fixed(problem.start) and len(points) > 1 and hovers[0] == 0 else 0
    stop = -1 if is_fixed(problem.end) and len(points) > 2 and hovers[-1] == 0 else None
    return between_ends(problem, points[first:stop], hovers[first:stop])


def bent(problem: Problem, draft: Draft) -> Draft:
    """Legs longer than the altitude get more vertices."""
    lengths = np.abs(np.diff(draft.points)) / problem.altitude
    parts = 1 + np.minimum(lengths.astype(int), min(_BENDS, MOST_VERTICES // len(draft.points)))
    places = np.concatenate([*(i + np.arange(n) / n for i, n in enumerate(parts)), [len(parts)]])
    hovers = np.where(places % 1 == 0, draft.hovers[places.astype(int)], 0.0)
    points = np.asarray(np.interp(places, np.arange(len(draft.points)), draft.points))
    return draft._replace(points=points, hovers=hovers)


def improved(problem: Problem, draft: Draft, effort: Effort, limit: Limit) -> Draft:
    local, origin = localised(cautious(problem))
    work = make_work(problem, len(draft.points), draft.work)
    peak = harvest(received_power(0.0, problem.altitude, problem.gain), problem.curve) or 1.0
    work.state["floor"] = 1e-30 * peak * problem.duration  # so that every energy has a logarithm
    points: Points = (draft.points - origin) / problem.altitude
    flight = np.empty((len(points), 3))
    flight[:, X] = points.real
    flight[:, Y] = points.imag
    flight[:, HOVER] = draft.hovers / problem.duration

    size = flight.size
    count = len(problem.nodes)
    integrals = 100 * size * count * (1 if problem.curve[0] == LINEAR else _CURVE_WORK)
    step_work = size**2 * (size + count) / 4 + integrals
    each = int(np.clip(_SLICE // step_work, 1, effort.iterations))
    if ascend.is_interpreted(_INTERPRETED_STEPS * step_work):
        each = _INTERPRETED_STEPS
    for _ in range(effort.iterations // each):
        if limit.reached:
            break
        limit.spend(each * step_work)
        if ascend.for_work(each * step_work)(local, work, flight.ravel(), each, effort.tolerance):
            break

    state = work.state[0]
    value = work.nodes["energy"].min() * np.exp(-max(state["price"], 1) * state["lateness"].clip(0, 10))
    points = origin + problem.altitude * (flight[:, X] + 1j * flight[:, Y])
    return Draft(points, flight[:, HOVER] * problem.duration, work, float(value))


def flown(problem: Problem, draft: Draft) -> Outcome:
    return timed(problem, draft.points, draft.hovers, box_of(problem))


def refine(problem: Problem, draft: Draft, limit: Limit | None = None, effort: Effort = FINE) -> Outcome:
    """The local optimum near a draft."""
    return flown(problem, improved(problem, draft, effort, limit or Limit()))
