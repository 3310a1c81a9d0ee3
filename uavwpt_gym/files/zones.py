"""The areas, lines and circles that a mission must keep out of, from a GIS file or a .plan's fence."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.files import formats, gis
from uavwpt_gym.files.frame import Frame, in_frame
from uavwpt_gym.files.listing import WGS84, Feature, Shape
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import MAX_NODES, finite
from uavwpt_gym.support.types import Json

_ADVICE = "give GeoJSON, KML, KMZ, GPX, a Shapefile, a GeoPackage or a .plan with a fence"
_FEWEST_POINTS = {"point": 1, "line": 2, "area": 3}
_A_SIZE = re.compile(r"(?i)radius|diameter")
_RADIUS_IN_METRES = re.compile(r"(?i)radius[\W_]*(m|metres|meters)?\W*")


class Zone(NamedTuple):
    label: str
    file: str
    kind: str  # point, line or area
    parts: list[Points]  # in the site's frame. An area has its outline, and then its holes
    radius: float  # m, by which it is wider all round
    is_inclusion: bool  # a fence to stay inside
    datum_error: float = 0.0  # m

    @property
    def name(self) -> str:
        return f"{self.label} of {self.file}"


def read_zones(path: Path, frame: Frame) -> list[Zone]:
    """All layers of the file count, and heights do not."""
    with storage.reading(path):
        layers = [(list(_fence(path)), WGS84)] if path.suffix.lower() == ".plan" else _layers(path)
        zones = [zone for drawn, crs in layers if drawn for zone in _placed(drawn, crs, frame)]
        if not zones:
            raise ValueError("it has no area, line or circle to keep out of")
    return zones


def _layers(path: Path) -> list[tuple[list[Zone], str]]:
    file = formats.read_file(path, None, _ADVICE)
    if file.kind not in gis.KINDS:
        raise ValueError(f"it is no GIS file; {_ADVICE}")
    layers = []
    for features, crs in gis.read_layers(file).values():
        if len(features) > MAX_NODES:
            raise ValueError(f"it has more than {MAX_NODES:,} features; export only those near the site")
        if features and crs is None and file.kind != "GeoJSON":
            raise ValueError("it names no coordinate system; save it with one, which for a Shapefile is its .prj")
        drawn = [one for number, feature in enumerate(features, 1) for one in _of_feature(path, feature, number)]
        layers.append((drawn, crs or WGS84))
    return layers


def _of_feature(path: Path, feature: Feature, number: int) -> Iterator[Zone]:
    label = repr(feature.name) if feature.name else f"feature {number}"
    radius = _radius(feature, label)
    if radius is None and feature.points:
        raise ValueError(
            f"{label} is a point with no radius; give it the attribute radius in metres, which is 0 for a pole, "
            "or draw it as an area, or delete it"
        )
    for shape in feature.shapes or [Shape("other", [])]:
        yield _drawn(path, label, shape, radius or 0.0)


def _radius(feature: Feature, label: str) -> float | None:
    sizes = {name: text for name, text in feature.texts.items() if _A_SIZE.search(name)}
    if not sizes:
        return None
    (name, text), *others = sizes.items()
    radius = read_number(text.removesuffix("m").strip(), ".")
    if others or not _RADIUS_IN_METRES.fullmatch(name) or "," in text or radius is None or not 0 <= radius < 1e6:
        stated = " and ".join(f"{name[:30]} = {text[:30]}" for name, text in sizes.items())
        raise ValueError(f"{label} has {stated}; give it only the attribute radius, as a number of metres")
    return radius


def _fence(path: Path) -> Iterator[Zone]:
    plan = storage.read_json(path, formats.MAX_FILE_BYTES)
    fence = plan.get("geoFence") if isinstance(plan, dict) else None
    if not isinstance(fence, dict) or fence.get("version") != 2:
        raise ValueError("it has no geoFence of version 2; draw the fence in QGroundControl, and save the plan")
    for number, polygon in enumerate(fence["polygons"], 1):
        yield _part_of_fence(path, f"polygon {number}", polygon, "area", polygon["polygon"], 0.0)
    for number, circle in enumerate(fence["circles"], 1):
        if circle.get("homeCentered"):
            raise ValueError(f"circle {number} moves with the home; draw it at a fixed place")
        radius = finite(f"the radius of circle {number}", circle["circle"]["radius"])
        yield _part_of_fence(path, f"circle {number}", circle, "point", [circle["circle"]["center"]], abs(radius))


def _part_of_fence(path: Path, label: str, part: Json, kind: Json, places: Json, radius: float) -> Zone:
    if not isinstance(part["inclusion"], bool):
        raise ValueError(f"the inclusion of {label} must be true or false")
    points = [(finite("a longitude", place[1]), finite("a latitude", place[0]), None) for place in places]
    return _drawn(path, label, Shape(kind, [list(points)]), radius, part["inclusion"])


def _drawn(path: Path, label: str, shape: Shape, radius: float, is_inclusion: bool = False) -> Zone:
    """A zone that is still in its file's own coordinates."""
    if not shape.parts or min(map(len, shape.parts)) < _FEWEST_POINTS[shape.kind]:
        raise ValueError(f"{label} is no whole area, line or point; draw it again, or delete it")
    parts = [np.array([complex(east, north) for east, north, _ in part]) for part in shape.parts]
    return Zone(label, str(path), shape.kind, parts, radius, is_inclusion)


def _placed(drawn: list[Zone], crs: str, frame: Frame) -> list[Zone]:
    parts = [part for zone in drawn for part in zone.parts]
    points, datum_error = in_frame(frame, np.concatenate(parts).real, np.concatenate(parts).imag, crs)
    placed = iter(np.split(points, np.cumsum(list(map(len, parts)))))
    return [zone._replace(parts=[next(placed) for _ in zone.parts], datum_error=datum_error) for zone in drawn]
