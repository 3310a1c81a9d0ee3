"""The power that each node gets from a hover above every node. It is an episode's only sum over all pairs of nodes."""

import numpy as np

from uavwpt_gym.core.points import P
from uavwpt_gym.core.radio import harvest, harvest_each, received_power
from uavwpt_gym.core.state import Nodes

_MANY = 64  # nodes, from which NumPy is quicker than Python's own loops


def sum_hover_powers(nodes: Nodes[P], below: float) -> None:
    """Write it into `nodes.peaks`, among the nodes whose energy / weight is less than `below`. The others get 0."""
    if len(nodes.points) < _MANY:
        sum_pair_by_pair(nodes, below)
        return
    points = np.array(nodes.points)
    is_below = np.array(nodes.energy) < below * np.array(nodes.weights)
    hovers = points[is_below]
    for k, point in enumerate(points):
        nodes.peaks[k] = 0.0
        if is_below[k]:
            radio = received_power(np.abs(hovers - point), nodes.heights[k], nodes.gain)
            nodes.peaks[k] = float(harvest_each(radio, nodes.curve).sum())


def sum_pair_by_pair(nodes: Nodes[P], below: float) -> None:
    """The same, in the form that compiled code always takes."""
    points, heights, weights, energy, peaks, _, curve, gain, _ = nodes
    for k, point in enumerate(points):
        watts = 0.0
        if energy[k] < below * weights[k]:
            for j, other in enumerate(points):
                if energy[j] < below * weights[j]:
                    watts += harvest(received_power(abs(other - point), heights[k], gain), curve)
        peaks[k] = watts
