"""Zip archives of GIS files. GDAL would read only their first KML file, and no Shapefile inside a folder."""

import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from uavwpt_gym.support import storage
from uavwpt_gym.support.formats import declared_encoding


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
