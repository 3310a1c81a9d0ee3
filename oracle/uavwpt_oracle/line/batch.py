"""The search for many episodes of a vector environment, in one compiled call on each core."""

import os
from concurrent.futures import ThreadPoolExecutor
from math import nan
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point, inline_kernel
from uavwpt_gym.core.state import NodeArrays, Nodes, nodes_in
from uavwpt_gym.line import motion
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.support.types import Array, Indices, Record, Records
from uavwpt_oracle import problem as problems
from uavwpt_oracle.line.hover import Work, make_work
from uavwpt_oracle.line.pricing import Pricer, make_pricer
from uavwpt_oracle.line.search import Tree, make_tree
from uavwpt_oracle.line.simplex import Tableau, make_tableau
from uavwpt_oracle.line.slices import FIRST_BOXES, MANY_NODES, SLICE, advance
from uavwpt_oracle.problem import GENEROUS, NODE, Problem, seconds_left

_ROWS_FOR_A_THREAD = 16  # fewer are solved sooner than a thread wakes
_Workspace = tuple[Records, Tableau, Pricer, Tree, Work, Array]


class Answers(NamedTuple):
    """A row for each episode. The bound is NaN where the search did not close in one slice."""

    bounds: Array
    velocities: Array  # the expert's action
    plans: Records  # the best route, which starts the next step's search
    points: Array  # and its hover points


@inline_kernel
def _remaining(uav: Record, live: Nodes, nodes: Records, rtol: float) -> Problem:
    """`remaining_problem`, with the bound's generous gain. It fills `nodes`, and allocates nothing."""
    for k, node in enumerate(nodes):
        node.point = live.points[k]
        node.height = live.heights[k]
        node.weight = live.weights[k]
        node.held = live.energy[k]
    start = nan if uav.launching else uav.position
    gain = live.gain * (1 + GENEROUS)
    curve: Array = live.curve  # type: ignore[assignment]
    return Problem(nodes, curve, gain, live.altitude, uav.speed, seconds_left(uav), start, uav.end, rtol, None, False)


@inline_kernel
def _copy_plan(plan: Record, points: Array, into: Record, into_points: Array) -> None:
    into.a = plan.a
    into.b = plan.b
    into.rightward = plan.rightward
    into.hovers = plan.hovers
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
    uavs: Records,
    arrays: NodeArrays,
    rows: Indices,
    rtol: float,
    answers: Answers,
    nodes: Records,
    lp: Tableau,
    pricer: Pricer,
    tree: Tree,
    work: Work,
    out: Array,
) -> None:
    best = tree.state[0]
    for i in rows:
        uav = uavs[i, 0]
        live = nodes_in(arrays, i)
        best.leaves, out[2] = 0, 0.0
        _copy_plan(answers.plans[i], answers.points[i], best, tree.hovers["x"])
        problem = _remaining(uav, live, nodes, rtol)
        size, bound = advance(
            problem, live.gain, lp, pricer, tree, work, out, False, len(problem.nodes) > MANY_NODES, SLICE
        )
        _copy_plan(best, tree.hovers["x"], answers.plans[i], answers.points[i])
        answers.bounds[i] = answers.velocities[i] = nan
        if size > 0 and bound <= max(best.value * (1.0 + rtol), best.negligible):
            target = _position_at(0.0 if uav.launching else uav.step_seconds, out[0, :size], out[1, :size])
            answers.bounds[i] = bound
            answers.velocities[i] = motion.steer(uav, target)


compilable(motion, problems)
solve_rows = entry_point(_solve_rows, "the vector oracle")


def _workspace(count: int) -> _Workspace:
    """What one thread needs: the last arguments of `solve_rows`."""
    lp = make_tableau(count)
    pricer = make_pricer(count)
    tree = make_tree(count, FIRST_BOXES, False)
    return np.zeros(count, NODE[float]), lp, pricer, tree, make_work(count), np.zeros((3, 2 * count + 8))


class Solver:
    """Remembers each episode's last plan."""

    def __init__(self, size: int, num_nodes: int, rtol: float) -> None:
        plans = np.zeros(size, make_tree(num_nodes, 1, False).state.dtype)
        self.answers = Answers(np.zeros(size), np.zeros(size), plans, np.zeros((size, num_nodes + 1)))
        self.rtol, self.num_nodes = rtol, num_nodes
        self._spaces: list[_Workspace] = []
        self._pool: ThreadPoolExecutor | None = None
        self._process = 0

    def forget(self, rows: Indices) -> None:
        """Do not start these episodes' next searches from their last plans."""
        self.answers.plans["hovers"][rows] = 0

    def solve(self, batch: Batch, rows: Indices) -> tuple[Array, Array]:
        """For each of these episodes, the bound and the expert's action. Both are NaN where it gave up."""
        if self._pool is None or self._process != os.getpid():  # a fork inherits a pool without its threads
            from joblib import cpu_count  # which is slow to import, and heeds a container's limits

            most = min(cpu_count(), 1 + batch.size // _ROWS_FOR_A_THREAD)
            self._spaces = [_workspace(self.num_nodes) for _ in range(most)]
            self._process = os.getpid()
            self._pool = ThreadPoolExecutor(len(self._spaces))
        threads = max(min(len(self._spaces), len(rows) // _ROWS_FOR_A_THREAD), 1)
        calls = [
            (batch.uavs, batch.nodes, rows[t::threads].copy(), self.rtol, self.answers, *self._spaces[t])
            for t in range(threads)
        ]
        first, *rest = calls
        others = [self._pool.submit(solve_rows, *arguments) for arguments in rest]
        solve_rows(*first)
        for other in others:
            other.result()
        return self.answers.bounds[rows], self.answers.velocities[rows]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_pool": None}
