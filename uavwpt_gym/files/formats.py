"""Tells a file's format, and unpacks archives. GDAL would read only their first KML file, and nothing in a folder."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import one_named

MAX_UNPACKED_BYTES = 50 * storage.MEGABYTE
LAYER_ADVICE = "name one with --layer (layer=)"
_READ = {b"SQLite format 3\0": "GeoPackage", b"\0\0\x27\x0a": "Shapefile"}
_IN_ZIP = {"xl/workbook.xml": "xlsx", "content.xml": "ods", ".kml": "KMZ", ".shp": "zipped Shapefile"}
_OTHER_FORMATS = (".xls", ".pdf", ".dxf", ".dbf", ".shx", ".prj", ".html", ".yaml", ".yml", ".plan", ".waypoints")


def identify(path: Path, data: bytes, encoding: str | None, advice: str) -> tuple[str, str]:
    """The format's name, and the text if it is text. `advice` lists the formats that are read."""
    suffix = path.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise ValueError(f"a {suffix} file is not read; {advice}")
    if data.startswith(b"PK\x03\x04"):
        return _zipped(data, advice), ""
    for magic, kind in _READ.items():
        if data.startswith(magic):
            return kind, ""
    text = storage.decode(data, path, encoding, advice)
    return _text_format(text, suffix), text


def choose_layer(found: Collection[str], layer: str | None, what: str, advice: str = LAYER_ADVICE) -> str:
    if layer is None and len(found) > 1:
        raise ValueError(f"it has several {what}s: {', '.join(map(repr, found))}; {advice}")
    return one_named(what, next(iter(found)) if layer is None else layer, found)


def _zipped(data: bytes, advice: str) -> str:
    try:
        entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        raise ValueError("it is not a text file, and seems to be a damaged zip archive or workbook") from None
    if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES / storage.MEGABYTE:g} MB")
    names = [entry.filename.lower() for entry in entries]
    kinds = [kind for ending, kind in _IN_ZIP.items() if any(name.endswith(ending) for name in names)]
    if len(kinds) > 1:
        raise ValueError(f"it holds both {kinds[0]} and {kinds[1]} files; unpack it and give one of them")
    if kinds:
        return kinds[0]
    raise ValueError(f"it seems to be a zip archive of other files; unpack it, or {advice}")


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


def _members(data: bytes) -> dict[str, bytes]:
    """Without the hidden files that macOS adds."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
            return {name: archive.read(name) for name in names}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise ValueError(f"the archive cannot be unpacked: {error}") from None


def only_kml(data: bytes) -> str:
    files = {name: content for name, content in _members(data).items() if name.lower().endswith(".kml")}
    if len(files) != 1:
        raise ValueError(
            f"it holds {len(files)} KML files ({', '.join(list(files)[:5])}); unpack it and give one of them, "
            "or save all the places in one"
        )
    ((name, content),) = files.items()
    return storage.decode(content, name)


def without_folders(data: bytes) -> bytes:
    members = _members(data)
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
