"""The reward's scale: an estimate of the optimum, from the layout alone."""

from math import inf

import numpy as np

from uavwpt_gym.core.points import P
from uavwpt_gym.core.radio import harvest, harvest_each, received_power
from uavwpt_gym.core.state import Nodes

_MANY = 64  # nodes, from which NumPy is quicker than Python's own loops


def estimate_optimum(nodes: Nodes[P], seconds: float) -> float:
    """With no oracle.

    It is the objective of hovering above each node in turn, with no time lost in flight, if every node were
    given the same time as its neighbours. That is exact for nodes that coincide or lie far apart.
    Nodes that already have more than that are left out. It overwrites `nodes.peaks`.
    """
    estimate = inf
    while True:
        lower = _common_share(nodes, seconds, estimate)
        if lower >= estimate:
            return estimate
        if _count_below(nodes, lower) == _count_below(nodes, estimate):
            return lower
        estimate = lower


def _count_below(nodes: Nodes[P], share: float) -> int:
    count = 0
    for k, energy in enumerate(nodes.energy):
        count += energy < share * nodes.weights[k]
    return count


def _common_share(nodes: Nodes[P], seconds: float, below: float) -> float:
    """The energy / weight to which hovering can bring all nodes that have less than `below`."""
    sum_hover_powers(nodes, below)
    seconds_per_joule = 0.0
    for k, watts in enumerate(nodes.peaks):
        if watts > 0.0:
            seconds_per_joule += nodes.weights[k] / watts
            seconds += nodes.energy[k] / watts
    return seconds / seconds_per_joule if seconds_per_joule > 0.0 else 1.0


def sum_hover_powers(nodes: Nodes[P], below: float) -> None:
    """Write into `nodes.peaks` the power that each node gets from a hover above every node, summed.

    Only nodes whose energy / weight is less than `below` count, and the others get 0. It is an episode's only sum over
    all pairs of nodes.
    """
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
