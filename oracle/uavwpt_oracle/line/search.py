"""Branch and bound over the stretch [a, b] that the flight covers. docs/line-bound.md explains the method."""

from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import inline_kernel, kernel, record
from uavwpt_gym.support.types import Array, Record, Records
from uavwpt_oracle.line import simplex
from uavwpt_oracle.line.boxes import (
    RANGES,
    fly_route,
    hover_range,
    inner_route,
    needs_both_directions,
    pins,
    power,
    route_length,
    where_to_cut,
)
from uavwpt_oracle.line.hover import (
    HOVER,
    Hovering,
    Window,
    Work,
    add_peaks,
    dual_bound,
    earnings,
    paid_stretch,
    share_time,
)
from uavwpt_oracle.line.pricing import Pricer
from uavwpt_oracle.line.simplex import ALONE, Tableau
from uavwpt_oracle.problem import GENEROUS, MARGIN, Problem, negligible

SEARCH_SHARE = 0.7  # of rtol; the rest is for tidying the plan
_PATIENCE = 100  # rounds of column generation with no progress, after which a box keeps the bound that it has
_PAUSE = 25  # after this many rounds, a box is searched for a real plan even if its program is not yet solved
_FINEST = 0.1  # of rtol: a box's program is solved no closer than this
_SERVED = 0.5  # of its peak: a node that gets this much from one of the first hover points needs none of its own
_LEAST_UNIT = 1e-200  # of energy, where the bound is 0
_BOX_WORK, _NODE_WORK = 4, 100  # multiply-adds, roughly, of scanning a box and of flying a node's route

_BOX = record(
    [
        *RANGES,
        ("bound", "f8"),
        ("rounds", "i8"),
        ("idle", "i8"),
        ("relaxed", "f8"),
    ]
)
_STATE = record(
    [
        *((name, "f8") for name in ("value", "a", "b", "negligible")),
        *((name, "i8") for name in ("rightward", "hovers", "leaves")),
    ]
)


class Tree(NamedTuple):
    boxes: Records  # the leaves; together they always cover the search space
    duals: Array  # each leaf's multipliers; it has no columns unless a certificate is wanted
    state: Records  # the best plan so far, and the number of leaves
    hovers: Records  # that plan's


def make_tree(num_nodes: int, capacity: int, keep_duals: bool) -> Tree:
    duals = np.zeros((capacity, num_nodes * keep_duals))
    return Tree(np.empty(capacity, _BOX), duals, np.zeros(1, _STATE), np.empty(num_nodes + 1, HOVER))


@kernel
def keep_if_best(tree: Tree, work: Work, rightward: bool, a: float, b: float, value: float, count: int) -> None:
    best = tree.state[0]
    if value > best.value:
        best.value = value
        best.a = a
        best.b = b
        best.rightward = rightward
        best.hovers = count
        for i in range(count):
            tree.hovers[i].x = work.hovers[i].x
            tree.hovers[i].seconds = work.hovers[i].seconds


@kernel
def _unstarted(box: Record) -> None:
    box.rounds = 0
    box.idle = 0
    box.relaxed = 0.0


@kernel
def _tighten(tree: Tree, index: int, bound: float, work: Work) -> None:
    if bound < tree.boxes[index].bound:
        tree.boxes[index].bound = bound
        for k in range(tree.duals.shape[1]):
            tree.duals[index, k] = work.nodes[k].dual


@kernel
def _relax(problem: Problem, tree: Tree, index: int, work: Work) -> Window:
    """Fly the box's inner route, and bound the box by the node that is worst off even if it gets all the rest."""
    box = tree.boxes[index]
    shares = work.nodes["share"]
    a, b = inner_route(box)
    has_flights, low, high = hover_range(problem, box)
    if not has_flights:
        box.bound = 0.0
        return Window(a, b, 0.0)
    window = Window(low, high, fly_route(problem, box.rightward != 0, a, b, shares))
    bound = inf
    neediest = 0
    seconds = window.seconds + GENEROUS * problem.duration
    for k in range(len(shares)):
        work.nodes[k].dual = 0.0
        most = shares[k] + seconds * power(problem, k, min(max(problem.nodes[k].point, low), high))
        if most < bound:
            bound, neediest = most, k
    work.nodes[neediest].dual = 1.0
    _tighten(tree, index, bound * (1.0 + MARGIN), work)
    return window


@kernel
def begin(problem: Problem, lp: Tableau, tree: Tree, work: Work, budget: int) -> None:
    """Make the root boxes, a first plan and the first hover points. A plan left in the tree serves as a guess."""
    nodes = problem.nodes["point"]
    best = tree.state[0]
    first_pin, last_pin = pins(problem)
    left = min(nodes[0], first_pin)
    right = max(nodes[-1], last_pin)
    a1 = min(first_pin, right)
    b0 = max(last_pin, left)
    best.value = -1.0
    best.negligible = negligible(problem)
    lp.state[0].width = 0
    guess_a = min(best.a, a1)
    guess_b = max(best.b, b0)
    guess_rightward = best.rightward != 0
    guessed = best.hovers
    for index in range(2 if needs_both_directions(problem) else 1):
        box = tree.boxes[index]
        box.a0 = left
        box.a1 = a1
        box.b0 = b0
        box.b1 = right
        box.bound = inf
        _unstarted(box)
        box.rightward = index == 0 and not problem.start > problem.end
        _relax(problem, tree, index, work)
        best.leaves += 1
    simplex.rebuild(problem, lp, max(upper_bound(tree) / len(nodes), _LEAST_UNIT), False)
    for i in range(guessed):
        simplex.add_hover_point(problem, lp, tree.hovers[i].x, ALONE)
    a, b = (a1, b0) if a1 <= b0 else (0.5 * (left + right), 0.5 * (left + right))
    rightward = tree.boxes[0].rightward != 0
    work.hovers[0].x, work.hovers[0].seconds = a, fly_route(problem, rightward, a, b, work.nodes["share"])
    keep_if_best(tree, work, rightward, a, b, earnings(problem, work, 1), 1)
    last = -inf
    for k in range(0 if guessed else len(nodes)):
        if power(problem, k, last) < _SERVED * power(problem, k, nodes[k]):
            last = nodes[k]
            simplex.add_hover_point(problem, lp, last, ALONE)
    guess_rightward = guess_rightward if best.leaves == 2 else rightward
    if guessed and route_length(problem, guess_rightward, guess_a, guess_b) <= problem.speed * problem.duration:
        window = Window(guess_a, guess_b, fly_route(problem, guess_rightward, guess_a, guess_b, work.nodes["share"]))
        _hover_on(problem, lp, tree, work, guess_rightward, window, budget)


@kernel
def _hover_on(
    problem: Problem, lp: Tableau, tree: Tree, work: Work, rightward: bool, window: Window, budget: int
) -> bool:
    """Share the time on the route that was just flown. Returns False if the work budget ran out."""
    simplex.add_hover_point(problem, lp, window.low, ALONE)
    simplex.add_hover_point(problem, lp, window.high, ALONE)
    plan = share_time(problem, lp, work, window, budget)
    keep_if_best(tree, work, rightward, window.low, window.high, plan.value, plan.count)
    return plan.value >= 0.0


@kernel
def estimate(problem: Problem, lp: Tableau, pricer: Pricer, tree: Tree, work: Work) -> None:
    """A plan and a bound that need no linear program: equal time above every node, and equal multipliers.

    On a long regular line the first program takes many seconds, while these are already within a few per cent.
    """
    count = len(problem.nodes)
    for index in range(tree.state[0].leaves):
        box = tree.boxes[index]
        window = _relax(problem, tree, index, work)
        level = 0.0
        for k in range(count):
            work.nodes[k].dual = 1.0 / count
            level += power(problem, k, problem.nodes[count // 2].point) / count
        _tighten(tree, index, dual_bound(problem, lp, pricer, work, window, level, 0.0)[0], work)
        seconds = fly_route(problem, box.rightward != 0, box.a0, box.b1, work.nodes["share"])
        for k in range(count):
            work.hovers[k].x = problem.nodes[k].point
            work.hovers[k].seconds = seconds / count
        if seconds > 0.0:
            keep_if_best(tree, work, box.rightward != 0, box.a0, box.b1, earnings(problem, work, count), count)


@inline_kernel
def _try_route(
    problem: Problem,
    lp: Tableau,
    tree: Tree,
    box: Record,
    work: Work,
    relaxed: Hovering,
    paid: tuple[float, float],
    budget: int,
) -> bool:
    """Turn a relaxed plan into a real one. Returns False if the work budget ran out."""
    a, b = paid
    rightward = box.rightward != 0
    shares = work.nodes["share"]
    seconds = fly_route(problem, rightward, a, b, shares)
    bound = seconds * relaxed.level
    for k in range(len(shares)):
        bound += work.nodes[k].dual * shares[k]
    return bound < tree.state[0].value or _hover_on(problem, lp, tree, work, rightward, Window(a, b, seconds), budget)


@kernel
def _split(tree: Tree, index: int, first: float, last: float, paid: tuple[float, float]) -> bool:
    """Cut a box whose relaxed plan hovers from `first` to `last`. Returns whether that helps."""
    box = tree.boxes[index]
    cheated, on_left, cut = where_to_cut(box, first, last, paid)
    if cheated == 0.0:
        return False
    twin = tree.boxes[tree.state[0].leaves]
    twin.a0 = box.a0
    twin.a1 = box.a1
    twin.b0 = box.b0
    twin.b1 = box.b1
    twin.bound = box.bound
    twin.rightward = box.rightward
    _unstarted(box)
    _unstarted(twin)
    for k in range(tree.duals.shape[1]):
        tree.duals[tree.state[0].leaves, k] = tree.duals[index, k]
    if on_left:
        box.a1 = twin.a0 = cut
    else:
        box.b0 = twin.b1 = cut
    tree.state[0].leaves += 1
    return True


@kernel
def _cutoff(problem: Problem, tree: Tree) -> float:
    """A box is closed once its bound is no higher than this."""
    return float(max(tree.state[0].value * (1.0 + SEARCH_SHARE * problem.rtol), tree.state[0].negligible))


@kernel
def _work_on(problem: Problem, lp: Tableau, pricer: Pricer, tree: Tree, index: int, work: Work, budget: int) -> None:
    """Generate columns until the box closes or clearly never will; then look for a plan in it, and split it."""
    box = tree.boxes[index]
    window = _relax(problem, tree, index, work)
    cutoff = _cutoff(problem, tree)
    if box.bound <= cutoff:
        return
    simplex.add_hover_point(problem, lp, window.low, ALONE)
    simplex.add_hover_point(problem, lp, window.high, ALONE)
    while True:
        relaxed = share_time(problem, lp, work, window, budget)
        if relaxed.value < 0.0:
            return
        finest = _FINEST * problem.rtol * max(relaxed.value, cutoff)
        slack = max(0.5 * finest, 0.1 * abs(relaxed.value - cutoff))
        bound, found = dual_bound(problem, lp, pricer, work, window, relaxed.level, slack)
        advanced = bound < box.bound - _FINEST * finest or relaxed.value > box.relaxed + _FINEST * finest
        box.idle, box.relaxed = 0 if advanced else box.idle + 1, max(box.relaxed, relaxed.value)
        _tighten(tree, index, bound, work)
        if box.bound <= cutoff:
            return
        add_peaks(problem, lp, pricer, found)
        box.rounds += 1
        finished = found == 0 or box.bound - relaxed.value <= finest or box.rounds % _PAUSE == 0
        if finished or box.bound - relaxed.value <= relaxed.value - cutoff:
            break
    first = work.hovers[0].x
    last = work.hovers[relaxed.count - 1].x
    paid = paid_stretch(problem, box, work, relaxed.count)
    if not _try_route(problem, lp, tree, box, work, relaxed, paid, budget):
        box.rounds -= 1
    elif box.bound > _cutoff(problem, tree) and (finished or relaxed.value > _cutoff(problem, tree)):
        was_split = _split(tree, index, first, last, paid)
        if not was_split:
            simplex.rebuild(problem, lp, lp.state[0].unit, box.rounds % 2 == 0)


@kernel
def branch(problem: Problem, lp: Tableau, pricer: Pricer, tree: Tree, work: Work, budget: int) -> bool:
    """Work on the highest box until all are closed (True), or the budget or the room for boxes runs out."""
    while lp.state[0].work <= budget and tree.state[0].leaves < len(tree.boxes):
        highest = -1
        bound = _cutoff(problem, tree)
        for index in range(tree.state[0].leaves):
            if tree.boxes[index].bound > bound and tree.boxes[index].idle < _PATIENCE + len(problem.nodes):
                highest = index
                bound = tree.boxes[index].bound
        if highest < 0:
            return True
        lp.state[0].work += _BOX_WORK * tree.state[0].leaves + _NODE_WORK * len(problem.nodes)
        _work_on(problem, lp, pricer, tree, highest, work, budget)
    return False


@kernel
def upper_bound(tree: Tree) -> float:
    bound = 0.0
    for index in range(tree.state[0].leaves):
        bound = max(bound, tree.boxes[index].bound)
    return bound
