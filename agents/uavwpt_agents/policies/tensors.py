"""Small parts of networks that run in NumPy and in PyTorch alike. `xp` is the module that holds the arrays."""

from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array, Mask

if TYPE_CHECKING:
    import torch

Tensor = TypeVar("Tensor", Weights, "torch.Tensor")
_LIMIT = 5.0  # no feature goes beyond it


def in_numpy(x: Tensor) -> Weights:
    """No gradient passes through it."""
    return x if isinstance(x, np.ndarray) else x.detach().numpy()


def sigmoid(x: Tensor, xp: ModuleType) -> Tensor:
    return cast(Tensor, 0.5 + 0.5 * xp.tanh(0.5 * x))


def silu(x: Tensor, xp: ModuleType) -> Tensor:
    return cast(Tensor, 0.5 * x * (1 + xp.tanh(0.5 * x)) if xp is np else xp.nn.functional.silu(x))


def softmax(x: Tensor, xp: ModuleType, axis: int = 1) -> Tensor:
    """By default over the nodes."""
    raised = xp.exp(x - xp.amax(x, axis=axis, keepdims=True))
    return cast(Tensor, raised / xp.sum(raised, axis=axis, keepdims=True))


def stacked(features: Mapping[str, Array | Mask]) -> Weights:
    return np.stack(list(features.values()), axis=-1).clip(-_LIMIT, _LIMIT).astype(np.float32)


def as_vectors(points: Points) -> Weights:
    """With x and y along a new last axis."""
    return points.astype(np.complex64)[..., None].view(np.float32)


def new_weights(num_features: int, num_outputs: int, width: int, rng: np.random.Generator) -> dict[str, Weights]:
    shapes = {"embed": (num_features, width), "output": (width, num_outputs)}
    shapes |= dict.fromkeys(("own", "near", "most", "mean", "decide"), (width, width))
    weights = {name: rng.normal(0, shape[0] ** -0.5, shape) for name, shape in shapes.items()}
    weights["output"] *= 0.1
    weights |= {f"{name}_bias": np.zeros(width) for name in ("embed", "own", "decide")}
    return {name: array.astype(np.float32) for name, array in weights.items()}


def encode(w: Mapping[str, Tensor], nodes: Tensor, neighbours: Tensor, xp: ModuleType) -> Tensor:
    """Each node's hidden values, from its features, its neighbours' and a summary. All nodes share the weights."""
    embedded = silu(nodes @ w["embed"] + w["embed_bias"], xp)
    of_all = xp.amax(embedded, 1) @ w["most"] + embedded.mean(1) @ w["mean"] + w["own_bias"]
    mixed = embedded + silu(embedded @ w["own"] + neighbours @ embedded @ w["near"] + of_all[:, None], xp)
    hidden: Tensor = silu(mixed @ w["decide"] + w["decide_bias"], xp)
    return hidden
