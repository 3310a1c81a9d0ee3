"""A channel's measured gain or path loss against distance, from a table."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

from uavwpt_gym.files.curves import FREQUENCY, MEGAHERTZ, CurveFile, Readings, is_reading, readings_in, role_of
from uavwpt_gym.files.grid import Row, Vocabulary
from uavwpt_gym.files.headings import METRES, Heading, plain, read_unit
from uavwpt_gym.support.types import Plain

_LINEAR = ("linear", "lin", "ratio", "fraction", "factor", "w/w")
_UNITS = {unit: unit for unit in (*METRES, *MEGAHERTZ, "db", "dbm", "dbw", "dbi", "%")}
_UNITS |= dict.fromkeys(_LINEAR, "linear") | dict.fromkeys(("decibel", "decibels"), "db")
_ROLES = {  # the first that matches
    "loss": r"(path)?loss|pl|fspl|attenuation",
    "gain": r"(path|channel)?gain|s21",
    "distance": r"distances?|dist|d|r|range|separation",
    "frequency": r"f|freq|frequency",
}
_OF_A_PART = {"antenna", "cable", "return", "excess", "extra", "additional", "relative", "normalised", "normalized"}
_OF_A_SPREAD = {"std", "stdev", "sd", "sigma", "deviation", "error", "variance"}
_ALONG_THE_GROUND = re.compile(r"horizontal|ground|2d|lateral")
_INSIDE_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")  # as in pathLoss, but not in dBm
_IN_BRACKETS = re.compile(r"[(\[]([^)\]]*)")
_OFFER = (
    "The least falling curve above all readings keeps the bound valid for them. For that, give "
    '--channel FILE --channel-envelope, or the channel {"file": FILE, "envelope": true}'
)


class _Reading(NamedTuple):
    distance: float
    gain: float
    row: int


def _read_unit(text: str) -> str:
    unit = read_unit(text)
    return _UNITS.get(unit, unit)


def _read_heading(text: str) -> Heading:
    separated = _INSIDE_CAMEL_CASE.sub(" ", text[:200])
    spaced = FREQUENCY.sub(" ", plain(separated))
    words = re.findall(r"w/w|[^\W_]+|%", spaced)
    role = role_of(words, _ROLES)
    unit = _unit_in(spaced, words)
    if unit in MEGAHERTZ:
        role = "frequency"
    if (_OF_A_PART | _OF_A_SPREAD) & set(words) or unit == "dbi":
        role = None
    return Heading(role, unit, text)


def _unit_in(heading: str, words: list[str]) -> str:
    """The last word that is a known unit. Failing that, the last text in brackets, so that an error can name it."""
    if known := [unit for unit in map(_read_unit, words) if unit in _UNITS]:
        return known[-1]
    bracketed = _IN_BRACKETS.findall(heading)
    return _read_unit(bracketed[-1]) if bracketed else ""


_WORDS = Vocabulary(
    "readings", _read_heading, ("distance",), is_reading, _read_unit, lambda text: _read_unit(text) in _UNITS
)


def read_gains(source: CurveFile, envelope: bool) -> Plain:
    """A table channel's description. With `envelope`, gains are raised until none rises."""
    with readings_in(source, _WORDS) as readings:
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
    if _ALONG_THE_GROUND.search(plain(heading.text)):
        raise ValueError(
            f"column {heading.text!r} seems to run along the ground; give the straight line from the UAV to the "
            "node, √(that² + altitude²), and head it distance (m)"
        )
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
        unit = "db" if max(values) < 0 else "linear"
        readings.notes.append(f"the gain has no unit, and was read as {'decibels' if unit == 'db' else 'a ratio'}")
    if unit not in ("db", "linear"):
        raise ValueError(f"column {heading.text!r} needs a unit of a ratio, as in {role} (dB) or {role} (linear)")
    gains = []
    for row, value in zip(rows, values, strict=True):
        gain = _as_gain(value, is_loss=role == "loss", in_decibels=unit == "db")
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
