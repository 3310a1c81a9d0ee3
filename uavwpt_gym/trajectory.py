"""A piecewise-linear flight."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.core.points import to_points, to_positions
from uavwpt_gym.support.types import Array


def _read_only(name: str, values: ArrayLike, pairs: bool) -> Array:
    form = "a flat list of at least one number" + (", or a list of [x, y] pairs" if pairs else "")
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be {form}: {error}") from None
    if array.size == 0 or not (array.ndim == 1 or (pairs and array.shape[1:] == (2,))):
        raise ValueError(f"{name} must be {form}, got shape {array.shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # far quicker than all(), and each solve comes here
        raise ValueError(f"{name} must be finite; remove the NaN or infinite values")
    array.setflags(write=False)
    return array


@dataclass(frozen=True, init=False, eq=False)
class Trajectory:
    """An immutable flight. Between two waypoints, the UAV moves at a constant speed.

    Args:
        times: when the UAV is at each waypoint (s), in order.
        positions: the waypoints (m), of shape (n,) on a line and (n, 2) in the plane.

    Raises:
        ValueError: if the two differ in length, hold NaN, or time runs backwards.

    Examples:
        >>> Trajectory(times=[0, 10, 20], positions=[0, 8, 8]).duration
        20.0
    """

    times: Array
    positions: Array

    def __init__(self, times: ArrayLike, positions: ArrayLike) -> None:
        t = _read_only("times", times, pairs=False)
        x = _read_only("positions", positions, pairs=True)
        if len(t) != len(x):
            raise ValueError(f"times and positions must be equally long, got {len(t)} and {len(x)}")
        if (clock := t.tolist()) != sorted(clock):  # far quicker than NumPy on a short flight
            raise ValueError("times must not decrease; sort the waypoints by time")
        object.__setattr__(self, "times", t)
        object.__setattr__(self, "positions", x)

    @property
    def duration(self) -> float:
        """From the first waypoint to the last (s)."""
        return float(self.times[-1] - self.times[0])

    def at(self, times: ArrayLike) -> Array:
        """Where the UAV is (m), at one time or many. Outside the flight, that is its nearer end.

        Examples:
            >>> Trajectory([0, 10], [[0, 0], [8, 4]]).at(5)
            array([4., 2.])
        """
        return to_positions(np.interp(np.asarray(times, dtype=np.float64), self.times, to_points(self.positions)))[()]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trajectory):
            return NotImplemented
        return np.array_equal(self.times, other.times) and np.array_equal(self.positions, other.positions)

    def __reduce__(self) -> tuple[type["Trajectory"], tuple[Array, Array]]:
        return Trajectory, (self.times, self.positions)  # so that copies are read-only too
