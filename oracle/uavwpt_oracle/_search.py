"""Branch and bound over the stretch [a, b] that the flight covers. docs/oracle.md explains the method."""

from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym._jit import kernel
from uavwpt_gym._types import Array
from uavwpt_oracle import _simplex
from uavwpt_oracle._hover import (
    BEST_POINTS,
    BEST_TIMES,
    DUALS,
    MARGIN,
    POINTS,
    SHARES,
    TIMES,
    Hovering,
    Window,
    add_peaks,
    dual_bound,
    earnings,
    share_time,
)
from uavwpt_oracle._pricing import Pricer
from uavwpt_oracle._problem import NODE, Problem, fly_route, passes, power, route_length
from uavwpt_oracle._simplex import Tableau

SEARCH_SHARE = 0.7  # of rtol; the rest is for tidying the plan
_SPLIT = 0.3  # how far from the outermost hover point towards the inner route a box is cut
_ROUNDS = 100  # of column generation, after which a box that will not close keeps the bound it has

_BOX = np.dtype([*((name, "f8") for name in ("a0", "a1", "b0", "b1", "bound")), ("rightward", "i8"), ("rounds", "i8")])
_STATE = np.dtype(
    [*((name, "f8") for name in ("value", "a", "b")), *((name, "i8") for name in ("rightward", "hovers", "size"))]
)


class Tree(NamedTuple):
    boxes: NDArray[Any]  # the leaves; together they always cover the search space
    duals: Array  # each leaf's multipliers; it has no columns unless a certificate is wanted
    state: NDArray[Any]  # the best plan so far, and the number of leaves


def make_tree(capacity: int, width: int) -> Tree:
    return Tree(np.empty(capacity, _BOX), np.zeros((capacity, width)), np.zeros(1, _STATE))


@kernel
def keep_if_best(tree: Tree, work: Array, rightward: bool, a: float, b: float, value: float, count: int) -> None:
    best = tree.state[0]
    if value > best.value:
        best.value, best.a, best.b, best.rightward, best.hovers = value, a, b, rightward, count
        for i in range(count):
            work[BEST_POINTS, i], work[BEST_TIMES, i] = work[POINTS, i], work[TIMES, i]


@kernel
def _tighten(tree: Tree, index: int, bound: float, work: Array) -> None:
    if bound < tree.boxes[index].bound:
        tree.boxes[index].bound = bound
        for k in range(tree.duals.shape[1]):
            tree.duals[index, k] = work[DUALS, k]


@kernel
def _relax(problem: Problem, tree: Tree, index: int, work: Array) -> Window:
    """Fly the box's inner route, and bound the box by the node that is worst off even if it gets all the rest."""
    box, shares = tree.boxes[index], work[SHARES, :-1]
    rightward, a, b = box.rightward != 0, min(box.a1, box.b1), max(box.b0, box.a0)
    reach = problem.speed * problem.duration
    spare = reach * (1.0 + 1e-12) - route_length(problem, rightward, a, b)
    if spare < 0.0 or box.a0 > box.b1:
        box.bound = 0.0
        return Window(a, b, 0.0)
    left, right = passes(problem, rightward)
    low, high = max(box.a0, a - spare / left), min(box.b1, b + spare / right)
    window = Window(low, high, fly_route(problem, rightward, a, b, shares))
    bound, neediest = inf, 0
    for k in range(len(shares)):
        work[DUALS, k] = 0.0
        most = shares[k] + window.seconds * power(problem, k, min(max(problem.site[NODE, k], low), high))
        if most < bound:
            bound, neediest = most, k
    work[DUALS, neediest] = 1.0
    _tighten(tree, index, bound * (1.0 + MARGIN), work)
    return window


@kernel
def plant(problem: Problem, lp: Tableau, tree: Tree, work: Array) -> None:
    """Make the root boxes, a first plan and the first hover points."""
    nodes, best = problem.site[NODE], tree.state[0]
    left, right, first_pin, last_pin = inf, -inf, inf, -inf
    for x in nodes:
        left, right = min(left, x), max(right, x)
    for pin in (problem.start, problem.end):
        if not isnan(pin):
            first_pin, last_pin = min(first_pin, pin), max(last_pin, pin)
    left, right = min(left, first_pin), max(right, last_pin)
    a1, b0 = min(first_pin, right), max(last_pin, left)
    best.value = -1.0
    # Both directions need a search only when just one end is fixed. Otherwise one is as good or better.
    for index in range(2 if isnan(problem.start) != isnan(problem.end) else 1):
        box = tree.boxes[index]
        box.a0, box.a1, box.b0, box.b1, box.bound, box.rounds = left, a1, b0, right, inf, 0
        box.rightward = index == 0 and not problem.start > problem.end
        _relax(problem, tree, index, work)
        best.size += 1
    a, b = (a1, b0) if a1 <= b0 else (0.5 * (left + right), 0.5 * (left + right))
    rightward = tree.boxes[0].rightward != 0
    work[POINTS, 0], work[TIMES, 0] = a, fly_route(problem, rightward, a, b, work[SHARES, :-1])
    keep_if_best(tree, work, rightward, a, b, earnings(problem, work, 1), 1)
    _simplex.rebuild(problem, lp, max(upper_bound(tree) / len(nodes), 1e-200), False)
    for k in range(len(nodes)):
        crowded = False
        for j in range(k):
            crowded = crowded or abs(nodes[j] - nodes[k]) < 0.25 * problem.altitude
        if not crowded:
            _simplex.add_hover_point(problem, lp, nodes[k])


@kernel
def _widen(problem: Problem, box: Any, work: Array, count: int) -> tuple[float, float]:
    """A flyable stretch near a relaxed plan: time hovered outside the inner route is spent on flying there."""
    points, times = work[POINTS], work[TIMES]
    a, b = min(box.a1, box.b1), max(box.b0, box.a0)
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
    return (
        min(a, max(points[0], a - problem.speed * before / left)),
        max(b, min(points[count - 1], b + problem.speed * after / right)),
    )


@kernel
def _try_route(
    problem: Problem, lp: Tableau, tree: Tree, box: Any, work: Array, relaxed: Hovering, budget: int
) -> bool:
    """Turn a relaxed plan into a real one. Returns False if the work budget ran out."""
    a, b = _widen(problem, box, work, relaxed.count)
    rightward, shares = box.rightward != 0, work[SHARES, :-1]
    seconds = fly_route(problem, rightward, a, b, shares)
    hope = seconds * relaxed.level
    for k in range(len(shares)):
        hope += work[DUALS, k] * shares[k]
    if hope < tree.state[0].value:
        return True
    _simplex.add_hover_point(problem, lp, a)
    _simplex.add_hover_point(problem, lp, b)
    plan = share_time(problem, lp, work, Window(a, b, seconds), budget)
    keep_if_best(tree, work, rightward, a, b, plan.value, plan.count)
    return plan.value >= 0.0


@kernel
def _split(tree: Tree, index: int, first: float, last: float) -> bool:
    """Cut a box on the side where its relaxed plan, which hovers from `first` to `last`, cheats the most."""
    box = tree.boxes[index]
    a, b = min(box.a1, box.b1), max(box.b0, box.a0)
    if a > b:
        a, b = min(a, last), max(b, first)
    on_left = a - first >= last - b
    cut = first + _SPLIT * (a - first) if on_left else last - _SPLIT * (last - b)
    if not (first < cut < a if on_left else b < cut < last):
        return False
    twin = tree.boxes[tree.state[0].size]
    twin.a0, twin.a1, twin.b0, twin.b1 = box.a0, box.a1, box.b0, box.b1
    twin.bound, twin.rightward, twin.rounds, box.rounds = box.bound, box.rightward, 0, 0
    for k in range(tree.duals.shape[1]):
        tree.duals[tree.state[0].size, k] = tree.duals[index, k]
    if on_left:
        box.a1 = twin.a0 = cut
    else:
        box.b0 = twin.b1 = cut
    tree.state[0].size += 1
    return True


@kernel
def _cutoff(problem: Problem, tree: Tree) -> float:
    return float(tree.state[0].value * (1.0 + SEARCH_SHARE * problem.rtol))


@kernel
def _work_on(problem: Problem, lp: Tableau, pricer: Pricer, tree: Tree, index: int, work: Array, budget: int) -> None:
    """Generate columns until the box closes or clearly never will; then look for a plan in it, and split it."""
    box = tree.boxes[index]
    window = _relax(problem, tree, index, work)
    cutoff = _cutoff(problem, tree)
    if box.bound <= cutoff:
        return
    _simplex.add_hover_point(problem, lp, window.low)
    _simplex.add_hover_point(problem, lp, window.high)
    while True:
        relaxed = share_time(problem, lp, work, window, budget)
        if relaxed.value < 0.0:
            return
        finest = 0.1 * problem.rtol * max(relaxed.value, cutoff)
        slack = max(0.5 * finest, 0.1 * abs(relaxed.value - cutoff))
        bound, found = dual_bound(problem, lp, pricer, work, window, relaxed.level, slack)
        _tighten(tree, index, bound, work)
        if box.bound <= cutoff:
            return
        add_peaks(problem, lp, pricer, found)
        box.rounds += 1
        finished = found == 0 or box.bound - relaxed.value <= finest or box.rounds % 25 == 0
        if finished or box.bound - relaxed.value <= relaxed.value - cutoff:
            break
    first, last = work[POINTS, 0], work[POINTS, relaxed.count - 1]
    if not _try_route(problem, lp, tree, box, work, relaxed, budget):
        box.rounds -= 1
    elif box.bound > _cutoff(problem, tree) and (finished or relaxed.value > _cutoff(problem, tree)):
        was_split = _split(tree, index, first, last)
        if not was_split:
            _simplex.rebuild(problem, lp, lp.state[0].unit, box.rounds % 2 == 0)


@kernel
def branch(problem: Problem, lp: Tableau, pricer: Pricer, tree: Tree, work: Array, budget: int) -> bool:
    """Work on the highest box until all are closed (True), or the budget or the room for boxes runs out."""
    while lp.state[0].work <= budget and tree.state[0].size < len(tree.boxes):
        highest, bound = -1, _cutoff(problem, tree)
        for index in range(tree.state[0].size):
            if tree.boxes[index].bound > bound and tree.boxes[index].rounds < _ROUNDS:
                highest, bound = index, tree.boxes[index].bound
        if highest < 0:
            return True
        lp.state[0].work += 4 * tree.state[0].size + 100 * work.shape[1]
        _work_on(problem, lp, pricer, tree, highest, work, budget)
    return False


@kernel
def upper_bound(tree: Tree) -> float:
    bound = 0.0
    for index in range(tree.state[0].size):
        bound = max(bound, tree.boxes[index].bound)
    return bound
