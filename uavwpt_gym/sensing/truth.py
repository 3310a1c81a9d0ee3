"""The senses of UAVs that see everything. `part.Senses` says what each function is for."""

from typing import NamedTuple

from uavwpt_gym.core.observing import Observer
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.state import Nodes, Tally, Uav
from uavwpt_gym.support.types import Row


class Nothing(NamedTuple):
    """They need no memory."""


def memory_in(arrays: Nothing, i: int) -> Nothing:
    return arrays


def known(nodes: Nodes, memory: Nothing) -> Nodes:
    return nodes


def set_up(nodes: Nodes, memory: Nothing, origin: Point) -> None:
    pass


def listen(nodes: Nodes, memory: Nothing, uav: Uav) -> None:
    pass


def observe(observer: Observer, uav: Uav, nodes: Nodes, memory: Nothing, tally: Tally, out: Row[float], i: int) -> int:
    return observer.observe(uav, nodes, tally, tally.objective, out, i)
