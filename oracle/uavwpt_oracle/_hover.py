"""Hovering for a given route: the linear program, watched for rounding, and its column generation."""

from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym._jit import kernel
from uavwpt_gym._types import Array
from uavwpt_oracle import _simplex
from uavwpt_oracle._pricing import Pricer, price
from uavwpt_oracle._problem import Problem, power
from uavwpt_oracle._simplex import OPTIMAL, PAUSED, Tableau

# The rows of a work array, which has a column for each node and one more.
SHARES, DUALS, POINTS, TIMES, TOTALS, BEST_POINTS, BEST_TIMES = range(7)
MARGIN = 1e-10  # every bound is raised by this fraction, to cover rounding


class Window(NamedTuple):
    """Where, and for how long, the UAV may hover."""

    low: float
    high: float
    seconds: float


class Hovering(NamedTuple):
    """A solved linear program. Its multipliers, points and times are in the work array."""

    value: float  # what the points and times earn, summed afresh; -1 when the work budget ran out
    level: float  # F at those points
    count: int  # type: ignore[assignment]


def make_work(num_nodes: int) -> Array:
    return np.zeros((7, num_nodes + 1))


@kernel
def earnings(problem: Problem, work: Array, count: int) -> float:
    """The objective of the flight's SHARES plus the hovers. TOTALS is left holding each node's part."""
    worst = inf
    for k in range(work.shape[1] - 1):
        total = work[SHARES, k]
        for i in range(count):
            total += work[TIMES, i] * power(problem, k, work[POINTS, i])
        work[TOTALS, k] = total
        worst = min(worst, total)
    return worst


@kernel
def share_time(problem: Problem, lp: Tableau, work: Array, window: Window, budget: int) -> Hovering:
    """Share the window's time among the hover points known so far.

    When the tableau's objective is not what its plan earns, or is far from the unit in which the simplex's
    tolerances are set, the tableau is rebuilt: first on the same basis, then from nothing.
    """
    low, high, seconds = window
    shares, duals = work[SHARES, :-1], work[DUALS, :-1]
    value = level = 0.0
    count = 0
    for attempt in range(3):
        status = _simplex.optimise(problem, lp, shares, seconds, low, high, budget)
        if status == PAUSED:
            return Hovering(-1.0, 0.0, 0)
        claimed, level = _simplex.read_duals(problem, lp, duals)
        count = _simplex.read_hovers(lp, seconds, low, high, work[POINTS], work[TIMES])
        value, unit = earnings(problem, work, count), lp.state[0].unit
        accurate = abs(claimed - value) <= 0.01 * problem.rtol * (value if value > 0.0 else 1e-3 * unit)
        if attempt == 2 or (status == OPTIMAL and accurate and (value == 0.0 or 0.01 < value / unit < 100.0)):
            break
        _simplex.rebuild(problem, lp, value if value > 0.0 else unit, attempt == 0 and status == OPTIMAL)
        _simplex.add_hover_point(problem, lp, low)
        _simplex.add_hover_point(problem, lp, high)
    return Hovering(value, level, count)


@kernel
def dual_bound(
    problem: Problem, lp: Tableau, pricer: Pricer, work: Array, window: Window, level: float, slack: float
) -> tuple[float, int]:
    """The dual bound of the current multipliers, to within `slack`, and the number of peaks in the pricer."""
    low, high, seconds = window
    duals = work[DUALS, :-1]
    flight = 0.0
    for k in range(len(duals)):
        flight += duals[k] * work[SHARES, k]
    if seconds == 0.0:
        return flight * (1.0 + MARGIN), 0
    ceiling, found, effort = price(problem, pricer, duals, low, high, level, slack / seconds)
    lp.state[0].work += effort
    return (flight + seconds * ceiling) * (1.0 + MARGIN), found


@kernel
def add_peaks(problem: Problem, lp: Tableau, pricer: Pricer, found: int) -> None:
    _simplex.next_round(lp)
    for i in range(found):
        _simplex.add_hover_point(problem, lp, pricer.peaks[i])
