"""The senses of UAVs that see everything. `part.Senses` says what each function is for."""

from collections.abc import Sequence
from typing import NamedTuple

from uavwpt_gym.core.levels import observe_batteries
from uavwpt_gym.core.observing import ANY_INDEX, Observer, observe_crew
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.state import BatteryState, Nodes, Tally, Uav, objective
from uavwpt_gym.core.step import Motion
from uavwpt_gym.support.types import Row


class Nothing(NamedTuple):
    """They need no memory."""


def memory_in(arrays: Nothing, i: int) -> Nothing:
    return arrays


def known(nodes: Nodes, memory: Nothing) -> Nodes:
    return nodes


def set_up(nodes: Nodes, memory: Nothing, origin: Point) -> None:
    pass


def look_around(
    uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState | None, memory: Nothing, tally: Tally
) -> None:
    pass


def listen(motion: Motion, uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState | None, memory: Nothing) -> None:
    pass


def observe(
    observer: Observer,
    uavs: Sequence[Uav],
    uav: Uav,
    nodes: Nodes,
    batteries: BatteryState | None,
    memory: Nothing,
    tally: Tally,
    crew_axes: int,
    out: Row[float],
    i: int,
) -> int:
    if crew_axes:
        i = observe_crew(uavs, uav, tally, crew_axes, out, i)
    i &= ANY_INDEX
    if batteries is None:
        return observer.observe(uav, nodes, tally, tally.objective, out, i)
    i = observer.observe(uav, nodes, tally, objective(nodes), out, i)
    return observe_batteries(uav, nodes, batteries, tally, out, i)
