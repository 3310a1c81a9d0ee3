"""What an agent's network is fed: the observation itself, or a view of it centred on the UAV."""

from typing import Any

import numpy as np

from uavwpt_gym.dynamics import GLOBAL_FEATURES, NODE_FEATURES

_NEIGHBOURS = 3  # on each side of the nearest node


def centred(observations: Any, xp: Any = np) -> Any:
    """The nodes around the nearest one, sums over the nodes on either side of it, and the two outermost.

    A network then meets every stretch of the line in the same inputs, and learns each situation once
    instead of once for each node. `xp` is NumPy or PyTorch, whichever holds the batch of observations.
    """
    size = observations.shape[0]
    nodes = observations[:, GLOBAL_FEATURES:].reshape(size, -1, NODE_FEATURES)
    count, sine = nodes.shape[1], nodes[:, :, 1:2]
    stretched = sine / xp.sqrt(1.01 - sine * sine)  # nearly linear in distance, for ten altitudes
    nodes = xp.concatenate([nodes, stretched, xp.ones_like(sine)], axis=2)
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


VIEWS = {"plain": lambda observations, xp=np: observations, "centred": centred}
