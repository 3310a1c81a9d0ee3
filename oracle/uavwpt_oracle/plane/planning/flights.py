"""From a polyline with hovers to a timed flight that keeps to the rules, and its exact energy."""

from math import inf

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.plane import motion
from uavwpt_gym.support.types import Array
from uavwpt_oracle import problem as problems
from uavwpt_oracle.interpreting import Lazy
from uavwpt_oracle.problem import Outcome, Problem, charged_into, ends_of

_BRIEF = 1e-6  # of the duration: a shorter hover is dropped
_NEAR = 3e-3  # of the altitude: so is a shorter leg


def box_of(problem: Problem) -> tuple[complex, complex]:
    """The corners of the box that holds the nodes, start and end."""
    places = np.r_[problem.nodes["point"], ends_of(problem)]
    return complex(places.real.min(), places.imag.min()), complex(places.real.max(), places.imag.max())


def localised(problem: Problem) -> tuple[Problem, complex]:
    """The problem with its box's lowest corner at 0, and that corner."""
    low, nodes = box_of(problem)[0], problem.nodes.copy()
    nodes["point"] -= low
    return problem._replace(nodes=nodes, start=problem.start - low, end=problem.end - low), low


def _harvest(problem: Problem, times: Array, points: Points, energy: Array) -> None:
    nodes = charged_into(problem, problem.gain, energy)
    for i in range(1, len(times)):
        motion.charge(nodes, points[i - 1], points[i], times[i] - times[i - 1])


harvest = Lazy(entry_point(_harvest, "the planner for the plane", *compilable(motion, problems)))


def energy_along(problem: Problem, times: Array, points: Points) -> Array:
    """Each node's joules, without what it held."""
    energy = np.zeros(len(problem.nodes))
    harvest.for_work(30 * len(times) * len(energy))(problem, times, points, energy)
    return energy


def timed(problem: Problem, points: Points, hovers: Array, box: tuple[complex, complex]) -> Outcome:
    """The hovers are scaled to fill T. A polyline that is too long shrinks towards the straight way."""
    low, high = box
    points = np.clip(points.real, low.real, high.real) + 1j * np.clip(points.imag, low.imag, high.imag)
    for i, fixed_end in ((0, problem.start), (-1, problem.end)):
        points[i] = fixed_end if is_fixed(fixed_end) else points[i]
    first = np.flatnonzero(np.r_[True, np.abs(np.diff(points)) > _NEAR * problem.altitude])
    points, hovers, last = points[first], np.add.reduceat(hovers, first), points[-1]
    if is_fixed(problem.end) and points[-1] != last:
        points, hovers = np.r_[points, last], np.r_[hovers, 0.0]
    points = fitted(problem, points)
    legs = np.r_[0.0, np.abs(np.diff(points))] / problem.speed
    hovers = np.where(hovers > _BRIEF * problem.duration, hovers, 0.0)
    seconds = np.c_[legs, hovers].ravel()
    spare = problem.duration - legs.sum()
    if hovers.any() or not legs.any():
        seconds[1::2] = max(spare, 0.0) * (hovers / hovers.sum() if hovers.any() else 1 / len(hovers))
    kept = np.r_[True, seconds[1:] > 0]
    times = np.cumsum(seconds[kept])
    times, points = times * (problem.duration / times[-1]), np.repeat(points, 2)[kept]
    times = np.r_[np.minimum(times[:-1], problem.duration), problem.duration]
    energy = energy_along(problem, times, points) + problem.nodes["held"]
    return Outcome(times, points, energy, float((energy / problem.nodes["weight"]).min()), inf)


def fitted(problem: Problem, points: Points) -> Points:
    reach = problem.speed * problem.duration
    if (length := np.abs(np.diff(points)).sum()) <= reach:
        return points
    first, last = (
        fixed_end if is_fixed(fixed_end) else other
        for fixed_end, other in ((problem.start, problem.end), (problem.end, problem.start))
    )
    along = np.r_[0.0, np.cumsum(np.abs(np.diff(points)))] / length
    straight = first + along * (last - first) if is_fixed(first) else np.full(len(points), points.mean())
    shortest = abs(straight[-1] - straight[0])
    # Length is convex in the blend, so this one fits. The margin is for the rounding of the points.
    margin = 4 * len(points) * np.spacing(np.abs(points).max())
    if reach - margin <= shortest:
        return np.array([first, last]).repeat([1, len(points) - 1]) if is_fixed(first) else straight
    blended = straight + (reach - margin - shortest) / (length - shortest) * (points - straight)
    blended[[0, -1]] = np.where([is_fixed(problem.start), is_fixed(problem.end)], points[[0, -1]], blended[[0, -1]])
    return np.asarray(blended)
