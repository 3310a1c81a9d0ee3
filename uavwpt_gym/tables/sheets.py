"""A table in a workbook."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager

from uavwpt_gym.support import gdal
from uavwpt_gym.support.checks import MAX_NODES
from uavwpt_gym.tables.grid import TOO_MANY_ROWS

_MAX_SHEET_ROWS = 3 * MAX_NODES


def read_sheet(kind: str, data: bytes, layer: str | None, advice: str = gdal.LAYER_ADVICE) -> tuple[str, list[str]]:
    """A worksheet as a table's text, and a note of the others."""
    sheets = {}
    with gdal.opened(kind, data) as (pyogrio, file), _as_plain_text(kind):
        for name, _ in pyogrio.list_layers(file):
            rows = list(zip(*pyogrio.raw.read(file, layer=name, max_features=_MAX_SHEET_ROWS)[3], strict=True))
            if any(map(any, rows)):
                sheets[name] = rows
    if not sheets:
        raise ValueError("every sheet is empty")
    chosen = gdal.choose_layer(sheets, layer, "sheet", advice)
    text = io.StringIO()
    if len(sheets[chosen]) == _MAX_SHEET_ROWS:
        raise ValueError(TOO_MANY_ROWS)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(sheets.pop(chosen))
    return text.getvalue(), [f"sheets not used: {', '.join(sheets)}"] * bool(sheets)


@contextmanager
def _as_plain_text(kind: str) -> Iterator[None]:
    """Have GDAL take no row for a header. Given when a file is opened, these would hold for its first sheet alone."""
    import pyogrio

    options = {f"OGR_{kind.upper()}_HEADERS": "DISABLE", f"OGR_{kind.upper()}_FIELD_TYPES": "STRING"}
    usual = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(usual)
