"""The problem as the compiled searches see it, and what they return."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.geometry import geometry_of
from uavwpt_gym.model.jit import record
from uavwpt_gym.model.physics import TABLE, received_power
from uavwpt_gym.model.points import Point, Points, to_point
from uavwpt_gym.model.rules import State, is_fixed
from uavwpt_gym.scenario import BaseScenario, curve_of, gain_of, heights_of, weights_of
from uavwpt_gym.support.types import Array, Floats

# A bound is found for a gain this much higher, and a duration this much longer. That covers the rounding of a
# power or a time even where a harvester's curve jumps, which no relative margin on the result would.
GENEROUS = 1e-14
MARGIN = 1e-10  # then the bound is raised by this fraction, for the rounding of its sums and integrals
_CAUTION = 1e-5  # well above the rounding of a float32 action

# By the type of a point. `held` is the joules that the node has already.
NODE = {
    point: record([("point", point), ("height", float), ("weight", float), ("held", float)])
    for point in (float, complex)
}


class Problem(NamedTuple):
    """The nodes are sorted, so that no result depends on the order in which they were given."""

    nodes: NDArray[Any]  # of NODE
    curve: Array
    gain: float  # β₀P
    altitude: float  # H
    speed: float  # V
    duration: float  # T
    start: Point  # NaN when free
    end: Point  # NaN when free
    rtol: float


class Outcome(NamedTuple):
    """Per-node arrays are in the problem's order."""

    times: Array
    points: Points
    energy: Array
    value: float
    upper_bound: float  # infinite from a planner that proves nothing
    certificate: dict[str, Any] | None = None


def make_problem(scenario: BaseScenario, harvested: Floats | None, rtol: float) -> tuple[Problem, NDArray[np.intp]]:
    """The problem, and the place in it of each of the user's nodes."""
    geometry, count = geometry_of(scenario), len(scenario.nodes)
    columns = scenario.nodes, heights_of(scenario), weights_of(scenario), harvested or [0.0] * count, range(count)
    rows = sorted(zip(*columns, strict=True))
    nodes = np.array([(to_point(x), height, weight, held) for x, height, weight, held, _ in rows], NODE[geometry.point])
    start = geometry.free if scenario.start is None else to_point(scenario.start)
    end = geometry.free if scenario.end is None else to_point(scenario.end)
    flight = scenario.altitude, scenario.max_speed, scenario.duration, start, end
    places = np.array([row[-1] for row in rows]).argsort()
    return Problem(nodes, np.array(curve_of(scenario)), gain_of(scenario), *flight, rtol), places


def remaining_problem(state: State, rtol: float) -> Problem:
    """What is left of an episode that is not over, in the episode's own frame."""
    task, speed = state.task, state.speed
    start, seconds = state.position * np.nan if state.launching else state.position, task.dt * state.steps_left
    if is_fixed(task.end - start):
        seconds = max(seconds, abs(task.end - start) / speed)  # rounding must not put the end out of reach
    rows = list(zip(task.nodes, task.heights, task.weights, state.joules, strict=True))
    nodes = np.array(rows, NODE[complex if isinstance(start, complex) else float])
    return Problem(nodes, np.array(task.curve), task.gain, task.altitude, speed, seconds, start, task.end, rtol)


def cautious(problem: Problem, caution: float = _CAUTION) -> Problem:
    """The problem with slightly weaker radio, if the harvester's curve jumps.

    The best plan often hovers on the very edge of a node's reach, where the least error of position loses all.
    A plan for this problem keeps a little inside. No node that could be charged is put out of reach.
    """
    if problem.curve[0] != TABLE or problem.curve[3] == 0:
        return problem
    weakest = received_power(0.0, float(problem.nodes["height"].max()), problem.gain)
    least = problem.curve[2] / weakest * (1 + 10 * GENEROUS)
    return problem._replace(gain=problem.gain * min(max(1 - caution, least), 1.0))


def negligible(problem: Problem) -> float:
    """The objective (J) up to which an optimum counts as 0, being made only of the threshold's tolerance.

    That tolerance widens a node's reach by up to 1e-6 of its height. So the limit is what ten times that flight
    gives at the threshold, for at most 1e-4 of T. Where the curve does not jump, it is a rounding of the input.
    """
    curve = problem.curve
    if curve[0] != TABLE:
        return 0.0
    seconds = min(1e-5 * max(problem.nodes["height"]) / problem.speed, 1e-4 * problem.duration)
    joules = curve[3] * seconds if curve[3] > 0 else 1e-12 * curve[2] * problem.duration
    return float(joules / max(problem.nodes["weight"]))
