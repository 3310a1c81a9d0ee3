"""A user's site: named points in local metres, and the way back to the file's own coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.sites.frame import Frame
from uavwpt_gym.support.types import FilePath


class Pad(NamedTuple):
    """A named place on the ground."""

    name: str
    point: complex
    height: float  # of the ground (m), or NaN


def spread_of(heights: Sequence[float]) -> float:
    """Of those that are known."""
    return float(np.ptp([height for height in heights if not np.isnan(height)] or [0.0]))


@dataclass(frozen=True, eq=False)
class Site:
    path: FilePath
    keywords: Mapping[str, object] | None = None  # a scenario file's; a geometry fills them in for any other site
    points: Points = field(default_factory=lambda: np.empty(0, complex))  # x + iy (m)
    names: tuple[str, ...] | None = None
    weights: list[float] | None = None
    batteries: Mapping[str, list[float]] | None = None
    skips_batteries: bool = False  # whether the file has some that were not read
    heights: Sequence[float] = ()  # of each node's ground (m), or NaN
    pads: tuple[Pad, ...] = ()  # the depot: one for all UAVs, or one for each. They are not charged
    starts: tuple[Pad | None, ...] = ()  # where each UAV's is a named place. That may lie off the flight line
    ends: tuple[Pad | None, ...] = ()
    on_line: bool = False  # whether the x axis is the flight line already
    has_offsets: bool = True
    frame: Frame = field(default_factory=Frame)
    unit: str = "m"  # that the file's coordinates came in; empty for those of its coordinate system
    axes: tuple[str, str] = ("x", "y")
    notes: tuple[str, ...] = ()  # what was left unread, or worked out
    assumptions: tuple[str, ...] = ()  # what was assumed, and could change a number

    def along_line(self) -> "Site":
        """The site turned so that its x axis is the line with the least sum of squared offsets.

        x runs from 0 at the first node, eastward (or northward, on a line that runs more north than east).
        Offsets are positive to the left of that direction. Pads count as nodes here.
        """
        if self.on_line:
            return self
        places = np.r_[self.points, [pad.point for pad in self.pads]]
        points = np.column_stack([places.real, places.imag])
        centred = points - points.mean(axis=0)
        along = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        along *= np.sign(along[np.abs(along).argmax()])
        x = centred @ along
        offsets = centred @ [-along[1], along[0]]
        frame = replace(self.frame, origin=complex(*points.mean(axis=0) + x.min() * along), heading=complex(*along))
        count = len(self.points)
        k = int(np.abs(offsets[:count]).argmax())
        note = (
            f"fitted a flight line of {np.ptp(x):.1f} m; the largest offset from it is "
            f"{abs(offsets[k]):.2f} m, at node {self.name(k)}"
        )
        turned = x - x.min() + 1j * offsets
        pads = tuple(pad._replace(point=complex(point)) for pad, point in zip(self.pads, turned[count:], strict=True))
        return replace(self, points=turned[:count], pads=pads, on_line=True, frame=frame, notes=(*self.notes, note))

    def mistaken_for_local(self, first: float, second: float) -> complex | None:
        """The local point of a pair that, read as degrees or in the file's projection, lies at this site."""
        if (projection := self.frame.projection) is None or first == second == 0:
            return None
        places = [(first, second), (second, first)]
        if self.frame.to_grid is not None:
            east = first * self.frame.grid_unit
            north = second * self.frame.grid_unit
            places.append(self.frame.to_grid.transform(east, north, direction="INVERSE"))
        near = max(10 * np.abs(self.points).max(), 1e3)
        return next((point for place in places if abs(point := complex(*projection(*place))) < near), None)

    @property
    def places(self) -> list[Pad]:
        """The nodes, and then the pads."""
        nodes = zip(self.points.tolist(), self.heights, strict=True)
        return [*(Pad(self.name(k), *node) for k, node in enumerate(nodes)), *self.pads]

    def name(self, k: int) -> str:
        return self.names[k] if self.names else str(k)
