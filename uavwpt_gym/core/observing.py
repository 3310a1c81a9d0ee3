"""What all observations share: their units, their scale, and a named layout that can read one back."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple, Protocol

from uavwpt_gym.core.points import P
from uavwpt_gym.core.radio import harvest, received_power
from uavwpt_gym.core.state import Nodes, Uav
from uavwpt_gym.support.types import Array, Row

# The units, as multiples of the reward's scale S. They keep usual values where `squash` is steep.
POWER_UNIT = 8.0  # of S / T
ENERGY_UNIT = 2.0
LEAD_UNIT = 0.25  # for a node's lead over the worst-off one


class Observer(Protocol[P]):
    """The module `observation` in each geometry's folder."""

    def observe(self, uav: Uav[P], nodes: Nodes[P], scale: float, objective: float, out: Row[float]) -> None:
        """Write the features in the order of the geometry's layout."""


class Features(NamedTuple):
    """A batch of observations, by name."""

    shared: Mapping[str, Array]  # a value for each episode
    nodes: Mapping[str, Array]  # episodes × nodes


@dataclass(frozen=True)
class ObservationLayout:
    """The shared features come first. Then come those of each node together, and last a block for each appendix."""

    shared: tuple[str, ...]
    per_node: tuple[str, ...]
    appendices: tuple[str, ...] = ()

    def size(self, num_nodes: int) -> int:
        return len(self.shared) + num_nodes * (len(self.per_node) + len(self.appendices))

    def num_nodes(self, size: int) -> int | None:
        """The inverse of `size`. None if no number of nodes gives that size."""
        count, rest = divmod(size - len(self.shared), len(self.per_node) + len(self.appendices))
        return count if count > 0 and rest == 0 else None

    def decode(self, observations: Array) -> Features:
        count = self.num_nodes(observations.shape[1])
        if count is None:
            raise ValueError(f"an observation of {observations.shape[1]} values is not of this task")
        first = len(self.shared)
        stop = first + count * len(self.per_node)
        shared = {name: observations[:, i] for i, name in enumerate(self.shared)}
        nodes = {name: observations[:, first + i : stop : len(self.per_node)] for i, name in enumerate(self.per_node)}
        for i, name in enumerate(self.appendices):
            nodes[name] = observations[:, stop + i * count : stop + (i + 1) * count]
        return Features(shared, nodes)


def squash(value: float, unit: float) -> float:
    """value / unit near 0, and never beyond ±1. It can be inverted, so the observation stays Markov."""
    return value / sqrt(value * value + unit * unit)


def calibrate(nodes: Nodes[P], duration: float, uavs: int = 1) -> float:
    """Fill in `nodes.peaks`, and return the reward's scale: an estimate of the optimum that needs no oracle.

    It is the objective of hovering above each node in turn, with no time lost in flight, if every node were
    given the same time as its neighbours. That is exact for nodes that coincide or lie far apart.
    """
    points = nodes.points
    gain = nodes.gain
    curve = nodes.curve
    seconds_per_joule = 0.0
    for k in range(len(points)):
        point, height = points[k], nodes.heights[k]
        watts = 0.0
        for j in range(len(points)):
            watts += harvest(received_power(abs(points[j] - point), height, gain), curve)
        if watts > 0.0:
            seconds_per_joule += nodes.weights[k] / watts
    scale = uavs * duration / seconds_per_joule if seconds_per_joule > 0.0 else 1.0
    for k in range(len(points)):
        peak = harvest(received_power(0.0, nodes.heights[k], gain), curve)
        nodes.peaks[k] = squash(peak / nodes.weights[k], POWER_UNIT * scale / duration)
    return scale
