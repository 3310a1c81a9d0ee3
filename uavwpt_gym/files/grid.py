"""From a table's text to its header and rows: the delimiter, titles, comments and a row of units."""

import csv
import io
import re
from collections.abc import Callable
from typing import NamedTuple

from uavwpt_gym.files.headings import Heading
from uavwpt_gym.files.numerals import is_number
from uavwpt_gym.support.checks import MAX_NODES, one_of

SPACES, WHOLE_LINE = " ", "\0"
_DELIMITERS = (WHOLE_LINE, "\t", ";", ",", "|", SPACES)  # a tie goes to the earlier one
_MAX_TITLE_ROWS = 100
_MAX_ROWS = 2 * MAX_NODES + _MAX_TITLE_ROWS
MAX_COLUMNS = 1_000
TOO_MANY_ROWS = f"it has more than {MAX_NODES:,} nodes, or {2 * MAX_NODES:,} readings of a curve, which are the limits"


class Vocabulary(NamedTuple):
    """How to know one kind of table."""

    items: str  # what its rows are
    read_heading: Callable[[str], Heading]
    keys: tuple[str, ...]  # the roles that mark a header, and that every row must fill
    is_value: Callable[[str, Heading], bool]  # for a cell in such a column
    read_unit: Callable[[str], str]
    is_unit: Callable[[str], bool]

    def is_item(self, row: "Row", headings: list[Heading]) -> bool:
        keys = [(row.cell(i), heading) for i, heading in enumerate(headings) if heading.role in self.keys]
        keys = [(cell, heading) for cell, heading in keys if heading.exact and heading.role != "wkt"] or keys
        return len(row.cells) <= len(headings) and bool(keys) and all(self.is_value(*key) for key in keys)


class Row(NamedTuple):
    number: int  # the line in the file, from 1
    cells: list[str]  # without the empty ones at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    headings: list[Heading]
    rows: list[Row]
    delimiter: str
    top: int  # the header's line, or the first row's
    skipped: list[int]  # titles and comments
    vocabulary: Vocabulary

    def column(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def check_rows(self) -> None:
        """A cell too many shifts the rest of its row, and between spaces so does a cell too few."""
        width = len(self.headings)
        misfits = [
            row for row in self.rows if len(row.cells) > width or (self.delimiter == SPACES and len(row.cells) < width)
        ]
        if misfits:
            _refuse_a_short_first_row(self.rows)
        good = [row not in misfits and self.vocabulary.is_item(row, self.headings) for row in self.rows]
        if good[0] and not all(good):
            end = good.index(False)
            after = self.rows[end]
            again = _is_header(self.rows[end:], self)
            if again or (len(good) > end + 1 and not any(good[end:])):
                raise ValueError(
                    f"the table of {self.vocabulary.items} ends at row {self.rows[end - 1].number}, and row "
                    f"{after.number} ({' '.join(after.cells)[:30]!r}) begins something else; keep one table in the file"
                )
        if misfits:
            row = misfits[0]
            raise ValueError(
                f"row {row.number} has {len(row.cells)} cells, but there are {width} columns; {self._fix(row)}"
            )

    def _fix(self, misfit: Row) -> str:
        if len(misfit.cells) < len(self.headings):
            return "fill in the missing ones, or delete the row"
        if self.delimiter == SPACES and not all(map(is_number, misfit.cells)):
            return "quote names that have a space"
        naming = "name every column, in the header or with --columns"
        return f"quote numbers that have a decimal comma, or {naming}" if self.delimiter == "," else naming


def short_first_row(rows: list[Row]) -> str | None:
    """Instance files often begin with a base station or a count, on a shorter row than the nodes'."""
    first, *others = rows
    widths = {len(row.cells) for row in others}
    if len(others) < 2 or len(first.cells) >= min(widths) or not all(map(is_number, first.cells)):
        return None
    return (
        f"row {first.number} has {len(first.cells)} cells, but the rows below it have {min(widths)}; if it is no "
        "node but a base station or a count, delete it. To begin and end at that base station, give --depot first "
        "instead, and name the columns with --columns"
    )


def _refuse_a_short_first_row(rows: list[Row]) -> None:
    if complaint := short_first_row(rows):
        raise ValueError(complaint)


def _is_header(rows: list[Row], grid: Grid) -> bool:
    """Whether another table's header comes next, perhaps after a title."""
    read = grid.vocabulary.read_heading
    keys = grid.vocabulary.keys
    return any(
        read(cell).role in keys and read(cell).exact
        for row in rows[:2]
        for cell in row.cells[:50]
        if not any(map(is_number, row.cells))
    )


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
            if len(cells) > MAX_COLUMNS:
                raise csv.Error(f"it has more than {MAX_COLUMNS:,} columns, which is the limit")
            if cells:
                rows.append(Row(line, cells))
            if len(rows) > limit:
                break
            line = reader.line_num + 1
    except csv.Error as error:
        if limit == _MAX_ROWS:  # else this is only a trial of the delimiter
            raise ValueError(f"row {line} cannot be read: {error}") from None
    return rows


def _headings(row: Row, delimiter: str, words: Vocabulary) -> list[Heading]:
    cells = row.cells
    if delimiter == SPACES and cells[0].startswith("#"):  # as numpy.savetxt writes a header, perhaps with commas
        cells = [part for cell in cells for part in re.split(r"[,;]", cell) if part.strip("#")]
    return [words.read_heading(cell) for cell in cells]


def _find_header(trials: dict[str, list[Row]], words: Vocabulary) -> tuple[str, int] | None:
    """The delimiter and the index of the row that, as a header, explain most of the rows below it."""
    best, found = (-1, False, 0, 0), None
    for delimiter, rows in trials.items():
        for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
            headings = _headings(row, delimiter, words)
            if keys := [heading for heading in headings if heading.role in words.keys]:
                fitting = [
                    below for below in rows[index + 1 :] if delimiter != SPACES or len(below.cells) == len(headings)
                ]
                items = sum(words.is_item(below, headings) for below in fitting)
                roles = sum(heading.role is not None for heading in headings)
                exact = any(key.exact for key in keys)
                if items == 0 and (delimiter == SPACES or row.cells[0].startswith("#")):
                    continue  # a title that has the word x in it
                if not exact and (roles < 2 or any(map(is_number, row.cells))) and keys[0].role != "wkt":
                    continue  # or a node with such a name
                if (items, exact, roles, index) > best:
                    best = (items, exact, roles, index)
                    found = (delimiter, index)
    return found


def _bare_delimiter(trials: dict[str, list[Row]], columns: list[Heading] | None, words: Vocabulary) -> str:
    """Without a header: the delimiter that gives most rows a value."""

    def fit(delimiter: str) -> tuple[int, int]:
        rows = trials[delimiter]
        with_a_number = sum(any(map(is_number, row.cells)) for row in rows)
        if not columns:
            return 0, with_a_number
        return sum(len(row.cells) == len(columns) and words.is_item(row, columns) for row in rows), with_a_number

    return max(trials, key=fit)


def _is_title(row: Row, columns: list[Heading] | None) -> bool:
    """Text above nameless columns may be a header in unknown words and units, so only `columns` skips it."""
    if row.cells[0].startswith("#"):
        return not (re.fullmatch(r"#\d+", row.cells[0]) and any(map(is_number, row.cells)))
    return columns is not None and not any(re.match(r"[-+.,]?\d", cell) for cell in row.cells)


def _bare_headings(rows: list[Row], delimiter: str, decimal: str | None, words: Vocabulary) -> list[Heading]:
    """Without a header, only positions, with or without names, can be told apart."""
    first = rows[0]
    numeric = [is_number(cell) for cell in first.cells]
    if not any(numeric) or words.read_heading("x").role is None:
        return _headings(first, delimiter, words)  # the caller says what they lack
    hint = "add a header, or name them with columns='x,y,weight' or the like (--columns)"
    if sum(numeric) > 1 or len(numeric) > 2:
        _refuse_a_short_first_row(rows)
        raise ValueError(f"row {first.number}: there is no header to say what the {len(numeric)} columns are; {hint}")
    for row in rows if delimiter in (WHOLE_LINE, SPACES) and decimal is None else []:
        if len(row.cells) == 1 and re.search(r"[, ]", row.cells[0]) and is_number(row.cells[0]):
            raise ValueError(
                f"row {row.number}: {row.cells[0]!r} may be one number or two columns; "
                f"for one number pass decimal=',' (--decimal), and for two {hint}"
            )
    return [words.read_heading("x" if is_numeric else "name") for is_numeric in numeric]


def _with_units(headings: list[Heading], row: Row, words: Vocabulary) -> list[Heading] | None:
    """The headings with the units that `row` gives, if it is a row of units."""
    keys = [row.cell(i) for i, heading in enumerate(headings) if heading.role in words.keys]
    units = [words.read_unit(row.cell(i)) for i in range(len(headings))]
    named = all(map(words.is_unit, keys)) or all(words.is_unit(unit) for unit in units if unit)
    if not named or any(old.unit and new not in ("", old.unit) for old, new in zip(headings, units, strict=True)):
        return None
    return [old._replace(unit=old.unit or new) for old, new in zip(headings, units, strict=True)]


def _is_comment(row: Row, headings: list[Heading], words: Vocabulary) -> bool:
    if not row.cells[0].startswith("#") or re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|##+", row.cells[0]):
        return False  # the latter is a spreadsheet's error value
    if not words.is_item(row, headings):
        return True
    if not re.fullmatch(r"#\d+", row.cells[0]):
        raise ValueError(f"row {row.number} may be a node or a comment; delete the row, or its leading #")
    return False


def read_grid(text: str, words: Vocabulary, columns: str | None = None, decimal: str | None = None) -> Grid:
    """`columns` names the columns in order, in place of a header; a column to leave out is named `-`."""
    if decimal is not None:
        one_of("decimal mark", decimal, [".", ","])
    delimiters: tuple[str, ...] = _DELIMITERS
    if declared := re.match(r'"?sep=([^\w\n"])"?\n', text, re.IGNORECASE):  # Excel's own way to name the delimiter
        delimiters = (declared[1],)
        text = text[declared.end() - 1 :]
    trials = {delimiter: _split(text[:500_000], delimiter, 2 * _MAX_TITLE_ROWS) for delimiter in delimiters}
    given = None if columns is None else [words.read_heading(word.strip()) for word in columns.split(",")]
    header = _find_header(trials, words)
    bare = _bare_delimiter(trials, given, words)
    if header and given and not any(words.is_item(row, given) for row in trials[header[0]]):
        header = None  # it is a comment, and is not split like the rows
    delimiter = header[0] if header else bare
    every = _split(text, delimiter)
    if len(every) > _MAX_ROWS:
        raise ValueError(TOO_MANY_ROWS)
    if header:
        titles = every[: header[1]]
        top = every[header[1]]
        rows = every[header[1] + 1 :]
        headings = given or _headings(top, delimiter, words)
        if rows and (united := _with_units(headings, rows[0], words)):
            headings, rows = united, rows[1:]
        for row in titles:
            if len(row.cells) == len(headings) and words.is_item(row, headings) and not row.cells[0].startswith("#"):
                raise ValueError(f"row {row.number} looks like a node, but the header is below it, in row {top.number}")
    else:
        first = next((index for index, row in enumerate(every) if not _is_title(row, given)), len(every))
        titles, rows = every[:first], every[first:]
        if not rows:
            raise ValueError(f"it has no {words.items}")
        top = rows[0]
        headings = given or _bare_headings(rows, delimiter, decimal, words)
    comments = [row.number for row in rows if _is_comment(row, headings, words)]
    rows = [row for row in rows if row.number not in comments]
    if not rows:
        raise ValueError(f"it has no {words.items} below its header")
    return Grid(headings, rows, delimiter, top.number, [row.number for row in titles] + comments, words)
