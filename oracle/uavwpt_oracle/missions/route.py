"""One UAV's route, the flight that an aircraft makes of it, and how near two routes come.

The aircraft stops at every waypoint, since each one between the pads has a hold. So it cuts no corner, and its timing
does not depend on how an autopilot takes a bend.
"""

from collections.abc import Sequence
from itertools import combinations
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.core.points import Points, to_positions
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory

LEAST_HOLD = 1.0  # s
_RAMP_ERROR = 0.005  # m, by which a replay's straight pieces may be off while the speed changes


class Route(NamedTuple):
    points: Points  # from above the pad that it leaves, to above the one where it lands
    holds: Array  # s

    @property
    def lengths(self) -> Array:
        return np.asarray(np.abs(np.diff(self.points)))

    @property
    def least_holds(self) -> Array:
        least = np.full(len(self.points), LEAST_HOLD)
        least[[0, -1]] = 0.0
        return least


class Timing(NamedTuple):
    """Where an aircraft is on its route. A progress of 2.5 is halfway from waypoint 2 to waypoint 3."""

    times: Array
    progress: Array

    def flight_through(self, points: Points) -> Trajectory:
        return Trajectory(self.times, to_positions(np.interp(self.progress, np.arange(len(points)), points)))

    def at_waypoints(self) -> "Timing":
        is_there = self.progress % 1 == 0
        return Timing(self.times[is_there], self.progress[is_there])


class Aircraft(NamedTuple):
    speed: float
    acceleration: float

    def seconds_for(self, metres: ArrayLike) -> Array:
        """From rest to rest."""
        ramp = np.minimum(self.speed / self.acceleration, np.sqrt(np.divide(metres, self.acceleration)))
        cruise = np.maximum(np.divide(metres, self.speed) - ramp, 0)
        return np.asarray(2 * ramp + cruise)

    def leg(self, metres: float) -> Timing:
        """Its progress goes from 0 to 1."""
        seconds = float(self.seconds_for(metres))
        ramp = min(self.speed / self.acceleration, seconds / 2)
        pieces = ceil(ramp / sqrt(8 * _RAMP_ERROR / self.acceleration))
        times = np.linspace(0, ramp, pieces + 1)
        progress = self.acceleration * times**2 / 2 / metres
        all_times = np.r_[times, seconds - times[::-1]]
        return Timing(np.maximum.accumulate(all_times), np.r_[progress, 1 - progress[::-1]])

    def timing(self, route: Route, began: float = 0.0) -> Timing:
        times = [began, began + route.holds[0]]
        progress = [0.0, 0.0]
        for number, (metres, hold) in enumerate(zip(route.lengths, route.holds[1:], strict=True)):
            leg = self.leg(metres)
            times += list(times[-1] + np.r_[leg.times[1:], leg.times[-1] + hold])
            progress += list(number + np.r_[leg.progress[1:], 1.0])
        is_new = np.r_[True, np.diff(times) > 0]
        return Timing(np.array(times)[is_new], np.array(progress)[is_new])

    def seconds_of(self, route: Route) -> float:
        return float(self.seconds_for(route.lengths).sum() + route.holds.sum())

    def departures(self, routes: Sequence[Route], in_turn: bool) -> Array:
        """When each route begins."""
        seconds = [self.seconds_of(route) if in_turn else 0.0 for route in routes]
        return np.cumsum([0.0, *seconds[:-1]])


def nearest_on_legs(point: complex | Points, first: Points, last: Points) -> Points:
    """The nearest place to a point on each straight leg. The arguments broadcast."""
    move = last - first
    along = ((point - first) * move.conjugate()).real / np.maximum(np.abs(move) ** 2, 1e-18)
    return np.asarray(first + along.clip(0, 1) * move)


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


def least_apart(paths: Sequence[Points]) -> float:
    return min(nearest_approach(first, second)[0] for first, second in combinations(paths, 2))
