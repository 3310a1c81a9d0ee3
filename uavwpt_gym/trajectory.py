"""A piecewise-linear flight."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.core.points import to_points, to_positions
from uavwpt_gym.support.checks import MAX_NODES
from uavwpt_gym.support.types import Array, Indices, Plain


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


def _checked_nodes(served: ArrayLike, segments: int) -> Indices:
    try:
        given = np.asarray(served)
    except ValueError:  # its rows differ in length
        given = np.empty((0, 0))
    if given.shape != (segments,):
        raise ValueError(f"served must be a flat list with a node for each of the flight's {segments} segments")
    if given.dtype.kind not in "iuf" or not np.isin(given, np.arange(MAX_NODES)).all():
        raise ValueError("served must hold the nodes' indices, which are whole numbers from 0")
    nodes = given.astype(np.intp)
    nodes.setflags(write=False)
    return nodes


@dataclass(frozen=True, init=False, eq=False)
class Trajectory:
    """An immutable flight. Between two waypoints, the UAV moves at a constant speed.

    Args:
        times: when the UAV is at each waypoint (s), in order.
        positions: the waypoints (m), of shape (n,) on a line and (n, 2) in the plane.
        served: for a scenario with a beam, the index of the node that each of the n - 1 segments serves.
            Other scenarios charge all nodes, whatever it says.

    Raises:
        ValueError: if the two differ in length, hold NaN, or time runs backwards.

    Examples:
        >>> Trajectory(times=[0, 10, 20], positions=[0, 8, 8]).duration
        20.0
    """

    times: Array
    positions: Array
    served: Indices | None = None

    def __init__(self, times: ArrayLike, positions: ArrayLike, served: ArrayLike | None = None) -> None:
        t = _read_only("times", times, pairs=False)
        x = _read_only("positions", positions, pairs=True)
        if len(t) != len(x):
            raise ValueError(f"times and positions must be equally long, got {len(t)} and {len(x)}")
        if (clock := t.tolist()) != sorted(clock):  # far quicker than NumPy on a short flight
            raise ValueError("times must not decrease; sort the waypoints by time")
        object.__setattr__(self, "times", t)
        object.__setattr__(self, "positions", x)
        if served is not None:
            object.__setattr__(self, "served", _checked_nodes(served, len(t) - 1))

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
        return plain_flight(self) == plain_flight(other)

    def __reduce__(self) -> tuple[type["Trajectory"], tuple[object, ...]]:
        return Trajectory, tuple(vars(self).values())  # so that copies are read-only too


def plain_flight(flight: Trajectory) -> Plain:
    """Its keywords, ready for JSON."""
    return {name: part.tolist() for name, part in vars(flight).items()}
