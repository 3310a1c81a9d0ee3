"""The rules of an episode: moves, rewards and observations.

Scalar Python like `physics`, interpreted by the single environment and compiled by the vector one (`_jit`).
Positions are measured from the left edge of the span and nodes are sorted, so neither a shift nor the
order of the nodes can reach the observation.
"""

from math import inf, isnan, nextafter, sqrt
from typing import NamedTuple

from uavwpt_gym._types import Floats, MutableFloats
from uavwpt_gym.physics import charge, harvest, received_power

GLOBAL_FEATURES = 8
NODE_FEATURES = 7
_AMPLE = 8.0  # powers are observed in units of this many times the scale's mean power


class Task(NamedTuple):
    """What stays fixed during an episode."""

    nodes: Floats
    heights: Floats
    weights: Floats
    peaks: MutableFloats  # the observed power with the UAV overhead; `calibrate` fills it
    curve: Floats
    gain: float  # β₀P
    altitude: float  # H
    stride: float  # V·dt, the longest move
    dt: float
    steps: int
    span: float
    end: float  # NaN when free


def calibrate(task: Task) -> float:
    """Fill in `task.peaks`, and return the energy scale: an estimate of the optimum that needs no oracle.

    It is the objective of hovering above each node in turn, with no time lost in flight, if every node were
    given the same time as its neighbours. That is exact for nodes that coincide or lie far apart.
    """
    nodes, gain, curve = task.nodes, task.gain, task.curve
    seconds_per_joule = 0.0
    for k in range(len(nodes)):
        height, weight = task.heights[k], task.weights[k]
        watts = 0.0
        for j in range(len(nodes)):
            watts += harvest(received_power(nodes[j] - nodes[k], height, gain), curve)
        if watts > 0.0:
            seconds_per_joule += weight / watts
    duration = task.dt * task.steps
    scale = duration / seconds_per_joule if seconds_per_joule > 0.0 else 1.0
    for k in range(len(nodes)):
        peak = harvest(received_power(0.0, task.heights[k], gain), curve)
        task.peaks[k] = _squash(peak / task.weights[k], _AMPLE * scale / duration)
    return scale


def launch_point(task: Task, action: float) -> float:
    """Where the first action puts a UAV that is free to choose its start."""
    left, right = task.nodes[0], task.nodes[len(task.nodes) - 1]
    return _confine(task, left + 0.5 * (action + 1.0) * (right - left), task.steps)


def destination(task: Task, position: float, action: float, steps_left: int) -> float:
    """Where an action in [-1, 1] leads."""
    target = position + action * task.stride
    if abs(target - position) > task.stride:  # rounded outward; over many steps that would be extra speed
        target = nextafter(target, position)
    return _confine(task, target, steps_left - 1)


def steer(task: Task, position: float, launching: bool, target: float) -> float:
    """The inverse of `launch_point` and `destination`: the action that leads nearest to `target`."""
    left, right = task.nodes[0], task.nodes[len(task.nodes) - 1]
    action = (target - position) / task.stride
    if launching:
        action = 2 * (target - left) / (right - left) - 1 if right > left else 0.0
    return min(max(action, -1.0), 1.0)


def _confine(task: Task, position: float, steps_left: int) -> float:
    """The nearest place inside the span from which the end can still be reached."""
    if not isnan(task.end):
        reach = task.stride * steps_left
        position = min(max(position, task.end - reach), task.end + reach)
    return 0.0 if position < 0.0 else task.span if position > task.span else position


def fly(task: Task, energy: MutableFloats, origin: float, target: float) -> float:
    """Charge the nodes for one step, and return the new objective."""
    charge(energy, origin, target, task.dt, task.nodes, task.heights, task.gain, task.curve)
    weights = task.weights
    worst = inf
    for k in range(len(energy)):
        share = energy[k] / weights[k]
        if share < worst:
            worst = share
    return worst


def observe(
    task: Task,
    scale: float,
    position: float,
    steps_left: int,
    launching: bool,
    energy: Floats,
    worst: float,
    out: MutableFloats,
) -> None:
    """Write the observation, which `UavWptEnv` tabulates, into `out`."""
    nodes, heights, weights, peaks, curve, gain, altitude, stride, dt, steps, span, end = task
    length = 0.5 * stride * steps  # VT/2
    pinned = not isnan(end)
    out[0] = steps_left / steps
    out[1] = 1.0 if launching else 0.0
    out[2] = _squash(-position, length)
    out[3] = _squash(span - position, length)
    out[4] = 1.0 if pinned else 0.0
    out[5] = _squash(end - position, length) if pinned else 0.0
    out[6] = _squash(altitude, length)
    power_unit, energy_unit, lead_unit = _AMPLE * scale / (dt * steps), 2.0 * scale, 0.25 * scale
    out[7] = _squash(worst, energy_unit)
    i = GLOBAL_FEATURES
    for k in range(len(nodes)):
        u, height, weight = nodes[k] - position, heights[k], weights[k]
        share, power = energy[k] / weight, harvest(received_power(u, height, gain), curve) / weight
        out[i] = _squash(u, length)
        out[i + 1] = _squash(u, height)
        out[i + 2] = _squash(power, power_unit)
        out[i + 3] = _squash(share, energy_unit)
        out[i + 4] = _squash(share - worst, lead_unit)
        out[i + 5] = peaks[k]
        out[i + 6] = altitude / height
        i += NODE_FEATURES


def _squash(value: float, unit: float) -> float:
    """value / unit near 0, and never beyond ±1. It can be inverted, so the observation stays Markov."""
    return value / sqrt(value * value + unit * unit)
