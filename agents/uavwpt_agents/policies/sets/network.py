"""The set network, written once for NumPy and PyTorch. No weight's shape depends on the number of nodes.

Nodes are embedded alike, and twice mixed with their neighbours and with the whole set. The velocity is a weighted
sum of vectors that point at nodes or along the route, so it turns with the site.
"""

from collections.abc import Mapping
from types import ModuleType

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.sets.view import View
from uavwpt_agents.policies.tensors import Tensor, silu, softmax

_BLOCKS = 2
_POOLS = 4  # attention heads, each over its own part of the embedding
_HEADS_PER_POINTER = 2


def new_weights(example: View[Weights], width: int, rng: np.random.Generator) -> dict[str, Weights]:
    """Random weights, with which the network flies the view's rough plan unchanged."""
    if width % _POOLS:
        raise ValueError(f"the set network's width must be a multiple of {_POOLS}, got {width}")
    heads = _HEADS_PER_POINTER * example.pointers.shape[2]
    shared = example.shared.shape[1]
    vectors = heads + example.headings.shape[1]
    shapes = {"embed": (example.nodes.shape[2], width), "embed_shared": (shared, width)}
    for block in range(_BLOCKS):
        shapes |= {f"{part}{block}": (width, width) for part in ("own", "near", "pooled", "back")}
        shapes[f"attend{block}"] = (width, _POOLS)
    shapes |= {"attend": (width, _POOLS), "point": (width, heads), "summary": (width + shared + 2 * vectors, 2 * width)}
    shapes |= {"decide": (2 * width, width), "output": (width, vectors + 1)}
    weights = {name: rng.normal(0, shape[0] ** -0.5, shape) for name, shape in shapes.items()}
    weights["output"][:] = 0
    for name in ("embed", "own0", "own1", "summary", "decide", "output"):
        weights[f"{name}_bias"] = np.zeros(shapes[name][1])
    return {name: array.astype(np.float32) for name, array in weights.items()}


def _pool(hidden: Tensor, scores: Tensor, xp: ModuleType) -> Tensor:
    size, count, _ = hidden.shape
    parts = hidden.reshape(size, count, _POOLS, -1)
    pooled: Tensor = (parts * softmax(scores, xp)[..., None]).sum(1)
    return pooled.reshape(size, -1)


def forward(w: Mapping[str, Tensor], view: View[Tensor], xp: ModuleType = np) -> tuple[Tensor, Tensor, Tensor]:
    """The velocity (x, y), a guess at the final objective's excess over the rough plan's, and the last hidden layer.

    A bias may have a row for each episode.
    """
    hidden = silu(view.nodes @ w["embed"] + (view.shared @ w["embed_shared"] + w["embed_bias"])[:, None], xp)
    for i in range(_BLOCKS):
        pooled = _pool(hidden, hidden @ w[f"attend{i}"], xp) @ w[f"pooled{i}"] + w[f"own{i}_bias"]
        mixed = hidden @ w[f"own{i}"] + view.closeness @ hidden @ w[f"near{i}"] + pooled[:, None]
        hidden = hidden + silu(mixed, xp) @ w[f"back{i}"]
    pointers = xp.concatenate([view.pointers] * _HEADS_PER_POINTER, 2)
    vectors = xp.concatenate([view.headings, (softmax(hidden @ w["point"], xp)[..., None] * pointers).sum(1)], 1)
    lengths = (vectors * vectors).sum(2)
    agreement = (vectors * vectors[:, 1:2]).sum(2)
    summary = xp.concatenate([_pool(hidden, hidden @ w["attend"], xp), view.shared, lengths, agreement], 1)
    last = silu(silu(summary @ w["summary"] + w["summary_bias"], xp) @ w["decide"] + w["decide_bias"], xp)
    output = last @ w["output"] + w["output_bias"]
    correction = (output[:, 1:, None] * vectors).sum(1)
    return vectors[:, 0] + view.trust * correction, output[:, 0], last
