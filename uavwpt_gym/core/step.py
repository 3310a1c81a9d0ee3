"""The one transition, and the one way to set an episode up. Every task uses these, single or vector."""

from typing import Protocol

from uavwpt_gym.core.points import P
from uavwpt_gym.core.radio import distance_to_line
from uavwpt_gym.core.state import Nodes, Uav, is_fixed
from uavwpt_gym.support.types import Row


class Motion(Protocol[P]):
    """The module `motion` in each geometry's folder. A velocity is an action, in units of the speed limit."""

    def widen(self, low: P, high: P, point: P) -> tuple[P, P]:
        """The corners of the least box that holds both the box and the point."""

    def launch_point(self, uav: Uav[P], action: P) -> P:
        """Where the first action puts a UAV whose start is free."""

    def destination(self, uav: Uav[P], velocity: P) -> P:
        """Where any other action leads."""

    def steer(self, uav: Uav[P], target: P) -> P:
        """The inverse of those two: the action that leads nearest to the target."""

    def charge(self, nodes: Nodes[P], origin: P, target: P, seconds: float) -> None:
        """Add the joules of one straight segment."""


def step(motion: Motion[P], uav: Uav[P], nodes: Nodes[P], velocity: P) -> None:
    """Move the UAV, and charge the nodes along the way. A launch takes no time."""
    if uav.launching:
        uav.position = motion.launch_point(uav, velocity)
        uav.launching = False
        return
    origin = uav.position
    uav.position = motion.destination(uav, velocity)
    uav.steps_left -= 1
    motion.charge(nodes, origin, uav.position, uav.step_seconds)


def default_reward(objective_before: float, objective_after: float, scale: float) -> float:
    return (objective_after - objective_before) / scale


def write_shares(nodes: Nodes[P], order: Row[int], scale: float, out: Row[float]) -> None:
    """What an own reward sees: each node's energy over its weight and the scale, in the user's order."""
    for k in range(len(order)):
        out[order[k]] = nodes.energy[k] / nodes.weights[k] / scale


def share_of_stride(uav: Uav[P], origin: P) -> float:
    return abs(uav.position - origin) / uav.stride


def box_around(motion: Motion[P], points: Row[P]) -> tuple[P, P]:
    low = high = points[0]
    for k in range(len(points)):
        low, high = motion.widen(low, high, points[k])
    return low, high


def set_up(motion: Motion[P], uav: Uav[P], nodes: Nodes[P], order: Row[int], margin: P) -> P:
    """Bring a UAV and the nodes from the user's frame into the episode's, and return that frame's origin.

    The UAV may fly over the nodes, `margin` beyond them, and to its start and end.
    """
    first, last = box_around(motion, nodes.points)
    low = first - margin
    high = last + margin
    for point in (uav.position, uav.end):
        if is_fixed(point):
            low, high = motion.widen(low, high, point)
    set_up_nodes(nodes, order, low)
    set_up_uav(motion, uav, low, high, first, last)
    return low


def set_up_uav(motion: Motion[P], uav: Uav[P], low: P, high: P, launch_low: P, launch_high: P) -> None:
    """It comes with its start as its position, and with its end, speed and steps."""
    uav.stride = uav.speed * uav.step_seconds
    uav.steps_left = uav.steps
    uav.span = high - low
    uav.launch_low = launch_low - low
    uav.launch_high = launch_high - low
    uav.end = uav.end - low
    uav.launching = not is_fixed(uav.position)
    uav.position = motion.launch_point(uav, 0 * low) if uav.launching else uav.position - low


def set_up_nodes(nodes: Nodes[P], order: Row[int], origin: P) -> None:
    """They come in the user's order, with their offsets for heights. `order` gets the user's index of each."""
    for k in range(len(order)):
        nodes.heights[k] = distance_to_line(nodes.altitude, nodes.heights[k])
        nodes.energy[k] = 0.0
        order[k] = k
    _sort(nodes, order)
    for k in range(len(order)):
        nodes.points[k] -= origin


def _sort(nodes: Nodes[P], order: Row[int]) -> None:
    """By insertion, which needs no memory of its own."""
    points = nodes.points
    heights = nodes.heights
    weights = nodes.weights
    for k in range(1, len(points)):
        point = points[k]
        height = heights[k]
        weight = weights[k]
        key = (point.real, point.imag, height, weight)
        j = k
        while j > 0 and (points[j - 1].real, points[j - 1].imag, heights[j - 1], weights[j - 1]) > key:
            points[j] = points[j - 1]
            heights[j] = heights[j - 1]
            weights[j] = weights[j - 1]
            order[j] = order[j - 1]
            j -= 1
        points[j] = point
        heights[j] = height
        weights[j] = weight
        order[j] = k
