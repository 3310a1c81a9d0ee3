"""The one transition, and the one way to set up the UAVs and the nodes."""

from collections.abc import Sequence
from typing import Protocol

from uavwpt_gym.core.points import P
from uavwpt_gym.core.state import ALL, Nodes, Uav, is_fixed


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

    def charge(self, nodes: Nodes[P], origin: P, target: P, seconds: float, served: int = ALL) -> None:
        """Add the joules of one straight segment, to all nodes or to the one that a beam serves."""


def step(
    motion: Motion[P], uavs: Sequence[Uav[P]], nodes: Nodes[P], velocities: Sequence[P], served: int = ALL
) -> bool:
    """Move each UAV, and charge the nodes along its way. Returns whether time passed, which at a launch it does not."""
    for uav in uavs:  # `is_launching`, written out because the call would slow every interpreted step
        if uav.launching:
            _launch(motion, uavs, velocities)
            return False
    for uav in uavs:
        uav.previous = uav.position
        uav.position = motion.destination(uav, velocities[uav.number])
        uav.steps_left -= 1
        motion.charge(nodes, uav.previous, uav.position, uav.step_seconds, served)
    return True


def _launch(motion: Motion[P], uavs: Sequence[Uav[P]], actions: Sequence[P]) -> None:
    for uav in uavs:
        if uav.launching:
            uav.position = uav.previous = motion.launch_point(uav, actions[uav.number])
            uav.launching = False


def set_up_uavs(motion: Motion[P], uavs: Sequence[Uav[P]], nodes: Nodes[P], margin: P) -> P:
    """Bring the UAVs from the user's frame into the episode's, and return that frame's origin.

    Each may fly over the nodes, `margin` beyond them, and to any UAV's start or end.
    """
    first = last = nodes.points[0]
    for point in nodes.points:
        first, last = motion.widen(first, last, point)
    low = first - margin
    high = last + margin
    for uav in uavs:
        for point in (uav.position, uav.end):
            if is_fixed(point):
                low, high = motion.widen(low, high, point)

    for uav in uavs:
        uav.stride = uav.speed * uav.step_seconds
        uav.steps_left = uav.steps
        uav.corner = high - low
        uav.launch_low = first - low
        uav.launch_high = last - low
        uav.end = uav.end - low
        uav.launching = not is_fixed(uav.position)
        uav.position = motion.launch_point(uav, 0 * low) if uav.launching else uav.position - low
        uav.previous = uav.position
    return low


def set_up_nodes(nodes: Nodes[P], origin: P) -> None:
    """Sort the nodes, and bring them into the episode's frame."""
    _sort(nodes)
    for k in range(len(nodes.points)):
        nodes.points[k] -= origin


def _sort(nodes: Nodes[P]) -> None:
    """By Shell's method, which needs no memory of its own. Equal nodes keep the user's order."""
    gap = 1
    while 9 * gap < len(nodes.points):
        gap = 3 * gap + 1
    while gap:
        _insertion_sort(nodes, gap)
        gap //= 3


def _insertion_sort(nodes: Nodes[P], gap: int) -> None:
    """Of each row of nodes that lie `gap` apart."""
    points, heights, weights, _, _, order, _, _, _ = nodes
    for k in range(gap, len(points)):
        point = points[k]
        height = heights[k]
        weight = weights[k]
        index = order[k]
        key = (point.real, point.imag, height, weight, index)
        j = k
        while j >= gap:
            i = j - gap
            if (points[i].real, points[i].imag, heights[i], weights[i], order[i]) < key:
                break
            points[j] = points[i]
            heights[j] = heights[i]
            weights[j] = weights[i]
            order[j] = order[i]
            j = i
        points[j] = point
        heights[j] = height
        weights[j] = weight
        order[j] = index
