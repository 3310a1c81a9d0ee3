"""The search for many episodes of a vector environment, in one compiled call on each core."""

from concurrent.futures import ThreadPoolExecutor
from math import nan
from typing import Any, NamedTuple

import numpy as np
from joblib import cpu_count
from numpy.typing import NDArray

from uavwpt_gym.episodes import batch
from uavwpt_gym.episodes.batch import Arrays
from uavwpt_gym.line import dynamics
from uavwpt_gym.model.jit import entry_point, inline_kernel
from uavwpt_gym.support.types import Array
from uavwpt_oracle import harvesters
from uavwpt_oracle import problem as problems
from uavwpt_oracle.line.engine import FIRST_BOXES, SLICE, advance
from uavwpt_oracle.line.hover import Work, make_work
from uavwpt_oracle.line.pricing import Pricer, make_pricer
from uavwpt_oracle.line.search import Tree, make_tree
from uavwpt_oracle.line.simplex import Tableau, make_tableau
from uavwpt_oracle.problem import GENEROUS, NODE, Problem

_ROWS_FOR_A_THREAD = 16  # fewer are solved sooner than a thread wakes


class Answers(NamedTuple):
    """A row for each episode. The bound is NaN where the search did not close in one slice."""

    bounds: Array
    velocities: Array  # the expert's action
    plans: NDArray[Any]  # the best route, which starts the next step's search
    points: Array  # and its hover points


@inline_kernel
def _remaining(arrays: Arrays, i: int, nodes: NDArray[Any], rtol: float) -> Problem:
    """`remaining_problem` for episode i, with the bound's generous gain. It fills `nodes`, and allocates nothing."""
    row = arrays.rows[i]
    start, seconds = nan if row.launching else row.position, batch.task_of(arrays, i).dt * row.steps_left
    if abs(row.end - start) > seconds * row.max_speed:  # rounding must not put the end out of reach
        seconds = abs(row.end - start) / row.max_speed
    for k, node in enumerate(nodes):
        node.point, node.height = arrays.nodes[i, k], arrays.heights[i, k]
        node.weight, node.held = arrays.weights[i, k], arrays.energy[i, k]
    flight = row.altitude, row.max_speed, seconds, start, row.end
    return Problem(nodes, arrays.curves[i], row.gain * (1 + GENEROUS), *flight, rtol)


@inline_kernel
def _copy_plan(plan: Any, points: Array, into: Any, into_points: Array) -> None:
    into.a, into.b, into.rightward, into.hovers = plan.a, plan.b, plan.rightward, plan.hovers
    for k in range(len(points)):
        into_points[k] = points[k]


@inline_kernel
def _position_at(moment: float, times: Array, positions: Array) -> float:
    j = 1
    while j < len(times) - 1 and times[j] <= moment:
        j += 1
    share = min((moment - times[j - 1]) / (times[j] - times[j - 1]), 1.0)
    return float(positions[j - 1] + (positions[j] - positions[j - 1]) * share)


def _solve_rows(
    arrays: Arrays,
    rows: NDArray[np.intp],
    rtol: float,
    answers: Answers,
    nodes: NDArray[Any],
    lp: Tableau,
    pricer: Pricer,
    tree: Tree,
    work: Work,
    out: Array,
) -> None:
    best = tree.state[0]
    for i in rows:
        row, task = arrays.rows[i], batch.task_of(arrays, i)
        best.leaves, out[2] = 0, 0.0
        _copy_plan(answers.plans[i], answers.points[i], best, tree.hovers["x"])
        size, bound = advance(_remaining(arrays, i, nodes, rtol), row.gain, lp, pricer, tree, work, out, False, SLICE)
        _copy_plan(best, tree.hovers["x"], answers.plans[i], answers.points[i])
        answers.bounds[i] = nan
        if size > 0 and bound <= max(best.value * (1.0 + rtol), best.negligible):
            target = _position_at(0.0 if row.launching else task.dt, out[0, :size], out[1, :size])
            answers.bounds[i] = bound
            answers.velocities[i] = dynamics.steer(task, row.position, row.launching != 0, target)


solve_rows = entry_point(_solve_rows, "the vector oracle", batch, dynamics, problems, harvesters)


def _workspace(count: int) -> tuple[Any, ...]:
    """What one thread needs: the last arguments of `solve_rows`."""
    lp, pricer, tree = make_tableau(count), make_pricer(count), make_tree(count, FIRST_BOXES, False)
    return np.zeros(count, NODE[float]), lp, pricer, tree, make_work(count), np.zeros((3, 2 * count + 8))


class Solver:
    """Remembers each episode's last plan."""

    def __init__(self, size: int, num_nodes: int, rtol: float) -> None:
        plans = np.zeros(size, make_tree(num_nodes, 1, False).state.dtype)
        self.answers = Answers(np.zeros(size), np.zeros(size), plans, np.zeros((size, num_nodes + 1)))
        self.rtol, self.num_nodes = rtol, num_nodes
        self._spaces: list[tuple[Any, ...]] = []
        self._pool: ThreadPoolExecutor | None = None

    def forget(self, rows: Any) -> None:
        self.answers.plans["hovers"][rows] = 0

    def solve(self, arrays: Arrays, rows: NDArray[np.intp]) -> Answers:
        if self._pool is None:
            most = min(cpu_count(), 1 + len(arrays.rows) // _ROWS_FOR_A_THREAD)
            self._spaces = [_workspace(self.num_nodes) for _ in range(most)]
            self._pool = ThreadPoolExecutor(len(self._spaces))
        threads = max(min(len(self._spaces), len(rows) // _ROWS_FOR_A_THREAD), 1)
        calls: list[Any] = [
            (arrays, rows[t::threads].copy(), self.rtol, self.answers, *self._spaces[t]) for t in range(threads)
        ]
        first, *rest = calls
        others = [self._pool.submit(solve_rows, *arguments) for arguments in rest]
        solve_rows(*first)
        for other in others:
            other.result()
        return self.answers

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pool": None}
