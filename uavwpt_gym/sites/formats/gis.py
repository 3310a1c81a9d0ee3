"""The points of a GIS file."""

import json
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uavwpt_gym.sites.batteries import Column, choose_battery_columns, read_batteries
from uavwpt_gym.sites.formats import archives, kml_names
from uavwpt_gym.sites.listing import Listing, Wanted, without_depot
from uavwpt_gym.support import gdal, storage
from uavwpt_gym.support.checks import MAX_NODES, check_count
from uavwpt_gym.support.types import Plain
from uavwpt_gym.tables.headings import Heading, check_near_misses, read_heading
from uavwpt_gym.tables.numerals import read_number

_POINT, _COLLECTIONS = 1, (4, 7)  # WKB's types: Point; MultiPoint and GeometryCollection
_WITH_HEIGHT = 0x80000000  # a flag on those types
_KML_DRAWING = ("tessellate", "extrude", "visibility", "drawOrder", "icon", "altitudeMode")  # which GDAL fills in
_Point = tuple[float, float, float | None]  # east, north and up


class _Feature(NamedTuple):
    points: list[_Point]
    values: Plain  # of its attributes, by role
    texts: dict[str, str]  # and by name


class _Node(NamedTuple):
    """One of a feature's points."""

    point: _Point
    name: str
    label: str  # for a message
    feature: _Feature


class _Layer(NamedTuple):
    shapes: Sequence[bytes | None]  # each feature's, in WKB
    names: Sequence[str]  # of its attributes
    fields: Sequence[Sequence[object]]  # for each attribute, each feature's value
    crs: str | None


def read_points(
    kind: str, path: Path, data: bytes, text: str, layer: str | None, crs: str | None, wanted: Wanted
) -> Listing:
    if kind == "KMZ":
        kind = "KML"
        text = archives.only_kml(data)
    if kind == "KML":
        text = kml_names.protected(text)
    if kind == "zipped Shapefile":
        data = archives.without_folders(data)
    source = path.absolute() if kind == "Shapefile" else _as_utf8(kind, text, path) if text else data
    read = {}
    with gdal.opened(kind, source) as (pyogrio, file):
        for i, (name, _) in enumerate(pyogrio.list_layers(file)):
            if kind != "GPX" or not name.endswith("_points"):  # those of its tracks and routes
                meta, _, shapes, fields = pyogrio.raw.read(file, layer=i, max_features=MAX_NODES + 1)
                names = [kml_names.restored(field) for field in meta["fields"]]
                read[name] = _Layer([] if shapes is None else list(shapes), names, fields, meta["crs"])
    shaped = {name: found for name, found in read.items() if found.shapes}
    pointed = {name: found for name, found in shaped.items() if any(wkb and _points(wkb)[0] for wkb in found.shapes)}
    if not pointed:
        gpx_hint = "its tracks and routes are not nodes; mark each node as a waypoint"
        hint = gpx_hint if kind == "GPX" else "export the nodes as points"
        raise ValueError(f"this {kind} file has no points; {hint}")
    # KML's layers are only folders.
    chosen = list(pointed) if kind == "KML" and layer is None else [gdal.choose_layer(pointed, layer, "layer")]
    nodes = _nodes([feature for name in chosen for feature in _features(kind, pointed[name])])
    listing = _listing(nodes, wanted)
    unused = list(dict.fromkeys(column for name in chosen for column in _unused(kind, pointed[name])))
    of_batteries = _add_batteries(listing, without_depot(nodes, listing.depot), unused) if wanted.batteries else []
    listing.note_unused([column for column in unused if column not in of_batteries])
    if others := [name for name in shaped if name not in chosen]:
        (listing.notes if layer else listing.assumptions).append(f"layers not used: {', '.join(others)}")
    # GeoJSON that names no system is often saved in a projected one all the same.
    names_none = kind == "GeoJSON" and isinstance(source, bytes) and b'"crs":' not in source
    listing.crs = None if names_none and crs else pointed[chosen[0]].crs
    return listing


def _as_utf8(kind: str, text: str, path: Path) -> bytes:
    if kind != "GeoJSON":
        if "<NetworkLink" in text:
            raise ValueError("it links to other files (NetworkLink), which may hold nodes; save the places themselves")
        _check_numbers(text)
        return re.sub(r"^\s*(<\?xml[^>]*>)?", '<?xml version="1.0" encoding="UTF-8"?>', text, count=1).encode()
    content = storage.parse_json(text, path)
    if isinstance(content, dict) and (stated := content.pop("crs", None)):
        content["crs"] = _named_system(stated)
    for number, feature in enumerate(content.get("features") or [] if isinstance(content, dict) else [], 1):
        if not isinstance(feature, dict) or feature.get("type") != "Feature":  # GDAL would skip it in silence
            raise ValueError(f'feature {number} is not an object with "type": "Feature"')
    return json.dumps(content).encode()


def _check_numbers(text: str) -> None:
    """GDAL cuts a coordinate at the first character that it does not expect, such as a decimal comma."""
    numbers = [found[2] for found in re.finditer(r"""\s(?:lat|lon)\s*=\s*(["'])(.*?)\1""", text)]
    for point in re.findall(r"(?s)<(?:\w+:)?Point\b[^>]*(?<!/)>.*?coordinates>([^<]*)<", text):
        parts = point.split(",")
        numbers += parts if len(parts) <= 3 else [point]
    for number in numbers:
        if number.strip() and not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", number.strip()):
            raise ValueError(
                f"the coordinate {number.strip()[:40]!r} is no plain number; write decimal degrees with a point, "
                "and not a comma"
            )


def _named_system(stated: object) -> dict[str, object]:
    """A GeoJSON file's crs, in the form that GDAL reads."""
    if isinstance(stated, str | int):
        return {"type": "name", "properties": {"name": f"EPSG:{stated}" if str(stated).isdigit() else stated}}
    if not isinstance(stated, dict) or stated.get("type", "name") != "name":
        raise ValueError("its crs is no name but a link or the like; delete it, and name the system with --crs")
    return stated


def _points(wkb: bytes, at: int = 0) -> tuple[list[_Point], int]:
    """The points of a WKB geometry, and where it ends. There are none if it holds a line or an area."""
    order = "<" if wkb[at] else ">"
    (code,) = struct.unpack_from(f"{order}I", wkb, at + 1)
    has_height = bool(code & _WITH_HEIGHT)
    kind = code & ~_WITH_HEIGHT
    at += 5
    if kind == _POINT:
        x, y, *z = struct.unpack_from(f"{order}{2 + has_height}d", wkb, at)
        return [(x, y, z[0] if z else None)], at + 8 * (2 + has_height)
    (parts,) = struct.unpack_from(f"{order}I", wkb, at)
    at += 4
    found = []
    for _ in range(parts if kind in _COLLECTIONS else 0):
        more, at = _points(wkb, at)
        if not more:
            return [], at
        found += more
    return found, at


def _headings(kind: str, names: Iterable[str]) -> list[Heading]:
    if kind == "GPX":  # an extension's field has its namespace in front, as in ogr_weight
        names = [re.sub(r"^[^_]+_", "", name) for name in names]
    return [read_heading(name) for name in names]


def _is_filled(value: object) -> bool:
    return value is not None and bool(np.all(value == value)) and str(value) != ""


def _unused(kind: str, layer: _Layer) -> list[str]:
    """The attributes that have a value somewhere, and give no name, weight or height."""
    columns = zip(_headings(kind, layer.names), layer.fields, strict=True)
    filled = [heading for heading, values in columns if any(map(_is_filled, values))]
    first_of_role = {heading.role: heading for heading in reversed(filled)}
    naming = "name" if "name" in first_of_role else "label"
    used = [first_of_role.get(role) for role in (naming, "weight", "height")]
    drawing = _KML_DRAWING if kind == "KML" else ()
    return [heading.text for heading in filled if heading not in used and heading.text not in drawing]


def _features(kind: str, layer: _Layer) -> Iterator[_Feature]:
    headings = _headings(kind, layer.names)
    check_near_misses(headings, ["weight"])
    for i, wkb in enumerate(layer.shapes):
        values = {heading.role: field[i] for heading, field in zip(headings[::-1], layer.fields[::-1], strict=True)}
        filled = {role: value for role, value in values.items() if role and _is_filled(value)}
        named = zip(headings, layer.fields, strict=True)
        texts = {heading.text: str(field[i]).strip() for heading, field in named if _is_filled(field[i])}
        yield _Feature(_points(wkb)[0] if wkb else [], filled, texts)


def _nodes(features: list[_Feature]) -> list[_Node]:
    nodes = []
    for number, feature in enumerate(features, 1):
        name = str(feature.values.get("name", feature.values.get("label", ""))).strip()
        label = f"feature {number}" + (f" ({name[:40]!r})" if name else "")
        if not feature.points or not all(abs(part) < 1e20 for point in feature.points for part in point[:2]):
            raise ValueError(f"{label} is not a point; delete it, or export only the nodes, as points")
        nodes += [_Node(point, name, label, feature) for point in feature.points]
    check_count(len(nodes))
    return nodes


def _listing(nodes: list[_Node], wanted: Wanted) -> Listing:
    x = [node.point[0] for node in nodes]
    y = [node.point[1] for node in nodes]
    listing = Listing("grid", x, y, axes=("easting", "northing"))
    listing.heights = [height for height in map(_height, nodes) if height is not None and abs(height) < 1e20]
    if any(node.name for node in nodes):
        listing.names = tuple(node.name or f"point {k + 1}" for k, node in enumerate(nodes))
    listing.depot = wanted.depot_among(listing.names, len(nodes))
    is_weighted = any("weight" in node.feature.values for node in nodes)
    wanted.check_no_weights(is_weighted)
    if is_weighted:
        listing.weights = list(map(_weight, without_depot(nodes, listing.depot)))
    return listing


def _height(node: _Node) -> float | None:
    _, _, up = node.point
    return read_number(str(node.feature.values.get("height", "")), ".") if up is None else up


def _weight(node: _Node) -> float:
    given = node.feature.values.get("weight", "none")
    weight = read_number(str(given), ".")
    if weight is None or weight <= 0:
        raise ValueError(f"{node.label}: weight must be a positive number, got {given}")
    return weight


def _add_batteries(listing: Listing, nodes: list[_Node], attributes: list[str]) -> list[str]:
    """Returns the attributes that it has read."""
    names = {role: attributes[i] for role, i in choose_battery_columns(attributes).items()}
    columns = {role: Column(name, [node.feature.texts.get(name, "") for node in nodes]) for role, name in names.items()}
    for name, cells, _ in columns.values():
        for node, cell in zip(nodes, cells, strict=True):
            if "," in cell:
                raise ValueError(f"{node.label}: {name} is {cell[:40]!r}; write it with a decimal point, and no comma")
    listing.batteries, assumed = read_batteries(columns, [node.label for node in nodes], ".")
    listing.assumptions += assumed
    listing.note_batteries(names[role] for role in listing.batteries)
    return list(names.values())
