"""A table in a workbook, as the text that its cells show. A number keeps all its digits."""

import csv
import io
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain

from uavwpt_gym.support.checks import MAX_NODES
from uavwpt_gym.support.formats import LAYER_ADVICE, choose_layer
from uavwpt_gym.support.text import one_line
from uavwpt_gym.tables import workbooks
from uavwpt_gym.tables.grid import MAX_COLUMNS, TOO_MANY_ROWS
from uavwpt_gym.tables.workbooks import Cell, Kind

SPREADSHEETS = {"xlsx": workbooks.read_xlsx, "ods": workbooks.read_ods}
_MAX_SHEET_ROWS = 3 * MAX_NODES


def read_sheet(
    kind: str, data: bytes, layer: str | None, decimal: str | None, advice: str = LAYER_ADVICE
) -> tuple[str, list[str]]:
    """A worksheet as a table's text, and a note of the others. Numbers get the `decimal` mark, if one is given."""
    try:
        sheets = {name: (next(cells, None), cells) for name, cells in SPREADSHEETS[kind](data).items()}
        filled = {name: (first, others) for name, (first, others) in sheets.items() if first}
        if not filled:
            raise ValueError("every sheet is empty")
        first, others = filled.pop(choose_layer(filled, layer, "sheet", advice))
        rows = _rows(chain([first], others), decimal or ".")
    except (zipfile.BadZipFile, zlib.error, SyntaxError, KeyError, OSError, EOFError) as error:  # SyntaxError: of XML
        raise ValueError(f"it is not valid {kind}: {error}") from None
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue(), [f"sheets not used: {', '.join(filled)}"] * bool(filled)


def _rows(cells: Iterator[Cell], mark: str) -> list[list[str]]:
    rows: list[list[str]] = []
    for cell in cells:
        if cell.row > _MAX_SHEET_ROWS:
            raise ValueError(TOO_MANY_ROWS)
        if cell.column > MAX_COLUMNS:
            raise ValueError(f"it has more than {MAX_COLUMNS:,} columns, which is the limit")
        rows += [[] for _ in range(cell.row - len(rows))]
        row = rows[cell.row - 1]
        row += [""] * (cell.column - len(row))
        row[cell.column - 1] = _text_of(cell, mark)
    return rows


def _text_of(cell: Cell, mark: str) -> str:
    """What is neither text nor a number gets its address. So any column that needs a number refuses it by that."""
    if cell.kind is Kind.NO_VALUE:
        raise ValueError(
            f"cell {cell.address} has a formula, but the file does not store its value; open the file in a "
            "spreadsheet, recalculate it, and save it again"
        )
    if cell.kind is Kind.NUMBER:
        return cell.text.replace(".", mark)
    return one_line(cell.text) if cell.kind is Kind.TEXT else f"cell {cell.address}: {cell.text}"
