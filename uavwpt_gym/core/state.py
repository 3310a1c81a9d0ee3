"""The state of an episode: each UAV's, and the nodes'.

Points are measured from the lowest corner of the space that the UAVs may fly in, and the nodes are sorted. So neither
a shift of the site nor the order of its nodes can reach the observation.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import inf
from operator import attrgetter
from typing import Generic, NamedTuple

from uavwpt_gym.core.points import P, Point, Points
from uavwpt_gym.support.types import Array, Floats, Indices, Row

ALL = -1  # the node that is served where there is no beam


@dataclass(slots=True, eq=False)
class Uav(Generic[P]):
    """Where a UAV is, and where it may go. A batch keeps the same fields in an array of records."""

    number: int  # its index in the fleet
    position: P  # NaN for a free start, until the episode is set up
    end: P  # NaN when free
    steps: int
    step_seconds: float
    speed: float  # V

    # `step.set_up_uavs` fills in the rest.
    previous: P  # its position before the last move
    corner: P  # the highest one of the space that it may fly in
    launch_low: P  # the corners of the box in which it may start
    launch_high: P
    stride: float = 0.0  # the longest move
    steps_left: int = 0
    launching: bool = False  # whether the next action only chooses where to start

    def __eq__(self, other: object) -> bool:
        """Two free ends are equal, though two NaNs are not."""
        if not isinstance(other, Uav):
            return NotImplemented
        both_free = not is_fixed(self.end) and not is_fixed(other.end)
        return (both_free or self.end == other.end) and _all_but_the_end(self) == _all_but_the_end(other)


_all_but_the_end = attrgetter(*(field.name for field in fields(Uav) if field.name != "end"))


@dataclass(slots=True)
class Tally(Generic[P]):
    """The numbers of an episode as a whole. A batch keeps these in records too."""

    origin: P  # of the episode's frame, in the user's
    objective: float = 0.0
    next_surge: int = 0  # its place in `SurgeState`
    baseline: float = 0.0  # the last of `SurgeState.baselines` that has come

    # `observing.calibrate` fills in the reward's scale, and the observation's units.
    scale: float = 1.0
    length_unit: float = 1.0
    power_unit: float = 1.0
    energy_unit: float = 1.0
    lead_unit: float = 1.0


class Nodes(NamedTuple, Generic[P]):
    """The nodes, and the radio that charges them."""

    points: Row[P]
    heights: Row[float]  # each one's least distance from a UAV
    weights: Row[float]
    energy: Row[float]  # joules so far. With batteries, `levels` says what it is
    peaks: Row[float]  # the observed power with a UAV overhead, which is worked out once
    order: Row[int]  # the user's index of each
    curve: Floats  # from radio watts to DC watts; see `radio`
    gain: float  # β₀P
    altitude: float  # H


class NodeArrays(NamedTuple):
    """`Nodes` in a batch, with a row for each episode."""

    points: Points
    heights: Array
    weights: Array
    energy: Array
    peaks: Array
    order: Indices
    curve: Array
    gain: Array
    altitude: Array


def nodes_in(arrays: NodeArrays, i: int) -> Nodes:
    """Episode i's nodes. They are views, so charging them changes the arrays."""
    return Nodes(
        arrays.points[i],
        arrays.heights[i],
        arrays.weights[i],
        arrays.energy[i],
        arrays.peaks[i],
        arrays.order[i],
        arrays.curve[i],
        arrays.gain[i],
        arrays.altitude[i],
    )


class BatteryState(NamedTuple):
    """What `levels` keeps beside the nodes. All rows but `gained` are in the user's order."""

    charge: Floats  # before the flight (J)
    capacity: Floats  # infinite where there is no limit
    unaided: float  # L₀, the lifetime with no flight
    gained: Row[float]  # joules that have come during a move, and are not stored yet
    harvested: Row[float]  # all that have come, stored or not


class BatteryArrays(NamedTuple):
    """`BatteryState` in a batch, with a row for each episode."""

    charge: Array
    capacity: Array
    unaided: Array
    gained: Array
    harvested: Array


def batteries_in(arrays: BatteryArrays | None, i: int) -> BatteryState | None:
    if arrays is None:
        return None
    return BatteryState(arrays.charge[i], arrays.capacity[i], arrays.unaided[i], arrays.gained[i], arrays.harvested[i])


class Surge(NamedTuple):
    """One node's drain is multiplied at the end of the step that holds `time`."""

    time: float
    node: int
    factor: float


class SurgeState(NamedTuple):
    """An episode's surges, in the order in which they come. `levels` reads them."""

    steps: Row[int]  # at whose end each comes. The list stops at `levels.NEVER`
    nodes: Row[int]  # the user's index of each one's node
    factors: Floats
    # After each, the clock's reading when the first node would run empty with no flight. It is a little late, so
    # that rounding cannot lift the lifetime added past a bound.
    baselines: Floats
    unaided: float  # the last of those readings, exactly. It looks ahead, and is for the oracle alone


class SurgeArrays(NamedTuple):
    """`SurgeState` in a batch, with a row for each episode."""

    steps: Indices
    nodes: Indices
    factors: Array
    baselines: Array
    unaided: Array


def surges_in(arrays: SurgeArrays | None, i: int) -> SurgeState | None:
    if arrays is None:
        return None
    steps, nodes, factors, baselines, unaided = arrays
    return SurgeState(steps[i], nodes[i], factors[i], baselines[i], unaided[i])


class State(NamedTuple):
    """All that a planner needs to know about an episode in progress."""

    uavs: Sequence[Uav]
    nodes: Nodes
    batteries: BatteryState | None = None

    @property
    def uav(self) -> Uav:
        """For the tools that fly only one."""
        (only,) = self.uavs
        return only

    def copy(self) -> "State":
        """One that can be stepped without touching this one."""
        nodes = self.nodes._replace(energy=list(self.nodes.energy))
        batteries = self.batteries and self.batteries._replace(harvested=list(self.batteries.harvested))
        return State([copy.copy(uav) for uav in self.uavs], nodes, batteries)


def is_fixed(point: Point) -> bool:
    """A free start or end is NaN."""
    return bool(point == point)


def is_launching(uavs: Sequence[Uav[P]]) -> bool:
    """Whether the next step only launches the UAVs whose start is free."""
    for uav in uavs:  # noqa: SIM110, since Numba compiles no generator
        if uav.launching:
            return True
    return False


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
