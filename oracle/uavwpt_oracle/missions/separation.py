"""How near a fleet's UAVs come to one another."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points, to_points
from uavwpt_gym.trajectory import Trajectory
from uavwpt_oracle.missions.route import nearest_on_legs

NEAR = 1.0  # metres
_TIE = 1e-9  # metres


class Encounter(NamedTuple):
    """Of two UAVs, over their whole flights."""

    uavs: tuple[int, int]
    least_distance: float
    time: float  # when they are first that near
    seconds_near: float  # within NEAR


def encounters(flights: Sequence[Trajectory]) -> list[Encounter]:
    """One for each pair."""
    return [_encounter((i, j), flights[i], flights[j]) for i, j in combinations(range(len(flights)), 2)]


def _encounter(uavs: tuple[int, int], first: Trajectory, second: Trajectory) -> Encounter:
    """Between the waypoints of both, one UAV moves along a straight line as seen from the other."""
    times = np.union1d(first.times, second.times)
    apart = to_points(first.at(times)) - to_points(second.at(times))
    start, move, seconds = apart[:-1], np.diff(apart), np.diff(times)
    length = np.maximum(np.abs(move), _TIE)

    # Along each line, as shares of the move.
    foot = -(start * np.conj(move)).real / length**2
    nearest = foot.clip(0, 1)
    miss = np.abs(start + foot * move)
    half_chord = np.sqrt(np.maximum(NEAR**2 - miss**2, 0)) / length
    share_near = (foot + half_chord).clip(0, 1) - (foot - half_chord).clip(0, 1)

    distances = np.abs(start + nearest * move)
    leg = int(np.argmax(distances <= distances.min() + _TIE))
    time = times[leg] + nearest[leg] * seconds[leg]
    return Encounter(uavs, float(distances.min()), float(time), float(share_near @ seconds))


def nearest_approach(first: Points, second: Points) -> tuple[float, complex]:
    """The least distance between two paths, whatever their timing, and a place on one of them where it is."""
    first, second = (np.r_[path, path[-1]] for path in (first, second))
    starts = first[:-1, None]
    moves = np.diff(first)[:, None]
    other_moves = np.diff(second)
    # Two legs are nearest at an end of one of them, or where their lines cross.
    turn = (moves * other_moves.conjugate()).imag
    along = ((second[:-1] - starts) * other_moves.conjugate()).imag / np.where(turn == 0, np.inf, turn)
    crossings = starts + along.clip(0, 1) * moves
    opposite_ends = nearest_on_legs(second[:-1], starts, starts + moves)
    opposite_other_ends = nearest_on_legs(second[1:], starts, starts + moves)
    places = np.array(np.broadcast_arrays(starts, crossings, opposite_ends, opposite_other_ends))
    distances = np.abs(places - nearest_on_legs(places, second[:-1], second[1:]))
    return float(distances.min()), complex(places.flat[distances.argmin()])
