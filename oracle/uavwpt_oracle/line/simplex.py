"""The hover linear program, as a dense simplex tableau that is kept from box to box.

    maximise t   subject to   t - Σ_j Q_k(x_j) τ_j ≤ shares_k  for each node,   Σ_j τ_j ≤ hover time  for each UAV

Energies are in units of `unit` and times in units of T. Nothing here has to be accurate for the bound to
hold: any multipliers give a bound, and every plan is scored afresh.

`table[c]` is non-basic variable c's column: K node rows, each UAV's time row, the cost row, and a shifted copy of
the cost row for the dual simplex. The last of `table` is the right-hand side.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import inline_kernel, kernel, record, summing_kernel
from uavwpt_gym.support.types import Array, Record, Records
from uavwpt_oracle.line.boxes import power
from uavwpt_oracle.problem import Problem

LEVEL, HOVER = -1, -2  # the kinds t and τ. UAV i's τ is of the kind HOVER - i, and a slack's kind is its row
ALONE = 0  # the number of a UAV that is in no fleet
OPTIMAL, PAUSED, STUCK = range(3)
_TINY = 1e-12  # infeasibility that is put down to rounding
_KEEP_ROUNDS = 3  # for how many rounds of pricing a column outside the basis is kept

# `turn` is the round of pricing, and `width` the number of non-basic variables.
# `last_work` is the count of work at which a time limit ends, or 0 if there is none.
_VARIABLE = record([("kind", "i8"), ("x", "f8"), ("turn", "i8")])
_STATE = record([*((name, "i8") for name in ("width", "turn", "polished", "work", "last_work")), ("unit", "f8")])


class Tableau(NamedTuple):
    table: Array
    columns: Records  # the non-basic variables
    rows: Records  # the basic variables
    scratch: Array
    state: Records


def make_tableau(num_nodes: int, num_uavs: int = 1) -> Tableau:
    rows = num_nodes + num_uavs
    capacity = 4 * rows + 12
    return Tableau(
        np.empty((capacity + 1, rows + 2)),
        np.empty(capacity, _VARIABLE),
        np.empty(rows, _VARIABLE),
        np.empty(rows),
        np.zeros(1, _STATE),
    )


@inline_kernel
def work_left(lp: Tableau) -> float:
    """Under a time limit. With none left, a step that cannot be paused stops halfway. The tableau stays valid."""
    state = lp.state[0]
    return float(max(state.last_work - state.work, 0)) if state.last_work > 0 else inf


@inline_kernel
def _add_scaled(target: Array, factor: float, source: Array) -> None:
    for r in range(len(target)):
        target[r] += factor * source[r]


@summing_kernel
def _square_norm(column: Array) -> float:
    total = 1.0
    for r in range(len(column) - 2):
        total += column[r] * column[r]
    return total


@kernel
def _assign(variable: Record, kind: int, x: float, turn: int) -> None:
    variable.kind = kind
    variable.x = x
    variable.turn = turn


@kernel
def _pivot(lp: Tableau, c: int, r: int) -> None:
    table, state = lp.table, lp.state[0]
    entering = table[c]
    inverse = 1.0 / entering[r]
    for j in range(-1, state.width):
        if j != c:
            other = table[j]
            factor = other[r] * inverse
            if factor != 0.0:
                _add_scaled(other, -factor, entering)
            other[r] = factor
    for i in range(len(entering)):
        entering[i] *= -inverse
    entering[r] = inverse
    column, row = lp.columns[c], lp.rows[r]
    kind, x = column.kind, column.x
    _assign(column, row.kind, row.x, state.turn)
    _assign(row, kind, x, state.turn)
    state.work += (state.width + 8) * (len(entering) + 8)


@inline_kernel
def _express(lp: Tableau, out: Array) -> None:
    """Write `lp.scratch`, a column of the original constraints, in terms of the current basis."""
    for r in range(len(out)):
        out[r] = lp.scratch[lp.rows[r].kind] if r < len(lp.rows) and lp.rows[r].kind >= 0 else 0.0
    for c in range(lp.state[0].width):
        if lp.columns[c].kind >= 0:
            _add_scaled(out, lp.scratch[lp.columns[c].kind], lp.table[c])
    lp.state[0].work += lp.state[0].width * len(out)


@kernel
def _remove(lp: Tableau, c: int) -> None:
    lp.state[0].width -= 1
    last = lp.state[0].width
    for r in range(lp.table.shape[1]):
        lp.table[c, r] = lp.table[last, r]
    _assign(lp.columns[c], lp.columns[last].kind, lp.columns[last].x, lp.columns[last].turn)


@kernel
def _outside(variable: Record, low: float, high: float) -> bool:
    return bool(variable.kind <= HOVER and not low <= variable.x <= high)


@kernel
def add_hover_point(problem: Problem, lp: Tableau, x: float, uav: int) -> None:
    state = lp.state[0]
    count = len(problem.nodes)
    kind = HOVER - uav
    oldest = -1
    for row in lp.rows:
        if row.kind == kind and row.x == x:
            return
    for c in range(state.width):
        column = lp.columns[c]
        if column.kind == kind and column.x == x:
            column.turn = state.turn
            return
        if column.kind <= HOVER and (oldest < 0 or column.turn < lp.columns[oldest].turn):
            oldest = c
    if state.width == len(lp.columns):
        _remove(lp, oldest)
    for k in range(count):
        lp.scratch[k] = -power(problem, k, x) * (problem.duration / state.unit)
    for r in range(count, len(lp.rows)):
        lp.scratch[r] = r == count + uav
    _express(lp, lp.table[state.width])
    _assign(lp.columns[state.width], kind, x, state.turn)
    state.width += 1


@kernel
def next_round(lp: Tableau) -> None:
    """Forget the hover points that have not been of use lately."""
    state = lp.state[0]
    state.turn += 1
    for c in range(state.width - 1, -1, -1):
        if lp.columns[c].kind <= HOVER and lp.columns[c].turn < state.turn - _KEEP_ROUNDS:
            _remove(lp, c)


@kernel
def rebuild(problem: Problem, lp: Tableau, unit: float, keep_basis: bool) -> None:
    """Compute the tableau afresh from the hover points in the basis, which sheds its rounding errors."""
    state = lp.state[0]
    rows = len(lp.rows)
    tight = lp.table[-1]  # the right-hand side is free until `optimise` sets it
    tight.fill(1.0)
    size = 1
    for r in range(rows if state.width > 0 else 0):
        if lp.rows[r].kind >= 0:
            tight[lp.rows[r].kind] = 0.0
        elif lp.rows[r].kind <= HOVER:
            _assign(lp.columns[size], lp.rows[r].kind, lp.rows[r].x, 0)
            size += 1
    for r in range(rows):
        _assign(lp.rows[r], r, 0.0, 1 if tight[r] == 1.0 else 0)  # `turn` marks the rows to pivot on
        lp.table[0, r] = 1.0 if r < len(problem.nodes) else 0.0
    lp.table[0, rows] = lp.table[0, rows + 1] = -1.0
    _assign(lp.columns[0], LEVEL, 0.0, 0)
    state.width, state.unit = 1, unit
    for c in range(1, size):
        if work_left(lp) > 0:
            add_hover_point(problem, lp, lp.columns[c].x, HOVER - lp.columns[c].kind)
    for c in range(state.width if keep_basis else 0):
        best, largest = -1, _TINY
        for r in range(rows):
            if lp.rows[r].kind >= 0 and lp.rows[r].turn == 1 and abs(lp.table[c, r]) > largest:
                best = r
                largest = abs(lp.table[c, r])
        if best >= 0 and work_left(lp) > 0:
            _pivot(lp, c, best)


@inline_kernel
def _dual_simplex(lp: Tableau, low: float, high: float, budget: int) -> int:
    """Make the basis feasible, and drive the hover points outside [low, high] out of it."""
    table = lp.table
    state = lp.state[0]
    shifted = len(lp.rows) + 1
    for c in range(state.width):
        table[c, shifted] = abs(table[c, shifted - 1]) + _TINY * (1.0 + 0.01 * c)
    for _ in range(50 + 10 * len(lp.rows)):
        r, worst = -1, _TINY
        for i in range(len(lp.rows)):
            wrong = abs(table[-1, i]) + 2.0 * _TINY if _outside(lp.rows[i], low, high) else -table[-1, i]
            if wrong > worst:
                r, worst = i, wrong
        if r < 0:
            return OPTIMAL
        if state.work > budget:
            return PAUSED
        sign = 1.0 if table[-1, r] >= 0.0 else -1.0
        limit = inf  # Harris's ratio test: of the near ties, take the largest pivot
        for c in range(state.width):
            if sign * table[c, r] > 0.0 and not _outside(lp.columns[c], low, high):
                limit = min(limit, (max(table[c, shifted], 0.0) + _TINY) / (sign * table[c, r]))
        entering, largest = -1, 1e-14
        for c in range(state.width):
            size = sign * table[c, r]
            if size > largest and table[c, shifted] <= limit * size and not _outside(lp.columns[c], low, high):
                entering, largest = c, size
        if entering < 0:
            return STUCK
        _pivot(lp, entering, r)
    return STUCK


@inline_kernel
def _primal_simplex(problem: Problem, lp: Tableau, low: float, high: float, budget: int) -> int:
    """Steepest edge, from a feasible basis."""
    table = lp.table
    state = lp.state[0]
    cost = len(lp.rows)
    for _ in range(50 + 20 * len(lp.rows)):
        entering, steepest = -1, 0.0
        for c in range(state.width):
            gain = -table[c, cost]
            kind = lp.columns[c].kind
            if gain > 0.0 and not _outside(lp.columns[c], low, high):
                if 0 <= kind < len(problem.nodes):  # a negative multiplier matters in proportion to its node's peak
                    gain *= max(1.0, power(problem, kind, problem.nodes[kind].point) * problem.duration / state.unit)
                if gain > 10.0 * _TINY:
                    slope = table[c, cost] ** 2 / _square_norm(table[c])
                    if slope > steepest:
                        entering, steepest = c, slope
        if entering < 0:
            return OPTIMAL
        if state.work > budget:
            return PAUSED
        column, limit = table[entering], inf
        for r in range(cost):
            if column[r] > 0.0:
                limit = min(limit, (max(table[-1, r], 0.0) + _TINY) / column[r])
        leaving, largest = -1, 0.0
        for r in range(cost):
            if column[r] > largest and table[-1, r] <= limit * column[r]:
                leaving, largest = r, column[r]
        if leaving < 0:
            return STUCK
        table[-1, leaving] = max(table[-1, leaving], 0.0)
        _pivot(lp, entering, leaving)
    return STUCK


@kernel
def optimise(
    problem: Problem, lp: Tableau, shares: Array, seconds: Array | tuple[float], low: float, high: float, budget: int
) -> int:
    """Solve for these shares and each UAV's seconds over the hover points in [low, high], from the last basis."""
    for k in range(len(shares)):
        lp.scratch[k] = shares[k] / lp.state[0].unit
    for uav in range(len(seconds)):
        lp.scratch[len(shares) + uav] = seconds[uav] / problem.duration
    _express(lp, lp.table[-1])
    status = _dual_simplex(lp, low, high, budget)
    return _primal_simplex(problem, lp, low, high, budget) if status == OPTIMAL else status


@inline_kernel
def read_duals(problem: Problem, lp: Tableau, uav: int, duals: Array) -> tuple[float, float]:
    """Set `duals` to λ on the simplex. Returns t, and the value F has at the hover points that the UAV uses."""
    state = lp.state[0]
    count = len(duals)
    total = level = 0.0
    for k in range(count):
        duals[k] = 0.0
    for c in range(state.width):
        kind = lp.columns[c].kind
        multiplier = lp.table[c, len(lp.rows)]
        if kind == count + uav and multiplier > 0.0:
            level = multiplier * state.unit / problem.duration
        elif 0 <= kind < count and multiplier > 0.0:
            duals[kind] = multiplier
            total += multiplier
    usable = 0.0 < total < inf
    for k in range(count):
        duals[k] = duals[k] / total if usable else 1.0 / count
    return lp.table[-1, len(lp.rows)] * state.unit, level / total if usable else 0.0


@inline_kernel
def read_hovers(
    lp: Tableau, uav: int, seconds: float, low: float, high: float, idle: float, points: Array, times: Array
) -> int:
    """The UAV's hover points from left to right, with times that sum to `seconds`. Returns their number.

    If the program has no use for its time, it waits at `idle`.
    """
    count, total = 0, 0.0
    for r in range(len(lp.rows)):
        x, time = lp.rows[r].x, lp.table[-1, r]
        if lp.rows[r].kind == HOVER - uav and 0.0 < time < inf and low <= x <= high:
            i = count
            while i > 0 and points[i - 1] > x:
                points[i], times[i] = points[i - 1], times[i - 1]
                i -= 1
            points[i], times[i] = x, time
            count += 1
            total += time
    if count == 0:
        points[0] = idle
        times[0] = 1.0
        count, total = 1, 1.0
    for i in range(count):
        times[i] *= seconds / total
    return count
