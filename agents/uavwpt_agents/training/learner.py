"""What the training loop needs from an algorithm."""

from typing import Any, Protocol

import numpy as np
import torch

from uavwpt_agents.agent import Agent, Weights


class Learner(Protocol):
    """Its whole state is in `dump`, and each round is seeded afresh, so a resumed run is the same run."""

    steps: int

    def train_round(self, seed: int) -> None: ...
    def export(self) -> Agent: ...
    def dump(self) -> bytes: ...
    def restore(self, state: bytes) -> None: ...


def numpy_layers(*modules: torch.nn.Module) -> tuple[tuple[Weights, Weights], ...]:
    linear = [layer for module in modules for layer in module.modules() if isinstance(layer, torch.nn.Linear)]
    return tuple((layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in linear)


def whitening(inputs: Any) -> tuple[Weights, Weights]:
    """A mean and a spread for each input. The floor keeps a constant input from being blown up."""
    return np.mean(inputs, axis=0).astype(np.float32), (np.std(inputs, axis=0) + 0.05).astype(np.float32)
