"""Moving and charging on the line. `core.step.Motion` says what each function is for."""

from math import isnan, nextafter

from uavwpt_gym.core.radio import mean_harvest
from uavwpt_gym.core.state import ALL, Nodes, Uav

MOVES = {"left": -1.0, "hover": 0.0, "right": 1.0}


def widen(low: float, high: float, point: float) -> tuple[float, float]:
    return min(low, point), max(high, point)


def launch_point(uav: Uav[float], action: float) -> float:
    share = 0.5 * (min(max(action, -1.0), 1.0) + 1.0)
    return _confine(uav, uav.launch_low + share * (uav.launch_high - uav.launch_low), uav.steps)


def destination(uav: Uav[float], velocity: float) -> float:
    position, stride = uav.position, uav.stride
    velocity = -1.0 if velocity < -1.0 else 1.0 if velocity > 1.0 else velocity
    target = position + velocity * stride
    if abs(target - position) > stride:  # rounded outward; over many steps that would be extra speed
        target = nextafter(target, position)
    return _confine(uav, target, uav.steps_left - 1)


def steer(uav: Uav[float], target: float) -> float:
    if uav.launching:
        width = uav.launch_high - uav.launch_low
        action = 2 * (target - uav.launch_low) / width - 1 if width > 0 else 0.0
    else:
        action = (target - uav.position) / uav.stride
    return min(max(action, -1.0), 1.0)


def _confine(uav: Uav[float], position: float, steps_left: int) -> float:
    """The nearest place inside the span from which the end can still be reached."""
    if not isnan(uav.end):
        reach = uav.stride * steps_left
        position = min(max(position, uav.end - reach), uav.end + reach)
    return 0.0 if position < 0.0 else uav.corner if position > uav.corner else position


def charge(nodes: Nodes[float], origin: float, target: float, seconds: float, served: int = ALL) -> None:
    points = nodes.points
    heights = nodes.heights
    energy = nodes.energy
    curve = nodes.curve
    gain = nodes.gain
    first, stop = (0, len(points)) if served == ALL else (served, served + 1)
    for k in range(first, stop):
        point = points[k]
        energy[k] += seconds * mean_harvest(origin - point, target - point, heights[k], gain, curve)
