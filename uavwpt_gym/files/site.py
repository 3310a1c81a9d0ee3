"""A user's site: named points in local metres, and the way back to the file's own coordinates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points, describe, to_positions
from uavwpt_gym.files.frame import Frame
from uavwpt_gym.support.checks import numbers
from uavwpt_gym.support.types import FilePath

_UNEVEN = 0.2  # altitudes of difference in height, which change a node's power by a third
_POOR_FIT = 1.0  # altitudes off a fitted line, where a node gets half the power that it would in the plane
_FAR_OFF = 2.0  # altitudes off a line that the user chose, where a node gets a fifth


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

    def why_no_line(self, altitude: float) -> str | None:
        """For points on a map. A table of x and offset names its line, and a scenario has its own geometry."""
        if self.keywords is not None or self.on_line:
            return None
        furthest = max(self.along_line().places, key=lambda place: abs(place.point.imag))
        offset = abs(furthest.point.imag)
        if offset <= _POOR_FIT * altitude:
            return None
        who = "the depot" if furthest.name in [pad.name for pad in self.pads] else f"node {furthest.name}"
        return f"no line fits this site, since {who} lies {offset:.1f} m off the best one"

    def placed(self, on_line: bool, overrides: Mapping[str, object]) -> "Site":
        """With a scenario's keywords, on a line or in the plane. The user's `overrides` are only checked."""
        if self.keywords is not None:
            return self
        if "nodes" in overrides:
            raise ValueError("the table gives the nodes, so do not give them as well")
        if len(self.pads) > 1 and not {"start", "end"} <= overrides.keys():
            raise ValueError(f"the depot has {len(self.pads)} pads, which is for a fleet of as many; name one")
        site = self.along_line() if on_line else self
        points = np.array([place.point for place in site.places])
        positions = points.real if on_line else to_positions(points)
        count = len(site.points)
        depot = positions[count] if site.pads else None
        keywords = {"nodes": positions[:count], "weights": site.weights, "batteries": site.batteries}
        if not on_line:
            self._check_local(overrides)
        elif site.has_offsets:
            keywords["offsets"] = site.points.imag
        return replace(site, keywords=keywords | {"start": depot, "end": depot})

    def doubts(self, altitude: float, offsets: Sequence[float] | None) -> Iterator[str]:
        """Where a scenario with this altitude and these offsets is a poor model of the placed site."""
        if offsets and len(self.points):
            if aside := round(max((abs(pad.point.imag) for pad in self.pads), default=0), 1):
                yield f"the depot lies {aside:g} m off the flight line, so the plan uses the nearest place on that line"
            k = int(np.abs(offsets).argmax())
            if abs(offsets[k]) > _FAR_OFF * altitude:
                share = altitude**2 / (altitude**2 + offsets[k] ** 2)
                yield (
                    f"a line is a poor model of this site: node {self.name(k)} lies {abs(offsets[k]):.1f} m off it, "
                    f"and gets at most {share:.0%} of the power that it would from overhead. Fly in the plane "
                    "instead, with --plane or PlaneScenario"
                )
        if (spread := spread_of(self.heights)) > _UNEVEN * altitude:
            yield (
                f"the nodes' heights differ by {spread:.3g} m, but a plan takes them all to be {altitude:g} m below "
                "the UAV, so the plan's energies will be off"
            )

    def _check_local(self, overrides: Mapping[str, object]) -> None:
        for name in ("start", "end"):
            pair = overrides.get(name)
            is_pair = np.shape(np.array(pair, object)) == (2,)
            if is_pair and (meant := self._mistaken_for_local(*numbers(name, pair))) is not None:
                raise ValueError(
                    f"{name} seems to be in the file's own coordinates, but must be in metres east and north of the "
                    f"site's centre. That place is at {describe(to_positions(meant), '.2f')}"
                )

    def _mistaken_for_local(self, first: float, second: float) -> complex | None:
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
