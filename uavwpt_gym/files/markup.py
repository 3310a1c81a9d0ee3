"""KML and GPX. GDAL chooses its driver by a file's text, and some drivers fetch whatever that names."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from uavwpt_gym.files.listing import WGS84, Feature, Layer, Point, Shape
from uavwpt_gym.support.types import Plain

_OTHER_SHAPES = {"Model", "Track", "MultiTrack"}


def read_kml(text: str) -> dict[str, Layer]:
    """A layer for each folder."""
    root = _parsed(text, "KML")
    if root.find(".//NetworkLink") is not None:
        raise ValueError("it links to other files (NetworkLink), which may hold nodes; save the places themselves")
    layers: dict[str, Layer] = {}
    for folder in root.iter():
        if placemarks := folder.findall("Placemark"):
            name = folder.findtext("name", "").strip() or folder.tag
            layers.setdefault(name, Layer([], WGS84)).features.extend(map(_placemark, placemarks))
    return layers


def _placemark(mark: Element) -> Feature:
    attributes: Plain = {key: mark.findtext(key) for key in ("name", "description")}
    attributes |= {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
    attributes |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    return Feature(list(_kml_shapes(mark)), attributes)


def _kml_shapes(parent: Element) -> Iterator[Shape]:
    for part in parent:
        if part.tag == "Point":
            yield Shape("point", [[_kml_point(part.findtext("coordinates", ""))]])
        elif part.tag in ("LineString", "LinearRing"):
            yield Shape("line", [_kml_line(part)])
        elif part.tag == "Polygon":
            rings = part.findall("outerBoundaryIs/LinearRing") + part.findall("innerBoundaryIs/LinearRing")
            yield Shape("area", list(map(_kml_line, rings)))
        elif part.tag in _OTHER_SHAPES:
            yield Shape("other", [])
        elif part.tag == "MultiGeometry":
            yield from _kml_shapes(part)


def _kml_line(line: Element) -> list[Point]:
    parts = line.findtext("coordinates", "").split(",")
    return list(map(_kml_point, ",".join(part.strip() for part in parts).split()))


def _kml_point(text: str) -> Point:
    parts = text.split(",")
    east, north, *up = map(_number, parts if len(parts) in (2, 3) else [text, ""])
    return east, north, up[0] if up else None


def read_gpx(text: str) -> dict[str, Layer]:
    root = _parsed(text, "GPX")
    return {
        "waypoints": Layer(list(map(_waypoint, root.findall("wpt"))), WGS84),
        "routes": Layer([_gpx_line(route, "rtept") for route in root.findall("rte")], WGS84),
        "tracks": Layer([_gpx_line(track, "trkpt") for track in root.findall("trk/trkseg")], WGS84),
    }


def _waypoint(mark: Element) -> Feature:
    attributes: Plain = {}
    for part in mark.iterfind(".//*"):  # those of its extensions too
        attributes.setdefault(part.tag, part.text)
    return Feature([Shape("point", [[_gpx_point(mark)]])], attributes)


def _gpx_line(line: Element, tag: str) -> Feature:
    return Feature([Shape("line", [list(map(_gpx_point, line.findall(tag)))])], {"name": line.findtext("name")})


def _gpx_point(mark: Element) -> Point:
    north, east = (_number(mark.get(axis, "")) for axis in ("lat", "lon"))
    return east, north, None


def _number(text: str) -> float:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text.strip()[:100]):
        raise ValueError(
            f"the coordinate {text.strip()[:40]!r} is no plain number; write decimal degrees with a point, "
            "and not a comma"
        )
    return float(text)


def _parsed(text: str, kind: str) -> Element:
    """Tags lose their prefixes, which some programs never declare."""
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"it is not valid {kind}: {error}") from None
    return builder.close()
