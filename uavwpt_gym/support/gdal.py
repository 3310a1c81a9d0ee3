"""Opening GIS files and workbooks, through pyogrio."""

import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from uavwpt_gym.support.checks import one_named
from uavwpt_gym.support.extras import require

SPREADSHEETS = ("xlsx", "ods")
FORMATS = {kind: kind.lower() for kind in ("GeoJSON", "KML", "KMZ", "GPX", *SPREADSHEETS)}  # and their endings
FORMATS |= {"Shapefile": "shp", "zipped Shapefile": "shp.zip", "GeoPackage": "gpkg"}
LAYER_ADVICE = "name one with --layer (layer=)"
_HARMLESS = "Several features with id|non conformant file extension|Measured|More than one layer"


@contextmanager
def opened(kind: str, source: Path | bytes) -> Iterator[tuple[ModuleType, Path]]:
    """pyogrio, and a file that it knows by its ending. GDAL reads on past what it cannot parse, with a warning;
    here that is an error.
    """
    require("pyogrio", "gis", f"reading {kind}")
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings(record=True) as said, TemporaryDirectory() as folder:
            warnings.simplefilter("always")
            file = source if isinstance(source, Path) else Path(folder, f"site.{FORMATS[kind]}")
            if isinstance(source, bytes):
                file.write_bytes(source)
            yield pyogrio, file
        for warning in said:
            if warning.category is RuntimeWarning and not re.search(_HARMLESS, str(warning.message)):
                raise DataLayerError(warning.message)
    except (DataSourceError, DataLayerError) as error:
        cause = re.sub(r"\S*site\.\w+'?", "it", str(error)).split("; It might help")[0]
        raise ValueError(f"it is not valid {kind}: {cause}") from None


def choose_layer(found: Collection[str], layer: str | None, what: str, advice: str = LAYER_ADVICE) -> str:
    if layer is None and len(found) > 1:
        raise ValueError(f"it has several {what}s: {', '.join(map(repr, found))}; {advice}")
    return one_named(what, next(iter(found)) if layer is None else layer, found)
