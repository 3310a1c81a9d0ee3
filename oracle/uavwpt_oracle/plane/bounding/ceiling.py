"""Ceilings on F = Σ λ_k Q_k over square cells (section 3), and from them the cost of each grid point."""

from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import entry_point, inline_kernel, kernel, record
from uavwpt_gym.core.radio import LINEAR, harvest, received_power
from uavwpt_gym.support.types import Array, Records
from uavwpt_oracle.harvesters import line_above

# `price` is λ_k / weight, and `hole` the radius that the flight keeps out of.
TERM = record([("point", complex), ("price", float), ("hole", float), ("best", float), ("peak", complex)])
SLACK = 1e-9  # by which a field's gain is raised and its holes are narrowed, to cover rounding
CELL_WORK = 40  # for one cell and one node

# A cover: values at a cell's lowest corner, east of it, north of it, and both. Their bilinear interpolant is a ceiling
# on the cell's allowed part.
Corners = tuple[float, float, float, float]


class Field(NamedTuple):
    """F on the ground that a box allows."""

    terms: Records
    curve: Array
    gain: float
    altitude: float


@inline_kernel
def _radio(field: Field, x: float, y: float) -> float:
    return received_power(sqrt(x * x + y * y), field.altitude, field.gain)


@inline_kernel
def is_in_hole(term: np.record, x: float, y: float, side: float) -> bool:
    """Whether all of the cell with its lowest corner at (x, y) is."""
    west = x - term.point.real
    south = y - term.point.imag
    return bool(max(-west, west + side) ** 2 + max(-south, south + side) ** 2 < term.hole**2)


@inline_kernel
def cover_of(field: Field, term: np.record, x: float, y: float, side: float) -> tuple[Corners, float, float]:
    """One node's cover of a cell, the most that it harvests there, and about how far the cover is above the truth."""
    west = x - term.point.real
    south = y - term.point.imag
    east = west + side
    north = south + side
    nearest = max(west, -east, 0.0) ** 2 + max(south, -north, 0.0) ** 2
    high = received_power(sqrt(max(nearest, term.hole**2)), field.altitude, field.gain)
    top = harvest(high, field.curve)
    if top == 0.0:
        return (0.0, 0.0, 0.0, 0.0), 0.0, 0.0
    p00 = _radio(field, west, south)
    p10 = _radio(field, east, south)
    p01 = _radio(field, west, north)
    p11 = _radio(field, east, north)
    low = min(p00, p10, p01, p11)
    base = bottom = harvest(low, field.curve)
    slope = field.curve[1]
    error = 0.0
    if field.curve[0] != LINEAR:
        base, slope = line_above(field.curve, low, high, bottom, top)
        error = max(base - bottom, base + slope * (high - low) / 2 - harvest((low + high) / 2, field.curve))
    curvature_margin = 0.5 * side * side * field.gain / (nearest + field.altitude**2) ** 2
    base += slope * (curvature_margin - low)
    if nearest < term.hole**2 or base + 0.25 * slope * (p00 + p10 + p01 + p11) > top:
        return (top, top, top, top), top, top - bottom
    corners = base + slope * p00, base + slope * p10, base + slope * p01, base + slope * p11
    return corners, top, error + 2 * slope * curvature_margin


@inline_kernel
def plus(corners: Corners, price: float, more: Corners) -> Corners:
    a, b, c, d = corners
    return a + price * more[0], b + price * more[1], c + price * more[2], d + price * more[3]


@kernel
def _cover(field: Field, x: float, y: float, side: float) -> Corners:
    """Of all nodes. If no part of the cell is allowed, it is -inf."""
    total = (0.0, 0.0, 0.0, 0.0)
    for term in field.terms:
        if is_in_hole(term, x, y, side):
            return -inf, -inf, -inf, -inf
        if term.price > 0.0:
            total = plus(total, term.price, cover_of(field, term, x, y, side)[0])
    return total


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
price_points = entry_point(_price_points, _WHAT)
sample_points = entry_point(_sample_points, _WHAT)
