"""Ceilings on F = Σ λ_k Q_k over square cells (section 3). They give the cost of each grid point, and F's peaks.

With a beam, F is the largest of those terms.
"""

from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import entry_point, inline_kernel, kernel, record
from uavwpt_gym.core.radio import LINEAR, harvest, received_power
from uavwpt_gym.support.types import Array, Indices, Records
from uavwpt_oracle.harvesters import line_above
from uavwpt_oracle.limit import SECOND, Limit

# `price` is λ_k / weight, and `hole` the radius that the flight keeps out of.
TERM = record([("point", complex), ("price", float), ("hole", float), ("best", float), ("peak", complex)])
SLACK = 1e-9  # by which a field's gain is raised and its holes are narrowed, to cover rounding
CELL_WORK = 40  # for one cell and one node

# A cover: values at a cell's lowest corner, east of it, north of it, and both. Their bilinear interpolant is a ceiling
# on the cell's allowed part.
Corners = tuple[float, float, float, float]

_DEPTH = 44  # halvings of the site; a cell is then as small as rounding
_CURVE_WORK = 3  # of a non-linear harvester, over a linear one's
_MOST_WORK = 10 * SECOND  # after which a ceiling stays as it is
_LEAST_WORK = 0.05 * SECOND
_LEAST_PAIRS = 1500.0  # for each node, which is enough for a rough ceiling
_ROUGH = 1.3  # a peak's excess over the level is found to within this factor
_SETTLED = 1 / 6  # of rtol. A cover may err by this share of itself, and all covers together by this share of F

# `a` to `d` cover the settled nodes. `open` counts the other nodes, and `quarters` those that are still to be tried.
_CELL = record([*((name, float) for name in ("x", "y", "side", *"abcd")), ("open", np.int64), ("quarters", np.int64)])


class Field(NamedTuple):
    """F on the ground that a box allows."""

    terms: Records
    curve: Array
    gain: float
    altitude: float
    beam: bool = False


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


@inline_kernel
def _at_least(corners: Corners, price: float, other: Corners) -> Corners:
    a, b, c, d = corners
    return max(a, price * other[0]), max(b, price * other[1]), max(c, price * other[2]), max(d, price * other[3])


@kernel
def _cover(field: Field, x: float, y: float, side: float) -> Corners:
    """Of all nodes. If no part of the cell is allowed, it is -inf."""
    total = (0.0, 0.0, 0.0, 0.0)
    for term in field.terms:
        if is_in_hole(term, x, y, side):
            return -inf, -inf, -inf, -inf
        if term.price > 0.0:
            own = cover_of(field, term, x, y, side)[0]
            total = _at_least(total, term.price, own) if field.beam else plus(total, term.price, own)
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
                if away <= term.hole - spacing:
                    total = -inf
                    break
                total = max(total, term.price * watts) if field.beam else total + term.price * watts
            costs[j, i] = max(mu - total, 1e-3 * mu)  # never 0, so that a path does not wander


_WHAT = "the bound for the plane"
price_points = entry_point(_price_points, _WHAT)
sample_points = entry_point(_sample_points, _WHAT)


class _Descent(NamedTuple):
    """A cell at each depth, each inside the one before."""

    cells: Records
    open_nodes: Indices  # a row for each


@inline_kernel
def _settled_at(cell: np.record, east: float, north: float) -> float:
    """The settled nodes' cover, at these shares of the cell's side."""
    south_edge = cell.a * (1 - east) + cell.b * east
    north_edge = cell.c * (1 - east) + cell.d * east
    return float(south_edge * (1 - north) + north_edge * north)


@kernel
def _sample(field: Field, descent: _Descent, depth: int, point: complex, corner: complex) -> float:
    """Try an allowed place near the point. It may become the `peak` of the node nearest to it.

    Returns about the highest F that is known near that node. The field's raised gain counts for that, as it does for
    the covers. It does not count for a peak, which could else lie just beyond a cut-off.
    """
    cell = descent.cells[depth]
    open_nodes = descent.open_nodes[depth, : cell.open]
    for k in open_nodes:
        term = field.terms[k]
        if term.hole > 0.0 and 0.0 < abs(point - term.point) < term.hole:
            point = term.point + (point - term.point) * (term.hole / abs(point - term.point) * (1 + 1e-9))
    point = complex(min(max(point.real, 0.0), corner.real), min(max(point.imag, 0.0), corner.imag))
    total = _settled_at(cell, (point.real - cell.x) / cell.side, (point.imag - cell.y) / cell.side)
    raised = total
    nearest = 0
    least = inf
    for k in open_nodes:
        term = field.terms[k]
        away = sqrt((point.real - term.point.real) ** 2 + (point.imag - term.point.imag) ** 2)
        if away < term.hole:
            return 0.0
        radio = received_power(away, field.altitude, field.gain)
        raised += term.price * harvest(radio, field.curve)
        total += term.price * harvest(radio / (1 + SLACK), field.curve)
        if away < least:
            nearest, least = k, away
    if total > field.terms[nearest].best:
        field.terms[nearest].best = total
        field.terms[nearest].peak = point
    return float(max(field.terms[nearest].best, raised))


@kernel
def _enter(descent: _Descent, depth: int) -> None:
    """Make the cell at this depth the next quarter of the one before."""
    whole = descent.cells[depth - 1]
    cell = descent.cells[depth]
    whole.quarters -= 1
    east = whole.quarters % 2 / 2
    north = whole.quarters // 2 / 2
    cell.x = whole.x + east * whole.side
    cell.y = whole.y + north * whole.side
    cell.side = whole.side / 2
    cell.a = _settled_at(whole, east, north)
    cell.b = _settled_at(whole, east + 0.5, north)
    cell.c = _settled_at(whole, east, north + 0.5)
    cell.d = _settled_at(whole, east + 0.5, north + 0.5)
    cell.open = cell.quarters = 0


@kernel
def _highest(field: Field, descent: _Descent, depth: int, share: float, watts: float) -> float:
    """A ceiling on a cell. It settles the nodes whose covers err by less than `share` of themselves plus `watts`.

    Where a curve jumps, a tilted cover overshoots on cells of every size. So a level one is tried too.
    """
    cell = descent.cells[depth]
    settled = (cell.a, cell.b, cell.c, cell.d)
    tilted = (0.0, 0.0, 0.0, 0.0)
    level = 0.0
    for k in descent.open_nodes[depth - 1, : descent.cells[depth - 1].open]:
        term = field.terms[k]
        if is_in_hole(term, cell.x, cell.y, cell.side):
            return -inf
        if term.price > 0.0:
            corners, top, error = cover_of(field, term, cell.x, cell.y, cell.side)
            if term.price * (error - share * top) < watts:
                settled = plus(settled, term.price, corners)
                continue
            tilted = plus(tilted, term.price, corners)
            level += term.price * top
        elif term.hole == 0.0 and watts > 0.0 and abs(complex(cell.x, cell.y) - term.point) > 4 * cell.side:
            continue  # nearer than that, it can still keep a peak
        descent.open_nodes[depth, cell.open] = k
        cell.open += 1
    cell.a, cell.b, cell.c, cell.d = settled
    return float(min(max(plus(settled, 1.0, tilted)), max(settled) + level))


def _maximum(
    field: Field, corner: complex, level: float, rtol: float, share: float, most_pairs: float, descent: _Descent
) -> tuple[float, int]:
    """`maximum`, and the pairs of a cell and a node that it took."""
    best = level
    for term in field.terms:
        term.best = 0.0
    for term in field.terms:
        best = max(best, _sample(field, descent, 0, term.point + 1e-9 * term.hole, corner))
        if term.peak != term.point:
            best = max(best, _sample(field, descent, 0, term.peak, corner))
    watts = share * best / len(field.terms)
    pairs = 0
    ceiling = 0.0
    depth = 1
    while depth > 0:
        if descent.cells[depth - 1].quarters == 0:
            depth -= 1
            continue
        _enter(descent, depth)
        cell = descent.cells[depth]
        if cell.x > corner.real or cell.y > corner.imag:
            continue
        pairs += descent.cells[depth - 1].open + 2
        highest = _highest(field, descent, depth, share, watts)
        if highest > level * (1 + rtol):
            middle = complex(cell.x + cell.side / 2, cell.y + cell.side / 2)
            nearby = _sample(field, descent, depth if cell.open else 0, middle, corner)
            best = max(best, nearby) if share == 0.0 else max(level, nearby)
        # A peak above the level is wanted even if it is not the highest, but less exactly. With no holes, all are.
        enough = max(best * (1 + rtol), level + _ROUGH * (best - level))
        if highest <= enough or cell.open == 0 or depth > _DEPTH or pairs > most_pairs:
            ceiling = max(ceiling, highest)
        else:
            cell.quarters = 4
            depth += 1
    return ceiling, pairs


_compiled_maximum = entry_point(_maximum, _WHAT)


def maximum(field: Field, corner: complex, level: float, rtol: float, limit: Limit) -> float:
    """A proven ceiling on F in the box from 0 to `corner`. It is within `rtol` of `level`, unless F is higher.

    It sums the terms, even for a beam.
    It cuts the site into ever smaller cells. A node whose cover of a cell is all but exact is not looked at again
    inside that cell, so a small cell costs only as much as the nodes near it.
    """
    count = len(field.terms)
    descent = _Descent(np.zeros(_DEPTH + 2, _CELL), np.empty((_DEPTH + 2, count), np.intp))
    descent.open_nodes[0] = np.arange(count)
    # The first cell has only one quarter to try, which is the square around the box.
    descent.cells["side"][0] = 2 * max(corner.real, corner.imag, 1e-6 * field.altitude)
    descent.cells["open"][0] = count
    descent.cells["quarters"][0] = 1
    share = 0.0 if field.terms["hole"].any() else _SETTLED * rtol  # a hole can push a sample out of its cell
    each = CELL_WORK * (1 if field.curve[0] == LINEAR else _CURVE_WORK)
    most_pairs = max(float(np.clip(limit.work_left, _LEAST_WORK, _MOST_WORK)) / each, _LEAST_PAIRS * count)
    ceiling, pairs = _compiled_maximum(field, corner, level, rtol, share, most_pairs, descent)
    limit.spend((pairs + count**2 / 4) * each)
    return ceiling
