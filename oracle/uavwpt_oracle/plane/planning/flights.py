"""From polylines with hovers to timed flights that keep to the rules, and their exact energy."""

from collections.abc import Sequence
from math import inf, pi
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import LINEAR, LOGISTIC, TABLE
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.plane import motion
from uavwpt_gym.support.types import Array
from uavwpt_oracle import problem as problems
from uavwpt_oracle.interpreting import Lazy
from uavwpt_oracle.problem import (
    Flight,
    Members,
    Outcome,
    Problem,
    box_of,
    charged_into,
    ends_of,
    flying_times,
    outcome_of,
    powers,
)

_BRIEF = 1e-6  # of the duration: a shorter hover is dropped
_NEAR = 3e-3  # of the altitude: so is a shorter leg
_PASSING_WORK = {LINEAR: 30, TABLE: 30, LOGISTIC: 450}  # for one leg and one node
_LOOKUP_WORK = 110  # more, for a node within a table's reach
_ROW_WORK = 50  # more for one leg and each row of a table
_HOVERING_WORK = 35  # for one point and one node


class Polyline(NamedTuple):
    """It is flown at full speed."""

    points: Points
    hovers: Array  # at each of them (s)


def localised(problem: Problem) -> tuple[Problem, complex]:
    """The problem with its box's lowest corner at 0, and that corner."""
    low = box_of(problem)[0]
    nodes = problem.nodes.copy()
    nodes["point"] -= low
    return problem._replace(nodes=nodes, start=problem.start - low, end=problem.end - low), low


def _harvest(problem: Problem, times: Array, points: Points, energy: Array) -> None:
    nodes = charged_into(problem, problem.gain, energy)
    for i in range(1, len(times)):
        motion.charge(nodes, points[i - 1], points[i], times[i] - times[i - 1])


compilable(motion, problems)
harvest = Lazy(entry_point(_harvest, "the planner for the plane"))


def energy_along(problem: Problem, times: Array, points: Points) -> Array:
    """Each node's joules, without what it held."""
    energy = np.zeros(len(problem.nodes))
    harvest.for_work(30 * len(times) * len(energy))(problem, times, points, energy)
    return energy


def passing_energy(problem: Problem, points: Points) -> Array:
    """The same at full speed, with no hovers."""
    return energy_along(problem, flying_times(problem, points), np.ascontiguousarray(points))


def passing_work(problem: Problem, legs: int) -> float:
    curve = problem.curve
    each = float(_PASSING_WORK[curve[0]] * len(problem.nodes))
    if curve[0] == TABLE:
        low, high = box_of(problem)
        area_in_reach = pi * problem.gain / curve[2] if curve[2] > 0 else inf
        in_reach = min(area_in_reach / max((high - low).real * (high - low).imag, problem.altitude**2), 1.0)
        each += _LOOKUP_WORK * in_reach * len(problem.nodes) + _ROW_WORK * curve[1]
    return each * legs


def hover_powers(problem: Problem, points: Points) -> Array:
    """Watts over weight, with a row for each node."""
    return powers(problem, np.abs(points - problem.nodes["point"][:, None]))


def hovering_work(problem: Problem, points: int) -> float:
    return _HOVERING_WORK * points * len(problem.nodes)


def flying_time(problem: Problem, points: Points) -> float:
    return float(np.abs(np.diff(points)).sum() / problem.speed)


def flown(members: Members, lines: Sequence[Polyline]) -> Outcome:
    problem = members[0]
    flights = [_timed(member, line) for member, line in zip(members, lines, strict=True)]
    return outcome_of(problem, flights, sum(energy_along(problem, *one) for one in flights) + problem.nodes["held"])


def _timed(problem: Problem, line: Polyline) -> Flight:
    """The hovers are scaled to fill T. A polyline that is too long shrinks towards the straight way."""
    points, hovers = tidied(problem, line)
    points = fitted(problem, points)
    legs = np.r_[0.0, np.abs(np.diff(points))] / problem.speed
    hovers = np.where(hovers > _BRIEF * problem.duration, hovers, 0.0)
    spare = max(problem.duration - legs.sum(), 0.0)
    if hovers.any():
        hovers = spare * (hovers / hovers.sum())
    elif not legs.any():
        hovers = np.full(len(hovers), spare * (1 / len(hovers)))
    seconds = np.c_[legs, hovers].ravel()  # to each vertex, and at it
    kept = np.r_[True, seconds[1:] > 0]
    points = np.repeat(points, 2)[kept]
    times = np.cumsum(seconds[kept])
    times = times * (problem.duration / times[-1])
    times = np.r_[np.minimum(times[:-1], problem.duration), problem.duration]
    return Flight(times, points)


def tidied(problem: Problem, line: Polyline) -> Polyline:
    """Inside the box, between the fixed ends, and with near neighbours merged."""
    points, hovers = line
    low, high = box_of(problem)
    points = np.clip(points.real, low.real, high.real) + 1j * np.clip(points.imag, low.imag, high.imag)
    for i, fixed_end in ((0, problem.start), (-1, problem.end)):
        if is_fixed(fixed_end):
            points[i] = fixed_end
    firsts = np.flatnonzero(np.r_[True, np.abs(np.diff(points)) > _NEAR * problem.altitude])
    merged = points[firsts]
    hovers = np.add.reduceat(hovers, firsts)
    if is_fixed(problem.end) and merged[-1] != points[-1]:
        return Polyline(np.r_[merged, points[-1]], np.r_[hovers, 0.0])
    return Polyline(merged, hovers)


def fitted(problem: Problem, points: Points) -> Points:
    """The polyline, blended with the straight way just enough that it can be flown within T."""
    reach = problem.speed * problem.duration
    legs = np.abs(np.diff(points))
    length = legs.sum()
    if length <= reach:
        return points
    ends = ends_of(problem)
    if ends:
        straight = ends[0] + np.r_[0.0, np.cumsum(legs)] / length * (ends[-1] - ends[0])
    else:
        straight = np.full(len(points), points.mean())
    shortest = abs(straight[-1] - straight[0])
    # Length is convex in the blend, so this one fits. The margin is for the rounding of the points.
    margin = 4 * len(points) * np.spacing(np.abs(points).max())
    if reach - margin <= shortest:
        return np.array([ends[0], ends[-1]]).repeat([1, len(points) - 1]) if ends else straight
    blended = straight + (reach - margin - shortest) / (length - shortest) * (points - straight)
    blended[[0, -1]] = np.where([is_fixed(problem.start), is_fixed(problem.end)], points[[0, -1]], blended[[0, -1]])
    return np.asarray(blended)
