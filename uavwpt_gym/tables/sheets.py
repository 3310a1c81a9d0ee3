"""A table in a workbook."""

import csv
import io

from uavwpt_gym.support import gdal
from uavwpt_gym.support.checks import MAX_NODES, check_count

_MAX_SHEET_ROWS = 3 * MAX_NODES


def read_sheet(kind: str, data: bytes, layer: str | None) -> tuple[str, list[str]]:
    """A worksheet as a table's text, and a note of the others."""
    sheets = {}
    with gdal.opened(kind, data) as (pyogrio, file):
        for name, _ in pyogrio.list_layers(file):
            options = {"HEADERS": "DISABLE", "FIELD_TYPES": "STRING", "max_features": _MAX_SHEET_ROWS}
            rows = list(zip(*pyogrio.raw.read(file, layer=name, **options)[3], strict=True))
            if any(map(any, rows)):
                sheets[name] = rows
    if not sheets:
        raise ValueError("it has no nodes: every sheet is empty")
    chosen = gdal.choose_layer(sheets, layer, "sheet")
    text = io.StringIO()
    check_count(len(sheets[chosen]) * (len(sheets[chosen]) == _MAX_SHEET_ROWS))
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(sheets.pop(chosen))
    return text.getvalue(), [f"sheets not used: {', '.join(sheets)}"] * bool(sheets)
