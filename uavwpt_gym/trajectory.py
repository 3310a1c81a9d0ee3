"""A piecewise-linear flight."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym._types import Array


def _frozen(name: str, values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a flat list of numbers: {error}") from None
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat list of at least one number, got shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; remove the NaN or infinite values")
    array.flags.writeable = False
    return array


@dataclass(frozen=True, init=False, eq=False)
class Trajectory:
    """The UAV is at `positions[i]` (m) at `times[i]` (s), and moves at a constant speed in between."""

    times: Array
    positions: Array

    def __init__(self, times: ArrayLike, positions: ArrayLike) -> None:
        t, x = _frozen("times", times), _frozen("positions", positions)
        if t.size != x.size:
            raise ValueError(f"times and positions must be equally long, got {t.size} and {x.size}")
        if (t[1:] < t[:-1]).any():
            raise ValueError("times must not decrease; sort the waypoints by time")
        object.__setattr__(self, "times", t)
        object.__setattr__(self, "positions", x)

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    def at(self, times: ArrayLike) -> Any:
        """The position at one time or at many. Outside the flight it is that of the nearer end."""
        return np.interp(np.asarray(times, dtype=np.float64), self.times, self.positions)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trajectory):
            return NotImplemented
        return np.array_equal(self.times, other.times) and np.array_equal(self.positions, other.positions)

    def __reduce__(self) -> tuple[Any, ...]:
        return Trajectory, (self.times, self.positions)  # so that copies are read-only too
