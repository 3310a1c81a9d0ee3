"""A flight as people describe it: hovers, and the legs between them."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import to_points
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory

_TURN = 1.0  # radians. A sharper bend begins a new leg


class Leg(NamedTuple):
    began: float
    seconds: float
    waypoints: Array  # from its first to its last

    @property
    def is_hover(self) -> bool:
        return bool((self.waypoints == self.waypoints[0]).all())


def legs_of(flight: Trajectory) -> list[Leg]:
    """A leg that only bends is one leg."""
    moves = np.diff(to_points(flight.positions))
    hovering = moves == 0
    turns = np.abs(np.angle(moves[1:] * np.conj(moves[:-1]))) * ~hovering[1:] * ~hovering[:-1]
    numbers = np.cumsum(np.r_[False, (hovering[1:] != hovering[:-1]) | (turns > _TURN)])
    legs = []
    for _, segments in groupby(range(len(moves)), numbers.__getitem__):
        first, *rest = segments
        last = first + len(rest) + 1
        legs.append(
            Leg(flight.times[first], flight.times[last] - flight.times[first], flight.positions[first : last + 1])
        )
    return legs
