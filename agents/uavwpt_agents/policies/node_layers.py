"""The layers that every node goes through, with the same weights. They run in NumPy and in PyTorch alike."""

from collections.abc import Mapping
from types import ModuleType

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.tensors import Tensor, silu


def new_weights(num_features: int, num_outputs: int, width: int, rng: np.random.Generator) -> dict[str, Weights]:
    shapes = {"embed": (num_features, width), "output": (width, num_outputs)}
    shapes |= dict.fromkeys(("own", "near", "most", "mean", "decide"), (width, width))
    weights = {name: rng.normal(0, shape[0] ** -0.5, shape) for name, shape in shapes.items()}
    weights["output"] *= 0.1
    weights |= {f"{name}_bias": np.zeros(width) for name in ("embed", "own", "decide")}
    return {name: array.astype(np.float32) for name, array in weights.items()}


def encode(w: Mapping[str, Tensor], nodes: Tensor, neighbours: Tensor, xp: ModuleType) -> Tensor:
    """Each node's hidden values, from its own features, its neighbours' and a summary of all."""
    embedded = silu(nodes @ w["embed"] + w["embed_bias"], xp)
    of_all = xp.amax(embedded, 1) @ w["most"] + embedded.mean(1) @ w["mean"] + w["own_bias"]
    mixed = embedded + silu(embedded @ w["own"] + neighbours @ embedded @ w["near"] + of_all[:, None], xp)
    hidden: Tensor = silu(mixed @ w["decide"] + w["decide_bias"], xp)
    return hidden
