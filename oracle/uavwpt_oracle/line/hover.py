"""Hovering for a given route: the linear program, watched for rounding, and its column generation."""

from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import inline_kernel, kernel, record
from uavwpt_gym.support.types import Record, Records
from uavwpt_oracle.line import simplex
from uavwpt_oracle.line.boxes import inner_route, passes, power
from uavwpt_oracle.line.pricing import Pricer, price
from uavwpt_oracle.line.simplex import ALONE, OPTIMAL, PAUSED, Tableau
from uavwpt_oracle.problem import GENEROUS, MARGIN, Problem

_ATTEMPTS = 3  # the tableau as it is, rebuilt on the same basis, and rebuilt from nothing
_ACCURACY = 0.01  # of rtol: how closely the tableau's objective must match what its plan earns
_PRICING_SPEED = 4.0  # its work per second, over that of the simplex
_UNIT_RANGE = 100.0  # the factor by which the objective may stray from the unit of the simplex's tolerances


# Records keep the argument lists short, which in compiled code is a third of the time.
NEED = record(
    [
        ("share", float),  # its energy over weight from the route, with what it held
        ("dual", float),  # λ
        ("total", float),  # its share with the hovering added
    ]
)
HOVER = record([("x", float), ("seconds", float)])


class Work(NamedTuple):
    """The linear program's input and its latest solution."""

    nodes: Records
    hovers: Records  # from left to right


class Window(NamedTuple):
    """Where, and for how long, the UAV may hover."""

    low: float
    high: float
    seconds: float


class Hovering(NamedTuple):
    """A solved linear program. Its multipliers, points and times are in `Work`."""

    value: float  # what the points and times earn, summed afresh; -1 when the work budget ran out
    level: float  # F at those points
    count: int  # type: ignore[assignment]


def make_work(num_nodes: int) -> Work:
    return Work(np.zeros(num_nodes, NEED), np.zeros(num_nodes + 1, HOVER))


@kernel
def earnings(problem: Problem, work: Work, count: int) -> float:
    """The objective of the flight's shares plus the hovers. Each node's `total` is left holding its part."""
    worst = inf
    for k in range(len(work.nodes)):
        total = work.nodes[k].share
        for i in range(count):
            total += work.hovers[i].seconds * power(problem, k, work.hovers[i].x)
        work.nodes[k].total = total
        worst = min(worst, total)
    return worst


@kernel
def share_time(problem: Problem, lp: Tableau, work: Work, window: Window, budget: int) -> Hovering:
    """Share the window's time among the hover points known so far.

    When the tableau's objective is not what its plan earns, or is far from the unit in which the simplex's
    tolerances are set, the tableau is rebuilt: first on the same basis, then from nothing.
    """
    low, high, seconds = window
    shares = work.nodes["share"]
    duals = work.nodes["dual"]
    value = level = 0.0
    count = 0
    for attempt in range(_ATTEMPTS):
        status = simplex.optimise(problem, lp, shares, (seconds,), low, high, budget)
        if status == PAUSED:
            return Hovering(-1.0, 0.0, 0)
        claimed, level = simplex.read_duals(problem, lp, ALONE, duals)
        points, times = work.hovers["x"], work.hovers["seconds"]
        count = simplex.read_hovers(lp, ALONE, seconds, low, high, 0.5 * (low + high), points, times)
        value = earnings(problem, work, count)
        unit = lp.state[0].unit
        accurate = abs(claimed - value) <= _ACCURACY * problem.rtol * (value if value > 0.0 else unit / _UNIT_RANGE)
        in_range = value == 0.0 or 1.0 / _UNIT_RANGE < value / unit < _UNIT_RANGE
        if attempt == _ATTEMPTS - 1 or (status == OPTIMAL and accurate and in_range):
            break
        simplex.rebuild(problem, lp, value if value > 0.0 else unit, attempt == 0 and status == OPTIMAL)
        simplex.add_hover_point(problem, lp, low, ALONE)
        simplex.add_hover_point(problem, lp, high, ALONE)
    return Hovering(value, level, count)


@inline_kernel
def priced_route(work: Work) -> float:
    """Σ λ_k × share_k."""
    total = 0.0
    for node in work.nodes:
        total += node.dual * node.share
    return total


@kernel
def dual_bound(
    problem: Problem, lp: Tableau, pricer: Pricer, work: Work, window: Window, level: float, slack: float
) -> tuple[float, int]:
    """The dual bound of the current multipliers, to within `slack`, and the number of peaks in the pricer."""
    low, high, seconds = window
    duals = work.nodes["dual"]
    seconds += GENEROUS * problem.duration
    allowance = _PRICING_SPEED * simplex.work_left(lp)
    ceiling, found, effort = price(problem, pricer, duals, low, high, level, slack / seconds, allowance)
    lp.state[0].work += effort
    return (priced_route(work) + seconds * ceiling) * (1.0 + MARGIN), found


@kernel
def add_peaks(problem: Problem, lp: Tableau, pricer: Pricer, found: int) -> None:
    simplex.next_round(lp)
    for i in range(found):
        if simplex.work_left(lp) > 0:
            simplex.add_hover_point(problem, lp, pricer.peaks[i], ALONE)


@kernel
def paid_stretch(problem: Problem, box: Record, work: Work, count: int) -> tuple[float, float]:
    """A flyable stretch near a relaxed plan: time hovered outside the inner route is spent on flying there."""
    points = work.hovers["x"]
    times = work.hovers["seconds"]
    a, b = inner_route(box)
    if a > b:
        offset = 0.0
        for i in range(count):
            offset += (points[i] - points[0]) * times[i] / problem.duration
        a = b = min(points[0] + offset, points[count - 1])
    before = after = 0.0
    for i in range(count):
        before += times[i] if points[i] < a else 0.0
        after += times[i] if points[i] > b else 0.0
    left, right = passes(problem, box.rightward != 0)
    farthest_left = np.nextafter(a - problem.speed * before / left, inf)  # rounded inward, so that it fits into T
    farthest_right = np.nextafter(b + problem.speed * after / right, -inf)
    return min(a, max(points[0], farthest_left)), max(b, min(points[count - 1], farthest_right))
