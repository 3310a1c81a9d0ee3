"""From a table's text to its header and rows: the delimiter, titles, comments and a row of units."""

import csv
import io
import re
from typing import NamedTuple

from uavwpt_gym._checks import MAX_NODES
from uavwpt_gym.files.headings import Heading, check_headings, is_known_unit, read_heading, read_unit
from uavwpt_gym.files.numerals import is_number

SPACES, WHOLE_LINE = " ", "\0"
_DELIMITERS = (WHOLE_LINE, "\t", ";", ",", "|", SPACES)  # a tie goes to the earlier one
_MAX_TITLE_ROWS = 100
_MAX_ROWS = 2 * MAX_NODES + _MAX_TITLE_ROWS
_MAX_COLUMNS = 1_000
_POSITIONS = ("x", "latitude", "longitude")


class Row(NamedTuple):
    number: int  # the line in the file, from 1
    cells: list[str]  # without the empty ones at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    headings: list[Heading]
    rows: list[Row]
    delimiter: str
    skipped: list[int]  # titles and comments


def without_mark(cell: str) -> str:
    """A coordinate without its degree sign and hemisphere."""
    return re.sub(r"\s?°?\s?[NSEWnsew]?$", "", cell[:100])


def _split(text: str, delimiter: str, limit: int = _MAX_ROWS) -> list[Row]:
    """The rows that are not empty, up to one more than `limit`."""
    if delimiter == SPACES:
        text = re.sub(r"(?<! ) +(?=[(\[])", "", text.replace("\t", " "))  # "x (m)" is one heading
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for raw in reader:
            inside = [part for cell in raw for part in cell.split("\n")[1:]]  # a cell may hold lines, but no rows
            if any(part.count(delimiter) >= len(raw) - 1 for part in inside) or (inside and text.count('"') % 2):
                raise csv.Error("a quotation mark is not closed")
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > _MAX_COLUMNS:
                raise csv.Error(f"it has more than {_MAX_COLUMNS:,} columns, which is the limit")
            if cells:
                rows.append(Row(line, cells))
            if len(rows) > limit:
                break
            line = reader.line_num + 1
    except csv.Error as error:
        if limit == _MAX_ROWS:  # else this is only a trial of the delimiter
            raise ValueError(f"row {line} cannot be read: {error}") from None
    return rows


def _headings(row: Row, delimiter: str) -> list[Heading]:
    hashed = delimiter == SPACES and row.cells[0] == "#"  # as numpy.savetxt writes a header
    return [read_heading(cell) for cell in row.cells[hashed:]]


def _is_node(row: Row, headings: list[Heading]) -> bool:
    places = [row.cell(i) for i, heading in enumerate(headings) if heading.role in _POSITIONS]
    return len(row.cells) <= len(headings) and bool(places) and all(is_number(without_mark(x)) for x in places)


def _find_header(trials: dict[str, list[Row]]) -> tuple[str, int] | None:
    """The delimiter and the index of the row that, as a header, explain most of the rows below it."""
    best, found = (-1, 0, 0), None
    for delimiter, rows in trials.items():
        for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
            headings = _headings(row, delimiter)
            if any(heading.role in _POSITIONS for heading in headings):
                nodes = sum(_is_node(below, headings) for below in rows[index + 1 :])
                if nodes == 0 and (delimiter == SPACES or row.cells[0].startswith("#")):
                    continue  # a title that has the word x in it
                merit = (nodes, sum(heading.role is not None for heading in headings), index)
                if merit > best:
                    best, found = merit, (delimiter, index)
    return found


def _bare_delimiter(trials: dict[str, list[Row]], columns: list[Heading] | None) -> str:
    """Without a header: the delimiter that gives most rows a position."""

    def has_position(row: Row) -> bool:
        return len(row.cells) == len(columns) and _is_node(row, columns) if columns else any(map(is_number, row.cells))

    return max(trials, key=lambda delimiter: sum(map(has_position, trials[delimiter])))


def _is_title(row: Row, columns: list[Heading] | None) -> bool:
    """Text above nameless columns may be a header in unknown words and units, so only `columns` skips it."""
    if row.cells[0].startswith("#"):
        return not (re.fullmatch(r"#\d+", row.cells[0]) and any(map(is_number, row.cells)))
    return columns is not None and not any(re.match(r"[-+.,]?\d", cell) for cell in row.cells)


def _bare_headings(rows: list[Row], delimiter: str, decimal: str | None) -> list[Heading]:
    """Without a header, only positions, with or without names, can be told apart."""
    first = rows[0]
    numeric = [is_number(cell) for cell in first.cells]
    if not any(numeric):
        _check_header(first, _headings(first, delimiter))
    hint = "add a header, or name them with columns='x,offset,weight' or the like (--columns)"
    if sum(numeric) > 1 or len(numeric) > 2:
        raise ValueError(f"row {first.number}: there is no header to say what the {len(numeric)} columns are; {hint}")
    for row in rows if delimiter in (WHOLE_LINE, SPACES) and decimal is None else []:
        if len(row.cells) == 1 and re.search(r"[, ]", row.cells[0]) and is_number(row.cells[0]):
            raise ValueError(
                f"row {row.number}: {row.cells[0]!r} may be one number or two columns; "
                f"for one number pass decimal=',' (--decimal), and for two {hint}"
            )
    return [read_heading("x" if is_numeric else "name") for is_numeric in numeric]


def _check_header(row: Row, headings: list[Heading]) -> None:
    try:
        check_headings(headings)
    except ValueError as error:
        raise ValueError(f"row {row.number}: {error}") from None


def _with_units(headings: list[Heading], row: Row) -> list[Heading] | None:
    """The headings with the units that `row` gives, if it is a row of units."""
    places = [row.cell(i) for i, heading in enumerate(headings) if heading.role in _POSITIONS]
    units = [read_unit(row.cell(i)) for i in range(len(headings))]
    named = all(map(is_known_unit, places)) or all(is_known_unit(unit) for unit in units if unit)
    if not named or any(old.unit and new not in ("", old.unit) for old, new in zip(headings, units, strict=True)):
        return None
    return [old._replace(unit=old.unit or new) for old, new in zip(headings, units, strict=True)]


def _is_comment(row: Row, headings: list[Heading]) -> bool:
    if not row.cells[0].startswith("#") or re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|##+", row.cells[0]):
        return False  # the latter is a spreadsheet's error value
    if not _is_node(row, headings):
        return True
    if not re.fullmatch(r"#\d+", row.cells[0]):
        raise ValueError(f"row {row.number} may be a node or a comment; delete the row, or its leading #")
    return False


def read_grid(text: str, columns: str | None = None, decimal: str | None = None) -> Grid:
    """`columns` names the columns in order, in place of a header; a column to leave out is named `-`."""
    delimiters: tuple[str, ...] = _DELIMITERS
    if declared := re.match(r'"?sep=([^\w\n"])"?\n', text, re.IGNORECASE):  # Excel's own way to name the delimiter
        delimiters, text = (declared[1],), text[declared.end() - 1 :]
    trials = {delimiter: _split(text[:500_000], delimiter, 2 * _MAX_TITLE_ROWS) for delimiter in delimiters}
    given = None if columns is None else [read_heading(word) for word in columns.split(",")]
    header = _find_header(trials)
    delimiter = header[0] if header else _bare_delimiter(trials, given)
    every = _split(text, delimiter)
    if len(every) > _MAX_ROWS:
        raise ValueError(f"it has more than {MAX_NODES:,} nodes, which is the limit")
    if header:
        titles, top, rows = every[: header[1]], every[header[1]], every[header[1] + 1 :]
        headings = given or _headings(top, delimiter)
        if rows and (united := _with_units(headings, rows[0])):
            headings, rows = united, rows[1:]
        for row in titles:
            if len(row.cells) == len(headings) and _is_node(row, headings) and not row.cells[0].startswith("#"):
                raise ValueError(f"row {row.number} looks like a node, but the header is below it, in row {top.number}")
    else:
        first = next((index for index, row in enumerate(every) if not _is_title(row, given)), len(every))
        titles, rows = every[:first], every[first:]
        if not rows:
            raise ValueError("it has no nodes")
        top, headings = rows[0], given or _bare_headings(rows, delimiter, decimal)
    _check_header(top, headings)
    comments = [row.number for row in rows if _is_comment(row, headings)]
    rows = [row for row in rows if row.number not in comments]
    if not rows:
        raise ValueError("it has no nodes below its header")
    return Grid(headings, rows, delimiter, [row.number for row in titles] + comments)
