"""Random sites for `uavwpt solve --mission`, and a replay of its files that shares no code with their writer."""

import contextlib
import io
import json
import re
from itertools import combinations, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path as Outline
from pymavlink import mavwp
from pyproj import Proj
from scipy.spatial import KDTree

from support import LOGISTIC, converted
from uavwpt_agents.cli import main

WAYPOINT, RETURN, LAND, TAKEOFF, SPEED = 16, 20, 21, 22, 178
MAP = Proj(proj="aeqd", lat_0=46.1, lon_0=7.1, ellps="WGS84")
HARVESTERS = {"1": None, "0.6": {"kind": "constant", "efficiency": 0.6}, "p2110b": {"kind": "table"}}
HARVESTERS[json.dumps(LOGISTIC)] = LOGISTIC
SECONDS = {"s": 1, "min": 60, "hours": 3600, "days": 86400}


class Zone(NamedTuple):
    kind: str  # GeoJSON's
    points: np.ndarray
    radius: float = 0.0


class Case(NamedTuple):
    """Places are metres east and north on MAP."""

    nodes: np.ndarray
    flags: dict  # by name, without the dashes. None stands for a switch
    pads: tuple = ()
    zones: tuple = ()
    batteries: np.ndarray | None = None  # a row of charge, drain and capacity for each node
    suffix: str = ".plan"

    def get(self, flag):
        defaults = {"altitude": 5, "margin": 3, "acceleration": 2.5, "separation": 5, "uavs": 1}
        radio = {"harvester": "1", "channel": 2, "weights": "1"}
        return (defaults | radio | self.flags).get(flag)


def drawn(seed, number):
    rng = np.random.default_rng([seed, number])

    def one_of(*options):
        return options[rng.integers(len(options))]

    count = rng.integers(1, 9)
    size = one_of((60, 60), (90, 40), (80, 3))
    uavs = one_of(1, 1, 1, 2)
    pads = [(-8, rng.uniform(0, size[1])), (size[0] + 8, rng.uniform(0, size[1]))][:uavs]
    zones = [drawn_zone(rng, size) for _ in range(one_of(0, 0, 1, 2, 5))]
    zones = [zone for zone in zones if distance_to(zone, np.array(pads)) > 5]
    flags = {"altitude": one_of(2, 3, 5), "max-speed": one_of(2, 5, 8, 12), "rtol": 0.3}
    flags |= one_of({}, {}, {"acceleration": 1}, {"margin": 1.5}, {"margin": 4.5})
    if uavs > 1:
        flags |= {"uavs": uavs} | one_of({}, {"in-turn": None})
    if uavs == 1 or "in-turn" in flags:
        flags["harvester"] = one_of(*HARVESTERS)
    batteries = None
    if rng.random() < 0.4:
        drain = rng.uniform(0.5, 2, count) * one_of(1e-6, 1e-6, 2e-5)
        charge = drain * rng.uniform(1, 3, count) * one_of(100, 3000, 30_000)
        batteries = np.c_[charge, drain, charge * one_of(1.2, 3, 1000)]
    if uavs > 1 or rng.random() < 0.65:
        flags |= {"duration": round(rng.uniform(60, 250) + 300 / flags["max-speed"]), "time-limit": 1}
    elif batteries is None:
        flags["target-energy"] = round(rng.uniform(1e-3, 8e-3), 5)
    else:
        lives, when_full = (batteries[:, column] / batteries[:, 1] for column in (0, 2))
        flags["target-lifetime"] = round(lives.min() + min(rng.uniform(50, 400), 0.5 * (when_full.min() - lives.min())))
    has_pads = uavs > 1 or zones or rng.random() < 0.7
    nodes = rng.uniform(0, size, (count, 2))
    return Case(nodes, flags, tuple(pads) if has_pads else (), tuple(zones), batteries, one_of(".plan", ".waypoints"))


def drawn_zone(rng, size):
    centre = rng.uniform(0, size)
    kind = rng.choice(["Point", "LineString", "Polygon"])
    if kind == "Point":
        return Zone("Point", centre[None], rng.uniform(0, 4))
    if kind == "LineString":
        return Zone("LineString", centre + rng.uniform(-30, 30, (rng.integers(2, 4), 2)))
    turns = 2 * np.pi * (np.arange(6) + rng.random(6)) / 6
    star = centre + rng.uniform(2, 7, (6, 1)) * np.c_[np.cos(turns), np.sin(turns)]
    return Zone("Polygon", np.r_[star, star[:1]])


def degrees(points):
    """Longitudes before latitudes."""
    return [list(MAP(*point, inverse=True)) for point in points]


def write_zones(path, zones):
    features = []
    for kind, points, radius in zones:
        places = degrees(points)
        coordinates = {"Point": places[0], "LineString": places, "Polygon": [places]}[kind]
        properties = {"radius": radius} if kind == "Point" else {}
        features.append(
            {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
        )
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def arguments_for(case, folder):
    """It writes the files that they name."""
    rows = ["name,longitude,latitude" + ",charge (J),drain (W),capacity (J)" * (case.batteries is not None)]
    rows += [f"pad{k},{east},{north}" for k, (east, north) in enumerate(degrees(case.pads))]
    for k, place in enumerate(degrees(case.nodes)):
        rows.append(",".join(map(str, [f"n{k}", *place, *([] if case.batteries is None else case.batteries[k])])))
    (folder / "site.csv").write_text("\n".join(rows))
    flags = dict(case.flags)
    if case.pads:
        flags["depot"] = ";".join(f"pad{k}" for k in range(len(case.pads)))
    if case.batteries is not None:
        flags["batteries"] = None
    if case.zones:
        write_zones(folder / "zones.geojson", case.zones)
        flags["keep-out"] = folder / "zones.geojson"
    options = [f"--{flag}" if value is None else f"--{flag}={value}" for flag, value in flags.items()]
    return ["solve", str(folder / "site.csv"), *options, f"--mission={folder / f'm{case.suffix}'}"]


def run(case, folder):
    """Returns the status, what was printed, and the files."""
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        status = main(arguments_for(case, folder))
    return status, said.getvalue(), sorted(folder.glob(f"m*{case.suffix}"))


def items_in(path):
    """Each one's command and seven parameters, without the home."""
    if Path(path).suffix == ".plan":
        return [(item["command"], *item["params"]) for item in json.loads(Path(path).read_text())["mission"]["items"]]
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    return [(i.command, i.param1, i.param2, i.param3, i.param4, i.x, i.y, i.z) for i in loader.wpoints[1:]]


def waypoints_in(path):
    """Their places, holds and acceptance radii."""
    _, holds, radii, _, _, north, east, _ = zip(*(item for item in items_in(path) if item[0] == WAYPOINT), strict=True)
    return np.transpose(MAP(list(east), list(north))), np.array(holds), np.array(radii)


def flown(path, acceleration):
    """Times and places, 2,000 to a leg. The aircraft is as fast as its limits allow, and stops at each waypoint."""
    (speed,) = {item[2] for item in items_in(path) if item[0] == SPEED}
    places, holds, _ = waypoints_in(path)
    times = [[0, holds[0]]]
    track = [places[[0, 0]]]
    for (first, last), hold in zip(pairwise(places), holds[1:], strict=True):
        length = np.linalg.norm(last - first)
        done = length * np.sin(np.linspace(0, np.pi / 2, 2001)) ** 2
        speeds = np.minimum(speed, np.sqrt(2 * acceleration * np.minimum(done, length - done)))
        clock = times[-1][-1] + np.cumsum(2 * np.diff(done) / (speeds[:-1] + speeds[1:]))
        times.append(np.r_[clock, clock[-1] + hold])
        track.append(first + np.outer(np.r_[done[1:] / length, 1], last - first))
    return np.concatenate(times), np.concatenate(track)


def value_of(case, flights, depths=None):
    """Joules, or the lifetime, in steps of 10 ms."""
    starts = np.cumsum([0] + [times[-1] * ("in-turn" in case.flags) for times, _ in flights[:-1]])
    end = max(start + times[-1] for start, (times, _) in zip(starts, flights, strict=True))
    edges = np.linspace(0, end, int(end / 0.01) + 2)
    now, step = (edges[:-1] + edges[1:]) / 2, edges[1]
    radio = 0.0
    for start, (times, track) in zip(starts, flights, strict=True):
        place = np.transpose([np.interp(now - start, times, axis) for axis in track.T])
        squares = ((place[:, None] - case.nodes) ** 2).sum(axis=2) + np.square(depths or case.get("altitude"))
        radio = radio + ((start <= now) & (now < start + times[-1]))[:, None] * 0.01 / squares ** (
            case.get("channel") / 2
        )
    gains = step * converted(radio, HARVESTERS[case.get("harvester")])
    if case.batteries is None:
        return (gains.sum(axis=0) / np.array(case.get("weights").split(","), float)).min()
    level, drain, capacity = case.batteries.T
    for moment, gain in zip(edges, gains, strict=False):
        if (level + gain < step * drain).any():
            return moment + (level / drain).min()
        level = np.minimum(level + gain - step * drain, capacity)
    return end + (level / drain).min()


def distance_to(zone, track):
    if zone.kind == "Polygon" and Outline(zone.points).contains_points(track).any():
        return 0.0
    edges = [np.linspace(first, last, 3000) for first, last in pairwise(zone.points)] or [zone.points]
    return KDTree(np.concatenate(edges)).query(track)[0].min() - zone.radius


def printed(said, case):
    """The mission's duration and its value."""
    found = re.search(r"the mission takes (\S+) s and (?:gives (\S+) mJ|adds (\S+) (\w+))", said)
    if case.batteries is None:
        return float(found[1]), 1e-3 * float(found[2])
    return float(found[1]), float(found[3]) * SECONDS[found[4]] + unaided(case)


def unaided(case):
    return 0.0 if case.batteries is None else (case.batteries[:, 0] / case.batteries[:, 1]).min()


def broken(case, status, said, files):
    """The names of the laws that the outcome breaks."""
    if status:
        return [] if status == 2 and not files and "error: " in said else ["a refusal says why, and writes nothing"]
    flights = [flown(path, case.get("acceleration")) for path in files]
    value = value_of(case, flights)
    seconds = [times[-1] for times, _ in flights]
    said_seconds, said_value = printed(said, case)
    gain = value - unaided(case)
    share = re.search(r"reaches (\S+)% of the bound, .* no flight (along)?", said)
    laws = {
        "a file for each UAV": len(files) == case.get("uavs"),
        "the duration": max(seconds) <= case.flags.get("duration", 7200),
        "the target": value >= case.flags.get("target-energy", case.flags.get("target-lifetime", 0)),
        "it delivers": gain > 0,
        "the printed value": abs(said_value - value) <= 3e-3 * gain + 0.02 * (case.batteries is not None),
        "the printed time": abs(said_seconds - (sum if "in-turn" in case.flags else max)(seconds)) <= 0.06,
        "the bound": not share or share[2] or float(share[1]) <= 100,
    }
    for uav, (path, (_, track)) in enumerate(zip(files, flights, strict=True)):
        first, *_, last = items_in(path)
        _, holds, radii = waypoints_in(path)
        home = case.pads[uav] if case.pads else MAP(first[6], first[5])
        laws |= {
            f"the margin of {uav}": all(distance_to(zone, track) >= case.get("margin") for zone in case.zones),
            f"the takeoff and landing of {uav}": (first[0], last[0]) == (TAKEOFF, LAND if case.pads else RETURN),
            f"the home of {uav}": np.linalg.norm(track[[0, -1]] - home, axis=1).max() < 0.02,
            f"the holds of {uav}": (holds % 1 == 0).all() and (holds[1:-1] >= 1).all(),
            f"the radii of {uav}": (radii[holds == 0] >= 1).all() and (radii[holds > 0] <= 0.25).all(),
        }
    for (_, one), (_, other) in combinations([] if "in-turn" in case.flags else flights, 2):
        laws["the separation"] = KDTree(one).query(other)[0].min() >= case.get("separation")
    return [law for law, holds in laws.items() if not holds]
