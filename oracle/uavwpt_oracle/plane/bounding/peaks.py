"""The peaks of F, and a proven ceiling on the highest, by cutting the site into ever smaller cells.

A node whose cover of a cell is all but exact is not looked at again inside that cell. So a small cell costs only as
much as the nodes near it.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import entry_point, inline_kernel, kernel, record
from uavwpt_gym.core.radio import LINEAR, harvest, received_power
from uavwpt_gym.support.types import Indices, Records
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.bounding.ceiling import CELL_WORK, SLACK, Field, cover_of, is_in_hole, plus

_DEPTH = 44  # halvings of the site; a cell is then as small as rounding
_CURVE_WORK = 3  # of a non-linear harvester, over a linear one's
_MOST_WORK = 10 * SECOND  # after which a ceiling stays as it is
_LEAST_WORK = 0.05 * SECOND
_LEAST_PAIRS = 1500.0  # for each node, which is enough for a rough ceiling
_ROUGH = 1.3  # a peak's excess over the level is found to within this factor
_SETTLED = 1 / 6  # of rtol. A cover may err by this share of itself, and all covers together by this share of F

# `a` to `d` cover the settled nodes. `open` counts the other nodes, and `quarters` those that are still to be tried.
_CELL = record([*((name, float) for name in ("x", "y", "side", *"abcd")), ("open", np.int64), ("quarters", np.int64)])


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


_compiled_maximum = entry_point(_maximum, "the bound for the plane")


def maximum(field: Field, corner: complex, level: float, rtol: float, limit: Limit) -> float:
    """A proven ceiling on F in the box from 0 to `corner`. It is within `rtol` of `level`, unless F is higher."""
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
