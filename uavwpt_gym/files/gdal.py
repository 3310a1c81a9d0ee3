"""Shapefiles and GeoPackages, through pyogrio. Their first bytes leave GDAL no other driver to choose."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from uavwpt_gym.files import formats, geojson
from uavwpt_gym.files.listing import Feature, Layer, Shape
from uavwpt_gym.support.checks import MAX_NODES, require

_HARMLESS = "Several features with id|non conformant file extension|Measured|More than one layer"


def read(file: formats.File) -> dict[str, Layer]:
    for module in ("pyogrio", "shapely"):
        require(module, "gis", f"reading a {file.kind}")
    import pyogrio

    layers = {}
    with _path_for(file) as path, _failing_on_warnings(file.kind):
        for number, (name, _) in enumerate(pyogrio.list_layers(path)):
            meta, _, shapes, fields = pyogrio.raw.read(path, layer=number, max_features=MAX_NODES + 1)
            columns = dict(zip(meta["fields"], map(_values, fields, meta["dtypes"]), strict=True))
            features = [
                Feature(_shapes(wkb), {key: values[i] for key, values in columns.items()})
                for i, wkb in enumerate([] if shapes is None else shapes)
            ]
            layers[name] = Layer(features, meta["crs"])
    return layers


def _values(field: np.ndarray, declared: str) -> list[object]:
    """pyogrio turns a column of booleans or whole numbers into floats, if one of them is missing."""
    kind = bool if declared == "bool" else int if declared.startswith("int") else None
    return [None if value != value else kind(value) if kind else value for value in field]


@contextmanager
def _path_for(file: formats.File) -> Iterator[Path]:
    """A Shapefile needs the files beside it. The others need their usual ending."""
    if file.kind == "Shapefile":
        yield file.path.absolute()
        return
    with TemporaryDirectory() as folder:
        path = Path(folder, "site.gpkg" if file.kind == "GeoPackage" else "site.shp.zip")
        path.write_bytes(file.data)
        yield path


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


def _shapes(wkb: bytes | None) -> list[Shape]:
    import shapely

    geometry = shapely.from_wkb(wkb, on_invalid="ignore")
    return geojson.shapes_of({} if geometry is None else dict(geometry.__geo_interface__), None, set())
