"""A flight for people and their maps: its legs, its timed waypoints as CSV, and GeoJSON."""

import warnings
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import to_points
from uavwpt_gym.files.headings import METRES
from uavwpt_gym.files.site import Site
from uavwpt_gym.support import storage
from uavwpt_gym.support.types import Array, FilePath, Plain
from uavwpt_gym.trajectory import Trajectory

_LARGE_DATUM_ERROR = 2.0  # m


class Stop(NamedTuple):
    latitude: float
    longitude: float
    arrival: float  # s
    hold: float  # s
    speed: float  # on the way here (m/s)


def save_waypoints(path: FilePath, site: Site, flight: Trajectory, altitude: float) -> None:
    """A CSV with a row for each waypoint: when to be where, and what to do from there on."""
    points = to_points(flight.positions)
    columns = {"time_s": flight.times}
    if site.frame.projection is not None:
        _warn_of_datum(site)
        columns["latitude"], columns["longitude"] = site.frame.degrees(points)
    own = site.frame.grid(points) if site.frame.grid_unit else np.atleast_2d(flight.positions.T) / METRES[site.unit]
    axes = site.axes if site.frame.grid_unit else ("x", "y")
    columns |= {f"{axis}_{site.unit}".rstrip("_"): values for axis, values in zip(axes, own, strict=False)}
    columns["altitude_m"] = np.full(len(points), altitude)
    columns["action"] = np.array([*np.where(np.diff(points) == 0, "hover", "fly"), "end"])
    if flight.served is not None:
        columns["served"] = np.array([*map(site.name, flight.served.tolist()), ""])
    storage.write_csv(path, list(columns), zip(*(column.tolist() for column in columns.values()), strict=True))


def _warn_of_datum(site: Site) -> None:
    error = site.frame.datum_error
    if error > _LARGE_DATUM_ERROR:
        cause = "knows no accuracy for the shift" if error == inf else f"rates at {error:g} m its shift"
        warnings.warn(
            f"PROJ {cause} from the file's datum to WGS 84, so the exported latitudes and longitudes may be "
            f"{'hundreds of metres' if error == inf else 'that far'} off. Check one node with a GPS receiver",
            stacklevel=3,
        )


def check_on_earth(site: Site) -> None:
    if site.frame.projection is None:
        raise ValueError(
            "GeoJSON and missions need to know where the site is; give latitude and longitude, a GIS file, "
            "or the coordinate system of x and y with --crs"
        )


def stops_of(site: Site, flight: Trajectory) -> list[Stop]:
    check_on_earth(site)
    _warn_of_datum(site)
    points = to_points(flight.positions)
    times = flight.times.tolist()
    latitudes, longitudes = (part.tolist() for part in site.frame.degrees(points))
    stops = [Stop(latitudes[0], longitudes[0], times[0], 0.0, 0.0)]
    for i, metres in enumerate(np.abs(np.diff(points)).tolist(), 1):
        seconds = times[i] - times[i - 1]
        if metres == 0 or seconds == 0:
            stops[-1] = stops[-1]._replace(hold=stops[-1].hold + seconds)
        else:
            stops.append(Stop(latitudes[i], longitudes[i], times[i], 0.0, metres / seconds))
    return stops


def save_geojson(path: FilePath, site: Site, flight: Trajectory, altitude: float) -> None:
    """The path as a line, and a point for each waypoint. The altitude is above the nodes, so it is a property.

    With a beam, each leg follows, with the node that it serves.
    """

    def feature(shape: str, coordinates: list[float] | list[list[float]], **properties: object) -> Plain:
        geometry = {"type": shape, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties | {"altitude_m": altitude}}

    stops = stops_of(site, flight)
    places = [[stop.longitude, stop.latitude] for stop in stops]
    features = [feature("LineString", places, kind="path", duration_s=flight.duration)] if len(stops) > 1 else []
    for place, stop in zip(places, stops, strict=True):
        kind = "hover" if stop.hold else "waypoint"
        features.append(feature("Point", place, kind=kind, time_s=stop.arrival, hold_s=stop.hold, speed_m_s=stop.speed))
    for leg in legs_of(flight):
        if leg.served is not None:
            latitudes, longitudes = site.frame.degrees(to_points(leg.waypoints))
            line = np.c_[longitudes, latitudes].tolist()
            shape, place = ("Point", line[0]) if leg.is_hover else ("LineString", line)
            name = site.name(leg.served)
            features.append(feature(shape, place, kind="beam", served=name, time_s=leg.began, duration_s=leg.seconds))
    storage.write_json(path, {"type": "FeatureCollection", "features": features})


_TURN = 1.0  # radians. A sharper bend begins a new leg


class Leg(NamedTuple):
    began: float
    seconds: float
    waypoints: Array  # from its first to its last
    served: int | None  # by a beam

    @property
    def is_hover(self) -> bool:
        return bool((self.waypoints == self.waypoints[0]).all())


def legs_of(flight: Trajectory) -> list[Leg]:
    """A leg that only bends is one leg. A beam serves one node on each."""
    moves = np.diff(to_points(flight.positions))
    hovering = moves == 0
    turns = np.abs(np.angle(moves[1:] * np.conj(moves[:-1]))) * ~hovering[1:] * ~hovering[:-1]
    served = np.full(len(moves), None) if flight.served is None else flight.served
    numbers = np.cumsum(np.r_[False, (hovering[1:] != hovering[:-1]) | (turns > _TURN) | (served[1:] != served[:-1])])
    legs = []
    for _, segments in groupby(range(len(moves)), numbers.__getitem__):
        first, *rest = segments
        last = first + len(rest) + 1
        began, ended = flight.times[[first, last]]
        legs.append(Leg(began, ended - began, flight.positions[first : last + 1], served[first]))
    return legs
