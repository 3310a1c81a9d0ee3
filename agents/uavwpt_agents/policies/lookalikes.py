"""Two tasks' observations can be equally long: 7 nodes with a wrong map take as many values as 8 with a true one."""

import numpy as np

from uavwpt_gym.core.layout import unsquashed
from uavwpt_gym.core.observing import ENERGY_UNIT, LEAD_UNIT
from uavwpt_gym.reading import makes_sense
from uavwpt_gym.support.types import Array, Observation
from uavwpt_gym.tasks import TASKS, Task

_CLOSELY = 1e-4
_TINY = 1e-30


def lookalikes(size: int, task: Task) -> list[Task]:
    """The other tasks with the same actions, and an observation of this size."""
    alike = [other for other in TASKS.values() if other.geometry is task.geometry and not (other.fleet or other.surges)]
    return [other for other in alike if other != task.steady and other.layout.num_nodes(size)]


def is_of_task(observations: Observation, task: Task) -> bool:
    """False only if the values fit a lookalike better than the task."""
    others = lookalikes(observations.shape[1], task)
    return not any(_fit(observations, other) > _fit(observations, task) for other in others)


def _fit(observations: Observation, task: Task) -> tuple[bool, int]:
    """Whether all nodes make sense, and how many the reading explains exactly."""
    values = observations.astype(np.float64)
    if not makes_sense(values, task):
        return False, 0
    return True, _num_explained(values, task)


def _num_explained(observations: Array, task: Task) -> int:
    """The nodes that can be charged, and whose direction and lead follow from their place and energy."""
    shared, _, nodes = task.layout.decode(observations)
    x = unsquashed(nodes["x"])
    y = unsquashed(nodes["y"]) if "y" in nodes else 0.0
    heights = unsquashed(shared["altitude"])[:, None] / nodes.get("closeness", np.ones(1))
    directions = x / np.hypot(np.hypot(x, y), heights).clip(_TINY)
    energy = ENERGY_UNIT * unsquashed(nodes["energy"])
    leads = energy - energy.min(axis=1, keepdims=True)
    errors = np.abs(directions - nodes["direction_x"]) + np.abs(leads / np.hypot(leads, LEAD_UNIT) - nodes["lead"])
    return int(((errors < _CLOSELY) & (nodes["peak"] > 0)).all(axis=0).sum())
