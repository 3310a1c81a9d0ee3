"""A channel's measured gain or path loss against distance, from a table."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

from uavwpt_gym.files.curves import CurveFile, Readings, is_reading, readings_in
from uavwpt_gym.files.grid import Row, Vocabulary
from uavwpt_gym.files.headings import CHANNEL_COLUMNS, METRES
from uavwpt_gym.support.types import Plain

_ALONG_THE_GROUND = re.compile(r"horizontal|ground|2d|lateral")
_OFFER = (
    "The least falling curve above all readings keeps the bound valid for them. For that, give "
    '--channel FILE --channel-envelope, or the channel {"file": FILE, "envelope": true}'
)


class _Reading(NamedTuple):
    distance: float
    gain: float
    row: int


_WORDS = Vocabulary("readings", CHANNEL_COLUMNS, ("distance",), is_reading)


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
    if _ALONG_THE_GROUND.search(heading.text.lower()):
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
