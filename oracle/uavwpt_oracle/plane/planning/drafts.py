"""A draft is a polyline for each UAV, with a hover at each vertex. It need not fit the duration yet."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import LINEAR, harvest, received_power
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.ascent import HOVER, Work, X, Y, ascend, make_work
from uavwpt_oracle.plane.planning.flights import (
    Polyline,
    flown,
    flying_time,
    hover_powers,
    localised,
    passing_energy,
    passing_work,
)
from uavwpt_oracle.problem import Flight, Members, Outcome, Problem, best_of, cautious
from uavwpt_oracle.sharing import Sharing, evenly, share_exactly, share_roughly

MOST_VERTICES = 130  # legs bend as far as the whole draft has no more than this
_BENDS = 3  # on each leg
_SLICE = 0.1 * SECOND  # of work, after which Python can watch the limit and take Ctrl-C
_INTERPRETED_STEPS = 10
_PASSES = 6  # over the flight's legs, in a step of the ascent
_BALANCED = 1e-3  # a draft that is further from sharing its time well gets a linear program for that
_FINALISTS, _CONTENDS = 3, 0.985  # so many drafts get bent legs, if they earn this share of the best

_MOST_FOR_A_PROGRAM = 250 * 250  # nodes × points
_PROGRAM_WORK = 0.003 * SECOND  # of the smallest
_STEPS, _RTOL = 1000, 2e-4  # for more
_LEAST_WORK = 0.1 * SECOND


class Effort(NamedTuple):
    iterations: int
    tolerance: float


ROUGH = Effort(30, 1e-4)
FINE = Effort(120, 3e-7)


class Draft(NamedTuple):
    lines: Sequence[Polyline]
    work: Work | None = None  # whose multipliers go with it
    value: float = 0.0  # an estimate
    served: Indices | None = None  # with a beam, as in `Work`


def between_ends(problem: Problem, stops: Points, hovers: Array) -> Polyline:
    start = [problem.start] if is_fixed(problem.start) else []
    end = [problem.end] if is_fixed(problem.end) else []
    return Polyline(np.r_[start, stops, end], np.pad(hovers, (len(start), len(end))))


def through(problem: Problem, stops: Points) -> Polyline:
    """A first polyline through the stops, with the spare time spread over them."""
    points, shares = between_ends(problem, stops, np.full(len(stops), 1 / len(stops)))
    spare = max(problem.duration - flying_time(problem, points), 0.05 * problem.duration)
    return Polyline(points, spare * shares)


def rest_of(flight: Flight, problem: Problem) -> Polyline:
    """What is left of an earlier flight, from the present position."""
    now = flight.times[-1] - problem.duration
    times = np.r_[now, flight.times[flight.times > now]]
    waypoints: Points = np.asarray(np.interp(times, flight.times, flight.points))
    hovering = np.r_[False, np.diff(waypoints) == 0]
    points = waypoints[~hovering]
    hovers = np.add.reduceat(np.r_[0.0, np.diff(times)] * hovering, np.flatnonzero(~hovering))
    first = 1 if is_fixed(problem.start) and len(points) > 1 and hovers[0] == 0 else 0
    stop = -1 if is_fixed(problem.end) and len(points) > 2 and hovers[-1] == 0 else None
    return between_ends(problem, points[first:stop], hovers[first:stop])


def draft_of(members: Members, earlier: Outcome) -> Draft:
    return Draft([rest_of(flight, member) for flight, member in zip(earlier.flights, members, strict=True)])


def bent(problem: Problem, draft: Draft) -> Draft:
    """Legs longer than the altitude get more vertices. Under a non-linear curve, power can change over less."""
    spacing = problem.altitude if problem.curve[0] == LINEAR else problem.altitude / 3
    bends = min(_BENDS, MOST_VERTICES // sum(len(line.points) for line in draft.lines))
    lines = []
    for points, hovers in draft.lines:
        parts = 1 + np.minimum((np.abs(np.diff(points)) / spacing).astype(int), bends)
        places = np.concatenate([*(i + np.arange(n) / n for i, n in enumerate(parts)), [len(parts)]])
        more_points = np.asarray(np.interp(places, np.arange(len(points)), points))
        lines.append(Polyline(more_points, np.where(places % 1 == 0, hovers[places.astype(int)], 0.0)))
    return draft._replace(lines=lines, served=None if draft.served is None else draft.served[places.astype(int)])


def step_work(problem: Problem, vertices: int) -> float:
    """Of one step of the ascent."""
    size = 3 * vertices
    return size**2 * (size + len(problem.nodes)) / 4 + _PASSES * passing_work(problem, vertices)


def improved(members: Members, draft: Draft, effort: Effort, limit: Limit) -> Draft:
    """By the ascent, for as long as the limit allows."""
    problem = members[0]
    local, origin = localised(cautious(problem))
    sizes = [len(line.points) for line in draft.lines]
    work = make_work(members, sizes, draft.work, draft.served)
    peak = harvest(received_power(0.0, problem.altitude, problem.gain), problem.curve) or 1.0
    work.state["floor"] = 1e-30 * peak * problem.duration  # so that every energy has a logarithm
    points: Points = (np.concatenate([line.points for line in draft.lines]) - origin) / problem.altitude
    flight = np.empty((len(points), 3))
    flight[:, X] = points.real
    flight[:, Y] = points.imag
    flight[:, HOVER] = np.concatenate([line.hovers for line in draft.lines]) / problem.duration

    each = step_work(problem, len(points))
    steps = int(np.clip(_SLICE // each, 1, effort.iterations))
    if ascend.is_interpreted(_INTERPRETED_STEPS * each):
        steps = _INTERPRETED_STEPS
    if limit.reached:
        return draft
    for _ in range(effort.iterations // steps):
        limit.spend(steps * each)
        if ascend.for_work(steps * each)(local, work, flight.ravel(), steps, effort.tolerance) or limit.reached:
            break

    uavs = work.uavs
    overtime_cost = np.maximum(uavs["price"], 1 / len(uavs)) @ uavs["lateness"].clip(0, 10)
    if np.isnan(overtime_cost):  # the ascent broke down, as it can on a flight far shorter than the altitude
        return draft
    points = origin + problem.altitude * (flight[:, X] + 1j * flight[:, Y])
    hovers = flight[:, HOVER] * problem.duration
    lines = [Polyline(points[uav.first : uav.stop], hovers[uav.first : uav.stop]) for uav in uavs]
    return Draft(lines, work, float(work.nodes["energy"].min() * np.exp(-overtime_cost)), draft.served)


def refine(members: Members, draft: Draft, limit: Limit) -> Outcome:
    """The local optimum near a draft. If the ascent does not get there, the time is still shared out well."""
    draft = improved(members, draft, FINE, limit)
    found = flown(members, draft.lines)
    if draft.work is not None and draft.work.state["imbalance"][0] < _BALANCED:
        return found
    return shared_out(members, found, limit)


def finalists(drafts: list[Draft]) -> list[Draft]:
    """The best few of some roughly improved drafts."""
    drafts = sorted(drafts, key=lambda draft: -draft.value)
    values = np.array([draft.value for draft in drafts])
    distinct = np.r_[True, np.diff(values) < -1e-5 * values[0]]
    return [drafts[i] for i in np.flatnonzero(distinct & (values >= _CONTENDS * values[0]))[:_FINALISTS]]


def finished(members: Members, drafts: list[Draft], limit: Limit) -> list[Outcome]:
    """Those, with bent legs."""
    first, *others = finalists(drafts)
    found = [refine(members, bent(members[0], first), limit)]
    return found + [refine(members, bent(members[0], draft), limit) for draft in others if not limit.reached]


class Hovers(NamedTuple):
    lines: list[Polyline]
    value: float
    prices: Array  # of a second of each UAV's time, over the dearest


def best_hovers(members: Members, lines: Sequence[Polyline], limit: Limit) -> Hovers:
    """For polylines that stay where they are. It does a little even past the limit, since these times matter most."""
    problem = members[0]
    nodes = problem.nodes
    sizes = [len(line.points) for line in lines]
    firsts = np.cumsum([0, *sizes[:-1]])
    spare = np.repeat([max(problem.duration - flying_time(problem, line.points), 0.0) for line in lines], sizes)
    base = (nodes["held"] + sum(passing_energy(problem, line.points) for line in lines)) / nodes["weight"]
    watts = hover_powers(problem, np.concatenate([line.points for line in lines]))
    gains = watts * spare
    limit.spend(passing_work(problem, sum(sizes)))

    given = [line.hovers + 1e-3 * line.hovers.mean() + 1e-300 for line in lines]
    sharing = Sharing(0.0, np.concatenate([own / own.sum() for own in given]), evenly(gains).multipliers)
    if len(lines) == 1 and gains.size > _MOST_FOR_A_PROGRAM:
        sharing, _ = share_roughly(gains, base, sharing, _STEPS, _RTOL, limit.at_least(_LEAST_WORK))
    else:
        limit.spend(_PROGRAM_WORK + 10 * gains.size * len(nodes))
        with suppress(ValueError):  # then the times stay as they are
            sharing = share_exactly(gains, base, sizes)
    hovers = np.split(sharing.shares * spare, firsts[1:])
    prices = np.maximum.reduceat(sharing.multipliers @ watts, firsts)
    shared = [line._replace(hovers=own) for line, own in zip(lines, hovers, strict=True)]
    return Hovers(shared, sharing.value, prices / (prices.max() or 1.0))


def shared_out(members: Members, found: Outcome, limit: Limit) -> Outcome:
    """The same paths, with the best hover times."""
    lines = []
    for times, points in found.flights:
        arrivals = np.flatnonzero(np.r_[True, np.diff(points) != 0])
        departures = np.r_[arrivals[1:] - 1, len(points) - 1]
        lines.append(Polyline(points[arrivals], times[departures] - times[arrivals]))
    return best_of([found, flown(members, best_hovers(members, lines, limit).lines)])
