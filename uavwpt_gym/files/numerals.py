"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps grouped digits."""

import math
import re
from collections.abc import Iterable

_OTHER = {".": ",", ",": "."}
_GROUPED = r"[1-9]\d{0,2}(?:[%s '’]\d{3})+"
_FORMS = {
    mark: re.compile(rf"[+-]?(?:(?:\d+|{_GROUPED % other})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
    for mark, other in _OTHER.items()
}


def _tidy(cell: str) -> str:
    return " ".join(cell.replace("−", "-").split())


def read_number(cell: str, mark: str) -> float | None:
    """The cell's value if its decimal mark is `mark`, or None if it is then no finite number."""
    if len(cell) > 100 or not _FORMS[mark].fullmatch(text := _tidy(cell)):
        return None
    value = float(re.sub(f"[{_OTHER[mark]} '’]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(read_number(cell, mark) is not None for mark in _FORMS)


def split_unit(cell: str) -> tuple[str, str]:
    """Its number and its unit, which may be empty."""
    found = re.fullmatch(r"(.*[\d.,])\s*((?:%|[^\W\d_])+)", cell[:200])
    return (found[1], found[2]) if found else (cell, "")


def decimal_mark(cells: Iterable[tuple[int, str, bool]], delimiter: str) -> str:
    """The file's decimal mark, from its numeric cells: (row, text, whether it is surely below 1,000).

    1.234 and 1,234 can each be read in two ways. They follow the file's other numbers, or else the custom
    of its delimiter. They are taken for thousands only where some cell shows both marks.
    """
    sure: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    grouped = False
    for row, cell, small in cells:
        marks = [mark for mark in _FORMS if read_number(cell, mark) is not None]
        for mark in (mark for mark in marks if mark in cell):
            (sure if len(marks) == 1 or small else doubtful).setdefault(mark, f"row {row}: {cell!r}")
        if len(marks) == 1 and _OTHER[marks[0]] in cell:
            sure.setdefault(marks[0], f"row {row}: {cell!r}")
            grouped = True
    if len(sure) == 2:
        raise ValueError(f"{sure[',']} has a decimal comma, but {sure['.']} has a decimal point; use one of them")
    mark = next(iter(sure), "," if delimiter == ";" else ".")
    if _OTHER[mark] in doubtful and not grouped:
        raise ValueError(
            f"{doubtful[_OTHER[mark]]} may have a decimal mark or a thousands separator; "
            "name the decimal mark with decimal='.' or ',' (--decimal)"
        )
    return mark
