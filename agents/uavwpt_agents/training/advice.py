"""What `OraclePolicy` would say, for episodes of a vector environment."""

from collections.abc import Iterable, Iterator
from math import nan

import numpy as np

from uavwpt_gym._batch import task_of
from uavwpt_gym.dynamics import steer
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import _engine
from uavwpt_oracle._problem import remaining_problem
from uavwpt_oracle.policy import next_position

_RTOL = 1e-3  # finer than a network learns, and quick


def advise(envs: UavWptVectorEnv, episodes: Iterable[int]) -> Iterator[tuple[float, float]]:
    """For each episode: the best action, and the best final objective over the reward's scale."""
    batch = envs._batch._replace(rows=envs._batch.rows.view(np.recarray))
    for i in episodes:
        row, task = batch.rows[i], task_of.py_func(batch, i)  # type: ignore[attr-defined]
        launching, position = bool(row.launching), row.position
        state = row.max_speed, nan if launching else position, row.steps_left, batch.energy[i]
        plan = _engine.run(remaining_problem(task, *state, _RTOL), polish=False)
        yield steer(task, position, launching, next_position(plan, launching, task.dt)), plan.upper_bound / row.scale
