"""The state of an episode: the UAV's, and the nodes'.

Points are measured from the lowest corner of the space that the UAV may fly in, and the nodes are sorted. So neither
a shift of the site nor the order of its nodes can reach the observation.
"""

import copy
from dataclasses import dataclass, fields
from math import inf
from operator import attrgetter
from typing import Generic, NamedTuple

from uavwpt_gym.core.points import P, Point
from uavwpt_gym.support.types import Floats, Row


@dataclass(slots=True, eq=False)
class Uav(Generic[P]):
    """Where a UAV is, and where it may go. A batch keeps the same fields in an array of records."""

    position: P
    launching: bool  # whether the next action only chooses where to start
    steps_left: int

    steps: int
    step_seconds: float
    speed: float  # V
    stride: float  # the longest move
    span: P  # the highest corner of the space that it may fly in
    launch_low: P  # the corners of the box in which it may start
    launch_high: P
    end: P  # NaN when free

    def __eq__(self, other: object) -> bool:
        """Two free ends are equal, though two NaNs are not."""
        if not isinstance(other, Uav):
            return NotImplemented
        both_free = not is_fixed(self.end) and not is_fixed(other.end)
        return (both_free or self.end == other.end) and _all_but_the_end(self) == _all_but_the_end(other)


_all_but_the_end = attrgetter(*(field.name for field in fields(Uav) if field.name != "end"))


class Nodes(NamedTuple, Generic[P]):
    """The nodes, and the radio that charges them."""

    points: Row[P]
    heights: Row[float]  # each one's least distance from the UAV
    weights: Row[float]
    energy: Row[float]  # joules so far
    peaks: Row[float]  # the observed power with the UAV overhead, which is worked out once
    curve: Floats  # from radio watts to DC watts; see `radio`
    gain: float  # β₀P
    altitude: float  # H


class State(NamedTuple):
    """All that a planner needs to know about an episode in progress."""

    uav: Uav
    nodes: Nodes

    def copy(self) -> "State":
        """One that can be stepped without touching this one."""
        return State(copy.copy(self.uav), self.nodes._replace(energy=list(self.nodes.energy)))


def is_fixed(point: Point) -> bool:
    """A free start or end is NaN."""
    return bool(point == point)


def objective(nodes: Nodes[P]) -> float:
    """The least energy / weight."""
    energy = nodes.energy
    weights = nodes.weights
    least = inf
    for k in range(len(energy)):
        share = energy[k] / weights[k]
        if share < least:
            least = share
    return least
