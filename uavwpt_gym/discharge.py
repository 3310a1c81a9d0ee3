"""Follows a site's batteries along whole flights."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.core.levels import EXACT, pass_time, receivers
from uavwpt_gym.core.points import Point, to_points
from uavwpt_gym.core.state import BatteryState, Nodes
from uavwpt_gym.core.step import Motion
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory


class _Move(NamedTuple):
    previous: Point
    position: Point


def energies_at(
    motion: Motion, nodes: Nodes, batteries: BatteryState, flights: Sequence[Trajectory], moments: ArrayLike
) -> Array:
    """The nodes' energy, as `core.levels` defines it, with a row for each moment. The moments rise from 0."""
    wanted = np.asarray(moments, dtype=np.float64)
    times = np.unique(np.concatenate([[0.0], wanted, *(flight.times for flight in flights)]).clip(0, wanted[-1]))
    each_uav = [_moves_of(flight, times) for flight in flights]
    rows = {0.0: list(nodes.energy)}
    is_wanted = set(wanted.tolist())
    for (began, ended), *made in zip(pairwise(times.tolist()), *each_uav, strict=True):
        moves = [move for move in made if move is not None]
        for move in moves:
            motion.charge(receivers(nodes, batteries), move.previous, move.position, ended - began)
        pass_time(moves, nodes, batteries, began - batteries.unaided, ended - began, EXACT)
        if ended in is_wanted:
            rows[ended] = list(nodes.energy)
    return np.array([rows[moment] for moment in wanted.tolist()])


def _moves_of(flight: Trajectory, times: Array) -> Iterator[_Move | None]:
    """Between each two times, which include the flight's own. Before and after the flight, there is none."""
    own = flight.times.tolist()
    points = to_points(flight.positions).tolist()

    def place(i: int, moment: float) -> Point:
        share = (moment - own[i - 1]) / (own[i] - own[i - 1])
        point: Point = points[i] if share == 1 else points[i - 1] + share * (points[i] - points[i - 1])
        return point

    next_waypoints = np.searchsorted(own, times[1:]).tolist()
    for i, (began, ended) in zip(next_waypoints, pairwise(times.tolist()), strict=True):
        yield _Move(place(i, began), place(i, ended)) if 0 < i < len(own) else None
