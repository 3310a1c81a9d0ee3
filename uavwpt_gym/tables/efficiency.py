"""A harvester's measured curve, from a table."""

import re
from itertools import pairwise

from uavwpt_gym.support.types import Plain
from uavwpt_gym.support.units import from_db, from_dbm
from uavwpt_gym.tables.curve import FREQUENCY, MEGAHERTZ, CurveFile, Readings, is_reading, readings_in, role_of
from uavwpt_gym.tables.grid import Row, Vocabulary
from uavwpt_gym.tables.headings import Heading, plain

_WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "pw": 1e-12}
_POWERS = (*_WATTS, "dbm", "dbw")
_UNITS = {unit: unit for unit in (*_POWERS, *MEGAHERTZ, "%", "fraction")}
_UNITS |= {"watt": "w", "watts": "w", "μw": "uw", "percent": "%", "pct": "%", "perc": "%", "ratio": "fraction"}
_ROLES = {  # the first that matches
    "efficiency": r"eff\w*|pce|eta|η",
    "output": r"out|output|pout|dc|pdc|harvested",
    "input": r"in|input|pin|rf|prf|level|incident|received",
    "frequency": r"f|freq|frequency",
}
_NOISE = 0.02  # of the best efficiency: a reading this small is noise at the foot of the curve


def _read_unit(text: str) -> str:
    return _UNITS.get(unit := plain(text).strip("()[] -"), unit)


def _read_heading(text: str) -> Heading:
    words = re.findall(r"[^\W_]+|%", FREQUENCY.sub(" ", plain(text)).replace("per cent", "%"))
    unit = next((_UNITS[word] for word in reversed(words) if word in _UNITS), "")
    role = role_of(words, _ROLES)
    if unit in MEGAHERTZ:
        role = "frequency"
    elif role is None and (unit in ("%", "dbm") or FREQUENCY.search(plain(text))):
        role = "input" if unit == "dbm" else "output" if unit in _WATTS else "efficiency"
    if {"v", "mv", "ma", "ua", "voltage", "current", "ohm"} & set(words):
        role = None
    return Heading(role, unit, text)


_WORDS = Vocabulary(
    "readings", _read_heading, ("input",), is_reading, _read_unit, lambda text: _read_unit(text) in _UNITS
)


def read_efficiencies(source: CurveFile) -> Plain:
    """A table harvester's description."""
    with readings_in(source, _WORDS) as readings:
        grid = readings.grid
        results = readings.columns("efficiency") or readings.columns("output")
        if len(readings.columns("input")) != 1 or not readings.are_of_one_quantity(results):
            raise ValueError(
                f"row {grid.top}: a curve needs one column for the input and one for the output or the efficiency, "
                "headed such as input (dBm) and efficiency (%)"
            )
        (column,) = readings.columns("input")
        rows, result = readings.one_curve(results)
        inputs = [_watts(grid.headings[column], readings.value(row, column)) for row in rows]
        if min(inputs) <= 0:
            raise ValueError(f"row {rows[inputs.index(min(inputs))].number}: the input must be a positive power")
        efficiencies = _efficiencies(readings, rows, result, inputs)
        curve = sorted(zip(inputs, efficiencies, (row.number for row in rows), strict=True))
        return {"kind": "table", "input": sorted(inputs), "efficiency": _checked(curve, readings.notes)}


def _watts(heading: Heading, value: float) -> float:
    if heading.unit not in _POWERS:
        raise ValueError(f"column {heading.text!r} needs a unit of power, as in {heading.role} (dBm) or (mW)")
    return (
        value * _WATTS[heading.unit]
        if heading.unit in _WATTS
        else (from_dbm if heading.unit == "dbm" else from_db)("a power", value)
    )


def _efficiencies(readings: Readings, rows: list[Row], column: int, inputs: list[float]) -> list[float]:
    heading = readings.grid.headings[column]
    values = [readings.value(row, column) for row in rows]
    if heading.role == "output":
        return [_watts(heading, value) / watts for value, watts in zip(values, inputs, strict=True)]
    has_its_sign = [row.cell(column).endswith("%") for row in rows]
    bare = [value for value, signed in zip(values, has_its_sign, strict=True) if not signed]
    unit = _unit_of_bare(bare, heading, readings.notes) if any(bare) else "%"
    return [value / (100 if signed or unit == "%" else 1) for value, signed in zip(values, has_its_sign, strict=True)]


def _unit_of_bare(values: list[float], heading: Heading, notes: list[str]) -> str:
    """Of the efficiencies whose cells have no per cent sign."""
    if heading.unit == "%" and max(values) <= 1:
        raise ValueError(
            f"no number under {heading.text!r} is above 1, so they may be fractions; if so, head the column "
            "efficiency (fraction), and if they are that low, write each with its sign, as in 0.8%"
        )
    if heading.unit in ("%", "fraction"):
        return heading.unit
    unit = "%" if max(values) > 1 else "fraction"
    notes.append(f"the efficiency has no unit, and was read as {'per cent' if unit == '%' else 'a fraction'}")
    return unit


def _checked(curve: list[tuple[float, float, int]], notes: list[str]) -> list[float]:
    """The efficiencies of sorted readings, each with its input and its row, with the noise at the foot set to 0."""
    noise = _NOISE * max(efficiency for _, efficiency, _ in curve)
    foot = next((i for i, (_, efficiency, _) in enumerate(curve) if abs(efficiency) > noise), 0)
    if negative := [i for i in range(foot) if curve[i][1] < 0]:
        rows = ", ".join(str(curve[i][2]) for i in negative[:10])
        notes.append(
            f"slightly negative readings at the foot of the curve (row {rows}), and any below them, count as 0"
        )
        curve = [
            (watts, efficiency * (i > negative[-1]) + 0.0, row) for i, (watts, efficiency, row) in enumerate(curve)
        ]
    for _, efficiency, row in curve:
        if not 0 <= efficiency <= 1:
            raise ValueError(f"row {row}: the efficiency is {100 * efficiency:g}%, but must lie between 0 and 100%")
    for before, after in pairwise(curve):
        if after[0] == before[0]:
            raise ValueError(f"rows {before[2]} and {after[2]} have the same input; keep one curve, for one load")
        if after[0] * after[1] < before[0] * before[1]:
            raise ValueError(
                f"row {after[2]}: the output falls as the input rises; delete that row, or end the curve there"
            )
    return [efficiency for _, efficiency, _ in curve]
