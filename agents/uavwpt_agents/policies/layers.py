"""A feed-forward agent for one number of nodes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from gymnasium.spaces import flatdim

from uavwpt_agents.features import VIEWS, viewed
from uavwpt_agents.policies.agent import Agent, Header, Weights
from uavwpt_gym.support.checks import MAX_NODES, one_of, whole
from uavwpt_gym.support.types import Action, Plain

_ACTIVATIONS: dict[str, Callable[[Weights], Weights]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "silu": lambda x: 0.5 * x * (1 + np.tanh(0.5 * x)),
}
_HEADS: dict[str, Callable[[Weights], Action]] = {
    "clip": lambda x: np.clip(x, -1, 1),
    "tanh": np.tanh,
    "argmax": lambda x: x.argmax(axis=1),
}
_FIELDS = ("num_nodes", "view", "activation", "head")


@dataclass(frozen=True, eq=False, repr=False)
class LayerAgent(Agent):
    num_nodes: int
    view: str  # a key of `features.VIEWS`
    mean: Weights  # the network's input is (view - mean) / std
    std: Weights
    layers: tuple[tuple[Weights, Weights], ...]  # weight (inputs × outputs) and bias
    activation: str
    head: str  # how the last layer's output becomes an action
    record: Mapping[str, object]
    task: str = "line"

    def __post_init__(self) -> None:
        one_of("activation", self.activation, _ACTIVATIONS)
        one_of("head", self.head, _HEADS)
        _, actions = self.spaces(whole("num_nodes", self.num_nodes, 1, MAX_NODES))
        one_of("view", self.view, VIEWS)
        shape = self._viewed(np.ones((1, self.observation_size), np.float32)).shape[1:]
        fits = self.mean.shape == self.std.shape == shape
        for weight, bias in self.layers:
            fits &= bias.ndim == 1 and weight.shape == shape + bias.shape
            shape = bias.shape
        if not fits or shape != (flatdim(actions),):
            raise ValueError("the agent's layers do not fit together")
        if not all(np.isfinite(array).all() for array in self._pack()[1].values()) or self.std.min() <= 0:
            raise ValueError("the agent's weights hold NaN or infinity, or a spread that is not positive")

    @property
    def discrete(self) -> bool:
        return self.head == "argmax"

    @property
    def observation_size(self) -> int:
        return self.kind.layout.size(self.num_nodes)

    def _viewed(self, observations: Weights) -> Weights:
        return viewed(self.view, observations, self.kind.layout.crew_size())

    def _act(self, observations: Weights, state: object, episode_start: object) -> tuple[Action, None]:
        x = (self._viewed(observations).astype(np.float32) - self.mean) / self.std
        for weight, bias in self.layers[:-1]:
            x = _ACTIVATIONS[self.activation](x @ weight + bias)
        outputs = x @ self.layers[-1][0] + self.layers[-1][1]
        if self.discrete and self.kind.beam:
            return np.column_stack([part.argmax(axis=1) for part in np.hsplit(outputs, [-self.num_nodes])]), None
        return _HEADS[self.head](outputs), None

    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        arrays = {"mean": self.mean, "std": self.std}
        for i, (weight, bias) in enumerate(self.layers):
            arrays |= {f"weight{i}": weight, f"bias{i}": bias}
        return {key: getattr(self, key) for key in _FIELDS} | {"layers": len(self.layers)}, arrays

    @classmethod
    def unpack(cls, header: Header, arrays: dict[str, Weights], **more: object) -> Self:
        layers = tuple((arrays[f"weight{i}"], arrays[f"bias{i}"]) for i in range(header["layers"]))
        return cls(
            num_nodes=header["num_nodes"],
            view=header["view"],
            activation=header["activation"],
            head=header["head"],
            task=header["task"],
            mean=arrays["mean"],
            std=arrays["std"],
            layers=layers,
            record=dict(header["record"]),
            **more,
        )
