"""The nodes among a GIS file's features."""

import re
from math import nan
from pathlib import Path
from typing import NamedTuple

from uavwpt_gym.files import formats, gdal, geojson, markup
from uavwpt_gym.files.batteries import Cells, choose_battery_columns, read_batteries
from uavwpt_gym.files.formats import choose_layer
from uavwpt_gym.files.headings import Heading, check_near_misses, read_heading
from uavwpt_gym.files.listing import WGS84, Feature, Layer, Listing, Point, Wanted, without_pads
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import check_count

KINDS = ("GeoJSON", "KML", "KMZ", "GPX", "Shapefile", "zipped Shapefile", "GeoPackage")
_OF_A_ZONE = re.compile(r"(?i)[\W_]*(m|circle|zone|buffer)?[\W_]*radius([\W_].*|m|meters|metres)?|geofence.*")


class _Node(NamedTuple):
    """One of a feature's points."""

    point: Point
    name: str
    label: str  # for a message
    texts: dict[str, str]  # of its filled attributes, by name
    by_role: dict[str | None, str]  # and by role


def read_points(
    kind: str, path: Path, data: bytes, text: str, layer: str | None, crs: str | None, wanted: Wanted
) -> Listing:
    layers = {name: found for name, found in read_layers(kind, path, data, text).items() if found.features}
    chosen = _chosen_layers(kind, layers, layer)
    features = [feature for name in chosen for feature in layers[name].features]
    check_count(len(features))
    headings = {name: read_heading(name) for feature in features for name in feature.texts}
    check_near_misses(list(headings.values()), ["weight"])
    nodes = _nodes(features, headings)

    listing = _listing(nodes, wanted)
    unused = _unused(headings)
    if wanted.batteries:
        read = _add_batteries(listing, without_pads(nodes, listing.pads), [headings[name] for name in unused])
        unused = [name for name in unused if name not in read]
    listing.note_unused(unused)
    if others := [name for name in layers if name not in chosen]:
        (listing.notes if layer else listing.assumptions).append(f"layers not used: {', '.join(others)}")
    listing.crs = layers[chosen[0]].crs
    if kind == "GeoJSON" and listing.crs is None and crs is None:  # it is often saved in a projected one all the same
        listing.crs = WGS84
    return listing


def _chosen_layers(kind: str, layers: dict[str, Layer], wanted: str | None) -> list[str]:
    """A KML file's layers are only folders, so by default all of them are read."""
    with_points = [name for name, found in layers.items() if any(feature.points for feature in found.features)]
    if not with_points:
        advice = "mark each node as a waypoint" if kind == "GPX" else "export the nodes as points"
        raise ValueError(f"this {kind} file has no points; {advice}")
    return with_points if kind in ("KML", "KMZ") and wanted is None else [choose_layer(with_points, wanted, "layer")]


def read_layers(kind: str, path: Path, data: bytes, text: str) -> dict[str, Layer]:
    if kind == "GeoJSON":
        content = storage.parse_json(text, path)
        layer = geojson.read(content)
        return {str(content.get("name", path.stem)): layer}
    if kind in ("KML", "KMZ"):
        return markup.read_kml(text if kind == "KML" else formats.only_kml(data))
    return markup.read_gpx(text) if kind == "GPX" else gdal.read(kind, path, data)


def _unused(headings: dict[str, Heading]) -> list[str]:
    """The attributes that give no name, weight or height."""
    first_of_role = {heading.role: name for name, heading in reversed(headings.items())}
    naming = "name" if "name" in first_of_role else "label"
    used = [first_of_role.get(role) for role in (naming, "weight", "height")]
    return [name for name in headings if name not in used]


def _nodes(features: list[Feature], headings: dict[str, Heading]) -> list[_Node]:
    nodes = []
    for number, feature in enumerate(features, 1):
        texts = feature.texts
        by_role = {headings[name].role: text for name, text in reversed(texts.items())}
        name = by_role.get("name", by_role.get("label", ""))
        label = f"feature {number}" + (f" ({name[:40]!r})" if name else "")
        if not feature.points or not all(abs(part) < 1e20 for point in feature.points for part in point[:2]):
            raise ValueError(f"{label} is not a point; delete it, or export only the nodes, as points")
        for attribute, text in texts.items():
            if _OF_A_ZONE.fullmatch(attribute) and read_number(text, ".") != 0:
                raise ValueError(
                    f"{label} has a {attribute[:40]}, so it may be a zone to keep out of, and no node. Delete the "
                    "feature, or if it is a node, rename that attribute"
                )
        nodes += [_Node(point, name, label, texts, by_role) for point in feature.points]
    check_count(len(nodes))
    return nodes


def _listing(nodes: list[_Node], wanted: Wanted) -> Listing:
    x = [node.point[0] for node in nodes]
    y = [node.point[1] for node in nodes]
    listing = Listing("grid", x, y, axes=("easting", "northing"))
    listing.heights = list(map(_height, nodes))
    if any(node.name for node in nodes):
        listing.names = tuple(node.name or f"point {k + 1}" for k, node in enumerate(nodes))
    listing.pads = wanted.pads_among(listing.names, len(nodes))
    is_weighted = any("weight" in node.by_role for node in nodes)
    wanted.check_no_weights(is_weighted)
    if is_weighted:
        listing.weights = list(map(_weight, without_pads(nodes, listing.pads)))
    return listing


def _height(node: _Node) -> float:
    """An attribute goes first, since many programs give a flat map's points the z of 0."""
    _, _, up = node.point
    stated = read_number(node.by_role.get("height", ""), ".")
    height = up if stated is None else stated
    return height if height is not None and abs(height) < 1e20 else nan


def _weight(node: _Node) -> float:
    given = node.by_role.get("weight", "none")
    weight = read_number(given, ".")
    if weight is None or weight <= 0:
        raise ValueError(f"{node.label}: weight must be a positive number, got {given[:40]}")
    return weight


def _add_batteries(listing: Listing, nodes: list[_Node], attributes: list[Heading]) -> list[str]:
    """Returns the attributes that it has read."""
    chosen = {role: attributes[i] for role, i in choose_battery_columns(attributes).items()}
    names = {role: heading.text for role, heading in chosen.items()}
    columns = {role: Cells(chosen[role], [node.texts.get(name, "") for node in nodes]) for role, name in names.items()}
    for name, (_, cells) in zip(names.values(), columns.values(), strict=True):
        for node, cell in zip(nodes, cells, strict=True):
            if "," in cell:
                raise ValueError(f"{node.label}: {name} is {cell[:40]!r}; write it with a decimal point, and no comma")
    listing.batteries, assumed = read_batteries(columns, [node.label for node in nodes], ".")
    listing.assumptions += assumed
    listing.note_batteries(names[role] for role in listing.batteries)
    return list(names.values())
