"""The full-speed routes of Lemma 1.

A route covers [a, b]: start → a → b → end when it is `rightward`, else start → b → a → end. A free start or end
drops its leg.
"""

from math import isnan

from uavwpt_gym.core.jit import inline_kernel, kernel
from uavwpt_gym.core.radio import harvest, mean_harvest, received_power
from uavwpt_gym.core.reach import SEARCH_TOLERANCE, spare_length
from uavwpt_gym.support.types import Array
from uavwpt_oracle.problem import Problem


@inline_kernel
def power(problem: Problem, k: int, x: float) -> float:
    """Node k's harvested watts over its weight, with the UAV at x."""
    node = problem.nodes[k]
    return float(harvest(received_power(x - node.point, node.height, problem.gain), problem.curve) / node.weight)


@kernel
def fixed_ends(problem: Problem, rightward: bool) -> tuple[float, float]:
    """The fixed points whose legs join the route at a and at b."""
    return (problem.start, problem.end) if rightward else (problem.end, problem.start)


@kernel
def passes(problem: Problem, rightward: bool) -> tuple[float, float]:
    """The metres of flight that it takes to move a, and to move b, outward by one metre."""
    left, right = fixed_ends(problem, rightward)
    return 1.0 if isnan(left) else 2.0, 1.0 if isnan(right) else 2.0


@kernel
def route_length(problem: Problem, rightward: bool, a: float, b: float) -> float:
    """Negative when a > b, which only a flight with both ends free allows."""
    left, right = fixed_ends(problem, rightward)
    return (b - a) + (0.0 if isnan(left) else left - a) + (0.0 if isnan(right) else b - right)


@inline_kernel
def spare_after_route(problem: Problem, rightward: bool, a: float, b: float) -> float:
    """The metres that can still be flown. They are negative if the route is out of reach."""
    return spare_length(route_length(problem, rightward, a, b), problem.speed, problem.duration, SEARCH_TOLERANCE)


@kernel
def fly_route(problem: Problem, rightward: bool, a: float, b: float, shares: Array) -> float:
    """Set `shares` to each node's energy over weight after the route, and return the time left to hover."""
    left, right = fixed_ends(problem, rightward)
    for k in range(len(shares)):
        node = problem.nodes[k].point
        joule_metres = 0.0
        for x0, x1 in ((a, b), (a, left), (right, b)):
            if x1 > x0:
                watts = mean_harvest(x0 - node, x1 - node, problem.nodes[k].height, problem.gain, problem.curve)
                joule_metres += (x1 - x0) * watts
        shares[k] = (problem.nodes[k].held + joule_metres / problem.speed) / problem.nodes[k].weight
    return max(problem.duration - max(route_length(problem, rightward, a, b), 0.0) / problem.speed, 0.0)
