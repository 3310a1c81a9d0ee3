"""Moves and observations on the line. `geometry.Geometry` says what each name is for."""

from math import isnan, nextafter

from uavwpt_gym.model.physics import harvest, mean_harvest, received_power
from uavwpt_gym.model.rules import ENERGY_UNIT, LEAD_UNIT, POWER_UNIT, Task, squash
from uavwpt_gym.support.types import Floats, MutableFloats

GLOBAL_FEATURES = 8
NODE_FEATURES = 7
MOVES = {"left": -1.0, "hover": 0.0, "right": 1.0}


def corners(low: float, high: float, point: float) -> tuple[float, float]:
    return min(low, point), max(high, point)


def launch_point(task: Task, action: float) -> float:
    left, right = task.nodes[0], task.nodes[len(task.nodes) - 1]
    return _confine(task, left + 0.5 * (min(max(action, -1.0), 1.0) + 1.0) * (right - left), task.steps)


def destination(task: Task, position: float, action: float, steps_left: int) -> float:
    target = position + (-1.0 if action < -1.0 else 1.0 if action > 1.0 else action) * task.stride
    if abs(target - position) > task.stride:  # rounded outward; over many steps that would be extra speed
        target = nextafter(target, position)
    return _confine(task, target, steps_left - 1)


def steer(task: Task, position: float, launching: bool, target: float) -> float:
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


def charge(
    energy: MutableFloats,
    origin: float,
    target: float,
    seconds: float,
    nodes: Floats,
    heights: Floats,
    gain: float,
    curve: Floats,
) -> None:
    for k in range(len(nodes)):
        energy[k] += seconds * mean_harvest(origin - nodes[k], target - nodes[k], heights[k], gain, curve)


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
    nodes, heights, weights, peaks, curve, gain, altitude, stride, dt, steps, span, end = task
    length = 0.5 * stride * steps  # VT/2
    pinned = not isnan(end)
    out[0] = steps_left / steps
    out[1] = 1.0 if launching else 0.0
    out[2] = squash(-position, length)
    out[3] = squash(span - position, length)
    out[4] = 1.0 if pinned else 0.0
    out[5] = squash(end - position, length) if pinned else 0.0
    out[6] = squash(altitude, length)
    power_unit, energy_unit, lead_unit = POWER_UNIT * scale / (dt * steps), ENERGY_UNIT * scale, LEAD_UNIT * scale
    out[7] = squash(worst, energy_unit)
    i = GLOBAL_FEATURES
    for k in range(len(nodes)):
        u, height, weight = nodes[k] - position, heights[k], weights[k]
        share, power = energy[k] / weight, harvest(received_power(u, height, gain), curve) / weight
        out[i] = squash(u, length)
        out[i + 1] = squash(u, height)
        out[i + 2] = squash(power, power_unit)
        out[i + 3] = squash(share, energy_unit)
        out[i + 4] = squash(share - worst, lead_unit)
        out[i + 5] = peaks[k]
        out[i + 6] = altitude / height
        i += NODE_FEATURES
