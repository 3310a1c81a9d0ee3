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


def silu(x: Tensor, xp: ModuleType) -> Tensor:
    return cast(Tensor, 0.5 * x * (1 + xp.tanh(0.5 * x)) if xp is np else xp.nn.functional.silu(x))


def softmax(x: Tensor, xp: ModuleType) -> Tensor:
    """Over the nodes."""
    raised = xp.exp(x - xp.amax(x, 1)[:, None])
    return cast(Tensor, raised / raised.sum(1)[:, None])


def stacked(features: Mapping[str, Array | Mask]) -> Weights:
    return np.stack(list(features.values()), axis=-1).clip(-_LIMIT, _LIMIT).astype(np.float32)


def as_vectors(points: Points) -> Weights:
    """With x and y along a new last axis."""
    return points.astype(np.complex64)[..., None].view(np.float32)
