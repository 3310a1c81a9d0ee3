"""A harvester's measured curve, from a table."""

import re
from itertools import pairwise
from typing import Any

from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import positive
from uavwpt_gym.support.types import FilePath
from uavwpt_gym.support.units import from_db, from_dbm
from uavwpt_gym.tables.grid import Grid, Row, Vocabulary, read_grid
from uavwpt_gym.tables.headings import Heading, plain
from uavwpt_gym.tables.numerals import decimal_mark, is_number, read_number

_WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "pw": 1e-12}
_MEGAHERTZ = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}
_POWERS = (*_WATTS, "dbm", "dbw")
_UNITS = {unit: unit for unit in (*_POWERS, *_MEGAHERTZ, "%", "fraction")}
_UNITS |= {"watt": "w", "watts": "w", "μw": "uw", "percent": "%", "pct": "%", "perc": "%", "ratio": "fraction"}
_ROLES = {  # the first that matches
    "efficiency": r"eff\w*|pce|eta|η",
    "output": r"out|output|pout|dc|pdc|harvested",
    "input": r"in|input|pin|rf|prf|level|incident|received",
    "frequency": r"f|freq|frequency",
}
_FREQUENCY = re.compile(r"(\d+(?:\.\d+)?) ?([mg]hz)")
_NOISE = 0.02  # of the best efficiency: a reading this small is noise at the foot of the curve


def _read_unit(text: str) -> str:
    return _UNITS.get(unit := plain(text).strip("()[] -"), unit)


def _read_heading(text: str) -> Heading:
    words = re.findall(r"[^\W_]+|%", _FREQUENCY.sub(" ", plain(text)).replace("per cent", "%"))
    unit = next((_UNITS[word] for word in reversed(words) if word in _UNITS), "")
    role = next((role for role, pattern in _ROLES.items() if any(re.fullmatch(pattern, word) for word in words)), None)
    if unit in _MEGAHERTZ:
        role = "frequency"
    elif role is None and (unit in ("%", "dbm") or _FREQUENCY.search(plain(text))):
        role = "input" if unit == "dbm" else "output" if unit in _WATTS else "efficiency"
    if {"v", "mv", "ma", "ua", "voltage", "current", "ohm"} & set(words):
        role = None
    return Heading(role, unit, text)


def _is_reading(cell: str, heading: Heading) -> bool:
    return is_number(_bare(cell))


def _bare(cell: str) -> str:
    return cell.removesuffix("%").strip()


CURVE = Vocabulary(
    "readings", _read_heading, ("input",), _is_reading, _read_unit, lambda text: _read_unit(text) in _UNITS
)


def read_curve(
    file: FilePath, frequency: float | None = None, encoding: str | None = None, decimal: str | None = None
) -> tuple[dict[str, Any], list[str]]:
    """A table harvester's description, and what was assumed. `frequency` (MHz) chooses among several."""
    text, _ = storage.read_text(file, storage.MEGABYTE, encoding)
    with storage.reading(file):
        grid = read_grid(text, CURVE, None, decimal)
        grid.check_rows()
        read = [i for i, heading in enumerate(grid.headings) if heading.role]
        cells = ((row.number, _bare(row.cell(i)), False) for row in grid.rows for i in read)
        mark = decimal or decimal_mark(cells, grid.delimiter)
        rows, source, result = _choose(grid, mark, None if frequency is None else positive("frequency", frequency))
        inputs = [_watts(grid.headings[source], _value(grid, row, source, mark)) for row in rows]
        if min(inputs) <= 0:
            raise ValueError(f"row {rows[inputs.index(min(inputs))].number}: the input must be a positive power")
        notes: list[str] = []
        efficiencies = _efficiencies(grid, rows, result, inputs, mark, notes)
        curve = sorted(zip(inputs, efficiencies, (row.number for row in rows), strict=True))
        return {"kind": "table", "input": sorted(inputs), "efficiency": _checked(curve, notes)}, notes


def _value(grid: Grid, row: Row, column: int, mark: str) -> float:
    if (value := read_number(_bare(row.cell(column)), mark)) is None:
        raise ValueError(
            f"row {row.number}: {grid.headings[column].role} must be a number, got {row.cell(column)[:40]!r}"
        )
    return value


def _watts(heading: Heading, value: float) -> float:
    if heading.unit not in _POWERS:
        raise ValueError(f"column {heading.text!r} needs a unit of power, as in {heading.role} (dBm) or (mW)")
    return (
        value * _WATTS[heading.unit]
        if heading.unit in _WATTS
        else (from_dbm if heading.unit == "dbm" else from_db)("a power", value)
    )


def _choose(grid: Grid, mark: str, frequency: float | None) -> tuple[list[Row], int, int]:
    """The rows, the input's column and the result's. Frequencies may be in a column, or head a column each."""
    by_role = {role: [i for i, heading in enumerate(grid.headings) if heading.role == role] for role in _ROLES}
    results = by_role["efficiency"] or by_role["output"]
    headed = {i: found for i in results if (found := _FREQUENCY.search(plain(grid.headings[i].text)))}
    if len(by_role["input"]) != 1 or not results or (len(results) > 1 and len(headed) < len(results)):
        raise ValueError(
            f"row {grid.top}: a curve needs one column for the input and one for the output or the efficiency, "
            "headed such as input (dBm) and efficiency (%)"
        )
    choices = {float(found[1]) * _MEGAHERTZ[found[2]]: (grid.rows, i) for i, found in headed.items()}
    for column in by_role["frequency"][:1] if len(results) == 1 else ():
        choices = {}
        scale = _MEGAHERTZ.get(grid.headings[column].unit, 1.0)
        for row in grid.rows:
            choices.setdefault(scale * _value(grid, row, column, mark), ([], results[0]))[0].append(row)
    matching = [found for known, found in choices.items() if frequency is None or abs(known / frequency - 1) < 1e-9]
    if choices and len(matching) != 1:
        listed = ", ".join(f"{known:g}" for known in sorted(choices)[:20])
        raise ValueError(
            f"it has curves for the frequencies {listed} MHz; say which with --frequency (the key 'frequency')"
        )
    if not choices and frequency is not None:
        raise ValueError("it names no frequency to choose by; drop --frequency")
    rows, result = matching[0] if matching else (grid.rows, results[0])
    return [row for row in rows if len(results) == 1 or row.cell(result)], by_role["input"][0], result


def _efficiencies(
    grid: Grid, rows: list[Row], column: int, inputs: list[float], mark: str, notes: list[str]
) -> list[float]:
    heading = grid.headings[column]
    values = [_value(grid, row, column, mark) for row in rows]
    if heading.role == "output":
        return [_watts(heading, value) / watts for value, watts in zip(values, inputs, strict=True)]
    unit = "%" if any(row.cell(column).endswith("%") for row in rows) else heading.unit
    if unit not in ("%", "fraction"):
        unit = "%" if max(values) > 1 else "fraction"
        notes.append(f"the efficiency has no unit, and was read as {'per cent' if unit == '%' else 'a fraction'}")
    return [value / (100 if unit == "%" else 1) for value in values]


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
