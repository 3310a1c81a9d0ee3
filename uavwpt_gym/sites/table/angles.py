"""Latitudes and longitudes: decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""

import re
from typing import NamedTuple

from uavwpt_gym.tables.numerals import read_number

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
