"""From a table's text to its header and rows: the delimiter, titles, comments and a row of units."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import takewhile
from typing import NamedTuple

from uavwpt_gym.files.headings import Column, Heading, read_heading, read_unit, squeezed, with_unit_of
from uavwpt_gym.files.numerals import decimal_mark, is_number, split_unit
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
    columns: Mapping[str, Column]
    keys: tuple[str, ...]  # the roles that mark a header, and that every row must fill
    is_value: Callable[[str, Heading], bool]  # for a cell in such a column

    def read_heading(self, text: str) -> Heading:
        return Heading(None, "", text) if is_number(text) else read_heading(text, self.columns)

    def units_of(self, heading: Heading) -> Collection[str]:
        return self.columns[heading.role].units if heading.role else ()

    def is_item(self, row: "Row", headings: list[Heading]) -> bool:
        """It goes by the exact keys, or failing those by any."""
        keys = [(row.cell(i), heading) for i, heading in enumerate(headings) if heading.role in self.keys]
        keys = [(cell, heading) for cell, heading in keys if heading.exact and heading.role != "wkt"] or keys
        return len(row.cells) <= len(headings) and bool(keys) and all(self.is_value(*key) for key in keys)


class Row(NamedTuple):
    number: int  # the line in the file, from 1
    cells: list[str]  # without the empty ones at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def filled(self, column: int, what: str) -> str:
        if not self.cell(column):
            raise ValueError(f"row {self.number}: {what} is empty; fill it in, or delete the row")
        return self.cell(column)


class Grid(NamedTuple):
    headings: list[Heading]
    rows: list[Row]
    delimiter: str
    top: int  # the header's line, or the first row's
    skipped: list[int]  # titles and comments

    def column(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def columns(self, role: str) -> list[int]:
        return [i for i, heading in enumerate(self.headings) if heading.role == role]

    def decimal_mark(self, columns: Collection[int], small: Iterable[tuple[int, str]] = ()) -> str:
        """From these columns, and from further numbers that are surely below 1,000, each with its row."""
        cells = [(row.number, split_unit(row.cell(i))[0], False) for row in self.rows for i in columns]
        return decimal_mark(sorted(cells + [(*one, True) for one in small]), self.delimiter)

    def check_rows(self, may_be_short: Collection[int] = ()) -> None:
        """A cell too many shifts the rest of its row, and between spaces so does a cell too few.

        A file with no header often begins with a base station or a count, on a shorter row than the nodes'.
        """
        width = len(self.headings)
        first, *others = self.rows
        begins_short = len(others) > 1 and all(len(first.cells) < len(row.cells) for row in others)
        for i, (number, cells) in enumerate(self.rows):
            must_be_whole = self.delimiter == SPACES or (number == self.top and begins_short)
            if len(cells) > width:
                advice = "quote a name or a number that holds the separator, or name every column (--columns)"
            elif len(cells) < width and must_be_whole and i not in may_be_short:
                advice = "fill in the missing ones, or delete the row, or if it is a base station, give --depot first"
            else:
                continue
            raise ValueError(f"row {number} has {len(cells)} cells, but there are {width} columns; {advice}")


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


class _Fit(NamedTuple):
    """Of a row as the header. The greatest wins."""

    items: int  # below it
    has_an_exact_key: bool
    known_columns: int
    row: int


def _fit_as_header(rows: list[Row], index: int, delimiter: str, words: Vocabulary) -> _Fit | None:
    cells = rows[index].cells
    headings = _headings(rows[index], delimiter, words)
    keys = [heading for heading in headings if heading.role in words.keys]
    if not keys:
        return None
    below = [row for row in rows[index + 1 :] if delimiter != SPACES or len(row.cells) == len(headings)]
    fit = _Fit(
        items=sum(words.is_item(row, headings) for row in below),
        has_an_exact_key=any(key.exact for key in keys),
        known_columns=sum(heading.role is not None for heading in headings),
        row=index,
    )
    may_be_a_title = fit.items == 0 and (delimiter == SPACES or cells[0].startswith("#"))  # with the word x in it
    may_be_a_node = not fit.has_an_exact_key and (fit.known_columns < 2 or any(map(is_number, cells)))  # so named
    return None if may_be_a_title or may_be_a_node else fit


def _find_header(trials: dict[str, list[Row]], words: Vocabulary) -> tuple[str, int] | None:
    """The delimiter and the index of the row that, as a header, explain most of the rows below it."""
    fits = {
        (delimiter, index): fit
        for delimiter, rows in trials.items()
        for index in range(min(len(rows), _MAX_TITLE_ROWS))
        if (fit := _fit_as_header(rows, index, delimiter, words))
    }
    return max(fits, key=fits.__getitem__, default=None)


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
    if not any(numeric) or "x" not in words.columns:
        return _headings(first, delimiter, words)  # the caller says what they lack
    hint = "add a header, or name them with columns='x,y,weight' or the like (--columns)"
    if sum(numeric) > 1 or len(numeric) > 2:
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
    united = []
    for i, heading in enumerate(headings):
        unit = read_unit(row.cell(i), words.units_of(heading))
        is_foreign = unit not in words.units_of(heading) and heading.role in words.keys
        if unit and (is_foreign or heading.unit not in ("", unit)):
            return None
        united.append(heading._replace(unit=heading.unit or unit))
    has_a_known_unit = any(
        new.unit in words.units_of(new) for new, cell in zip(united, row.cells, strict=False) if cell
    )
    return united if has_a_known_unit or not squeezed("".join(row.cells)) else None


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
    text, trials = _trial_splits(text)
    given = None if columns is None else [words.read_heading(word.strip()) for word in columns.split(",")]
    header = _find_header(trials, words)
    if header and given and not any(words.is_item(row, given) for row in trials[header[0]]):
        header = None  # it is a comment, and is not split like the rows
    delimiter = header[0] if header else _bare_delimiter(trials, given, words)
    every = _split(text, delimiter)
    if len(every) > _MAX_ROWS:
        raise ValueError(TOO_MANY_ROWS)
    if header:
        grid = _below_header(every, header[1], delimiter, given, words)
    else:
        grid = _without_header(every, delimiter, given, decimal, words)
    comments = [row.number for row in grid.rows if _is_comment(row, grid.headings, words)]
    rows = [row for row in grid.rows if row.number not in comments]
    if not rows:
        raise ValueError(f"it has no {words.items} below its header")
    return grid._replace(rows=rows, skipped=grid.skipped + comments)


def _trial_splits(text: str) -> tuple[str, dict[str, list[Row]]]:
    """The text without Excel's line that names the delimiter, and its first rows by each delimiter that it may have."""
    declared = re.match(r'(?i)"?sep=([^\w\n"])"?(?=\n)', text)
    table = text[declared.end() :] if declared else text
    delimiters = [declared[1]] if declared else _DELIMITERS
    return table, {delimiter: _split(table[:500_000], delimiter, 2 * _MAX_TITLE_ROWS) for delimiter in delimiters}


def _below_header(every: list[Row], index: int, delimiter: str, given: list[Heading] | None, words: Vocabulary) -> Grid:
    titles = every[:index]
    top, *rows = every[index:]
    headings = _headings(top, delimiter, words)
    if given:
        headings = [*map(with_unit_of, headings, given), *given[len(headings) :]]
    if rows and (united := _with_units(headings, rows[0], words)):
        headings, rows = united, rows[1:]
    for row in titles:
        if len(row.cells) == len(headings) and words.is_item(row, headings) and not row.cells[0].startswith("#"):
            raise ValueError(f"row {row.number} looks like a node, but the header is below it, in row {top.number}")
    return Grid(headings, rows, delimiter, top.number, [row.number for row in titles])


def _without_header(
    every: list[Row], delimiter: str, given: list[Heading] | None, decimal: str | None, words: Vocabulary
) -> Grid:
    titles = list(takewhile(lambda row: _is_title(row, given), every))
    rows = every[len(titles) :]
    if not rows:
        raise ValueError(f"it has no {words.items}")
    headings = given or _bare_headings(rows, delimiter, decimal, words)
    return Grid(headings, rows, delimiter, rows[0].number, [row.number for row in titles])
