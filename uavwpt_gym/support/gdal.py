"""Opening GIS files and workbooks, through pyogrio."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from uavwpt_gym.support.checks import one_named
from uavwpt_gym.support.extras import require

SPREADSHEETS = ("xlsx", "ods")
FORMATS = {kind: kind.lower() for kind in ("GeoJSON", "KML", "KMZ", "GPX", *SPREADSHEETS)}  # and their endings
FORMATS |= {"Shapefile": "shp", "zipped Shapefile": "shp.zip", "GeoPackage": "gpkg"}
LAYER_ADVICE = "name one with --layer (layer=)"
_HARMLESS = "Several features with id|non conformant file extension|Measured|More than one layer"


@contextmanager
def opened(kind: str, source: Path | bytes) -> Iterator[tuple[Any, Path]]:
    """pyogrio, and a file that it knows by its ending. GDAL reads on past what it cannot parse, with a warning;
    here that is an error.
    """
    require("pyogrio", "gis", f"reading {kind}")
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings(record=True) as said, TemporaryDirectory() as folder:
            warnings.simplefilter("always")
            if isinstance(data := source, bytes):
                (source := Path(folder, f"site.{FORMATS[kind]}")).write_bytes(data)
            assert isinstance(source, Path)
            yield pyogrio, source
        for warning in said:
            if warning.category is RuntimeWarning and not re.search(_HARMLESS, str(warning.message)):
                raise DataLayerError(warning.message)
    except (DataSourceError, DataLayerError) as error:
        cause = re.sub(r"\S*site\.\w+'?", "it", str(error)).split("; It might help")[0]
        raise ValueError(f"it is not valid {kind}: {cause}") from None


def choose_layer(found: dict[str, Any], layer: str | None, what: str, advice: str = LAYER_ADVICE) -> str:
    if layer is None and len(found) > 1:
        raise ValueError(f"it has several {what}s: {', '.join(map(repr, found))}; {advice}")
    return one_named(what, next(iter(found)) if layer is None else layer, found)
