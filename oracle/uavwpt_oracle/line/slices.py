"""Runs the compiled search in short slices, so that Python can watch the clock and take Ctrl-C."""

import time
from math import inf

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point
from uavwpt_gym.core.radio import LINEAR, LOGISTIC, TABLE
from uavwpt_gym.line import motion
from uavwpt_gym.support.types import Array
from uavwpt_oracle import problem as problems
from uavwpt_oracle.interpreting import Lazy
from uavwpt_oracle.limit import Progress
from uavwpt_oracle.line import search, timetable
from uavwpt_oracle.line.hover import Work, make_work
from uavwpt_oracle.line.pricing import Pricer, make_pricer
from uavwpt_oracle.line.search import Tree, make_tree
from uavwpt_oracle.line.simplex import Tableau, make_tableau
from uavwpt_oracle.problem import GENEROUS, Certificate, Flight, Outcome, Problem, outcome_of

FIRST_BOXES, MAX_BOXES = 256, 2**15
SLICE = 200_000_000  # multiply-adds, roughly; a count and not a time, so that results are repeatable
_INTERPRETED_SLICE = 2_000_000
_WORK_PER_SECOND = 5e8  # on a slow core, with a tableau that is too large for its cache
_FEW_NODES = 20  # up to here, making the arrays is a part of a solve that is worth saving
MANY_NODES = 500  # from here on, the first linear program is long enough for a time limit to cut it short
_WRAPPING_UP = {LINEAR: 2e-8, TABLE: 6e-8, LOGISTIC: 5.5e-7}  # seconds over nodes², to work out what a plan earns
_OVERRUN = 0.7  # seconds by which a first plan may exceed a time limit
_TIDY_TO, _TIDY_BY = 0.95, 0.1  # of rtol: tidying may open the gap to the first, and in any case cost the second


def _advance(
    problem: Problem,
    gain: float,
    lp: Tableau,
    pricer: Pricer,
    tree: Tree,
    work: Work,
    out: Array,
    polish: bool,
    estimates: bool,
    effort: int,
) -> tuple[int, float]:
    """Do one slice of work; with no effort, wrap up. Returns the number of waypoints, 0 if not done, and the bound.

    The rows of `out` get the times, the positions, and each node's energy under the true `gain`.
    """
    budget = lp.state[0].work + effort
    if tree.state[0].leaves == 0:
        search.begin(problem, lp, tree, work, budget)
        if estimates:
            search.estimate(problem, lp, pricer, tree, work)
    if effort > 0:
        if not search.branch(problem, lp, pricer, tree, work, budget):
            return 0, inf
        if polish and not timetable.polish(problem, lp, pricer, tree, work, budget):
            return 0, inf
    bound = search.upper_bound(tree)
    value = tree.state[0].value
    floor = min(bound / (1.0 + _TIDY_TO * problem.rtol), value * (1.0 - _TIDY_BY * problem.rtol))
    size = timetable.timetable(problem, tree, work, timetable.tidy(problem, tree, work, floor), out[0], out[1])
    timetable.harvest_along(problem, gain, out[0, :size], out[1, :size], out[2, : len(work.nodes)])
    for k, node in enumerate(problem.nodes):
        out[2, k] += node.held
    return size, bound


compilable(motion, problems)
advance = entry_point(_advance, "the oracle")
_lazily = Lazy(advance)
_spare: dict[int, tuple[Tableau, Pricer, Work]] = {}  # from finished searches, by their number of nodes


def run(
    problem: Problem,
    *,
    polish: bool = True,
    keep_duals: bool = False,
    time_limit: float = inf,
    progress: Progress | None = None,
) -> tuple[Outcome, Tree]:
    count = len(problem.nodes)
    generous = problem._replace(gain=problem.gain * (1 + GENEROUS))
    spare = _spare.pop(count, None)
    lp, pricer, work = spare or (make_tableau(count), make_pricer(count), make_work(count))
    lp.state[0] = 0
    tree = make_tree(count, FIRST_BOXES, keep_duals)
    out = np.zeros((3, 2 * count + 8))
    first_program = 1e3 * count**2 * (1 if problem.curve[0] == LINEAR else 20)
    effort = _INTERPRETED_SLICE if _lazily.is_interpreted(first_program) else SLICE
    wrapping_up = _WRAPPING_UP[problem.curve[0]] * count**2
    estimates = count > MANY_NODES and 1.5 * wrapping_up < time_limit + _OVERRUN
    deadline = time.monotonic() + time_limit - wrapping_up
    before = None
    while True:
        was_loaded = _lazily.is_loaded
        began = time.monotonic()
        if deadline < inf:
            affordable = int(np.clip((deadline - began) * _WORK_PER_SECOND, SLICE, 1e18))
            lp.state["last_work"] = lp.state["work"] + affordable
            effort = min(effort, affordable)
        arguments = generous, problem.gain, lp, pricer, tree, work, out, polish, estimates, effort
        size, bound = _lazily.for_work(effort)(*arguments)
        if _lazily.is_loaded != was_loaded:  # a limit leaves out compiling
            deadline += time.monotonic() - began
        if size:
            if count <= _FEW_NODES:
                _spare[count] = lp, pricer, work
            return outcome_of(problem, [Flight(out[0, :size], out[1, :size])], out[2, :count], bound), tree
        leaves = tree.boxes[: tree.state["leaves"][0]]
        value = tree.state["value"][0]
        if progress:
            progress(value, leaves["bound"].max())
        # A step that a slice cuts short may begin again, so slices grow for as long as nothing gets done.
        done = len(leaves), leaves["rounds"].sum(), value, lp.state["polished"][0]
        usual = _INTERPRETED_SLICE if _lazily.is_interpreted(0) else SLICE
        effort = effort + 1 + effort // 8 if done == before else usual
        before = done
        if time.monotonic() >= deadline or len(leaves) == MAX_BOXES:
            effort = 0
        elif len(leaves) == len(tree.boxes):
            boxes = np.resize(tree.boxes, 2 * len(leaves)).view(tree.boxes.dtype)
            tree = tree._replace(boxes=boxes, duals=np.concatenate([tree.duals] * 2))


def certificate_of(tree: Tree) -> Certificate:
    boxes = [
        {
            "direction": "right" if box["rightward"] else "left",
            "a": [float(box["a0"]), float(box["a1"])],
            "b": [float(box["b0"]), float(box["b1"])],
            "bound": float(box["bound"]),
            "multipliers": duals,
        }
        for box, duals in zip(tree.boxes[: tree.state["leaves"][0]], tree.duals, strict=False)
    ]
    return {"boxes": boxes}
