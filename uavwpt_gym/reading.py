"""`read_observation`: an observation's parts, by name."""

from typing import cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.core.layout import Features, ObservationLayout
from uavwpt_gym.core.observing import INDEX_UNIT
from uavwpt_gym.runtime.config import num_uavs_of_space, task_of_space
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import AnySpace, Array
from uavwpt_gym.tasks import TASKS, Task


def read_observation(observation: ArrayLike, task: str | AnySpace) -> Features:
    """The named parts of a plain observation. They are views of it, so PyTorch's gradients pass through.

    Args:
        observation: one, or a batch with any axes in front; in NumPy or PyTorch. It may have any number of nodes.
            A fleet's central observation gets an axis of UAVs, after those of the batch.
        task: the environment's observation space, or one UAV's. Or else the name of a suite, or of a task such as
            "plane-batteries". A suite's name does not fit a variant that adds batteries, hearing or a wrong map.

    Returns:
        The dicts `shared`, `others` and `nodes`. docs/environment.md lists their keys.

    Raises:
        ValueError: if the observation does not fit the task.

    Examples:
        >>> observation, info = gymnasium.make("uavwpt_gym:UavWptPlane-v0").reset(seed=0)
        >>> parts = read_observation(observation, "plane")
        >>> float(parts.shared["time_left"]), parts.nodes["energy"].shape
        (1.0, (5,))
    """
    kind = _kind_of(task)
    layout = kind.layout
    seen = cast(Array, observation if hasattr(observation, "shape") else np.asarray(observation))
    if seen.ndim == 0 or seen.shape[-1] < layout.size(1):
        raise ValueError(_misfit(seen, kind))
    first = np.array(seen.reshape(-1, seen.shape[-1])[0].tolist())
    num_uavs = num_uavs_of_space(task) or layout.num_uavs(first[None])
    if _is_central(first, layout, num_uavs):
        seen = seen.reshape(*seen.shape[:-1], num_uavs, -1)
    num_nodes = layout.num_nodes(seen.shape[-1], num_uavs)
    may_be_a_variant = isinstance(task, str) and task in SUITES and num_nodes != SUITES[task].num_nodes
    if num_nodes is None or (may_be_a_variant and not makes_sense(first[None, : seen.shape[-1]], kind)):
        raise ValueError(_misfit(seen, kind))
    return layout.decode(seen, num_uavs)


def _kind_of(task: object) -> Task:
    if isinstance(task, str):
        return SUITES[task].task if task in SUITES else TASKS[one_of("suite or task", task, TASKS | SUITES)]
    if kind := task_of_space(task):
        return kind
    if isinstance(task, gymnasium.Space):
        raise ValueError("this space is a batch's or a wrapper's, and does not tell its task; give the suite's name")
    raise ValueError(f"task must be a suite's name or env.observation_space, got {task!r:.60}")


def _is_central(observation: Array, layout: ObservationLayout, num_uavs: int) -> bool:
    """Its length does not tell, since one UAV's with more nodes can be as long. But it has each UAV's index in turn."""
    if num_uavs == 1 or len(observation) % num_uavs:
        return False
    rows = observation.reshape(num_uavs, -1)
    if layout.num_nodes(rows.shape[1], num_uavs) is None:
        return False
    crew = layout.decode(rows, num_uavs).shared
    stated = np.rint(INDEX_UNIT * np.array([crew["index"], crew["fleet_size"]]))
    return np.array_equal(stated, [range(num_uavs), [num_uavs] * num_uavs])


def makes_sense(observations: Array, task: Task) -> bool:
    """In every observation, the nodes are sorted by x, and one has no lead. An energy can be below 0."""
    nodes = task.layout.decode(observations).nodes
    in_order = (np.diff(nodes["x"], axis=1) >= 0).all()
    consistent = (np.sign(nodes["x"]) == np.sign(nodes["direction_x"])).all() and (nodes["lead"] >= 0).all()
    present = (nodes.get("closeness", np.ones(1)) > 0).all() and (nodes["power"] <= nodes["peak"] + 1e-6).all()
    leads = (nodes["lead"].min(axis=1) == 0).all()
    return bool(in_order and consistent and present and leads)


def _misfit(seen: Array, kind: Task) -> str:
    return (
        f"an observation of shape {tuple(seen.shape)} is not the plain one of a {kind} task; "
        "batteries, hearing, a wrong map and wrappers all change it. Give its own environment's observation_space"
    )
