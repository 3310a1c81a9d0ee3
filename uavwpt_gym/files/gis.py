"""The nodes among a GIS file's features."""

import re

from uavwpt_gym.files import gdal, geojson, markup
from uavwpt_gym.files.attributes import Attributes, Cells, numeric_roles
from uavwpt_gym.files.formats import File, choose_layer
from uavwpt_gym.files.headings import Heading, check_near_misses, read_heading
from uavwpt_gym.files.listing import WGS84, Feature, Layer, Listing
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import MAGNITUDE, check_count

KINDS = ("GeoJSON", "KML", "GPX", "Shapefile", "zipped Shapefile", "GeoPackage")
_OF_A_ZONE = re.compile(r"(?i)[\W_]*(m|circle|zone|buffer)?[\W_]*radius([\W_].*|m|meters|metres)?|geofence.*")


def read_points(file: File, layer: str | None, crs: str | None, batteries: bool) -> Listing:
    layers = {name: found for name, found in read_layers(file).items() if found.features}
    chosen = _chosen_layers(file.kind, layers, layer)
    listing = _listing([feature for name in chosen for feature in layers[name].features])
    _check_no_comma(listing.attributes, batteries)
    if others := [name for name in layers if name not in chosen]:
        (listing.notes if layer else listing.assumptions).append(f"layers not used: {', '.join(others)}")
    listing.crs = layers[chosen[0]].crs
    if file.kind == "GeoJSON" and listing.crs is None and crs is None:  # it is often projected all the same
        listing.crs = WGS84
    return listing


def _chosen_layers(kind: str, layers: dict[str, Layer], wanted: str | None) -> list[str]:
    """A KML file's layers are only folders, so by default all of them are read."""
    with_points = [name for name, found in layers.items() if any(feature.points for feature in found.features)]
    if not with_points:
        advice = "mark each node as a waypoint" if kind == "GPX" else "export the nodes as points"
        raise ValueError(f"this {kind} file has no points; {advice}")
    return with_points if kind == "KML" and wanted is None else [choose_layer(with_points, wanted, "layer")]


def read_layers(file: File) -> dict[str, Layer]:
    if file.kind == "GeoJSON":
        content = storage.parse_json(file.text, file.path)
        layer = geojson.read(content)
        return {str(content.get("name", file.path.stem)): layer}
    if file.kind == "KML":
        return markup.read_kml(file.text)
    return markup.read_gpx(file.text) if file.kind == "GPX" else gdal.read(file)


def _listing(features: list[Feature]) -> Listing:
    check_count(sum(len(feature.points) or 1 for feature in features))
    points, labels, rows = [], [], []
    for number, feature in enumerate(features, 1):
        label = f"feature {number} ({feature.name!r})" if feature.name else f"feature {number}"
        _check_is_a_node(feature, label)
        points += feature.points
        labels += [label] * len(feature.points)
        rows += [feature.texts] * len(feature.points)
    headings = list(map(read_heading, dict.fromkeys(name for row in rows for name in row)))
    check_near_misses(headings, ["weight"])
    columns = [Cells(heading, [row.get(heading.text, "") for row in rows]) for heading in headings]
    x, y, z = zip(*points, strict=True)
    # An attribute's height goes before z, since many programs give a flat map's points the z of 0.
    columns.append(Cells(Heading("height", "m", "", exact=False), list(map(str, z))))
    return Listing("grid", list(x), list(y), Attributes(labels, columns), axes=("easting", "northing"))


def _check_is_a_node(feature: Feature, label: str) -> None:
    if not feature.points or not all(abs(part) < MAGNITUDE for point in feature.points for part in point[:2]):
        raise ValueError(f"{label} is not a point; delete it, or export only the nodes, as points")
    for attribute, text in feature.texts.items():
        if _OF_A_ZONE.fullmatch(attribute) and read_number(text, ".") != 0:
            raise ValueError(
                f"{label} has a {attribute[:40]}, so it may be a zone to keep out of, and no node. Delete the "
                "feature, or if it is a node, rename that attribute"
            )


def _check_no_comma(attributes: Attributes, batteries: bool) -> None:
    for heading, texts in attributes.filled(*numeric_roles(batteries)):
        for label, text in zip(attributes.labels, texts, strict=True):
            if "," in text:
                raise ValueError(
                    f"{label}: {heading.text} is {text[:40]!r}; write it with a decimal point, and no comma"
                )
