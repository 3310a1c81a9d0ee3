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
from uavwpt_gym.model.jit import entry_point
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
        row, task, last = arrays.rows[i], batch.task_of(arrays, i), answers.plans[i]
        start, seconds = nan if row.launching else row.position, task.dt * row.steps_left
        if abs(row.end - start) > seconds * row.max_speed:  # rounding must not put the end out of reach
            seconds = abs(row.end - start) / row.max_speed
        gain, flight = row.gain * (1 + GENEROUS), (row.altitude, row.max_speed, seconds, start, row.end)
        for k, node in enumerate(nodes):
            node.point, node.height, node.weight, node.held = (
                task.nodes[k],
                task.heights[k],
                task.weights[k],
                arrays.energy[i, k],
            )
        problem = Problem(nodes, arrays.curves[i], gain, *flight, rtol)
        best.leaves, best.a, best.b, best.rightward, best.hovers = 0, last.a, last.b, last.rightward, last.hovers
        for k in range(len(tree.hovers)):
            tree.hovers[k].x, out[2, k] = answers.points[i, k], 0.0
        size, bound = advance(problem, row.gain, lp, pricer, tree, work, out, False, SLICE)
        closed = size > 0 and bound <= max(best.value * (1.0 + rtol), best.negligible)
        answers.bounds[i] = bound if closed else nan
        last.a, last.b, last.rightward, last.hovers = best.a, best.b, best.rightward, best.hovers
        for k in range(len(tree.hovers)):
            answers.points[i, k] = tree.hovers[k].x
        moment, j = 0.0 if row.launching else task.dt, 1
        while j < size - 1 and out[0, j] <= moment:
            j += 1
        target = out[1, j - 1] + (out[1, j] - out[1, j - 1]) * min(
            (moment - out[0, j - 1]) / (out[0, j] - out[0, j - 1]), 1.0
        )
        answers.velocities[i] = dynamics.steer(task, row.position, row.launching != 0, target)


solve_rows = entry_point(_solve_rows, "the vector oracle", batch, dynamics, problems, harvesters)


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
            count = self.num_nodes
            self._spaces = [
                (
                    np.zeros(count, NODE[float]),
                    make_tableau(count),
                    make_pricer(count),
                    make_tree(count, FIRST_BOXES, False),
                    make_work(count),
                    np.zeros((3, 2 * count + 8)),
                )
                for _ in range(min(cpu_count(), 1 + len(arrays.rows) // _ROWS_FOR_A_THREAD))
            ]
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
