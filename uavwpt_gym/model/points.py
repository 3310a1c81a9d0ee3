"""Users give positions; the formulas take points.

A position is a number on the line and an [x, y] pair in the plane. A point is a float or the complex number
x + iy. So `a - b`, `abs`, sums and interpolation mean the same in both, and most code need not know which it has.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavwpt_gym.support.types import Array

Point = Any  # float or complex
Points = NDArray[Any]


def to_point(position: Any) -> Point:
    """From a position as a scenario stores it: a float, or a tuple of two."""
    return complex(*position) if type(position) is tuple else position


def to_points(positions: ArrayLike) -> Points:
    """From an array of shape (n,) or (n, 2)."""
    array = np.ascontiguousarray(positions, dtype=np.float64)
    return array.view(np.complex128)[:, 0] if array.ndim == 2 else array


def to_positions(points: ArrayLike) -> Array:
    """The inverse of `to_points`, for any shape."""
    array = np.asarray(points)
    return (
        np.stack([array.real, array.imag], axis=-1) if array.dtype.kind == "c" else array.astype(np.float64, copy=False)
    )


def describe(position: Any, style: str = ".10g") -> str:
    """A position as text: 4.5, or (4.5, 12)."""
    parts = [format(part, style) for part in np.atleast_1d(position).tolist()]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"
