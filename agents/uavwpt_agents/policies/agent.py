"""Trained agents that run in NumPy, and their file: an .npz of arrays and JSON, with no pickle."""

import copy
import io
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Self, TypedDict, cast

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from uavwpt_gym.fleet import check_alone
from uavwpt_gym.reading import makes_sense
from uavwpt_gym.runtime.actions import Actions
from uavwpt_gym.support import storage
from uavwpt_gym.support.types import Action, AnySpace, FilePath, Mask, Plain
from uavwpt_gym.tasks import Task, task_named

# Version 2 adds `task` and `network`, 3 adds networks, 4 batteries, 5 hidden state and the network "goals", and 6
# that network's learned memory and the beam.
FORMAT_VERSION = 6
MAX_FILE_BYTES = 100 * storage.MEGABYTE
_MODEL_FREE = ("reinforce", "ppo", "sac", "dqn")
Weights = NDArray[np.float32]


class Header(TypedDict, total=False):
    """The JSON in an agent's file, after its stamp."""

    task: str
    network: str
    record: Plain
    errors: dict[str, float]  # only the blind agent's
    braking: float  # only the goal agent's
    cells: int | None  # likewise
    # The rest are those of feed-forward agents.
    num_nodes: int
    view: str
    activation: str
    head: str
    layers: int
    shapes: list[int] | dict[str, list[int]]  # of a variant's own observation


def check_shapes(arrays: Mapping[str, Weights], example: Mapping[str, Weights]) -> None:
    if arrays.keys() != example.keys() or any(arrays[name].shape != example[name].shape for name in example):
        raise ValueError("the agent's layers do not fit together")


def check_state(state: object, just_begun: Mask) -> None:
    """For an agent that remembers."""
    if state is None and not just_begun.all():
        raise ValueError(
            "this agent needs its state: call action, state = agent.predict(observation, state) at every step"
        )


def of_a_lone_uav(seen: Weights, task: Task, num_nodes: int | None) -> Weights:
    """The observation or the batch, checked. With no `num_nodes`, any number will do."""
    layout = task.layout
    count = layout.num_nodes(seen.shape[-1]) if seen.ndim in (1, 2) else None
    if count is None or num_nodes not in (None, count):
        wanted = f"({layout.size(0)} + {layout.size(1) - layout.size(0)}K,)"
        if num_nodes:
            wanted = f"({layout.size(num_nodes)},), with {num_nodes} nodes"
        raise ValueError(
            f"observation has shape {seen.shape}, but this agent is for another observation space: {wanted}"
        )
    if np.isfinite(seen).all():  # else `predict` refuses it
        check_alone("this agent", layout.num_uavs(np.atleast_2d(seen)), "train one with --algo reinforce")
    return seen


def of_one_uav(seen: Weights, task: Task) -> Weights:
    """Likewise, for any UAV of a fleet."""
    if seen.ndim in (1, 2) and seen.shape[-1] > 2 and np.isfinite(seen).all():
        rows = np.atleast_2d(seen).astype(np.float64)
        with suppress(ValueError):  # no number of nodes gives that length
            if np.ptp(task.layout.decode(rows).shared["fleet_size"]) == 0 and makes_sense(rows, task):
                return seen
    raise ValueError(
        f"observation has shape {seen.shape}, but this agent takes one UAV's observation of a {task} task, or a batch "
        "of them. Split a central observation with reshape(uavs, -1)"
    )


class Agent(ABC):
    """A trained policy. It sees only the observation.

    Attributes:
        task: such as "line", "plane-blind" or "plane-fleet-surges-hearing"; docs/reference.md has the rule. A fleet's
            agent flies one UAV: any of them if `reinforce` trained it, and else that of a fleet of one.
        num_nodes: the K that it is for, or None for any.
        record: the command, settings, seed and versions that made it, and under "trained_for", on what.
    """

    task: str
    num_nodes: int | None
    record: Mapping[str, object]

    @property
    def kind(self) -> Task:
        """The kind of task that `task` names."""
        return task_named(self.task)

    @property
    def trained_for(self) -> Mapping[str, object]:
        return cast(Mapping[str, object], self.record.get("trained_for", {}))

    @property
    def model_free(self) -> bool:
        """Whether it learned from its own flights alone, with no teacher and no plan inside it."""
        settings = cast(Mapping[str, object], self.record.get("settings", {}))
        return settings.get("algorithm") in _MODEL_FREE and settings.get("reward") != "regret"

    @property
    def unfinished(self) -> bool:
        """Whether it is the best so far of a run that had not ended."""
        return self.record.get("unfinished") is True

    @property
    def discrete(self) -> bool:
        return False

    @property
    def flies_each_uav(self) -> bool:
        """Whether it flies any one UAV of a fleet, from that UAV's own observation."""
        return False

    @abstractmethod
    def _act(self, observations: Weights, state: object, episode_start: ArrayLike | None) -> tuple[Action, object]:
        """A batch of actions, and the new state."""

    @abstractmethod
    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        """The header's fields and the arrays. The class method `unpack` takes them back."""

    def spaces(self, num_nodes: int) -> tuple[AnySpace, AnySpace]:
        """What it would observe and do, if it can, among so many nodes."""
        count = self.num_nodes or num_nodes
        return Box(-1, 1, (self.kind.layout.size(count),)), Actions(self.kind, 1, count, self.discrete).space()

    def predict(
        self,
        observation: ArrayLike | Mapping[str, ArrayLike],
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, object]:
        """The next action, like a Stable-Baselines3 model.

        Args:
            observation: one, or a batch. It must be of the agent's `task`, which an array's length cannot prove.
            state: for an agent with a memory, what the last call returned; None at the start of an episode.
            episode_start: in a batch, which episodes have just begun.
            deterministic: not used; the action is always the same.

        Returns:
            The action or a batch of them, and the new state. Only such an agent's is not None.

        Raises:
            ValueError: if the observation's shape does not fit the agent.
        """
        seen = self._checked(observation)
        if not np.isfinite(seen).all():
            raise ValueError("observation must be finite, got NaN or infinity")
        actions, state = self._act(np.atleast_2d(seen), state, episode_start)
        return (actions if seen.ndim == 2 else actions[0]), state

    def _checked(self, observation: ArrayLike | Mapping[str, ArrayLike]) -> Weights:
        """One flat observation, or a batch of them."""
        seen = np.asarray(observation, dtype=np.float32)
        return of_one_uav(seen, self.kind) if self.flies_each_uav else of_a_lone_uav(seen, self.kind, self.num_nodes)

    def with_record(self, record: Mapping[str, object]) -> Self:
        agent = copy.copy(self)
        vars(agent)["record"] = record
        return agent

    def __repr__(self) -> str:
        return f"<Agent for {self.num_nodes or 'any number of'} nodes, from {self.record.get('command')!r}>"

    def to_bytes(self) -> bytes:
        fields, arrays = self._pack()
        header = storage.stamp("agent", FORMAT_VERSION) | fields | {"task": self.task, "record": dict(self.record)}
        file = io.BytesIO()
        np.savez_compressed(
            file, allow_pickle=False, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays
        )
        return file.getvalue()

    def save(self, path: FilePath) -> None:
        """Write the agent's file, atomically."""
        storage.write_bytes(path, self.to_bytes())
