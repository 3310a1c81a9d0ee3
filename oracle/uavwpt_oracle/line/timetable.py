"""From the search's best route and hovers to a clean timetable."""

from math import inf, isnan

import numpy as np

from uavwpt_gym.core.jit import kernel
from uavwpt_gym.line.motion import charge
from uavwpt_gym.support.types import Array
from uavwpt_oracle.line import simplex
from uavwpt_oracle.line.boxes import fly_route, passes, power
from uavwpt_oracle.line.hover import Window, Work, add_peaks, dual_bound, earnings, share_time
from uavwpt_oracle.line.pricing import Pricer
from uavwpt_oracle.line.search import Tree, keep_if_best
from uavwpt_oracle.line.simplex import ALONE, Tableau
from uavwpt_oracle.problem import MARGIN, Problem, charged_into

_POLISH_ROUNDS = 20
_POLISH_SHARE = 0.03  # of rtol: how closely the best route is solved
_NEAR = 0.05  # of the altitude: hover points closer than this are merged, if the tolerance allows
_BRIEF = 1e-5  # of the duration: so are hovers shorter than this
_INSTANT = 1e-13  # of the duration: a hover this short is rounding


@kernel
def polish(problem: Problem, lp: Tableau, pricer: Pricer, tree: Tree, work: Work, budget: int) -> bool:
    """Solve the best route's hovering well past rtol. Returns False if the work budget ran out.

    The linear program stands in for a hover point by two neighbours. This draws them so close together
    that merging them costs next to nothing.
    """
    best = tree.state[0]
    window = Window(best.a, best.b, fly_route(problem, best.rightward != 0, best.a, best.b, work.nodes["share"]))
    if lp.state[0].polished == 0:
        for i in range(best.hovers):
            simplex.add_hover_point(problem, lp, tree.hovers[i].x, ALONE)
        simplex.add_hover_point(problem, lp, best.a, ALONE)
        simplex.add_hover_point(problem, lp, best.b, ALONE)
    while lp.state[0].polished < _POLISH_ROUNDS:
        plan = share_time(problem, lp, work, window, budget)
        if plan.value < 0.0:
            return False
        keep_if_best(tree, work, best.rightward != 0, best.a, best.b, plan.value, plan.count)
        slack = max(_POLISH_SHARE * problem.rtol, MARGIN) * plan.value
        _, found = dual_bound(problem, lp, pricer, work, window, plan.level, slack)
        if found == 0:
            break
        add_peaks(problem, lp, pricer, found)
        lp.state[0].polished += 1
    return True


@kernel
def _merge(problem: Problem, work: Work, i: int, j: int, x: float, floor: float) -> bool:
    """Move hovers i and j to x and make them hover i, unless the objective would fall below `floor`."""
    points = work.hovers["x"]
    times = work.hovers["seconds"]
    for commit in (False, True):
        for k in range(len(work.nodes)):
            there = power(problem, k, x)
            total = work.nodes[k].total + times[i] * (there - power(problem, k, points[i]))
            total += times[j] * (there - power(problem, k, points[j]))
            if commit:
                work.nodes[k].total = total
            elif total < floor:
                return False
    points[i], times[i] = x, times[i] + times[j]
    return True


@kernel
def _merge_neighbours(problem: Problem, work: Work, count: int, floor: float) -> int:
    points = work.hovers["x"]
    times = work.hovers["seconds"]
    kept = 0
    for j in range(1, count):
        share = times[j] / (times[kept] + times[j])
        gap = points[j] - points[kept]
        shorter = min(times[kept], times[j])
        longer = points[j] if share > 0.5 else points[kept]
        merged = gap < _NEAR * problem.altitude and _merge(problem, work, kept, j, points[kept] + share * gap, floor)
        if not merged and shorter < _BRIEF * problem.duration:
            merged = _merge(problem, work, kept, j, longer, floor if shorter > _INSTANT * problem.duration else -inf)
        if not merged:
            kept += 1
            points[kept], times[kept] = points[j], times[j]
    return kept + 1


@kernel
def _trim(problem: Problem, tree: Tree, work: Work, count: int, floor: float) -> None:
    """Drop a short stretch of route beyond the first or last hover point, and hover for that time instead."""
    best = tree.state[0]
    shares = work.nodes["share"]
    rightward = best.rightward != 0
    left, right = passes(problem, rightward)
    for on_left in (True, False):
        i = 0 if on_left else count - 1
        x = work.hovers[i].x
        for fixed_end in (problem.start, problem.end):
            if not isnan(fixed_end):
                x = min(x, fixed_end) if on_left else max(x, fixed_end)
        a, b, metres = (x, best.b, x - best.a) if on_left else (best.a, x, best.b - x)
        if 0.0 < metres < _NEAR * problem.altitude:
            before = work.hovers[i].seconds
            work.hovers[i].seconds += metres * (left if on_left else right) / problem.speed
            fly_route(problem, rightward, a, b, shares)
            if earnings(problem, work, count) >= floor:
                best.a, best.b = a, b
            else:
                work.hovers[i].seconds = before


@kernel
def tidy(problem: Problem, tree: Tree, work: Work, floor: float) -> int:
    """Put the best plan's hovers into `work`, as few as keep it above `floor`. Returns how many."""
    best = tree.state[0]
    for i in range(best.hovers):
        work.hovers[i].x = tree.hovers[i].x
        work.hovers[i].seconds = tree.hovers[i].seconds
    if fly_route(problem, best.rightward != 0, best.a, best.b, work.nodes["share"]) <= _INSTANT * problem.duration:
        return 0
    earnings(problem, work, best.hovers)
    count = _merge_neighbours(problem, work, best.hovers, floor)
    _trim(problem, tree, work, count, floor)
    return count


@kernel
def _visit(problem: Problem, times: Array, positions: Array, size: int, x: float, hover: float) -> int:
    """Append a flight to x and a hover there. `times` holds each segment's length, not yet the clock."""
    if isnan(x):
        return size
    if size == 0 or x != positions[size - 1]:
        times[size] = 0.0 if size == 0 else abs(x - positions[size - 1]) / problem.speed
        positions[size] = x
        size += 1
    if hover > 0.0:
        times[size], positions[size] = hover, x
        size += 1
    return size


@kernel
def timetable(problem: Problem, tree: Tree, work: Work, count: int, times: Array, positions: Array) -> int:
    """The plan's waypoints. All hovers fall on the leg between a and b. Returns the number of waypoints."""
    best = tree.state[0]
    size = _visit(problem, times, positions, 0, problem.start, 0.0)
    size = _visit(problem, times, positions, size, best.a if best.rightward else best.b, 0.0)
    for step in range(count):
        i = step if best.rightward else count - 1 - step
        size = _visit(problem, times, positions, size, work.hovers[i].x, work.hovers[i].seconds)
    size = _visit(problem, times, positions, size, best.b if best.rightward else best.a, 0.0)
    size = _visit(problem, times, positions, size, problem.end, 0.0)
    longest = 1
    for i in range(1, size):
        if times[i] > times[longest]:
            longest = i
    # The clock runs from both ends towards the longest segment, which absorbs the rounding. Each other
    # segment is rounded up, so that even a very short flight keeps to the speed limit.
    for i in range(1, longest):
        times[i] = np.nextafter(times[i - 1] + times[i], inf)
    clock = problem.duration
    for i in range(size - 1, longest - 1, -1):
        times[i], clock = clock, np.nextafter(clock - times[i], -inf)
    return size


@kernel
def harvest_along(problem: Problem, gain: float, times: Array, positions: Array, energy: Array) -> None:
    """Add to each node's energy what `Scenario.energy` gives."""
    nodes = charged_into(problem, gain, energy)
    for i in range(1, len(times)):
        charge(nodes, positions[i - 1], positions[i], times[i] - times[i - 1])
