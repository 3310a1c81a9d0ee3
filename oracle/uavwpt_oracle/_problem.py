"""The problem as the compiled search sees it, and the full-speed routes of Lemma 1."""

from math import isnan, nan
from typing import NamedTuple

import numpy as np

from uavwpt_gym import Scenario
from uavwpt_gym._jit import kernel
from uavwpt_gym._types import Array, Floats
from uavwpt_gym.dynamics import Task
from uavwpt_gym.physics import harvest, mean_harvest, received_power
from uavwpt_gym.scenario import curve_of, gain_of, heights_of, weights_of

NODE, HEIGHT, WEIGHT, HARVESTED = range(4)  # the rows of `Problem.site`


class Problem(NamedTuple):
    site: Array  # a column for each node
    curve: Array
    gain: float  # β₀P
    altitude: float  # H
    speed: float  # V
    duration: float  # T
    start: float  # NaN when free
    end: float  # NaN when free
    rtol: float


def make_problem(scenario: Scenario, harvested: Floats | None, rtol: float) -> Problem:
    held = (0.0,) * len(scenario.nodes) if harvested is None else harvested
    return Problem(
        np.array([scenario.nodes, heights_of(scenario), weights_of(scenario), held]),
        np.array(curve_of(scenario)),
        gain_of(scenario),
        scenario.altitude,
        scenario.max_speed,
        scenario.duration,
        nan if scenario.start is None else scenario.start,
        nan if scenario.end is None else scenario.end,
        rtol,
    )


def remaining_problem(
    task: Task, speed: float, position: float, steps_left: int, joules: Floats, rtol: float
) -> Problem:
    """What is left of an episode that is not over, in its own frame. Before the launch, `position` is NaN."""
    seconds = task.dt * steps_left
    if not isnan(task.end - position):
        seconds = max(seconds, abs(task.end - position) / speed)  # rounding must not put the end out of reach
    site = np.array([task.nodes, task.heights, task.weights, joules])
    return Problem(site, np.array(task.curve), task.gain, task.altitude, speed, seconds, position, task.end, rtol)


@kernel
def power(problem: Problem, k: int, x: float) -> float:
    """Node k's harvested watts over its weight, with the UAV at x."""
    site = problem.site
    watts = harvest(received_power(x - site[NODE, k], site[HEIGHT, k], problem.gain), problem.curve)
    return float(watts / site[WEIGHT, k])


# A route covers [a, b] at full speed: start → a → b → end when it is `rightward`, else start → b → a → end.
# A free start or end drops its leg.


@kernel
def pins(problem: Problem, rightward: bool) -> tuple[float, float]:
    """The fixed points whose legs join the route at a and at b."""
    return (problem.start, problem.end) if rightward else (problem.end, problem.start)


@kernel
def passes(problem: Problem, rightward: bool) -> tuple[float, float]:
    """The metres of flight that it takes to move a, and to move b, outward by one metre."""
    left, right = pins(problem, rightward)
    return 1.0 if isnan(left) else 2.0, 1.0 if isnan(right) else 2.0


@kernel
def route_length(problem: Problem, rightward: bool, a: float, b: float) -> float:
    """Negative when a > b, which only a flight with both ends free allows."""
    left, right = pins(problem, rightward)
    return (b - a) + (0.0 if isnan(left) else left - a) + (0.0 if isnan(right) else b - right)


@kernel
def fly_route(problem: Problem, rightward: bool, a: float, b: float, shares: Array) -> float:
    """Set `shares` to each node's energy over weight after the route, and return the time left to hover."""
    site = problem.site
    left, right = pins(problem, rightward)
    for k in range(len(shares)):
        node, joule_metres = site[NODE, k], 0.0
        for x0, x1 in ((a, b), (a, left), (right, b)):
            if x1 > x0:
                watts = mean_harvest(x0 - node, x1 - node, site[HEIGHT, k], problem.gain, problem.curve)
                joule_metres += (x1 - x0) * watts
        shares[k] = (site[HARVESTED, k] + joule_metres / problem.speed) / site[WEIGHT, k]
    return max(problem.duration - max(route_length(problem, rightward, a, b), 0.0) / problem.speed, 0.0)
