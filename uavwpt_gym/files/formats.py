"""Tells a file's format, and unpacks archives. GDAL would read only their first KML file, and nothing in a folder."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import one_named

MAX_FILE_BYTES = 5 * storage.MEGABYTE
MAX_UNPACKED_BYTES = 50 * storage.MEGABYTE
LAYER_ADVICE = "name one with --layer (layer=)"
_READ = {b"SQLite format 3\0": "GeoPackage", b"\0\0\x27\x0a": "Shapefile"}
_IN_ZIP = {"xl/workbook.xml": "xlsx", "content.xml": "ods", ".kml": "KML", ".shp": "zipped Shapefile"}
_OTHER_FORMATS = (".xls", ".pdf", ".dxf", ".dbf", ".shx", ".prj", ".html", ".yaml", ".yml", ".plan", ".waypoints")


class File(NamedTuple):
    path: Path
    kind: str  # its format's name
    data: bytes
    text: str = ""  # of an archive, that of its main file


def read_file(path: Path, encoding: str | None, advice: str, limit: int = MAX_FILE_BYTES) -> File:
    """`advice` lists the formats that are read."""
    data = storage.read_bytes(path, limit)
    suffix = path.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise ValueError(f"a {suffix} file is not read; {advice}")
    if data.startswith(b"PK\x03\x04"):
        return _in_archive(path, data, advice)
    for magic, kind in _READ.items():
        if data.startswith(magic):
            return File(path, kind, data)
    text = storage.decode(data, path, encoding, advice)
    return File(path, _text_format(text, suffix), data, text)


def choose_layer(found: Collection[str], layer: str | None, what: str, advice: str = LAYER_ADVICE) -> str:
    if layer is None and len(found) > 1:
        raise ValueError(f"it has several {what}s: {', '.join(map(repr, found))}; {advice}")
    return one_named(what, next(iter(found)) if layer is None else layer, found)


def _text_format(text: str, suffix: str) -> str:
    head = text[:20_000]
    if head.lstrip().startswith("<") and (root := re.search(r"<(?:\w+:)?(kml|gpx)[\s>]", head)):
        return root[1].upper()
    if suffix == ".toml":
        return "TOML"
    if suffix in (".json", ".geojson") or head.lstrip().startswith("{"):
        geographic = re.search(r'(?i)"type"\s*:\s*"(Feature|(Multi)?(Point|LineString|Polygon)|GeometryCol)', text)
        return "GeoJSON" if geographic or suffix == ".geojson" else "JSON"
    return "TSPLIB" if re.search(r"(?im)^\s*(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE\s*:)", head) else "table"


def _in_archive(path: Path, data: bytes, advice: str) -> File:
    members = _unpacked(data)
    found = [(kind, name) for ending, kind in _IN_ZIP.items() for name in members if name.lower().endswith(ending)]
    if not found:
        raise ValueError(f"it seems to be a zip archive of other files; unpack it, or {advice}")
    kind, name = min(found, key=lambda one: len(one[1]))  # the charts in an ods file have a content.xml too
    if any(other != kind for other, _ in found) or (kind == "KML" and len(found) > 1):
        names = ", ".join(name for _, name in found[:5])
        raise ValueError(f"it holds several files ({names}); unpack it and give one, or save all the places in one")
    if kind == "zipped Shapefile":
        return File(path, kind, _without_folders(members))
    return File(path, kind, data, storage.decode(members[name], name))


def _unpacked(data: bytes) -> dict[str, bytes]:
    """Without the hidden files that macOS adds."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES / storage.MEGABYTE:g} MB")
            names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
            return {name: archive.read(name) for name in names}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, UnicodeDecodeError) as error:
        raise ValueError(f"it is not a text file, and seems to be a damaged zip archive or workbook: {error}") from None


def _without_folders(members: dict[str, bytes]) -> bytes:
    shapes = [PurePosixPath(name) for name in members if name.lower().endswith(".shp")]
    if len({shape.name for shape in shapes}) < len(shapes):
        raise ValueError("it holds Shapefiles of one name in several folders; unpack it and give one of them")
    stems = {shape.with_suffix("") for shape in shapes}
    flat = io.BytesIO()
    with zipfile.ZipFile(flat, "w") as archive:
        for name, content in members.items():
            if PurePosixPath(name).with_suffix("") in stems:
                archive.writestr(PurePosixPath(name).name, content)
    return flat.getvalue()
