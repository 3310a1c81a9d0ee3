"""What flights in time slots earn, and with a beam, how each slot is shared among the nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.beam import share_pieces
from uavwpt_gym.core.points import to_points
from uavwpt_gym.scenario import BaseScenario, chooser_of, energy_of, needs_of, weights_of
from uavwpt_gym.support.types import Array, Indices, Mask

_CONTENDS = 0.3  # of a slot's worth to its best node. A joint step gives none of it to a node below that


class Schedule(NamedTuple):
    """Its tables have a row for each node, and a column for each slot."""

    earned: Array  # each node's energy over weight
    shares: Array | float = 1.0
    gains: Array = np.empty((0, 0))  # if the node had all of the slot
    is_open: Mask = np.empty((0, 0), bool)  # the shares that a convex step may change


Scheduler = Callable[[list[Trajectory]], Schedule]


def for_all_nodes(site: BaseScenario, num_uavs: int) -> Scheduler:
    head_starts, _ = needs_of(site, num_uavs)
    return lambda flights: Schedule(head_starts + energy_of(site, flights) / weights_of(site))


def for_a_beam(site: BaseScenario, jointly: bool = False, served: Indices | None = None) -> Scheduler:
    """The best shares by the linear program, or else whole slots for the nodes that are `served`.

    Unless `jointly`, a convex step moves the path alone.
    """
    chooser = chooser_of(site)

    def schedule(flights: list[Trajectory]) -> Schedule:
        (flight,) = flights
        gains = chooser.gains(flight.times, to_points(flight.positions))
        is_open = np.zeros(gains.shape, bool)
        if served is None:
            _, shares, multipliers = share_pieces(gains, chooser.held, None)
            worths = multipliers[:, None] * gains
            is_open = jointly & ((shares > 0) | (worths > _CONTENDS * worths.max(axis=0)))
        else:
            shares = np.eye(len(gains))[:, served]
        return Schedule((shares * gains).sum(axis=1), shares, gains, is_open)

    return schedule
