"""A table in a workbook, as the text that its cells show. A number keeps all its digits."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from decimal import Decimal
from enum import Enum
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

from uavwpt_gym.files.formats import LAYER_ADVICE, File, choose_layer
from uavwpt_gym.files.grid import MAX_COLUMNS, TOO_MANY_ROWS
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.support.checks import MAX_NODES, require
from uavwpt_gym.support.text import one_line

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

Kind = Enum("Kind", ["TEXT", "NUMBER", "OTHER", "NO_VALUE"])  # the last is that of a formula
_A_TIME = "a date or a time"
_IN_PARTS = "a number shown in parts"

_FORMAT_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|(?i:general)|[eE][-+]|.')
_DIGITS = re.compile(r"[0#?.,@]|(?i:general)|[eE][-+]")
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office", "text")
)


class Cell(NamedTuple):
    row: int  # from 1
    column: int
    kind: Kind
    text: str

    @property
    def address(self) -> str:
        letters = ""
        number = self.column
        while number:
            number, letter = divmod(number - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row}"


def _number(value: float, before: str, after: str, power_of_ten: int = 0) -> tuple[Kind, str]:
    """Between the words of its format, such as a unit. It has its own sign, whatever stands for that there."""
    digits = f"{Decimal(f'{value:.15g}' if power_of_ten else repr(value)).scaleb(power_of_ten).normalize():f}"
    before, after = (words.strip("-−+() \u00a0") for words in (before, after))
    return Kind.NUMBER, f"{before}{digits}{after}"


def read_xlsx(file: File) -> dict[str, Iterator[Cell]]:
    """Each sheet's cells, by its name."""
    require("openpyxl", "gis", "reading xlsx")
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that it does not keep
        values = load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
        formulas = load_workbook(io.BytesIO(file.data), read_only=True)
    is_uncalculated = 'fullCalcOnLoad="1"' in file.text  # a formula then stores 0
    for sheet in (*values.worksheets, *formulas.worksheets):
        sheet.reset_dimensions()  # which some programs state wrongly
    return {sheet.title: _xlsx_cells(sheet, formulas[sheet.title], is_uncalculated) for sheet in values.worksheets}


def _xlsx_cells(
    values: Iterable[Iterable["ReadOnlyCell"]], formulas: Iterable[Iterable["ReadOnlyCell"]], is_uncalculated: bool
) -> Iterator[Cell]:
    for row, same_row in zip(values, formulas, strict=True):
        for cell, as_typed in zip(row, same_row, strict=True):
            lacks_a_value = (cell.value is None and cell.data_type != "str") or (is_uncalculated and cell.value == 0)
            if as_typed.data_type == "f" and lacks_a_value:
                yield Cell(cell.row, cell.column, Kind.NO_VALUE, "")
            elif cell.value is not None and str(cell.value).strip():
                yield Cell(cell.row, cell.column, *_xlsx_content(cell))


def _xlsx_content(cell: "ReadOnlyCell") -> tuple[Kind, str]:
    if cell.data_type in ("b", "e"):
        return Kind.OTHER, str(cell.value).upper()
    if isinstance(cell.value, str):
        return Kind.TEXT, cell.value
    return _formatted(cell.value, cell.number_format) if isinstance(cell.value, int | float) else (Kind.OTHER, _A_TIME)


def _formatted(value: float, number_format: str) -> tuple[Kind, str]:
    """A format has up to four sections, of which the second is for negative numbers."""
    sections: list[list[str]] = [[]]
    for token in _FORMAT_TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        elif token.startswith("[$"):  # a currency or a unit, and perhaps its language
            sections[-1] += re.findall(r"^[^-]+", token[2:-1])
        elif token[0] not in "[_*":  # a colour or a padding
            sections[-1].append(token)
    tokens = sections[1] if value < 0 and len(sections) > 1 else sections[0]
    places = [i for i, token in enumerate(tokens) if _DIGITS.fullmatch(token)]
    if not places or re.search(r"\[[<>=]", number_format):  # with a condition, any section may be the one shown
        return _number(value, "", "")
    words = [token.strip('"').removeprefix("\\") for token in tokens]
    first, last = places[0], places[-1] + 1
    if not all(_DIGITS.fullmatch(word) or word in " '/" for word in words[first:last]):
        return Kind.OTHER, _IN_PARTS
    pattern = "".join(words[first:last])
    thousands = len(pattern) - len(pattern.rstrip(","))  # each comma at the end divides by 1,000
    return _number(value, "".join(words[:first]), "".join(words[last:]), 2 * tokens.count("%") - 3 * thousands)


def read_ods(file: File) -> dict[str, Iterator[Cell]]:
    """Likewise. The file holds both each cell's value and the text that it shows."""
    root = ElementTree.fromstring(file.text)
    return {sheet.get(f"{_TABLE}name", ""): _ods_cells(sheet) for sheet in root.iter(f"{_TABLE}table")}


def _ods_cells(sheet: ElementTree.Element) -> Iterator[Cell]:
    for rows, row in _repeated(sheet.iter(f"{_TABLE}table-row"), "rows"):
        filled = [(columns, content) for columns, cell in _repeated(row, "columns") if (content := _ods_content(cell))]
        for number in rows if filled else ():
            yield from (Cell(number, column, *content) for columns, content in filled for column in columns)


def _repeated(elements: Iterable[ElementTree.Element], what: str) -> Iterator[tuple[range, ElementTree.Element]]:
    """Each with the numbers of the rows or columns that it stands for."""
    first = 1
    for element in elements:
        count = max(int(element.get(f"{_TABLE}number-{what}-repeated", 1)), 1)
        yield range(first, first + count), element
        first += count


def _ods_content(cell: ElementTree.Element) -> tuple[Kind, str] | None:
    kind = cell.get(f"{_OFFICE}value-type")
    lines = ["".join(line.itertext()) for line in cell.findall(f"{_TEXT}p")]
    shown = " ".join(lines).strip() or cell.get(f"{_OFFICE}string-value", "")
    if kind in ("float", "currency", "percentage"):
        value = float(cell.attrib[f"{_OFFICE}value"])
        return _number(value, "", "%", 2) if kind == "percentage" else _as_shown(value, shown)
    if kind in ("boolean", "date", "time"):
        return Kind.OTHER, shown.upper() if kind == "boolean" else _A_TIME
    if kind is None and not lines and f"{_TABLE}formula" in cell.attrib:
        return Kind.NO_VALUE, ""
    return (Kind.TEXT, shown) if shown else None


def _as_shown(value: float, shown: str) -> tuple[Kind, str]:
    """The digits that are shown must be the value's own, rounded."""
    if not any(map(str.isdigit, shown)):
        return _number(value, "", "")
    found = re.fullmatch(r"([^\d.,]*)([\d.,][\d.,\s'’]*(?:[eE][-+]?\d+)?)(\D*)", shown[:100])
    readings = [read_number(found[2], mark) for mark in ".,"] if found else []
    if not found or not any(one is not None and abs(one - abs(value)) <= 0.5 + 0.05 * abs(value) for one in readings):
        return Kind.OTHER, _IN_PARTS
    return _number(value, found[1], found[3])


SPREADSHEETS = {"xlsx": read_xlsx, "ods": read_ods}
_MAX_SHEET_ROWS = 3 * MAX_NODES


def read_sheet(file: File, layer: str | None, decimal: str | None, advice: str = LAYER_ADVICE) -> tuple[str, list[str]]:
    """A worksheet as a table's text, and a note of the others. Numbers get the `decimal` mark, if one is given."""
    try:
        sheets = {name: (next(cells, None), cells) for name, cells in SPREADSHEETS[file.kind](file).items()}
        filled = {name: (first, others) for name, (first, others) in sheets.items() if first}
        if not filled:
            raise ValueError("every sheet is empty")
        first, others = filled.pop(choose_layer(filled, layer, "sheet", advice))
        rows = _rows(chain([first], others), decimal or ".")
    except (SyntaxError, KeyError, OSError) as error:  # SyntaxError: of XML
        raise ValueError(f"it is not valid {file.kind}: {error}") from None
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
