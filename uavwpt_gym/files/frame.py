"""From a file's coordinates to local metres, and the way back."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.files.headings import METRES
from uavwpt_gym.files.listing import WGS84, Listing
from uavwpt_gym.support.types import Array

if TYPE_CHECKING:
    from pyproj import CRS, Proj, Transformer

MAX_RADIUS = 100e3  # m from the centre; within it the projection keeps lengths to about 4e-5
_DEGREE_SPREAD = 2.0  # coordinates this close together, and in range, may well be degrees
_AREA_MARGIN = 3.0  # degrees; a system is often used a little beyond its stated area


@dataclass(frozen=True)
class Frame:
    """A local point p lies at origin + heading × p, in metres east and north on the map."""

    origin: complex = 0j
    heading: complex = 1 + 0j
    projection: "Proj | None" = None  # between degrees and the map, if the site's place on Earth is known
    to_grid: "Transformer | None" = None  # from degrees to the file's own projected system, if it has one
    grid_unit: float = 0.0  # one unit of the file's east and north, in that system or in metres; 0 without them
    datum_error: float = 0.0  # m, as PROJ rates the shift to WGS 84; infinite where it knows none, or no rating

    def points(self, latitudes: Array, longitudes: Array) -> Points:
        """The inverse of `degrees`."""
        assert self.projection is not None
        east, north = np.array(self.projection(longitudes.tolist(), latitudes.tolist()))
        return np.asarray((east + 1j * north - self.origin) / self.heading)

    def degrees(self, points: Points) -> tuple[Array, Array]:
        """Latitudes and longitudes on WGS 84."""
        assert self.projection is not None
        place = self.origin + self.heading * points
        longitudes, latitudes = self.projection(place.real.tolist(), place.imag.tolist(), inverse=True)
        return np.array(latitudes), np.array(longitudes)

    def grid(self, points: Points) -> Array:
        """The file's own east and north, as two rows."""
        if self.to_grid is not None:
            latitudes, longitudes = self.degrees(points)
            rows: Array = np.array(self.to_grid.transform(longitudes.tolist(), latitudes.tolist()))
            return rows / self.grid_unit
        place = self.origin + self.heading * points
        return np.array([place.real, place.imag]) / self.grid_unit


def localise(listing: Listing, crs: str | None) -> tuple[Points, Frame]:
    """The nodes in true metres, and their frame. What had to be assumed is added to the listing."""
    x = np.array(listing.x)
    y = np.array(listing.y or np.zeros(len(listing.x)))
    if listing.kind == "line":
        if crs is not None:
            raise ValueError("a coordinate system (--crs) needs two coordinates: x and y, or easting and northing")
        return x + 1j * y, Frame()
    names_a_system = crs is not None or listing.crs is not None or listing.zone is not None
    with _offline() if names_a_system else nullcontext():  # which spares plain metres the import of pyproj
        return _on_a_map(x, y, listing, _system(listing, crs))


def _on_a_map(x: Array, y: Array, listing: Listing, system: "CRS | None") -> tuple[Points, Frame]:
    if listing.kind == "degrees" and system is not None and not system.is_geographic:
        raise ValueError(f"the file gives latitude and longitude, but {system.name} is no system of those; drop --crs")
    if listing.kind == "degrees" or (system is not None and system.is_geographic):
        if listing.unit and system is not None:
            raise ValueError(f"the coordinates are in {listing.unit}, but {system.name} is in degrees; check --crs")
        if not _in_range(x, y):
            raise ValueError(
                f"{x[0]:.10g}, {y[0]:.10g} and the other coordinates are not all a longitude and a latitude; "
                "name their coordinate system with --crs, or swap the two if latitude comes first"
            )
        return _converted(x, y, _transformer(system, WGS84)) if system else _on_earth(x, y)
    if system is not None and system.is_engineering:  # a local grid, with no place on Earth
        metres = METRES[listing.unit] if listing.unit else system.axis_info[0].unit_conversion_factor
        return (x + 1j * y) * metres, Frame(grid_unit=metres)
    if not listing.unit and max(np.ptp(x), np.ptp(y)) <= _DEGREE_SPREAD and (_in_range(x, y) or _in_range(y, x)):
        raise ValueError(
            f"{' and '.join(listing.axes)} look like degrees. Name their coordinate system: --crs EPSG:4326 (crs=) if "
            "they are longitude and latitude on WGS 84. If they are metres, head them x (m) and y (m)"
        )
    if system is not None:
        return _projected(x, y, system, listing)
    if not listing.unit:
        listing.assumptions.append(
            f"{' and '.join(listing.axes)} have no unit, and were read as metres; --crs names a system"
        )
    metres = METRES[listing.unit or "m"]
    return (x + 1j * y) * metres, Frame(grid_unit=metres)


def _in_range(longitudes: Array, latitudes: Array) -> bool:
    return bool((np.abs(latitudes) <= 90).all() and ((longitudes >= -180) & (longitudes <= 360)).all())


def _parsed(text: str | None) -> "CRS | None":
    if text is None:
        return None
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_user_input(text).to_2d()
    except CRSError:
        system = None
    if system is None or _is_only_a_part(str(text), system.name):
        raise ValueError(f"unknown coordinate system {text!r:.60}; give one such as EPSG:32632")
    return system


def _is_only_a_part(text: str, name: str) -> bool:
    """PROJ takes any system whose name holds the text, so that "foo" would be Amersfoort."""
    text, name = (re.sub(r"\W", "", one).casefold() for one in (text, name))
    return text in name and text != name and not text.isdigit()


@contextmanager
def _offline() -> Iterator[None]:
    """Where the user lets PROJ download grids, a file could name any address as one."""
    from pyproj.network import is_network_enabled, set_network_enabled  # type: ignore[attr-defined]

    was_enabled = is_network_enabled()
    set_network_enabled(False)
    try:
        yield
    finally:
        set_network_enabled(was_enabled)


def _system(listing: Listing, crs: str | None) -> "CRS | None":
    """The system that the user gives, or that the file states. The two must agree."""
    given = _parsed(crs)
    stated = _parsed(listing.crs)
    if stated is not None and stated.name.lower().startswith(("undefined", "unknown")) and not stated.is_projected:
        stated = None
    if stated is not None and stated.is_engineering and given is not None:
        stated = None
    if stated is not None and stated.is_projected and listing.kind == "degrees":
        listing.assumptions.append(f"{stated.name} is no system of latitude and longitude; those were read as WGS 84")
        stated = None
    if given is not None and stated is not None and not given.equals(stated, ignore_axis_order=True):
        raise ValueError(f"the file states its coordinate system as {stated.name}, not {given.name}; drop --crs")
    system = _in_zone(listing, stated if given is None else given)
    if system is not None and not (system.is_geographic or system.is_projected or system.is_engineering):
        raise ValueError(f"{system.name} is neither a map projection nor a system of latitude and longitude")
    return system


def _in_zone(listing: Listing, system: "CRS | None") -> "CRS | None":
    """The system, if it agrees with the file's UTM zone. Without one, a zone with a hemisphere names its own."""
    zone = listing.zone
    if zone is None:
        return system
    if system is None and not zone.isdigit():
        listing.assumptions.append(f"the zone was read as UTM {zone} on WGS 84; for another datum, pass --crs")
        return _parsed(f"EPSG:{(32600 if zone.endswith('N') else 32700) + int(zone[:-1])}")
    if system is not None and (own := system.utm_zone) and zone not in (own, own[:-1]):
        raise ValueError(
            f"the file's zone is {zone}, but {system.name} is for zone {own}; correct --crs, or rename the column"
        )
    return system


def _transformer(source: "CRS | str", target: "CRS | str") -> "Transformer":
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise ValueError(f"the coordinate system cannot be converted to WGS 84: {error}") from None


def _projected(x: Array, y: Array, system: "CRS", listing: Listing) -> tuple[Points, Frame]:
    """A projection's metres are not true ones, so the points go by way of longitude and latitude."""
    own = system.axis_info[0].unit_conversion_factor
    unit = METRES[listing.unit] / own if listing.unit else 1.0
    unit = 1.0 if abs(unit - 1) < 1e-5 else unit  # "ft" in a system of listing feet means those
    forward = _transformer(system, WGS84)
    area = system.area_of_use

    def inside(east: Array, north: Array) -> bool:
        longitudes, latitudes = np.array(forward.transform((unit * east).tolist(), (unit * north).tolist()))
        if area is None or not np.isfinite(longitudes).all():
            return bool(np.isfinite(longitudes).all())
        width = (area.east - area.west) % 360 or 360
        across = (longitudes - area.west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
        between = (area.south - _AREA_MARGIN <= latitudes) & (latitudes <= area.north + _AREA_MARGIN)
        return bool((across & between).all())

    if not inside(x, y):
        swap = "with east and north swapped they fit, so name the columns northing and easting"
        fix = swap if inside(y, x) else "check --crs"
        raise ValueError(f"the coordinates lie outside the area of {system.name}; {fix}")
    x_is_north = any(axis.abbrev.lower() == "x" and "thing" in axis.name for axis in system.axis_info)
    if listing.ambiguous_axes and x_is_north and inside(y, x):
        raise ValueError(
            f"in {system.name}, X points north, but many programs write east as X, and both readings fit; "
            "name the columns northing and easting"
        )
    points, frame = _converted(unit * x, unit * y, forward)
    return points, replace(frame, to_grid=_transformer(WGS84, system), grid_unit=unit)


def _converted(x: Array, y: Array, to_wgs84: "Transformer") -> tuple[Points, Frame]:
    points, frame = _on_earth(*to_wgs84.transform(x.tolist(), y.tolist()))
    return points, replace(frame, datum_error=_datum_error(to_wgs84))


def _datum_error(used: "Transformer") -> float:
    """Of its last conversion."""
    from pyproj.exceptions import ProjError

    with suppress(ProjError):  # there was only one way to choose from
        used = used.get_last_used_operation()
    return inf if "ballpark" in used.description.lower() or used.accuracy < 0 else float(used.accuracy)


def in_frame(frame: Frame, x: Array, y: Array, crs: str) -> tuple[Points, float]:
    """Another file's coordinates as local points, and the error of its datum's shift (m)."""
    with _offline():
        to_wgs84 = _transformer(_parsed(crs) or WGS84, WGS84)
        longitudes, latitudes = np.array(to_wgs84.transform(x.tolist(), y.tolist()))
        error = _datum_error(to_wgs84)
    if not _in_range(longitudes, latitudes):
        raise ValueError(f"its coordinates do not fit {crs:.40}; save it with its coordinate system")
    return frame.points(latitudes, longitudes), error


def _on_earth(longitudes: Array | list[float], latitudes: Array | list[float]) -> tuple[Points, Frame]:
    """Metres east and north of the site's centre, on an azimuthal equidistant map."""
    from pyproj import Proj

    middle = np.angle(np.exp(1j * np.radians(longitudes)).mean(), deg=True)  # right across ±180° too
    projection = Proj(proj="aeqd", lat_0=np.mean(latitudes), lon_0=middle, ellps="WGS84")
    east, north = np.array(projection(list(longitudes), list(latitudes)))
    if not np.hypot(east, north).max() <= MAX_RADIUS:
        far = int(np.hypot(east - np.median(east), north - np.median(north)).argmax())
        raise ValueError(
            f"the node at {latitudes[far]:g}, {longitudes[far]:g} is too far from the others: all must lie "
            f"within {MAX_RADIUS / 1e3:g} km of their centre. Check its latitude and longitude"
        )
    return east + 1j * north, Frame(projection=projection)
