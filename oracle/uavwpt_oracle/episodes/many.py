"""The oracle's answers for the episodes of a vector environment."""

import importlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.episodes.batch import Batch
from uavwpt_gym.model.physics import TABLE
from uavwpt_gym.model.points import Points
from uavwpt_gym.support.types import Array
from uavwpt_oracle.episodes.expert import Expert
from uavwpt_oracle.episodes.values import best_from
from uavwpt_oracle.geometry import engine_for

Rows = NDArray[np.intp]


class BatchOracle:
    """An exact geometry answers in compiled code, from its module `batch`. What that leaves is done one by one."""

    def __init__(self, batch: Batch, rtol: float) -> None:
        config, size = batch.config, len(batch.arrays.rows)
        self.batch, self.rtol, self.engine = batch, rtol, engine_for(config.geometry.name)
        self.experts = [Expert(config.geometry, config.discrete, rtol) for _ in range(size)]
        self.solver: Any = None
        if self.engine.EXACT:
            self.solver = importlib.import_module(f"uavwpt_oracle.{config.geometry.name}.batch").Solver(
                size, config.num_nodes, rtol
            )

    def bounds(self, rows: Rows) -> Array:
        """The best final objective (J) that each of these episodes can still reach."""
        steps_left, bounds = self.batch.truth.rows["steps_left"][rows], np.full(len(rows), np.nan)
        if self.solver:
            self.solver.forget(rows[steps_left == self.batch.config.steps])
            going = rows[steps_left > 0]
            bounds[steps_left > 0] = self.solver.solve(self.batch.truth, going).bounds[going]
        bounds[steps_left == 0] = self.batch.truth.rows["worst"][rows[steps_left == 0]]
        for j in np.flatnonzero(np.isnan(bounds)):
            bounds[j] = best_from(self.engine, self.batch.state(rows[j]), self.rtol)
        return bounds

    def velocities(self, rows: Rows) -> Points:
        """The expert's action in each of these episodes, none of which has ended."""
        velocities = np.full(len(rows), np.nan, self.batch.config.geometry.point)
        if self.solver and not self.batch.config.discrete:
            self.solver.forget(rows)  # so that a tie between two directions always falls the same way
            answers = self.solver.solve(self.batch.truth, rows)
            plain = ~np.isnan(answers.bounds[rows]) & (self.batch.truth.curves[rows, 0] != TABLE)
            velocities[plain] = answers.velocities[rows[plain]]
        for j in np.flatnonzero(np.isnan(velocities)):
            velocities[j] = self.experts[rows[j]].velocity(self.batch.state(rows[j]))
        return velocities
