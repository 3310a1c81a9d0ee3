"""Runs the compiled search in short slices, so that Python can watch the clock and take Ctrl-C."""

import time
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym._jit import entry_point
from uavwpt_gym._types import Array
from uavwpt_oracle import _plan, _search
from uavwpt_oracle._hover import make_work
from uavwpt_oracle._pricing import Pricer, make_pricer
from uavwpt_oracle._problem import Problem
from uavwpt_oracle._search import Tree, make_tree
from uavwpt_oracle._simplex import Tableau, make_tableau

MAX_BOXES = 2**15
_SLICE = 200_000_000  # multiply-adds, roughly; a count and not a time, so that results are repeatable


class Outcome(NamedTuple):
    upper_bound: float
    times: Array
    positions: Array
    energy: Array
    boxes: NDArray[Any]
    duals: Array


def _advance(
    problem: Problem, lp: Tableau, pricer: Pricer, tree: Tree, work: Array, out: Array, polish: bool, effort: int
) -> tuple[int, float]:
    """Do one slice of work; with no effort, wrap up. Returns the number of waypoints, 0 if not done, and the bound."""
    if tree.state[0].size == 0:
        _search.plant(problem, lp, tree, work)
    if effort > 0:
        budget = lp.state[0].work + effort
        if not _search.branch(problem, lp, pricer, tree, work, budget):
            return 0, inf
        if polish and not _plan.polish(problem, lp, pricer, tree, work, budget):
            return 0, inf
    bound, value = _search.upper_bound(tree), tree.state[0].value
    floor = min(bound / (1.0 + 0.95 * problem.rtol), value * (1.0 - 0.1 * problem.rtol))
    size = _plan.timetable(problem, tree, work, _plan.tidy(problem, tree, work, floor), out[0], out[1])
    _plan.harvest_along(problem, out[0, :size], out[1, :size], out[2, : work.shape[1] - 1])
    return size, bound


advance = entry_point(_advance, "the oracle")


def run(problem: Problem, *, polish: bool, keep_duals: bool = False, time_limit: float = inf) -> Outcome:
    count = problem.site.shape[1]
    lp, pricer, work = make_tableau(count), make_pricer(count), make_work(count)
    tree = make_tree(256, count if keep_duals else 0)
    out = np.zeros((3, 2 * count + 8))
    effort, deadline, before = _SLICE, inf, None
    while True:
        size, bound = advance(problem, lp, pricer, tree, work, out, polish, effort)
        leaves = tree.state["size"][0]
        if size:
            return Outcome(
                bound, out[0, :size], out[1, :size], out[2, :count], tree.boxes[:leaves], tree.duals[:leaves]
            )
        # A step that a slice cuts short may begin again, so slices grow for as long as nothing gets done.
        progress = leaves, tree.boxes["rounds"][:leaves].sum(), tree.state["value"][0], lp.state["polished"][0]
        effort, before = effort + 1 + effort // 8 if progress == before else _SLICE, progress
        deadline = min(deadline, time.monotonic() + time_limit)  # counted from here, to leave out compiling
        if time.monotonic() >= deadline or leaves == MAX_BOXES:
            effort = 0
        elif leaves == len(tree.boxes):
            tree = Tree(np.concatenate([tree.boxes] * 2), np.concatenate([tree.duals] * 2), tree.state)
