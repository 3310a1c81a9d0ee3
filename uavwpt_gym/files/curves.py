"""Measured curves from a table: a harvester's output against its input, and a channel's gain against distance."""

import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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
    Heading,
    check_whole_unit,
    read_unit,
)
from uavwpt_gym.files.numerals import decimal_mark, is_number, read_number
from uavwpt_gym.files.workbooks import SPREADSHEETS, read_sheet
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import from_db, from_dbm, known_keys, positive
from uavwpt_gym.support.types import FilePath, Plain

_ADVICE = "save the curve as CSV or xlsx"


class CurveFile(NamedTuple):
    """A curve's file, and how to read it. These are the keys of a harvester or a channel that names a file."""

    file: FilePath
    frequency: float | None = None  # MHz
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


class Readings(NamedTuple):
    grid: Grid
    mark: str  # the decimal mark
    frequency: float | None
    notes: list[str]  # what was assumed

    def columns(self, role: str) -> list[int]:
        return [i for i, heading in enumerate(self.grid.headings) if heading.role == role]

    def value(self, row: Row, column: int) -> float:
        """Only an efficiency may have a per cent sign, which is left to the caller."""
        role = self.grid.headings[column].role
        value = read_number(_bare(row.cell(column)) if role == "efficiency" else row.cell(column), self.mark)
        if value is None:
            raise ValueError(f"row {row.number}: {role} must be a number, got {row.cell(column)[:40]!r}")
        return value

    def are_of_one_quantity(self, results: list[int]) -> bool:
        """Whether these are one column, or a column for each frequency."""
        return len(results) == 1 or len(self._headed_by_frequency(results)) == len(results) > 0

    def one_curve(self, results: list[int]) -> tuple[list[Row], int]:
        """Its rows, and its column among the results. Frequencies may be in a column, or head a column each."""
        curves = self._by_frequency(results)
        wanted = self.frequency
        if not curves:
            if wanted is not None:
                self.notes.append(f"it names no frequency, and is taken to be for {wanted:g} MHz")
            return self.grid.rows, results[0]
        matching = [curve for known, curve in curves.items() if wanted is None or abs(known / wanted - 1) < 1e-9]
        listed = ", ".join(f"{known:g}" for known in sorted(curves)[:20])
        if not matching:
            raise ValueError(f"it has no curve for {wanted:g} MHz, but only for {listed} MHz")
        if len(matching) > 1:
            raise ValueError(
                f"it has curves for the frequencies {listed} MHz; say which with --frequency (the key 'frequency')"
            )
        return matching[0]

    def _by_frequency(self, results: list[int]) -> dict[float, tuple[list[Row], int]]:
        rows = self.grid.rows
        if len(results) > 1:
            headed = self._headed_by_frequency(results).items()
            return {known: ([row for row in rows if row.cell(i)], i) for known, i in headed}
        if not self.columns("frequency"):
            return {known: (rows, i) for known, i in self._headed_by_frequency(results).items()}
        column = self.columns("frequency")[0]
        scale = MEGAHERTZ.get(self.grid.headings[column].unit, 1.0)
        grouped: dict[float, list[Row]] = {}
        for row in rows:
            grouped.setdefault(scale * self.value(row, column), []).append(row)
        return {known: (own, results[0]) for known, own in grouped.items()}

    def _headed_by_frequency(self, results: list[int]) -> dict[float, int]:
        found = {i: FREQUENCY.search(self.grid.headings[i].text) for i in results}
        return {
            float(one[1].replace(",", ".")) * MEGAHERTZ[read_unit(one[2], MEGAHERTZ)]: i
            for i, one in found.items()
            if one
        }


def names_a_table(text: str) -> bool:
    has_an_ending = Path(text).suffix[1:].isalpha()
    return has_an_ending or os.path.isfile(text)


def curve_file(what: str, description: dict[str, object], *more_keys: str) -> CurveFile:
    known_keys(f"{what} key", description, (*CurveFile._fields, *more_keys))
    for key, value in description.items():
        if key not in ("frequency", *more_keys) and not isinstance(value, str | PathLike | None):
            raise ValueError(f"the {what}'s {key} must be text, got {value!r:.40}")
    return CurveFile._make(description.get(key) for key in CurveFile._fields)


@contextmanager
def readings_in(source: CurveFile, words: Vocabulary) -> Iterator[Readings]:
    """An error inside names the file. If there is none, each note becomes a warning that names it."""
    data = storage.read_bytes(source.file, storage.MEGABYTE)
    with storage.reading(source.file):
        grid = read_grid(_table_in(data, source), words, None, source.decimal)
        grid = grid._replace(headings=list(map(_as_efficiency, grid.headings))) if words is _HARVESTER else grid
        grid.check_rows()
        read = [i for i, heading in enumerate(grid.headings) if heading.role]
        cells = ((row.number, _bare(row.cell(i)), False) for row in grid.rows for i in read)
        frequency = None if source.frequency is None else positive("frequency", source.frequency)
        readings = Readings(grid, source.decimal or decimal_mark(cells, grid.delimiter), frequency, [])
        yield readings
    for note in readings.notes:
        warnings.warn(f"{source.file}: {note}", stacklevel=3)


def _table_in(data: bytes, source: CurveFile) -> str:
    kind, text = formats.identify(Path(source.file), data, source.encoding, _ADVICE)
    if kind in SPREADSHEETS:
        advice = 'keep one, or name it as in {"file": ..., "sheet": ...}'
        return read_sheet(kind, data, source.sheet, source.decimal, advice)[0]
    if kind != "table":
        raise ValueError(f"it seems to be {kind}; {_ADVICE}")
    if source.sheet is not None:
        raise ValueError("it has no sheets; drop the key 'sheet'")
    return text


def _as_efficiency(heading: Heading) -> Heading:
    """A datasheet heads each of its curves with the frequency alone."""
    return heading._replace(role="efficiency") if FREQUENCY.fullmatch(heading.text) else heading


def is_reading(cell: str, heading: Heading) -> bool:
    return is_number(_bare(cell))


def _bare(cell: str) -> str:
    return cell.removesuffix("%").strip()


_NOISE = 0.02  # of the best efficiency: a reading this small is noise at the foot of the curve


_HARVESTER = Vocabulary("readings", HARVESTER_COLUMNS, ("input",), is_reading)


def read_efficiencies(source: CurveFile) -> Plain:
    """A table harvester's description."""
    with readings_in(source, _HARVESTER) as readings:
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
    check_whole_unit(str(heading.role), heading.text)
    if heading.unit in WATTS:
        return value * WATTS[heading.unit]
    if heading.unit in ("dBm", "dBW"):
        return (from_dbm if heading.unit == "dBm" else from_db)("a power", value)
    raise ValueError(f"column {heading.text!r} needs a unit of power, as in {heading.role} (dBm) or (mW)")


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
    if heading.unit in ("%", "ratio"):
        return heading.unit
    unit = "%" if max(values) > 1 else "ratio"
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


_ALONG_THE_GROUND = re.compile(r"horizontal|ground|2d|lateral")
_OFFER = (
    "The least falling curve above all readings keeps the bound valid for them. For that, give "
    '--channel FILE --channel-envelope, or the channel {"file": FILE, "envelope": true}'
)


class _Reading(NamedTuple):
    distance: float
    gain: float
    row: int


_CHANNEL = Vocabulary("readings", CHANNEL_COLUMNS, ("distance",), is_reading)


def read_gains(source: CurveFile, envelope: bool) -> Plain:
    """A table channel's description. With `envelope`, gains are raised until none rises."""
    with readings_in(source, _CHANNEL) as readings:
        results = readings.columns("gain") + readings.columns("loss")
        if len(readings.columns("distance")) != 1 or not readings.are_of_one_quantity(results):
            raise ValueError(
                f"row {readings.grid.top}: a channel needs one column for the distance and one for the whole gain or "
                "path loss, headed such as distance (m) and gain (dB). From a received power in dBm, subtract the "
                "sent one"
            )
        rows, result = readings.one_curve(results)
        distances = _distances(readings, rows)
        gains = _gains(readings, rows, result)
        curve = sorted(map(_Reading, distances, gains, (row.number for row in rows)))
        if envelope:
            curve = _least_falling_above(curve, readings.notes)
        _check_falls(curve)
        return {"distance": [one.distance for one in curve], "gain": [one.gain for one in curve]}


def _distances(readings: Readings, rows: list[Row]) -> list[float]:
    (column,) = readings.columns("distance")
    heading = readings.grid.headings[column]
    if _ALONG_THE_GROUND.search(heading.text.lower()):
        raise ValueError(
            f"column {heading.text!r} seems to run along the ground; give the straight line from the UAV to the "
            "node, √(that² + altitude²), and head it distance (m)"
        )
    if not heading.unit and not heading.exact:  # one of its other words may be a unit
        raise ValueError(f"column {heading.text!r} has no known unit; head it as in distance (m) or distance (km)")
    if not heading.unit:
        readings.notes.append("the distance has no unit, and was read as metres")
    elif heading.unit not in METRES:
        raise ValueError(f"column {heading.text!r} has the unit {heading.unit!r}; use {', '.join(METRES)}")
    return [readings.value(row, column) * METRES[heading.unit or "m"] for row in rows]


def _gains(readings: Readings, rows: list[Row], column: int) -> list[float]:
    """Received over sent power."""
    heading = readings.grid.headings[column]
    role = heading.role
    values = [readings.value(row, column) for row in rows]
    unit = heading.unit
    if not unit and role == "gain" and (max(values) < 0 or min(values) >= 0):
        unit = "dB" if max(values) < 0 else "ratio"
        readings.notes.append(f"the gain has no unit, and was read as {'decibels' if unit == 'dB' else 'a ratio'}")
    if unit not in ("dB", "ratio"):
        raise ValueError(f"column {heading.text!r} needs a unit of a ratio, as in {role} (dB) or {role} (linear)")
    gains = []
    for row, value in zip(rows, values, strict=True):
        gain = _as_gain(value, is_loss=role == "loss", in_decibels=unit == "dB")
        if not 0 <= gain <= 1:
            raise ValueError(
                f"row {row.number}: a {role} of {value:g} is no ratio from 0 to 1 of received to sent power; check the "
                "heading. In dB, a gain is negative and a path loss is positive"
            )
        gains.append(gain)
    return gains


def _as_gain(value: float, is_loss: bool, in_decibels: bool) -> float:
    if in_decibels:
        level = -value if is_loss else value
        return math.inf if level > 0 else float(10 ** (level / 10))
    if is_loss:
        return 1 / value if value else math.inf
    return value


def _least_falling_above(curve: list[_Reading], notes: list[str]) -> list[_Reading]:
    """At each distance, the highest gain that was read there or beyond."""
    highest = 0.0
    above: dict[float, _Reading] = {}
    for reading in reversed(curve):
        highest = max(highest, reading.gain)
        above[reading.distance] = reading._replace(gain=highest)
    if raised := [reading for reading in curve if reading.gain < above[reading.distance].gain]:
        most = max(_decibels_between(reading, above[reading.distance]) for reading in raised)
        notes.append(
            f"{len(raised)} of the {len(curve)} readings are raised, by up to {most:.3g} dB, so that the gain never "
            "rises. The bound holds for the readings, but a flight may deliver less than its plan says"
        )
    return sorted(above.values())


def _check_falls(curve: list[_Reading]) -> None:
    for near, far in pairwise(curve):
        if far.distance == near.distance:
            raise ValueError(f"rows {near.row} and {far.row} have the same distance. {_OFFER}")
        if far.gain > near.gain:
            raise ValueError(
                f"row {far.row}: the gain rises with distance, by {_decibels_between(near, far):.3g} dB from "
                f"{near.distance:g} m to {far.distance:g} m, but the proofs need one that never rises. {_OFFER}"
            )


def _decibels_between(low: _Reading, high: _Reading) -> float:
    return 10 * math.log10(high.gain / low.gain) if low.gain else math.inf
