"""Shapefiles and GeoPackages, through pyogrio. Their first bytes leave GDAL no other driver to choose."""

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from uavwpt_gym.sites.formats import archives
from uavwpt_gym.sites.formats.features import Feature, Layer, Point
from uavwpt_gym.support.checks import MAX_NODES
from uavwpt_gym.support.extras import require

_POINT, _COLLECTIONS = 1, (4, 7)  # WKB's types: Point; MultiPoint and GeometryCollection
_WITH_HEIGHT = 0x80000000  # a flag on those types
_HARMLESS = "Several features with id|non conformant file extension|Measured|More than one layer"


def read(kind: str, path: Path, data: bytes) -> dict[str, Layer]:
    require("pyogrio", "gis", f"reading a {kind}")
    import pyogrio

    layers = {}
    with _file_for(kind, path, data) as file, _failing_on_warnings(kind):
        for number, (name, _) in enumerate(pyogrio.list_layers(file)):
            meta, _, shapes, fields = pyogrio.raw.read(file, layer=number, max_features=MAX_NODES + 1)
            columns = dict(zip(meta["fields"], map(_values, fields, meta["dtypes"]), strict=True))
            features = [
                Feature(_points(wkb)[0] if wkb else [], {key: values[i] for key, values in columns.items()})
                for i, wkb in enumerate([] if shapes is None else shapes)
            ]
            layers[name] = Layer(features, meta["crs"])
    return layers


def _values(field: np.ndarray, declared: str) -> list[object]:
    """pyogrio turns a column of booleans or whole numbers into floats, if one of them is missing."""
    kind = bool if declared == "bool" else int if declared.startswith("int") else None
    return [None if value != value else kind(value) if kind else value for value in field]


@contextmanager
def _file_for(kind: str, path: Path, data: bytes) -> Iterator[Path]:
    """A Shapefile needs the files beside it. The others need their usual ending."""
    if kind == "Shapefile":
        yield path.absolute()
        return
    with TemporaryDirectory() as folder:
        file = Path(folder, "site.gpkg" if kind == "GeoPackage" else "site.shp.zip")
        file.write_bytes(data if kind == "GeoPackage" else archives.without_folders(data))
        yield file


@contextmanager
def _failing_on_warnings(kind: str) -> Iterator[None]:
    """GDAL reads on past what it cannot parse, with only a warning."""
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            yield
        for warning in said:
            if warning.category is RuntimeWarning and not re.search(_HARMLESS, str(warning.message)):
                raise DataLayerError(warning.message)
    except (DataSourceError, DataLayerError) as error:
        cause = re.sub(r"\S*site\.\w+'?", "it", str(error)).split("; It might help")[0]
        raise ValueError(f"it is no valid {kind}: {cause}") from None


def _points(wkb: bytes, at: int = 0) -> tuple[list[Point], int]:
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
