"""A box of flights for one UAV: those in one direction whose stretch [a, b] has a in [a0, a1] and b in [b0, b1].

The search for one UAV and the search for a fleet both relax, mend and cut their boxes by these formulas.
"""

from math import inf, isnan

import numpy as np

from uavwpt_gym.core.jit import inline_kernel
from uavwpt_gym.support.types import Record
from uavwpt_oracle.line.routes import passes, spare_after_route
from uavwpt_oracle.problem import Problem

RANGES = [(name, "f8") for name in ("a0", "a1", "b0", "b1", "rightward")]  # the fields of a box
_SPLIT = 0.3  # how far from the outermost hover point towards the inner route a box is cut
_FAIR = 0.3  # and how much further, if the plan could pay for none of that way. Both were tuned on validation layouts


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
def paid_stretch(
    problem: Problem, box: Record, route: tuple[float, float], hovers: tuple[float, float], before: float, after: float
) -> tuple[float, float]:
    """The route, widened towards the outermost hovers by the seconds that were hovered `before` and `after` it."""
    a, b = route
    first, last = hovers
    left, right = passes(problem, box.rightward != 0)
    farthest_left = np.nextafter(a - problem.speed * before / left, inf)  # rounded inward, so that it fits into T
    farthest_right = np.nextafter(b + problem.speed * after / right, -inf)
    return min(a, max(first, farthest_left)), max(b, min(last, farthest_right))


@inline_kernel
def cut_between(outer: float, inner: float, paid: float) -> float:
    """Between the outermost hover point and the route, and nearer the route if the plan could not pay for the way."""
    unpaid = min(max((paid - outer) / (inner - outer), 0.0), 1.0)
    return outer + (inner - outer) * (_SPLIT + _FAIR * unpaid)
