"""What the training loop needs from an algorithm."""

import io
from typing import Any, Protocol

import numpy as np
import torch

from uavwpt_agents.policies.agent import Weights

LABEL_RTOL = 1e-3  # finer than a network learns, and quick


class Learner(Protocol):
    """Its whole state is in `dump`, and each round is seeded afresh, so a resumed run is the same run."""

    steps: int

    def train_round(self, seed: int) -> None: ...
    def export(self) -> Any: ...
    def dump(self) -> bytes: ...
    def restore(self, state: bytes) -> None: ...


class TorchLearner:
    """Saves the attributes that a subclass lists."""

    _STATEFUL: tuple[str, ...]  # modules and optimisers
    _PLAIN: tuple[str, ...]  # tensors and numbers

    def dump(self) -> bytes:
        state = {name: getattr(self, name).state_dict() for name in self._STATEFUL}
        torch.save(state | {name: getattr(self, name) for name in self._PLAIN}, archive := io.BytesIO())
        return archive.getvalue()

    def restore(self, state: bytes) -> None:
        saved = torch.load(io.BytesIO(state), weights_only=True)
        for name in self._STATEFUL:
            getattr(self, name).load_state_dict(saved[name])
        for name in self._PLAIN:
            setattr(self, name, saved[name])


def descend(optimiser: torch.optim.Optimizer, loss: torch.Tensor) -> None:
    optimiser.zero_grad()
    weights = optimiser.param_groups[0]["params"]
    torch.autograd.backward(loss, inputs=weights)
    torch.nn.utils.clip_grad_norm_(weights, 1.0)
    optimiser.step()


def numpy_layers(*modules: torch.nn.Module) -> tuple[tuple[Weights, Weights], ...]:
    linear = [layer for module in modules for layer in module.modules() if isinstance(layer, torch.nn.Linear)]
    return tuple((layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in linear)


def whitening(inputs: Any) -> tuple[Weights, Weights]:
    """A mean and a spread for each input. The floor keeps a constant input from being blown up."""
    return np.mean(inputs, axis=0).astype(np.float32), (np.std(inputs, axis=0) + 0.05).astype(np.float32)
