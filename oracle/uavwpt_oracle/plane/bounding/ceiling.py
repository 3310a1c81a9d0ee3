"""Ceilings on F = Σ λ_k Q_k over square cells (section 3): its maximum, and the cost of each grid point."""

from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import entry_point, inline_kernel, kernel, record
from uavwpt_gym.core.radio import LINEAR, harvest, received_power
from uavwpt_gym.support.types import Array, Records
from uavwpt_oracle.harvesters import line_above
from uavwpt_oracle.limit import SECOND, Limit

# `price` is λ_k / weight, and `hole` the radius that the flight keeps out of.
TERM = record([("point", complex), ("price", float), ("hole", float), ("best", float), ("peak", complex)])
_DEPTH = 44  # halvings of the site; a cell is then as small as rounding
CELL_WORK = 40  # for one cell and one node
_MOST_WORK = SECOND  # after which a ceiling stays as it is
_LEAST_WORK = 0.05 * SECOND
_ROUGH = 1.3  # a peak's excess over the level is found to within this factor


class Field(NamedTuple):
    """F on the ground that a box allows."""

    terms: Records
    curve: Array
    gain: float
    altitude: float


@inline_kernel
def _radio(field: Field, x: float, y: float) -> float:
    return received_power(sqrt(x * x + y * y), field.altitude, field.gain)


@kernel
def _cover(field: Field, x: float, y: float, side: float) -> tuple[float, float, float, float]:
    """Values at a cell's corners whose bilinear interpolant is at least F on its allowed part.

    They are for (x, y), then east of it, north of it, and both. If no part is allowed, they are -inf.
    """
    a = b = c = d = 0.0
    for term in field.terms:
        west = x - term.point.real
        south = y - term.point.imag
        east = west + side
        north = south + side
        if max(-west, east) ** 2 + max(-south, north) ** 2 < term.hole**2:
            return -inf, -inf, -inf, -inf
        if term.price == 0.0:
            continue
        nearest = max(west, -east, 0.0) ** 2 + max(south, -north, 0.0) ** 2
        high = received_power(sqrt(max(nearest, term.hole**2)), field.altitude, field.gain)
        p00 = _radio(field, west, south)
        p10 = _radio(field, east, south)
        p01 = _radio(field, west, north)
        p11 = _radio(field, east, north)
        low = min(p00, p10, p01, p11)
        top = harvest(high, field.curve)
        if field.curve[0] == LINEAR:
            base = field.curve[1] * low
            slope = field.curve[1]
        else:
            base, slope = line_above(field.curve, low, high, harvest(low, field.curve), top)
        curvature_margin = 0.5 * side * side * field.gain / (nearest + field.altitude**2) ** 2
        base += slope * (curvature_margin - low)
        if nearest < term.hole**2 or base + 0.25 * slope * (p00 + p10 + p01 + p11) > top:
            base, slope = top, 0.0
        a = a + term.price * (base + slope * p00)
        b = b + term.price * (base + slope * p10)
        c = c + term.price * (base + slope * p01)
        d = d + term.price * (base + slope * p11)
    return a, b, c, d


@kernel
def _sample(field: Field, point: complex, corner: complex) -> float:
    """F at an allowed place near the point, or 0. Each node's `peak` keeps the best such place nearest to it."""
    for term in field.terms:
        away = abs(point - term.point)
        if 0.0 < away < term.hole:
            point = term.point + (point - term.point) * (term.hole / away * (1 + 1e-9))
    point = complex(min(max(point.real, 0.0), corner.real), min(max(point.imag, 0.0), corner.imag))
    total = 0.0
    nearest = 0
    least = inf
    for k, term in enumerate(field.terms):
        away = sqrt((point.real - term.point.real) ** 2 + (point.imag - term.point.imag) ** 2)
        if away < term.hole:
            return 0.0
        total += term.price * harvest(received_power(away, field.altitude, field.gain), field.curve)
        if away < least:
            nearest, least = k, away
    if total > field.terms[nearest].best:
        field.terms[nearest].best = total
        field.terms[nearest].peak = point
    return total


def _maximum(
    field: Field, corner: complex, level: float, rtol: float, most_cells: int, stack: Array
) -> tuple[float, int]:
    """`maximum`, and the number of cells that it took."""
    best = level
    for term in field.terms:
        term.best = 0.0
    for term in field.terms:
        best = max(best, _sample(field, term.point + 1e-9 * term.hole, corner), _sample(field, term.peak, corner))
    ceiling = 0.0
    top = 0
    cells = 0
    whole = max(corner.real, corner.imag, 1e-6 * field.altitude)
    stack[0, 0] = 0.0
    stack[0, 1] = 0.0
    stack[0, 2] = whole
    while top >= 0:
        x = stack[top, 0]
        y = stack[top, 1]
        side = stack[top, 2]
        top = top - 1
        cells = cells + 1
        if x > corner.real or y > corner.imag:
            continue
        highest = max(_cover(field, x, y, side))
        if highest > level * (1 + rtol):
            best = max(best, _sample(field, complex(x + side / 2, y + side / 2), corner))
        # A peak above the level is wanted even if it is not the highest, but less exactly.
        enough = max(best * (1 + rtol), level + _ROUGH * (best - level))
        if highest <= enough or side < whole * 0.5**_DEPTH or cells > most_cells:
            ceiling = max(ceiling, highest)
            continue
        for quarter in range(4):
            top += 1
            stack[top, 0] = x + quarter % 2 * side / 2
            stack[top, 1] = y + quarter // 2 * side / 2
            stack[top, 2] = side / 2
    return ceiling, cells


def _price_points(field: Field, mu: float, spacing: float, reach: int, costs: Array) -> None:
    """Each grid point's cost (section 4), for steps of `reach` cells."""
    costs.fill(inf)
    for j in range(costs.shape[0] - 1):
        for i in range(costs.shape[1] - 1):
            a, b, c, d = _cover(field, i * spacing, j * spacing, spacing)
            if a == -inf:
                continue
            a = mu - a
            b = mu - b
            c = mu - c
            d = mu - d
            # A step's rounded length is correlated with the cost of the corner that it is rounded to.
            margin = hypot(max(abs(a - b), abs(c - d)), max(abs(a - c), abs(b - d))) / (sqrt(8.0) * reach)
            least = min(a, b, c, d)
            if least < margin:
                a = b = c = d = max(least, 0.0)
                margin = 0.0
            costs[j, i], costs[j, i + 1] = min(costs[j, i], a - margin), min(costs[j, i + 1], b - margin)
            costs[j + 1, i], costs[j + 1, i + 1] = (
                min(costs[j + 1, i], c - margin),
                min(costs[j + 1, i + 1], d - margin),
            )


def _sample_points(field: Field, mu: float, spacing: float, costs: Array) -> None:
    """μ - F at the grid points themselves, which proves nothing but is nearer the truth."""
    for j in range(costs.shape[0]):
        for i in range(costs.shape[1]):
            total = 0.0
            for term in field.terms:
                away = sqrt((i * spacing - term.point.real) ** 2 + (j * spacing - term.point.imag) ** 2)
                watts = harvest(received_power(max(away, term.hole), field.altitude, field.gain), field.curve)
                total += term.price * watts if away > term.hole - spacing else -inf
            costs[j, i] = max(mu - total, 1e-3 * mu)  # never 0, so that a path does not wander


_WHAT = "the bound for the plane"
_compiled_maximum = entry_point(_maximum, _WHAT)
price_points = entry_point(_price_points, _WHAT)
sample_points = entry_point(_sample_points, _WHAT)


def maximum(field: Field, corner: complex, level: float, rtol: float, limit: Limit) -> float:
    """A proven ceiling on F in the box from 0 to `corner`. It is within `rtol` of `level`, unless F is higher."""
    each = CELL_WORK * len(field.terms)
    most_cells = int(np.clip(limit.work_left, _LEAST_WORK, _MOST_WORK) / each)
    ceiling, cells = _compiled_maximum(field, corner, level, rtol, most_cells, np.empty((3 * _DEPTH + 8, 3)))
    limit.spend(cells * each)
    return ceiling
