"""The reward's scale: an estimate of the optimum, from the layout alone."""

from math import inf

from uavwpt_gym.core.hovering import sum_hover_powers
from uavwpt_gym.core.points import P
from uavwpt_gym.core.state import Nodes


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
