"""A route as MAVLink's items, and the two files that ground stations read them from."""

import json
from collections.abc import Iterator, Sequence
from math import isnan, nan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.files.frame import Frame
from uavwpt_gym.files.zones import Zone
from uavwpt_gym.support import storage
from uavwpt_gym.support.types import Plain
from uavwpt_oracle.missions.route import Route

# MAVLink's numbers
_WAYPOINT, _RETURN_TO_LAUNCH, _LAND, _TAKEOFF, _CHANGE_SPEED = 16, 20, 21, 22, 178
_ABOVE_SEA, _NO_PLACE, _ABOVE_HOME = 0, 2, 3
_GROUND_SPEED, _SAME_THROTTLE = 1, -1
_ANY_AUTOPILOT, _QUADROTOR = 0, 2
_ANY_HEADING = nan

_DECIMALS = 7  # of a degree
_RADIUS_OF_A_HOLD = 0.2  # m. With 0, PX4 takes its default, and begins each hold 2 m early
_RADIUS_AT_SPEED = 2.0  # m, ArduCopter's default
_LONGEST_HOLD = 65_535  # s, in ArduCopter's 16 bits


class Item(NamedTuple):
    frame: int
    command: int
    parameters: tuple[float, float, float, float]
    latitude: float = 0.0
    longitude: float = 0.0
    altitude: float = 0.0


def _degrees(points: Points, frame: Frame) -> list[tuple[float, float]]:
    """A latitude and a longitude for each point, as autopilots keep them."""
    latitudes, longitudes = np.round(frame.degrees(points), _DECIMALS).tolist()
    return list(zip(latitudes, longitudes, strict=True))


def as_stored(points: Points, frame: Frame) -> Points:
    return frame.points(*np.transpose(_degrees(points, frame)))


def items_of(route: Route, frame: Frame, speed: float, altitude: float, lands: bool) -> Iterator[Item]:
    places = _degrees(route.points, frame)
    yield Item(_ABOVE_SEA, _WAYPOINT, (0, 0, 0, 0), *places[0])  # home; the autopilot puts it where it is armed
    yield Item(_ABOVE_HOME, _TAKEOFF, (0, 0, 0, _ANY_HEADING), *places[0], altitude)
    for number, ((latitude, longitude), hold) in enumerate(zip(places, route.holds.tolist(), strict=True)):
        if number <= 1:  # some releases of ArduCopter drop the speed that follows the takeoff
            yield Item(_NO_PLACE, _CHANGE_SPEED, (_GROUND_SPEED, speed, _SAME_THROTTLE, 0))
        radius = _RADIUS_OF_A_HOLD if hold else _RADIUS_AT_SPEED
        for begun in range(0, max(int(hold), 1), _LONGEST_HOLD):
            parameters = min(hold - begun, _LONGEST_HOLD), radius, 0, _ANY_HEADING
            yield Item(_ABOVE_HOME, _WAYPOINT, parameters, latitude, longitude, altitude)
    if lands:
        yield Item(_ABOVE_HOME, _LAND, (0, 0, 0, _ANY_HEADING), *places[-1])
    else:
        yield Item(_NO_PLACE, _RETURN_TO_LAUNCH, (0, 0, 0, 0))


def is_plan(path: Path) -> bool:
    return path.suffix.lower() == ".plan"


def save_text(path: Path, items: Sequence[Item]) -> None:
    """For Mission Planner."""
    lines = ["QGC WPL 110"]
    for number, item in enumerate(items):
        is_current = int(number == 0)
        parameters = [f"{value:.6f}".replace("nan", "NaN") for value in item.parameters]
        place = [f"{item.latitude:.{_DECIMALS}f}", f"{item.longitude:.{_DECIMALS}f}", f"{item.altitude:.6f}"]
        lines.append("\t".join(map(str, [number, is_current, item.frame, item.command, *parameters, *place, 1])))
    storage.write_text(path, "\n".join(lines) + "\n")


def save_plan(path: Path, items: Sequence[Item], speed: float, fence: Plain) -> None:
    """For QGroundControl."""
    home, *others = items
    mission = {
        "version": 2,
        "firmwareType": _ANY_AUTOPILOT,
        "vehicleType": _QUADROTOR,
        "globalPlanAltitudeMode": 1,  # above home
        "cruiseSpeed": speed,
        "hoverSpeed": speed,
        "plannedHomePosition": [home.latitude, home.longitude, home.altitude],
        "items": [_simple_item(number, item) for number, item in enumerate(others, 1)],
    }
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "uavwpt-gym",
        "mission": mission,
        "geoFence": fence,
        "rallyPoints": {"version": 2, "points": []},
    }
    storage.write_text(path, json.dumps(plan, indent=2, allow_nan=False) + "\n")


def _simple_item(number: int, item: Item) -> Plain:
    parameters = [None if isnan(value) else value for value in item.parameters]
    return {
        "type": "SimpleItem",
        "doJumpId": number,
        "frame": item.frame,
        "command": item.command,
        "autoContinue": True,
        "params": [*parameters, item.latitude, item.longitude, item.altitude],
    }


def fence_of(zones: Sequence[Zone], frame: Frame, home: complex, margin: float) -> Plain:
    """The zones themselves, so that the route keeps its margin from the fence too."""
    circles = []
    polygons = []
    for zone in zones:
        if zone.kind == "point" and zone.radius:
            circle = {"center": _degrees(zone.parts[0], frame)[0], "radius": zone.radius}
            circles.append({"version": 1, "inclusion": zone.is_inclusion, "circle": circle})
            continue
        from uavwpt_oracle.missions.keep_out import outlines_of

        for outline, is_inclusion in outlines_of(zone, home, margin):
            polygons.append({"version": 1, "inclusion": is_inclusion, "polygon": _degrees(outline, frame)})
    return {"version": 2, "circles": circles, "polygons": polygons}
