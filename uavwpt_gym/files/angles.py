"""A table's latitudes and longitudes: decimal or with minutes and seconds, and in one cell or in several."""

import re
from collections.abc import Collection
from typing import NamedTuple

from uavwpt_gym.files.grid import Grid
from uavwpt_gym.files.numerals import is_number, read_number

_SIDES = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_RANGES = {"latitude": (-90.0, 90.0), "longitude": (-180.0, 360.0)}
_FORMS = "degrees, such as 46.167 or 46°10'01.5\"N"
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


def _side_of(text: str, role: str) -> int:
    """+1 for north or east, -1 for south or west, and 0 for anything else."""
    positive, negative = (text.casefold() in (name, name[0]) for name in _SIDES[role])
    return positive - negative


def read_angles(grid: Grid, role: str, column: int, at: dict[str, int]) -> tuple[list[Angle], list[int]]:
    """Each row's latitude or longitude, put together from its cells, and the further columns that those are in."""
    further = [at[name] for part in ("minutes", "seconds") if (name := f"{role} {part}") in at]
    if f"{role} seconds" in at and f"{role} minutes" not in at:
        raise ValueError(f"column {grid.headings[further[0]].text!r} seems to give seconds, but none gives minutes")
    side = at.get(f"{role} side", _sides_beside(grid, role, column))
    angles = []
    for row in grid.rows:
        angle = split_angle(row.cell(column))
        stated = [grid.headings[column].unit[1:], angle.side if angle else ""]
        stated += [] if side is None else [row.filled(side, "the hemisphere")]
        sides = {text[0].casefold() for text in stated if text}
        if angle is None or len(sides) > 1 or (further and len(angle.parts) > 1):
            raise ValueError(f"row {row.number}: {role} must be {_FORMS}, got {row.cell(column)[:40]!r}")
        parts = angle.parts + [row.cell(i).rstrip("'′\"″ ") for i in further]
        angles.append(Angle(parts, angle.negative, "".join(sides)))
    return angles, further if side is None else [*further, side]


def _sides_beside(grid: Grid, role: str, column: int) -> int | None:
    """The next column, if it gives this angle's hemisphere under a heading that would fit either."""
    is_so_headed = any(re.search(r"(?i)^$|hemi|^dir", heading.text) for heading in grid.headings[column + 1 :][:1])
    return column + 1 if is_so_headed and all(_side_of(cell, role) for cell in grid.column(column + 1)) else None


def check_no_parts(grid: Grid, unread: Collection[int], angles: dict[str, list[Angle]]) -> None:
    """Refuse a column that is not read, but may be a part of the angles."""
    are_whole = all(len(angle.parts) == 1 and angle.parts[0].isdigit() for each in angles.values() for angle in each)
    for column in unread:
        heading = grid.headings[column]
        name = repr(heading.text) if heading.text else column + 1
        if are_whole and heading.role != "label" and all(map(is_number, grid.column(column))):
            raise ValueError(
                f"the degrees are whole, so column {name} may hold minutes or seconds; name them lat_min, lat_sec, "
                "lon_min and lon_sec, or leave the column out with - in --columns"
            )
        for role in angles:
            if _may_give_sides(grid, column, role, angles[role]):
                raise ValueError(
                    f"column {name} may give the hemisphere of the {role}; if so, name it N/S or E/W, "
                    "and if not, leave it out with - in --columns"
                )


def _may_give_sides(grid: Grid, column: int, role: str, angles: list[Angle]) -> bool:
    """Whether the column would turn unsigned angles negative, if it were their hemisphere."""
    cells = [cell.casefold() for cell in grid.column(column)]
    if "hemi" in grid.headings[column].text.lower() and all(re.fullmatch("[ns][ /,]?[ew]", cell) for cell in cells):
        cells = [cell[0] if role == "latitude" else cell[-1] for cell in cells]
    sides = {_side_of(cell, role) for cell in cells}
    if 0 in sides or -1 not in sides or any(angle.negative or angle.side for angle in angles):
        return False
    # A site can lie in both hemispheres only where they meet.
    whole_degrees = {re.split("[.,]", angle.parts[0])[0].lstrip("0") for angle in angles}
    return len(sides) == 1 or bool(whole_degrees & {"", "1", "178", "179", "180"})


def degrees(angle: Angle, role: str, mark: str, row: int) -> float:
    given = " ".join(["-" * angle.negative + angle.parts[0], *angle.parts[1:], angle.side.upper()]).strip()
    values = [number for part in angle.parts if (number := read_number(part, mark)) is not None and number >= 0]
    side = _side_of(angle.side, role)
    value = sum(part / 60**i for i, part in enumerate(values)) * (-1 if angle.negative or side < 0 else 1)
    low, high = _RANGES[role]
    if len(values) < len(angle.parts):
        rule = f"be {_FORMS}"
    elif any(part >= 60 for part in values[1:]) or any(part % 1 for part in values[:-1]):
        rule = "have minutes and seconds below 60, and a fraction only in its last part"
    elif angle.side and (side == 0 or (angle.negative and side > 0)):
        rule = f"be signed, or marked {' or '.join(_SIDES[role])}, with no conflict between the two"
    elif not low <= value <= high:
        rule = f"lie between {low:g} and {high:g}"
    else:
        return value
    raise ValueError(f"row {row}: {role} must {rule}, got {given[:40]!r}")
