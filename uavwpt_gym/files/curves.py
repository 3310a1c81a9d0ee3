"""Measured curves from a table: a harvester's output against its input, and a channel's gain against distance."""

import math
import os
import re
import warnings
from collections.abc import Mapping
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from uavwpt_gym.files import formats
from uavwpt_gym.files.grid import Grid, Row, Vocabulary, read_grid
from uavwpt_gym.files.headings import (
    CHANNEL_COLUMNS,
    FREQUENCY,
    HARVESTER_COLUMNS,
    MEGAHERTZ,
    METRES,
    WATTS,
    Column,
    Heading,
    check_whole_unit,
    read_unit,
)
from uavwpt_gym.files.numerals import is_number, read_number
from uavwpt_gym.files.workbooks import SPREADSHEETS, read_sheet
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import from_db, from_dbm, known_keys, positive
from uavwpt_gym.support.types import FilePath, Plain

_ADVICE = "save the curve as CSV or xlsx"
_NOISE = 0.02  # of the best efficiency: a reading this small is noise at the foot of the curve
_ALONG_THE_GROUND = re.compile(r"(?i)horizontal|ground|2d|lateral")
_OF_A_HARVESTER = (
    "a curve needs one column for the input and one for the output or the efficiency, "
    "headed such as input (dBm) and efficiency (%)"
)
_OF_A_CHANNEL = (
    "a channel needs one column for the distance and one for the whole gain or path loss, headed such as "
    "distance (m) and gain (dB). From a received power in dBm, subtract the sent one"
)
_OFFER = (
    "The least falling curve above all readings keeps the bound valid for them. For that, give "
    '--channel FILE --channel-envelope, or the channel {"file": FILE, "envelope": true}'
)


class CurveFile(NamedTuple):
    """A curve's file, and how to read it. These are the keys of a harvester or a channel that names a file."""

    file: FilePath
    frequency: float | None = None  # MHz
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def note(self, assumed: str) -> None:
        warnings.warn(f"{self.file}: {assumed}", stacklevel=2)


class _Reading(NamedTuple):
    x: float  # the input or the distance
    y: float
    row: int
    is_per_cent: bool = False  # by a sign in its own cell


def names_a_table(text: str) -> bool:
    has_an_ending = Path(text).suffix[1:].isalpha()
    return has_an_ending or os.path.isfile(text)


def curve_file(what: str, description: dict[str, object], *more_keys: str) -> CurveFile:
    known_keys(f"{what} key", description, (*CurveFile._fields, *more_keys))
    for key, value in description.items():
        if key not in ("frequency", *more_keys) and not isinstance(value, str | PathLike | None):
            raise ValueError(f"the {what}'s {key} must be text, got {value!r:.40}")
    return CurveFile._make(description.get(key) for key in CurveFile._fields)


def _table_in(source: CurveFile) -> str:
    file = formats.read_file(Path(source.file), source.encoding, _ADVICE, storage.MEGABYTE)
    if file.kind in SPREADSHEETS:
        advice = 'keep one, or name it as in {"file": ..., "sheet": ...}'
        return read_sheet(file, source.sheet, source.decimal, advice)[0]
    if file.kind != "table":
        raise ValueError(f"it seems to be {file.kind}; {_ADVICE}")
    if source.sheet is not None:
        raise ValueError("it has no sheets; drop the key 'sheet'")
    return file.text


def _is_reading(cell: str, heading: Heading) -> bool:
    return is_number(cell.removesuffix("%"))


def _grid_in(source: CurveFile, columns: Mapping[str, Column], key: str) -> Grid:
    grid = read_grid(_table_in(source), Vocabulary("readings", columns, (key,), _is_reading), None, source.decimal)
    grid.check_rows()
    return grid


def _one_curve(
    source: CurveFile, grid: Grid, keys: list[int], results: list[int], needs: str
) -> tuple[Heading, Heading, list[_Reading]]:
    """Its two headings and its readings. Frequencies may be in a column, or head a column of `results` each."""
    headed = {_frequency_in(grid.headings[i]): i for i in results}
    if len(keys) != 1 or not (len(results) == 1 or len(headed.keys() - {None}) == len(results) > 0):
        raise ValueError(f"row {grid.top}: {needs}")
    mark = source.decimal or grid.decimal_mark([*keys, *results, *grid.columns("frequency")])

    def value(row: Row, column: int) -> float:
        role = grid.headings[column].role
        number = read_number(row.cell(column).removesuffix("%" if role == "efficiency" else ""), mark)
        if number is None:
            raise ValueError(f"row {row.number}: {role} must be a number, got {row.cell(column)[:40]!r}")
        return number

    if len(results) == 1 and (stated := grid.columns("frequency")):
        scale = MEGAHERTZ.get(grid.headings[stated[0]].unit, 1.0)
        frequencies = [scale * value(row, stated[0]) for row in grid.rows]
        chosen = _choose_frequency(source, set(frequencies))
        rows = [row for row, frequency in zip(grid.rows, frequencies, strict=True) if frequency == chosen]
        result = results[0]
    else:
        result = headed[_choose_frequency(source, set(filter(None, headed)))]
        rows = [row for row in grid.rows if row.cell(result) or len(results) == 1]
    (key,) = keys
    readings = [_Reading(value(row, key), value(row, result), row.number, "%" in row.cell(result)) for row in rows]
    if not readings:
        raise ValueError(f"column {grid.headings[result].text!r} is empty")
    return grid.headings[key], grid.headings[result], sorted(readings)


def _frequency_in(heading: Heading) -> float | None:
    found = FREQUENCY.search(heading.text)
    return float(found[1].replace(",", ".")) * MEGAHERTZ[read_unit(found[2], MEGAHERTZ)] if found else None


def _choose_frequency(source: CurveFile, known: set[float]) -> float | None:
    wanted = None if source.frequency is None else positive("frequency", source.frequency)
    if not known:
        if wanted is not None:
            source.note(f"it names no frequency, and is taken to be for {wanted:g} MHz")
        return None
    matching = [one for one in known if wanted is None or abs(one / wanted - 1) < 1e-9]
    if len(matching) != 1:
        listed = ", ".join(f"{one:g}" for one in sorted(known)[:20])
        raise ValueError(f"it has curves for {listed} MHz; say which with --frequency (the key 'frequency')")
    return matching[0]


def read_efficiencies(source: CurveFile) -> Plain:
    """A table harvester's description."""
    with storage.reading(source.file):
        grid = _grid_in(source, HARVESTER_COLUMNS, "input")
        for i, heading in enumerate(grid.headings):
            if FREQUENCY.fullmatch(heading.text):  # as a datasheet heads each of its curves
                grid.headings[i] = heading._replace(role="efficiency")
        results = grid.columns("efficiency") or grid.columns("output")
        given, result, readings = _one_curve(source, grid, grid.columns("input"), results, _OF_A_HARVESTER)
        readings = [one._replace(x=_watts(given, one.x)) for one in readings]
        if readings[0].x <= 0:
            raise ValueError(f"row {readings[0].row}: the input must be a positive power")
        if result.role == "output":
            readings = [one._replace(y=_watts(result, one.y) / one.x) for one in readings]
        else:
            whole = _whole_of([one.y for one in readings if not one.is_per_cent], result, source)
            readings = [one._replace(y=one.y / (100 if one.is_per_cent else whole)) for one in readings]
        readings = _without_noise(readings, source)
        _check_rises(readings)
    return {"kind": "table", "input": [one.x for one in readings], "efficiency": [one.y for one in readings]}


def _watts(heading: Heading, value: float) -> float:
    check_whole_unit(str(heading.role), heading.text)
    if heading.unit in WATTS:
        return value * WATTS[heading.unit]
    if heading.unit in ("dBm", "dBW"):
        return (from_dbm if heading.unit == "dBm" else from_db)("a power", value)
    raise ValueError(f"column {heading.text!r} needs a unit of power, as in {heading.role} (dBm) or (mW)")


def _whole_of(bare: list[float], heading: Heading, source: CurveFile) -> int:
    """What stands for 100% among the efficiencies whose cells have no per cent sign."""
    if not any(bare) or heading.unit == "ratio":
        return 1
    are_per_cents = max(bare) > 1
    if heading.unit != "%":
        source.note(f"the efficiency has no unit, and was read as {'per cent' if are_per_cents else 'a fraction'}")
    elif not are_per_cents:
        raise ValueError(
            f"no number under {heading.text!r} is above 1, so they may be fractions; if so, head the column "
            "efficiency (fraction), and if they are that low, write each with its sign, as in 0.8%"
        )
    return 100 if are_per_cents else 1


def _without_noise(curve: list[_Reading], source: CurveFile) -> list[_Reading]:
    noise = _NOISE * max(one.y for one in curve)
    foot = next((i for i, one in enumerate(curve) if abs(one.y) > noise), 0)
    if not (negative := [i for i in range(foot) if curve[i].y < 0]):
        return curve
    rows = ", ".join(str(curve[i].row) for i in negative[:10])
    source.note(f"slightly negative readings at the foot of the curve (row {rows}), and any below them, count as 0")
    return [one if i > negative[-1] else one._replace(y=0.0) for i, one in enumerate(curve)]


def _check_rises(curve: list[_Reading]) -> None:
    for one in curve:
        if not 0 <= one.y <= 1:
            raise ValueError(f"row {one.row}: the efficiency is {100 * one.y:g}%, but must lie between 0 and 100%")
    for before, after in pairwise(curve):
        if after.x == before.x:
            raise ValueError(f"rows {before.row} and {after.row} have the same input; keep one curve, for one load")
        if after.x * after.y < before.x * before.y:
            raise ValueError(
                f"row {after.row}: the output falls as the input rises; delete that row, or end the curve there"
            )


def read_gains(source: CurveFile, envelope: bool) -> Plain:
    """A table channel's description. With `envelope`, gains are raised until none rises."""
    with storage.reading(source.file):
        grid = _grid_in(source, CHANNEL_COLUMNS, "distance")
        results = grid.columns("gain") + grid.columns("loss")
        distance, result, readings = _one_curve(source, grid, grid.columns("distance"), results, _OF_A_CHANNEL)
        if _ALONG_THE_GROUND.search(distance.text):
            raise ValueError(
                f"column {distance.text!r} seems to run along the ground; give the straight line from the UAV to the "
                "node, √(that² + altitude²), and head it distance (m)"
            )
        if distance.unit not in METRES:
            raise ValueError(f"column {distance.text!r} needs one of the units {', '.join(METRES)}, as in distance (m)")
        if result.unit not in ("dB", "ratio"):
            raise ValueError(f"column {result.text!r} needs a unit of a ratio, as in {result.role} (dB) or (linear)")
        curve = sorted(one._replace(x=one.x * METRES[distance.unit], y=_gain(one, result)) for one in readings)
        if envelope:
            curve = _least_falling_above(curve, source)
        _check_falls(curve)
    return {"distance": [one.x for one in curve], "gain": [one.y for one in curve]}


def _gain(reading: _Reading, heading: Heading) -> float:
    """Received over sent power."""
    is_loss = heading.role == "loss"
    if heading.unit == "dB" and (level := -reading.y if is_loss else reading.y) <= 0:
        return float(10 ** (level / 10))
    if heading.unit == "ratio" and (reading.y >= 1 if is_loss else 0 <= reading.y <= 1):
        return 1 / reading.y if is_loss else reading.y
    raise ValueError(
        f"row {reading.row}: a {heading.role} of {reading.y:g} is no ratio from 0 to 1 of received to sent power; "
        "check the heading. In dB, a gain is negative and a path loss is positive"
    )


def _least_falling_above(curve: list[_Reading], source: CurveFile) -> list[_Reading]:
    """At each distance, the highest gain that was read there or beyond."""
    highest = 0.0
    above: dict[float, _Reading] = {}
    for reading in reversed(curve):
        highest = max(highest, reading.y)
        above[reading.x] = reading._replace(y=highest)
    if raised := [_decibels_between(one, above[one.x]) for one in curve if one.y < above[one.x].y]:
        source.note(
            f"{len(raised)} of the {len(curve)} readings are raised, by up to {max(raised):.3g} dB, so that the gain "
            "never rises. The bound holds for the readings, but a flight may deliver less than its plan says"
        )
    return sorted(above.values())


def _check_falls(curve: list[_Reading]) -> None:
    for near, far in pairwise(curve):
        if far.x == near.x:
            raise ValueError(f"rows {near.row} and {far.row} have the same distance. {_OFFER}")
        if far.y > near.y:
            raise ValueError(
                f"row {far.row}: the gain rises with distance, by {_decibels_between(near, far):.3g} dB from "
                f"{near.x:g} m to {far.x:g} m, but the proofs need one that never rises. {_OFFER}"
            )


def _decibels_between(low: _Reading, high: _Reading) -> float:
    return 10 * math.log10(high.y / low.y) if low.y else math.inf
