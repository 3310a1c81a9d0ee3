"""The coordinate section of a TSPLIB file."""

import math
import re

from uavwpt_gym.files.attributes import Attributes, Cells
from uavwpt_gym.files.headings import read_heading
from uavwpt_gym.files.listing import Listing
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.support.checks import check_count

_PLANAR = ("EUC_2D", "CEIL_2D", "ATT", "MAN_2D", "MAX_2D")


def read(text: str) -> Listing:
    header = {key.upper(): value.strip().upper() for key, value in re.findall(r"(?m)^\s*(\w+)[ \t]*:(.*)", text)}
    kind = header.get("EDGE_WEIGHT_TYPE", "EUC_2D")
    section = re.search(r"(?ims)^\s*NODE_COORD_SECTION[ \t:]*\n(.*?)(?=^\s*(?:EOF|\w+_SECTION)|\Z)", text)
    if section is None or kind not in (*_PLANAR, "GEO"):
        raise ValueError(f"it is a TSPLIB file of the type {kind}, with no NODE_COORD_SECTION of points in the plane")
    lines = list(enumerate(section[1].split("\n"), 1 + text.count("\n", 0, section.start(1))))
    rows = [(number, line.split()) for number, line in lines if line.strip()]
    check_count(len(rows))
    x, y = [], []
    for number, cells in rows:
        first, second = (read_number(cell, ".") for cell in cells[1:]) if len(cells) == 3 else (None, None)
        if first is None or second is None:
            raise ValueError(
                f"row {number}: a TSPLIB node is a number and two coordinates, got {' '.join(cells)[:60]!r}"
            )
        x.append(first)
        y.append(second)
    if not rows or header.get("DIMENSION", str(len(rows))) != str(len(rows)):
        raise ValueError(f"its DIMENSION is {header.get('DIMENSION')}, but it lists {len(rows)} nodes")
    others = [name for name in re.findall(r"(?m)^\s*(\w+_SECTION)", text.upper()) if name != "NODE_COORD_SECTION"]
    names = Cells(read_heading("name"), [cells[0] for _, cells in rows])
    attributes = Attributes([f"row {number}" for number, _ in rows], [names])
    notes = [f"sections not used: {', '.join(others)}"] * bool(others)
    if kind == "GEO":
        return Listing("degrees", list(map(_degrees, y)), list(map(_degrees, x)), attributes, notes=notes)
    return Listing("grid", x, y, attributes, notes=notes, ambiguous_axes=True)


def _degrees(value: float) -> float:
    """TSPLIB writes 46°30′ as 46.30."""
    fraction, whole = math.modf(value)
    if round(abs(fraction), 9) >= 0.6:
        raise ValueError(
            f"the type GEO gives degrees and minutes, and minutes are below 60, but it has {value:g}; "
            "if these are decimal degrees, save them as a table with the columns latitude and longitude"
        )
    return whole + fraction * 100 / 60
