"""Trained agents that run in NumPy, and their file: an .npz of arrays and JSON, with no pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavwpt_agents.features import VIEWS
from uavwpt_gym._checks import MAX_NODES, one_of, whole
from uavwpt_gym._types import FilePath
from uavwpt_gym.dynamics import GLOBAL_FEATURES, NODE_FEATURES
from uavwpt_gym.files import storage
from uavwpt_gym.suites import SUITES

FORMAT_VERSION = 1
MAX_FILE_BYTES = 100 * storage.MEGABYTE
SHIPPED = Path(__file__).parent / "shipped"
ALGORITHMS = ("dagger", "ppo", "sac", "dqn")

Weights = NDArray[np.float32]
_ACTIVATIONS: dict[str, Callable[[Weights], Weights]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "silu": lambda x: 0.5 * x * (1 + np.tanh(0.5 * x)),
}
_HEADS: dict[str, Callable[[Weights], Any]] = {
    "clip": lambda x: np.clip(x, -1, 1),
    "tanh": np.tanh,
    "argmax": lambda x: x.argmax(axis=1),
}


@dataclass(frozen=True, eq=False, repr=False)
class Agent:
    """A feed-forward policy. It sees only the observation."""

    num_nodes: int
    view: str  # a key of `features.VIEWS`
    mean: Weights  # the network's input is (view - mean) / std
    std: Weights
    layers: tuple[tuple[Weights, Weights], ...]  # weight (inputs × outputs) and bias
    activation: str
    head: str  # how the last layer's output becomes an action
    record: Mapping[str, Any]  # the command, seed and versions that made it

    def __post_init__(self) -> None:
        whole("num_nodes", self.num_nodes, 1, MAX_NODES)
        one_of("activation", self.activation, _ACTIVATIONS)
        one_of("head", self.head, _HEADS)
        shape = VIEWS[one_of("view", self.view, VIEWS)](np.ones((1, self.observation_size), np.float32)).shape[1:]
        fits = self.mean.shape == self.std.shape == shape
        for weight, bias in self.layers:
            fits, shape = fits and bias.ndim == 1 and weight.shape == shape + bias.shape, bias.shape
        if not fits or shape != ((3,) if self.discrete else (1,)):
            raise ValueError("the agent's layers do not fit together")
        arrays = [self.mean, self.std, *(array for layer in self.layers for array in layer)]
        if not all(np.isfinite(array).all() for array in arrays) or self.std.min() <= 0:
            raise ValueError("the agent's weights hold NaN or infinity, or a spread that is not positive")

    @property
    def observation_size(self) -> int:
        return GLOBAL_FEATURES + NODE_FEATURES * self.num_nodes

    @property
    def discrete(self) -> bool:
        return self.head == "argmax"

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The action for one observation or for a batch, and None, like a Stable-Baselines3 model."""
        seen = np.asarray(observation, dtype=np.float32)
        if seen.ndim not in (1, 2) or seen.shape[-1] != self.observation_size:
            raise ValueError(
                f"observation has shape {seen.shape}, but this agent is for another observation space: "
                f"({self.observation_size},), with {self.num_nodes} nodes"
            )
        if not np.isfinite(seen).all():
            raise ValueError("observation must be finite, got NaN or infinity")
        x = (VIEWS[self.view](np.atleast_2d(seen)).astype(np.float32) - self.mean) / self.std
        for weight, bias in self.layers[:-1]:
            x = _ACTIVATIONS[self.activation](x @ weight + bias)
        actions = _HEADS[self.head](x @ self.layers[-1][0] + self.layers[-1][1])
        return (actions if seen.ndim == 2 else actions[0]), None

    def __repr__(self) -> str:
        return f"<Agent for {self.num_nodes} nodes, from {self.record.get('command')!r}>"

    def save(self, path: FilePath) -> None:
        fields = {key: getattr(self, key) for key in ("num_nodes", "view", "activation", "head")}
        header = storage.stamp("agent", FORMAT_VERSION) | fields
        header |= {"layers": len(self.layers), "record": dict(self.record)}
        arrays: dict[str, Any] = {"mean": self.mean, "std": self.std}
        for i, (weight, bias) in enumerate(self.layers):
            arrays |= {f"weight{i}": weight, f"bias{i}": bias}
        with storage.atomic(path) as file:
            np.savez_compressed(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        data = storage.read_bytes(path, MAX_FILE_BYTES)
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                    raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES / storage.MEGABYTE:g} MB")
                arrays = {
                    name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                    for name in archive.namelist()
                }
            header = json.loads(arrays.pop("header").tobytes())
            storage.check_format(header, "agent", FORMAT_VERSION)
            weights = {name: array.astype(np.float32) for name, array in arrays.items()}
            layers = tuple((weights[f"weight{i}"], weights[f"bias{i}"]) for i in range(header["layers"]))
            fields = {key: header[key] for key in ("num_nodes", "view", "activation", "head")}
            return cls(mean=weights["mean"], std=weights["std"], layers=layers, record=dict(header["record"]), **fields)
        except _DAMAGE as error:
            cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"{path} is damaged, or is not an agent from `uavwpt train`: {cause}") from None


_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError, RuntimeError, MemoryError)


def shipped_agents(suite: str) -> dict[str, Path]:
    """The agents that ship for a suite, by algorithm."""
    paths = {algorithm: SHIPPED / f"{suite}-{algorithm}.npz" for algorithm in ALGORITHMS}
    return {algorithm: path for algorithm, path in paths.items() if path.exists()}


def load_agent(name: FilePath, algorithm: str | None = None) -> Agent:
    """A suite's shipped agent, or the agent in a file.

    Without `algorithm` ("dagger", "ppo", "sac" or "dqn"), it is the suite's best on the validation layouts.
    """
    if not isinstance(name, str) or (name not in SUITES and (Path(name).suffix or Path(name).is_file())):
        return Agent.load(name)
    shipped = shipped_agents(one_of("suite", name, SUITES))
    if algorithm is not None:
        return Agent.load(shipped[one_of(f"agent for the {name} suite,", algorithm, shipped)])
    return max(map(Agent.load, shipped.values()), key=lambda agent: agent.record["validation_score"])
