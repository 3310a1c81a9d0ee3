"""The rules of an episode that do not depend on the geometry.

Like `physics` and each geometry's `dynamics`, this is scalar Python that the single environment interprets and
the vector one compiles. Points are measured from the lowest corner of the span and nodes are sorted, so neither
a shift nor the order of the nodes can reach the observation.
"""

from math import inf, sqrt
from typing import NamedTuple

from uavwpt_gym.model.physics import harvest, received_power
from uavwpt_gym.model.points import Point
from uavwpt_gym.support.types import Floats, MutableFloats

# The observation's units, as multiples of the reward's scale S. They keep usual values where `squash` is steep.
POWER_UNIT = 8.0  # of S / T
ENERGY_UNIT = 2.0
LEAD_UNIT = 0.25  # for a node's lead over the worst-off one


class Task(NamedTuple):
    """What stays fixed during an episode."""

    nodes: Floats  # points
    heights: Floats  # each node's least distance from the UAV
    weights: Floats
    peaks: MutableFloats  # the observed power with the UAV overhead; `calibrate` fills it
    curve: Floats
    gain: float  # β₀P
    altitude: float  # H
    stride: float  # V·dt, the longest move
    dt: float
    steps: int
    span: Point  # the highest corner of the space that the UAV may fly in
    end: Point  # NaN when free


class State(NamedTuple):
    """All that a planner needs to know about an episode in progress."""

    task: Task
    speed: float  # V
    position: Point
    launching: bool
    steps_left: int
    joules: Floats


def is_fixed(point: Point) -> bool:
    """A free start or end is NaN."""
    return bool(point == point)


def calibrate(task: Task) -> float:
    """Fill in `task.peaks`, and return the energy scale: an estimate of the optimum that needs no oracle.

    It is the objective of hovering above each node in turn, with no time lost in flight, if every node were
    given the same time as its neighbours. That is exact for nodes that coincide or lie far apart.
    """
    nodes, gain, curve = task.nodes, task.gain, task.curve
    seconds_per_joule = 0.0
    for k in range(len(nodes)):
        node, height, weight = nodes[k], task.heights[k], task.weights[k]
        watts = 0.0
        for j in range(len(nodes)):
            watts += harvest(received_power(abs(nodes[j] - node), height, gain), curve)
        if watts > 0.0:
            seconds_per_joule += weight / watts
    duration = task.dt * task.steps
    scale = duration / seconds_per_joule if seconds_per_joule > 0.0 else 1.0
    for k in range(len(nodes)):
        peak = harvest(received_power(0.0, task.heights[k], gain), curve)
        task.peaks[k] = squash(peak / task.weights[k], POWER_UNIT * scale / duration)
    return scale


def objective(energy: Floats, weights: Floats) -> float:
    """The least energy / weight."""
    worst = inf
    for k in range(len(energy)):
        share = energy[k] / weights[k]
        if share < worst:
            worst = share
    return worst


def squash(value: float, unit: float) -> float:
    """value / unit near 0, and never beyond ±1. It can be inverted, so the observation stays Markov."""
    return value / sqrt(value * value + unit * unit)
