"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps grouped digits."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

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


SIDES = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_RANGES = {"latitude": (-90.0, 90.0), "longitude": (-180.0, 360.0)}
_NUMBER = r"(\d[\d.,]*(?:e[-+]\d+)?|[.,]\d+)"
_ANGLE = re.compile(
    rf"([nsew])? ?([-+−])? ?{_NUMBER}(?: ?(?:°|º|˚|deg|d)|(?=[ :-]\d)[ :-])? ?"
    rf"(?:(?<![\d.,]){_NUMBER}(?: ?['′’´m]|(?=[ :-]\d)[ :-])? ?"
    rf"(?:(?<![\d.,]){_NUMBER} ?(?:\"|″|”|''|’’|′′|(?<=m\d)s|(?<=m\d\d)s)?)?)? ?(north|south|east|west|[nsew])?"
)


class Angle(NamedTuple):
    """As text, since the decimal mark is known only once the whole table has been seen."""

    parts: list[str]  # degrees, and perhaps minutes and seconds
    negative: bool
    side: str  # a hemisphere, or empty


def split_angle(cell: str) -> Angle | None:
    text = " ".join(cell[:100].casefold().split())
    if lettered := re.fullmatch(r"(.*d ?[\d.,]+m ?[\d.,]+)s( ?[nsew]?)", text):  # this s is for seconds
        text = lettered[1] + lettered[2]
    if not (found := _ANGLE.fullmatch(text)) or (found[1] and found[6]):
        return None
    return Angle([part for part in found.group(3, 4, 5) if part], found[2] in ("-", "−"), found[1] or found[6] or "")


def side_of(text: str, role: str) -> int:
    """+1 for north or east, -1 for south or west, and 0 for anything else."""
    positive, negative = (text.casefold() in (name, name[0]) for name in SIDES[role])
    return positive - negative


def degrees(angle: Angle, role: str, mark: str) -> float:
    """The angle's value. The error's text completes "latitude must ..."."""
    numbers = [read_number(part, mark) for part in angle.parts]
    values = [number for number in numbers if number is not None and number >= 0]
    if len(values) < len(numbers):
        raise ValueError("be degrees, such as 46.167 or 46°10'01.5\"N")
    if any(value >= 60 for value in values[1:]) or any(value % 1 for value in values[:-1]):
        raise ValueError("have minutes and seconds below 60, and a fraction only in its last part")
    side = side_of(angle.side, role)
    if angle.side and (side == 0 or (angle.negative and side > 0)):
        raise ValueError(f"be signed, or marked {' or '.join(SIDES[role])}, with no conflict between the two")
    value = sum(part / 60**i for i, part in enumerate(values)) * (-1 if angle.negative or side < 0 else 1)
    low, high = _RANGES[role]
    if not low <= value <= high:
        raise ValueError(f"lie between {low:g} and {high:g}")
    return value
