"""The full-speed routes of Lemma 1, and boxes of them.

A route covers [a, b]: start → a → b → end when it is `rightward`, else start → b → a → end. A free start or end
drops its leg. A box holds one UAV's flights in one direction that have a in [a0, a1] and b in [b0, b1]. The search for
one UAV and the search for a fleet both relax, mend and cut their boxes by these formulas.
"""

from math import inf, isnan

import numpy as np

from uavwpt_gym.core.jit import inline_kernel, kernel
from uavwpt_gym.core.points import SEARCH_TOLERANCE, spare_length
from uavwpt_gym.core.radio import harvest, mean_harvest, received_power
from uavwpt_gym.support.types import Array, Record
from uavwpt_oracle.problem import Problem

RANGES = [(name, "f8") for name in ("a0", "a1", "b0", "b1", "rightward")]  # the fields of a box
_SPLIT = 0.3  # how far from the outermost hover point towards the inner route a box is cut
_FAIR = 0.3  # and how much further, if the plan could pay for none of that way. Both were tuned on validation layouts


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


@inline_kernel
def pins(problem: Problem) -> tuple[float, float]:
    """The first and the last fixed end, which every stretch holds. With none, they are inf and -inf."""
    first = inf
    last = -inf
    for fixed_end in (problem.start, problem.end):
        if not isnan(fixed_end):
            first = min(first, fixed_end)
            last = max(last, fixed_end)
    return first, last


@inline_kernel
def needs_both_directions(problem: Problem) -> bool:
    """Only where just one end is fixed. Otherwise the one from the start towards the end is as good or better."""
    return isnan(problem.start) != isnan(problem.end)


@inline_kernel
def inner_route(box: Record) -> tuple[float, float]:
    """The stretch that every flight of the box must fly. Where a > b, there is none."""
    return min(box.a1, box.b1), max(box.b0, box.a0)


@inline_kernel
def hover_range(problem: Problem, box: Record) -> tuple[bool, float, float]:
    """Whether the box holds any flight, and between which points its flights can hover."""
    rightward = box.rightward != 0
    a, b = inner_route(box)
    spare = spare_after_route(problem, rightward, a, b)
    left, right = passes(problem, rightward)
    low = max(box.a0, np.nextafter(a - spare / left, -inf))  # far from 0, rounding inward would lose flights
    high = min(box.b1, np.nextafter(b + spare / right, inf))
    is_empty = spare < 0.0 or box.a0 > box.a1 or box.b0 > box.b1 or box.a0 > box.b1
    return not is_empty, low, high


@inline_kernel
def where_to_cut(box: Record, first: float, last: float, paid: tuple[float, float]) -> tuple[float, bool, float]:
    """The side on which a relaxed plan that hovers from `first` to `last` cheats the most.

    Returns by how many metres, or 0 if no cut would help; whether that side is the left; and the cut. It lies between
    the outermost hover point and the route, and nearer the route if the plan has not `paid` for the way.
    """
    a, b = inner_route(box)
    if a > b:
        a = min(a, last)
        b = max(b, first)
    on_left = a - first >= last - b
    outer, inner, fair = (first, a, paid[0]) if on_left else (last, b, paid[1])
    unpaid = min(max((fair - outer) / (inner - outer), 0.0), 1.0)
    cut = outer + (inner - outer) * (_SPLIT + _FAIR * unpaid)
    helps = first < cut < a if on_left else b < cut < last
    return abs(inner - outer) if helps else 0.0, on_left, cut
