"""Tells a file's format from its contents, and names those that cannot be read."""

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
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old Office file (.xls or .doc)",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"II*\0": "a TIFF raster",
    b"MM\0*": "a TIFF raster",
    b"\x1f\x8b": "a gzip archive",
    b"7z\xbc\xaf": "a 7z archive",
    b"PAR1": "a Parquet table",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5": "a MATLAB file",
    b"LASF": "a LAS point cloud",
    b"AC10": "a DWG drawing",
    b"fgb\x03": "a FlatGeobuf file",
}
_UNREAD_TEXT = {
    r"(?is)\s*(<\?xml.*?)?<(!doctype html|html|table)": "a web page",
    r"\s*<[?!\w]+[^\n]*>": "XML that is neither KML nor GPX",
    r"(?s)\s*(999\n.*?\n)?\s*0\s*\nSECTION": "a DXF drawing",
    r'QGC WPL|\s*\{[\s\S]*"fileType"\s*:\s*"Plan"': "a MAVLink mission, which is a plan and not a site",
    r"\$G[PNL][A-Z]{3},": "an NMEA log",
    r"(?i)\s*(MULTI)?(POINT|LINESTRING|POLYGON) ?Z? ?\(": "WKT with no header",
    r"\s*(PROJC|GEOGC)R?S\[": "a coordinate system (.prj); give the .shp beside it",
    r'(?s)\s*\{.*"type"\s*:\s*"Topology"': "TopoJSON",
    r'(?s)\s*\{.*"geometryType"\s*:\s*"esri': "Esri JSON",
    r'(?s)\s*\{.*"format"\s*:\s*"uavwpt-(solution|results)"': "a solution or results file, not a site",
}
_YAML_KEY = re.compile(r"""\s*(- +)?["']?[\w .-]+["']?:(\s|$)""")
_YAML_OTHER = re.compile(r"\s*($|#|---|%YAML|-(\s|$))")


def identify(path: Path, data: bytes, encoding: str | None, advice: str) -> tuple[str, str, bool]:
    """The format's name; the text, if it is text; and whether that text's encoding was guessed.

    `advice` is for a format that cannot be read.
    """
    if path.suffix.lower() in (".dbf", ".shx"):
        raise ValueError(f"it seems to be a part of a Shapefile; give {path.stem}.shp")
    if data.startswith(b"PK\x03\x04"):
        return _zipped(data, advice), "", False
    for magic, kind in (_READ | _UNREAD).items():
        if data.startswith(magic) and magic in _READ:
            return kind, "", False
        if data.startswith(magic) and (b"\0" in data or not data.isascii() or magic == b"%PDF"):
            raise ValueError(f"it seems to be {kind}; {advice}")
    text, guessed = storage.decode(data, path, encoding or declared_encoding(data))
    return _text_format(text, path.suffix.lower(), advice), text, guessed


def choose_layer(found: Collection[str], layer: str | None, what: str, advice: str = LAYER_ADVICE) -> str:
    if layer is None and len(found) > 1:
        raise ValueError(f"it has several {what}s: {', '.join(map(repr, found))}; {advice}")
    return one_named(what, next(iter(found)) if layer is None else layer, found)


def declared_encoding(xml: bytes) -> str | None:
    declared = re.match(rb"""<\?xml[^>]*encoding=["']((?i:iso|windows|cp|latin)[\w-]+)""", xml)
    return declared[1].decode() if declared else None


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


def _text_format(text: str, suffix: str, advice: str) -> str:
    head = text[:20_000]
    if head.lstrip().startswith("<") and (root := re.search(r"<(?:\w+:)?(kml|gpx)[\s>]", head)):
        return root[1].upper()
    for pattern, kind in _UNREAD_TEXT.items():
        if re.match(pattern, head):
            raise ValueError(f"it seems to be {kind}; {advice}")
    if suffix == ".toml":
        return "TOML"
    if suffix in (".json", ".geojson") or head.lstrip().startswith("{"):
        geographic = re.search(r'(?i)"type"\s*:\s*"(Feature|(Multi)?(Point|LineString|Polygon)|GeometryCol)', text)
        return "GeoJSON" if geographic or suffix == ".geojson" else "JSON"
    if re.search(r"(?im)^\s*(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE\s*:)", head):
        return "TSPLIB"
    if _is_yaml(head, suffix):
        raise ValueError(f"it seems to be YAML, which is not read; {advice}")
    return "table"


def _is_yaml(head: str, suffix: str) -> bool:
    """A table's title may look like a key, but its rows do not."""
    lines = head.splitlines()[:200]
    has_a_key = any(map(_YAML_KEY.match, lines))
    all_lines_fit = all(_YAML_KEY.match(line) or _YAML_OTHER.match(line) for line in lines)
    if suffix in (".yaml", ".yml"):
        return has_a_key or all_lines_fit
    return has_a_key and all_lines_fit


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
    return storage.decode(content, name, declared_encoding(content))[0]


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
