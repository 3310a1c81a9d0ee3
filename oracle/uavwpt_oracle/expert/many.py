"""The oracle's answers for the episodes of a vector environment, each with one UAV."""

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import TABLE
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.expert.choice import Expert
from uavwpt_oracle.expert.values import best_from
from uavwpt_oracle.lifetime.relaxed import may_lose
from uavwpt_oracle.line.batch import Solver
from uavwpt_oracle.problem import remaining_problem, rounding_of


class BatchOracle:
    """The engine's batch solver answers what it can. The rest is done one episode at a time."""

    def __init__(self, batch: Batch, rtol: float) -> None:
        config = batch.config
        self.batch = batch
        self.rtol = rtol
        self.engine = engine_for(config.geometry)
        self._experts = [Expert(config.geometry, config.discrete, rtol) for _ in range(batch.size)]
        sees_the_task = batch.surges is None  # the batch solver reads the present, and not the surges to come
        self._solver = self.engine.batch_solver(batch.size, config.num_nodes, rtol) if sees_the_task else None

    def bounds(self, rows: Indices) -> Array:
        """The best final objective that each of these episodes can still reach."""
        steps_left = self.batch.steps_left[rows]
        going = steps_left > 0
        bounds = np.where(going, np.nan, self.batch.objectives[rows])
        if self._solver:
            self._solver.forget(rows[steps_left == self.batch.config.steps])
            bounds[going], _ = self._solve_at_once(self._solver, rows[going])
        for j in np.flatnonzero(np.isnan(bounds)):
            bounds[j] = best_from(self.engine, self.batch.state(rows[j]), self.rtol)
        return bounds if self.batch.surges is None else np.minimum(bounds, self.batch.surges.ceiling[rows])

    def advice(self, rows: Indices) -> tuple[Points, Array]:
        """The expert's action in each of these episodes, none of which has ended, and the bound where it came free."""
        velocities = np.full(len(rows), np.nan, self.batch.config.geometry.point)
        bounds = np.full(len(rows), np.nan)
        if self._solver and not self.batch.config.discrete:
            self._solver.forget(rows)  # so that a tie between two directions always falls the same way
            bounds, velocities = self._solve_at_once(self._solver, rows)
            velocities[self.batch.nodes.curve[rows, 0] == TABLE] = np.nan  # a threshold needs the expert's caution
        for j in np.flatnonzero(np.isnan(velocities)):
            velocities[j] = self._experts[rows[j]].velocity(self.batch.state(rows[j]))
        return velocities, bounds

    def _solve_at_once(self, solver: Solver, rows: Indices) -> tuple[Array, Points]:
        """The solver knows energy alone. Where batteries may overflow or run empty, its answers become NaN."""
        bounds, velocities = solver.solve(self.batch, rows)
        for j, row in enumerate(rows if self.batch.batteries is not None else ()):
            problem = remaining_problem(self.batch.state(row), self.rtol)
            bounds[j] += rounding_of(problem)
            if may_lose(problem, bounds[j]):
                bounds[j] = velocities[j] = np.nan
        return bounds, velocities
