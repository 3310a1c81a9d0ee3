"""Users give positions; the formulas take points.

A position is a number on the line and an [x, y] pair in the plane. A point is a float or the complex number
x + iy. So `a - b`, `abs`, sums and interpolation mean the same in both, and most code need not know which it has.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import TypeVar

from uavwpt_gym.support.types import Array

# Code for one geometry says which it has. Code for both is written for `complex`, which takes in `float`.
P = TypeVar("P", float, complex, default=complex)
Point = complex
Points = NDArray[Any]  # of float64 or of complex128
Pair = tuple[float, float]
Position = float | Pair

# A route is within reach when it is no longer than VT, to a tolerance for rounded input. Each tolerance is wider than
# the one before it, by far more than rounding. So the search finds a flight for every scenario, and the checker never
# takes for impossible what a scenario or the search allows.
SCENARIO_TOLERANCE = 2e-12  # stored scenarios can be short by 1e-12, and rounding must not refuse those
SEARCH_TOLERANCE = 4e-12
CHECKER_TOLERANCE = 1e-11


def to_point(position: Position) -> Point:
    """From a position as a scenario stores it: a float, or a tuple of two."""
    return complex(*position) if isinstance(position, tuple) else position


def to_points(positions: ArrayLike) -> Points:
    """From an array of shape (n,) or (n, 2)."""
    array = np.ascontiguousarray(positions, dtype=np.float64)
    return array.view(np.complex128)[:, 0] if array.ndim == 2 else array


def to_positions(points: ArrayLike) -> Array:
    """The inverse of `to_points`, for any shape."""
    array = np.asarray(points)
    if array.dtype.kind == "c":
        return np.stack([array.real, array.imag], axis=-1)
    return array.astype(np.float64, copy=False)


def describe(position: ArrayLike, style: str = ".10g") -> str:
    """A position as text: 4.5, or (4.5, 12)."""
    parts = [format(part, style) for part in np.atleast_1d(position).tolist()]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def spare_length(length: float, speed: float, duration: float, tolerance: float) -> float:
    """The metres that are left after a route of this length. The route is within reach unless they are negative."""
    return speed * duration * (1.0 + tolerance) - length
