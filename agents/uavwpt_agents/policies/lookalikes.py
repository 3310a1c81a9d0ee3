"""Two tasks' observations can be equally long: 7 nodes with a wrong map take as many values as 8 with a true one."""

import numpy as np

from uavwpt_gym.support.types import Array, Observation
from uavwpt_gym.tasks import TASKS, Task


def lookalikes(size: int, task: Task) -> list[Task]:
    """The other tasks with the same actions, and an observation of this size."""
    alike = [other for other in TASKS.values() if other.geometry is task.geometry and not (other.fleet or other.surges)]
    return [other for other in alike if other != task.steady and other.layout.num_nodes(size)]


def is_of_task(observations: Observation, task: Task) -> bool:
    """False only if the values fit a lookalike and not the task. In every observation, the nodes are sorted by x."""
    others = lookalikes(observations.shape[1], task)
    return not any(_misfit(observations, other) < _misfit(observations, task) for other in others)


def makes_sense(observations: Array, task: Task) -> bool:
    is_senseless, _ = _misfit(observations.astype(np.float32), task)
    return not is_senseless


def _misfit(observations: Observation, task: Task) -> tuple[bool, int]:
    """Whether some node makes no sense. Among readings that all make sense, the one that explains more nodes wins."""
    nodes = task.layout.decode(observations.astype(np.float64)).nodes
    may_owe = task.wrong_map or task.batteries  # a noisy report or a surge can take an energy below 0
    in_order = (np.diff(nodes["x"], axis=1) >= 0).all()
    consistent = (np.sign(nodes["x"]) == np.sign(nodes["direction_x"])).all() and (nodes["lead"] >= 0).all()
    present = (nodes.get("closeness", np.ones(1)) > 0).all() and (nodes["power"] <= nodes["peak"] + 1e-6).all()
    leads = (nodes["lead"].min(axis=1) == 0).all() and (may_owe or (nodes["energy"] >= 0).all())
    if not (in_order and consistent and present and leads):
        return True, 0
    return False, -nodes["x"].shape[1]
