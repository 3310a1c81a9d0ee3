"""The space that keep-out zones leave, and the quickest ways through it. It needs shapely."""

from collections.abc import Iterator, Sequence
from functools import cache
from math import cos, inf, pi

import numpy as np
import shapely
from scipy.sparse.csgraph import shortest_path
from shapely import Geometry

from uavwpt_gym.core.points import Points, to_points, to_positions
from uavwpt_gym.files.zones import Zone
from uavwpt_gym.support.types import Array
from uavwpt_oracle.missions.route import LEAST_HOLD, Aircraft

ROUNDING = 0.03  # m beyond the margin for a leg, since a mission's coordinates are rounded
_ROOM = 0.25  # m beyond the margin for a waypoint, which covers its acceptance radius
_COARSENESS = 0.4  # m by which a way round may be wider, so that it has few corners
_MOST_CORNERS = 600  # those nearest to the site are used
_STRIP = 0.1  # m to each side of a line, in a fence
_SIDES = 64  # of a circle
_WHOLE_MAP = shapely.box(-2e7, -2e7, 2e7, 2e7)


def widened(shape: Geometry, metres: float) -> Geometry:
    """It holds all that is within that distance of the shape."""
    return shape.buffer(metres / cos(1.5 * pi / _SIDES), quad_segs=_SIDES // 4) if metres else shape


def shape_of(zone: Zone) -> Geometry:
    """What is forbidden."""
    outline, *holes = map(to_positions, zone.parts)
    if zone.kind == "area":
        drawn = shapely.make_valid(shapely.Polygon(outline, holes), method="structure")
    else:
        drawn = shapely.Point(outline[0]) if zone.kind == "point" else shapely.LineString(outline)
    if zone.is_inclusion:
        return _WHOLE_MAP.difference(drawn.buffer(zone.radius, quad_segs=_SIDES // 4))
    return widened(drawn, zone.radius)


def outlines_of(zone: Zone, home: complex, margin: float) -> Iterator[tuple[Points, bool]]:
    """As a fence's polygons, clockwise, and whether to stay inside each.

    A fence has no lines, so a line becomes a thin strip. It has no holes either: one around the home is an inclusion.
    """
    shape = shape_of(zone)
    if not shape.area:
        half_width = min(_STRIP, margin / 10) + 0.01
        shape = shape.buffer(half_width, cap_style="square", join_style="mitre", mitre_limit=1.5)
    at_home = shapely.Point(to_positions(home))
    for polygon in shapely.get_parts(shapely.get_parts(shape)):
        if polygon.area:
            around_home = [hole for hole in polygon.interiors if shapely.Polygon(hole).contains(at_home)]
            ring = around_home[0] if around_home else polygon.exterior
            corners = to_points(ring.coords)[:-1]
            yield corners[::-1] if ring.is_ccw else corners, bool(around_home)


def path_through(points: Points) -> Geometry:
    return shapely.LineString(to_positions(np.r_[points, points[-1]]))


def nearest_zone(zones: Sequence[Zone], points: Points) -> tuple[float, Zone]:
    """To the path through these points, and its distance."""
    distances = shapely.distance(path_through(points), [shape_of(zone) for zone in zones])
    return float(distances.min()), zones[int(distances.argmin())]


def distances_to(zones: Sequence[Zone], points: Points) -> Array:
    """From each point to the nearest zone."""
    forbidden = shapely.GeometryCollection([shape_of(zone) for zone in zones])
    return np.asarray(shapely.distance(forbidden, shapely.points(to_positions(points))))


class KeepOut:
    """A visibility graph, whose vertices are the pads and the corners of the widened zones."""

    def __init__(
        self, zones: Sequence[Zone], margin: float, aircraft: Aircraft, nodes: Points, pads: Points, reach: float
    ) -> None:
        """No way leads further than `reach` from the site."""
        site = shapely.MultiPoint(to_positions(np.r_[nodes, pads])).convex_hull
        surroundings = site.buffer(reach + margin + 1)
        shapes = shapely.intersection([shape_of(zone) for zone in zones], surroundings.buffer(2 * margin + 2))
        forbidden = shapely.union_all(shapes)
        self._aircraft = aircraft
        self._for_legs = surroundings.difference(widened(forbidden, margin + ROUNDING))
        self._for_stops = surroundings.buffer(-_ROOM).difference(widened(forbidden, margin + _ROOM))
        self._near_site = site.buffer(3 * margin + 1)
        shapely.prepare(self._for_legs)

        outline = forbidden.buffer(margin + _ROOM + _COARSENESS, cap_style="square", join_style="mitre", mitre_limit=2)
        corners = shapely.points(np.unique(shapely.get_coordinates(outline.simplify(_COARSENESS)), axis=0))
        corners = corners[shapely.intersects(self._for_stops, corners)]
        corners = corners[np.argsort(shapely.distance(site, corners), kind="stable")[:_MOST_CORNERS]]
        self._vertices = np.r_[np.unique(pads), to_points(shapely.get_coordinates(corners))]
        self._in_sight = cache(self._seconds_in_sight)
        self._reached = cache(self._seconds_to_vertices)
        self._stops_from = cache(self._region_of)
        self._quickest, self._before = shortest_path(
            np.array([self._in_sight(vertex) for vertex in self._vertices]), return_predecessors=True
        )

    def _sees(self, first: complex, others: Points) -> Array:
        ends = to_positions(np.stack(np.broadcast_arrays(first, others), axis=1))
        return np.asarray(shapely.contains_properly(self._for_legs, shapely.linestrings(ends)) | (others == first))

    def _seconds_in_sight(self, point: complex) -> Array:
        """To each vertex in one leg, with its hold."""
        seconds = self._aircraft.seconds_for(np.abs(self._vertices - point)) + LEAST_HOLD
        return np.where(self._sees(point, self._vertices), seconds, inf)

    def _seconds_to_vertices(self, point: complex) -> Array:
        return np.asarray((self._in_sight(point)[:, None] + self._quickest).min(axis=0))

    def seconds_between(self, points: Points) -> Array:
        """A table of the quickest ways."""
        last_legs = np.array([self._in_sight(point) for point in points])
        rows = []
        for point in points:
            straight = self._aircraft.seconds_for(np.abs(points - point)) + LEAST_HOLD
            rows.append(np.where(self._sees(point, points), straight, (self._reached(point) + last_legs).min(axis=1)))
        return np.array(rows)

    def corners_between(self, first: complex, last: complex) -> list[complex]:
        """Of the quickest way, where both can be reached from one pad."""
        if self._sees(first, np.array([last]))[0]:
            return []
        way = [int((self._reached(first) + self._in_sight(last)).argmin())]
        entry = int((self._in_sight(first) + self._quickest[:, way[0]]).argmin())
        while way[-1] != entry:
            way.append(int(self._before[entry, way[-1]]))
        return [complex(self._vertices[vertex]) for vertex in reversed(way)]

    def can_reach(self, pad: complex, point: complex) -> bool:
        return bool(np.isfinite(self._reached(pad) + self._in_sight(point)).any())

    def _region_of(self, pad: complex, may_leave_site: bool) -> Geometry:
        """The connected part of the space for stops that is nearest to the pad."""
        parts = shapely.get_parts(self._for_stops if may_leave_site else self._for_stops & self._near_site)
        at_pad = shapely.Point(to_positions(pad))
        return min(parts, key=at_pad.distance, default=at_pad)

    def nearest_stop(self, wanted: complex, pad: complex, may_leave_site: bool = True) -> complex:
        """That a UAV from this pad may fly to. Unless it may leave the site, it stays on its side of a long line."""
        region = self._stops_from(pad, may_leave_site)
        if region.is_empty:
            return pad
        stop = complex(*shapely.shortest_line(region, shapely.Point(to_positions(wanted))).coords[0])
        if self.can_reach(pad, stop):
            return stop
        others = self._vertices[np.isfinite(self._reached(pad))]
        return complex(others[np.abs(others - wanted).argmin()])
