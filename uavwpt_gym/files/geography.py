"""A straight flight line through nodes that are given by latitude and longitude (WGS 84)."""

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Proj

from uavwpt_gym._types import Array

MAX_RADIUS = 100e3  # m from the centre; within it the projection keeps lengths to about 4e-5


class FlightLine:
    """The line with the least sum of squared offsets.

    `x` runs from 0 at the first node, eastward (or northward, on a line that runs more north than east).
    `offsets` are positive to the left of that direction.
    """

    def __init__(self, latitudes: ArrayLike, longitudes: ArrayLike) -> None:
        latitudes, longitudes = np.asarray(latitudes, dtype=np.float64), np.asarray(longitudes, dtype=np.float64)
        middle = np.angle(np.exp(1j * np.radians(longitudes)).mean(), deg=True)  # right across ±180° too
        self._projection = Proj(proj="aeqd", lat_0=latitudes.mean(), lon_0=middle, ellps="WGS84")
        points = np.column_stack(self._projection(longitudes.tolist(), latitudes.tolist()))
        if not np.hypot(*points.T).max() <= MAX_RADIUS:
            far = int(np.hypot(*(points - np.median(points, axis=0)).T).argmax())
            raise ValueError(
                f"the node at {latitudes[far]:g}, {longitudes[far]:g} is too far from the others: all must lie "
                f"within {MAX_RADIUS / 1e3:g} km of their centre. Check its latitude and longitude"
            )
        centred = points - points.mean(axis=0)
        along = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        self._along = along * np.sign(along[np.abs(along).argmax()])
        x = centred @ self._along
        self._origin = points.mean(axis=0) + x.min() * self._along
        self.x: Array = x - x.min()
        self.offsets: Array = centred @ [-self._along[1], self._along[0]]

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The latitudes and longitudes of positions on the line."""
        east, north = (self._origin + np.outer(x, self._along)).T
        longitudes, latitudes = self._projection(east.tolist(), north.tolist(), inverse=True)
        return np.array(latitudes), np.array(longitudes)
