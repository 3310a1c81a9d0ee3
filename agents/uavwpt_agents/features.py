"""What an agent's network is fed: the observation itself, or a fixed view of it."""

from typing import Any

import numpy as np

from uavwpt_gym.dynamics import GLOBAL_FEATURES, NODE_FEATURES

_NEIGHBOURS = 3  # on each side of the nearest node


def centred(observations: Any, xp: Any = np, *more: Any) -> Any:
    """The nodes around the nearest one, sums over the nodes on either side of it, and the two outermost.

    A network then meets every stretch of the line in the same inputs, and learns each situation once
    instead of once for each node. `xp` is NumPy or PyTorch, whichever holds the batch of observations,
    and `more` are further features of each node.
    """
    size = observations.shape[0]
    nodes = observations[:, GLOBAL_FEATURES:].reshape(size, -1, NODE_FEATURES)
    count, sine = nodes.shape[1], nodes[:, :, 1:2]
    stretched = sine / xp.sqrt(1.01 - sine * sine)  # nearly linear in distance, for ten altitudes
    nodes = xp.concatenate([nodes, stretched, xp.ones_like(sine), *more], axis=2)
    nearest = abs(sine[:, :, 0]).argmin(1)[:, None]
    index = nearest + xp.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    present = (index >= 0) & (index < count)
    window = nodes[xp.arange(size)[:, None], index % count] * present[:, :, None]
    # Nodes in a cluster share their hover time, so each also counts by how alone it is.
    apart = (nodes[:, :, None, 0] - nodes[:, None, :, 0]) / observations[:, 6, None, None]
    alone = 1.0 / (1.0 / (1.0 + apart * apart)).sum(2)[:, :, None]
    rank = (xp.arange(count) - nearest)[:, :, None]
    sums = [
        (nodes * share * side).sum(1)
        for share in (1.0, alone / (nodes[:, :, 5:6] + 0.05))
        for side in (rank < 0, rank >= 0)
    ]
    parts = [observations[:, :GLOBAL_FEATURES], window.reshape(size, -1), *sums, nodes[:, 0], nodes[:, -1]]
    return xp.concatenate(parts, axis=1)


def _unsquashed(value: Any, xp: Any) -> Any:
    return value / xp.sqrt(1.001 - value * value)


def needs(observations: Any, xp: Any = np) -> Any:
    """`centred`, with the hover time that each node lacks to reach a rough guess at the final objective.

    When to leave a node turns on such ratios, which a small network is slow to find for itself.
    Times are in units of T, and energies in those of the reward's scale.
    """
    nodes = observations[:, GLOBAL_FEATURES:].reshape(observations.shape[0], -1, NODE_FEATURES)
    place, energy = _unsquashed(nodes[:, :, 0], xp) / 2, 2 * _unsquashed(nodes[:, :, 3], xp)
    peak = 8 * _unsquashed(nodes[:, :, 5], xp) + 0.05
    height = _unsquashed(observations[:, 6:7], xp) / 2 / nodes[:, :, 6]
    apart = (place[:, :, None] - place[:, None, :]) / height[:, :, None]
    near = 1 / (1 + apart * apart) ** 1.5
    level, left = 0.8 + 0 * observations[:, :1], observations[:, :1]
    for _ in range(3):  # the level at which hovering, and flying to the nodes that lack energy, use up the time
        lack = (level - energy) / peak
        need = xp.clip(lack, 0, None) + 1e-3
        own = need / (near * need[:, None, :]).sum(2)  # a node's part of the hovering in its cluster
        wanted = xp.clip(lack * 30, 0, 1)
        behind, ahead = (xp.amax(xp.clip(side * place, 0, None) * wanted, 1)[:, None] for side in (-1, 1))
        spare = left - (own * need).sum(1)[:, None] - 0.6 * (behind + ahead + xp.minimum(behind, ahead))
        level = level + 0.7 * spare / (own / peak).sum(1)[:, None]
    lack = (level - energy) / peak
    more = xp.stack([xp.tanh(3 * lack), xp.tanh(20 * lack), level - energy, own, own * need, 1 / (peak + 0.5)], 2)
    return xp.concatenate([centred(observations, xp, more), level, spare, behind, ahead], axis=1)


VIEWS = {"plain": lambda observations, xp=np: observations, "centred": centred, "needs": needs}
