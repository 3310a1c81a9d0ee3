"""Trained agents that run in NumPy, and their file: an .npz of arrays and JSON, with no pickle."""

import importlib
import io
import json
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from numpy.typing import ArrayLike, NDArray

from uavwpt_gym.files import storage
from uavwpt_gym.geometry import geometry_of_task, observation_size
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import FilePath

FORMAT_VERSION = 2  # which adds `task` and `network`. A network of layers on the line is still written as 1
MAX_FILE_BYTES = 100 * storage.MEGABYTE
_NETWORKS = {  # the module and class of each
    "layers": ("layers", "LayerAgent"),
    "set": ("sets.agent", "SetAgent"),
    "blind": ("blind.agent", "BlindAgent"),
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError, RuntimeError, MemoryError)

Weights = NDArray[np.float32]


def check_shapes(arrays: Mapping[str, Weights], example: Mapping[str, Weights]) -> None:
    if arrays.keys() != example.keys() or any(arrays[name].shape != example[name].shape for name in example):
        raise ValueError("the agent's layers do not fit together")


class Agent(ABC):
    """A trained policy. It sees only the observation.

    Attributes:
        task: "line", "plane" or "blind".
        num_nodes: the K that it is for, or None for any.
        record: the command, settings, seed and versions that made it, and under "trained_for", on what.
    """

    task: str
    num_nodes: int | None
    record: Mapping[str, Any]

    @property
    def discrete(self) -> bool:
        return False

    @abstractmethod
    def _act(self, observations: Weights, state: Any, episode_start: Any) -> tuple[Any, Any]:
        """A batch of actions, and the new state."""

    @abstractmethod
    def _pack(self) -> tuple[dict[str, Any], dict[str, Weights]]:
        """The header's fields and the arrays. The class method `unpack` takes them back."""

    def spaces(self, num_nodes: int) -> tuple[Space[Any], Space[Any]]:
        """What it would observe and do, if it can, among so many nodes."""
        geometry = geometry_of_task(self.task)
        actions = Discrete(len(geometry.MOVES)) if self.discrete else Box(-1, 1, (geometry.dimensions,))
        return Box(-1, 1, (observation_size(self.task, self.num_nodes or num_nodes),)), actions

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """The next action, like a Stable-Baselines3 model.

        Args:
            observation: one, or a batch.
            state: for the blind agent, what the last call returned; None at the start of an episode.
            episode_start: in a batch, which episodes have just begun.
            deterministic: not used; the action is always the same.

        Returns:
            The action or a batch of them, and the new state. Only the blind agent's is not None.

        Raises:
            ValueError: if the observation is of another task or number of nodes.
        """
        seen = np.asarray(observation, dtype=np.float32)
        empty, each = observation_size(self.task, 0), observation_size(self.task, 1) - observation_size(self.task, 0)
        count = self.num_nodes or max((seen.shape[-1] - empty) // each if seen.ndim else 0, 1)
        if seen.ndim not in (1, 2) or seen.shape[-1] != empty + each * count:
            wanted = f"({empty + each * count},), with {count} nodes" if self.num_nodes else f"({empty} + {each}K,)"
            raise ValueError(
                f"observation has shape {seen.shape}, but this agent is for another observation space: {wanted}"
            )
        if not np.isfinite(seen).all():
            raise ValueError("observation must be finite, got NaN or infinity")
        actions, state = self._act(np.atleast_2d(seen), state, episode_start)
        return (actions if seen.ndim == 2 else actions[0]), state

    def __repr__(self) -> str:
        return f"<Agent for {self.num_nodes or 'any number of'} nodes, from {self.record.get('command')!r}>"

    def to_bytes(self) -> bytes:
        fields, arrays = self._pack()
        first = self.task == "line" and "network" not in fields
        header = (
            storage.stamp("agent", 1 if first else FORMAT_VERSION)
            | fields
            | {"task": self.task, "record": dict(self.record)}
        )
        file = io.BytesIO()
        np.savez_compressed(
            file, allow_pickle=False, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays
        )
        return file.getvalue()

    def save(self, path: FilePath) -> None:
        """Write the agent's file, atomically."""
        storage.write_bytes(path, self.to_bytes())

    @staticmethod
    def load(path: FilePath) -> "Agent":
        return Agent.from_bytes(storage.read_bytes(path, MAX_FILE_BYTES), str(path))

    @staticmethod
    def from_bytes(data: bytes, name: str) -> "Agent":
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                    raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES / storage.MEGABYTE:g} MB")
                arrays = {
                    entry.removesuffix(".npy"): np.load(io.BytesIO(archive.read(entry)), allow_pickle=False)
                    for entry in archive.namelist()
                }
            header = json.loads(arrays.pop("header").tobytes())
            storage.check_format(header, "agent", FORMAT_VERSION)
            one_of("task", header.setdefault("task", "line"), ["line", "plane", "blind"])
            if not all(np.isfinite(array).all() for array in arrays.values()):
                raise ValueError("its weights hold NaN or infinity")
            module, kind = _NETWORKS[one_of("network", header.get("network", "layers"), _NETWORKS)]
            unpack = getattr(importlib.import_module(f"{__package__}.{module}"), kind).unpack
            agent: Agent = unpack(header, {key: array.astype(np.float32) for key, array in arrays.items()})
            return agent
        except _DAMAGE as error:
            cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"{name} is damaged, or is not an agent from `uavwpt train`: {cause}") from None
