"""A channel other than free space: its checked description, and the one curve that it makes with a harvester.

A gain that never rises with distance is a rising function of the free-space power β₀P/d². So the environment, the
oracle and the checker need to know only one law, and all three use the very table of `link_curve`.
"""

import bisect
import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import pairwise
from math import sqrt
from os import PathLike

import numpy as np

from uavwpt_gym.core import radio
from uavwpt_gym.files.curves import curve_file, names_a_table, read_gains
from uavwpt_gym.harvester import THRESHOLD_TOLERANCE, table_curve
from uavwpt_gym.support.checks import Checked, finite, is_a_name, known_keys, named_function, numbers
from uavwpt_gym.support.types import FilePath, Plain

ChannelLike = Mapping[str, object] | Callable[[float], float] | FilePath | None

FARTHEST = 1e6  # altitudes, beyond which no gain is kept. A site is at most a tenth as wide
MAX_EXPONENT = 8.0
_SAMPLING_ERROR = 1e-5  # of a function's table
_FADED = 1e-30  # of the gain overhead, so that the table need not follow a gain that fades without end
_NOISE = 1e-14  # likewise, where the function's own rounding makes its tail rough, as in 1 - tanh(d)
_FIRST_SAMPLES = 61
_MOST_ADDED_ROWS = 50_000
_MOST_ROWS = _FIRST_SAMPLES + _MOST_ADDED_ROWS
_CHECKED_SAMPLES = 3_000  # of a function, for a gain that rises

TABLE_ERROR = 8e-5  # relative
_EXACT_REACH = 300.0  # altitudes. Beyond, the error may grow with the square of the distance
_NEGLIGIBLE = 1e-24  # of the power overhead
_FIRST_ROWS = 25

_NARROWEST = 1e-9  # relative width of the step that stands for a jump
_PROBES = (0.5, 0.2, 0.8)

Interpolation = Callable[[float, float, float, float, float], float]  # x, x0, x1, y0, y1 → y


class Channel(Checked[object]):
    """A checked channel, as a read-only dict: a path-loss exponent, or a table of gain against distance."""

    def __init__(self, description: object, altitude: float) -> None:
        """A function is made into a table, for the distances from `altitude` on."""
        self.exponent: float | None = None
        self.distances: tuple[float, ...] = ()
        self.gains: tuple[float, ...] = ()
        description = loaded_if_named(description)
        if isinstance(description, PathLike) or (isinstance(description, str) and names_a_table(description)):
            description = {"file": description}
        if isinstance(description, Mapping) and "file" in description:
            description = read_table(description)
        elif callable(description):
            description = _sampled(description, altitude)
        if not isinstance(description, Mapping):
            raise ValueError(
                "channel must be {'exponent': 2.7}, {'distance': [...], 'gain': [...]}, a measured table's file, "
                f"or a function of the distance or its 'module:name'; got {description!r:.60}"
            )
        if "exponent" in description:
            known_keys("key beside the channel's exponent,", description, ["exponent"])
            self.exponent = _checked_exponent(description["exponent"])
        else:
            known_keys("channel key", description, ["exponent", "distance", "gain", "file"])
            self.distances = numbers("channel distance", description.get("distance"), most=_MOST_ROWS)
            self.gains = numbers("channel gain", description.get("gain"), most=_MOST_ROWS)
            _check_rows(self.distances, self.gains)
        self._hash = hash((self.exponent or 0.0, self.distances, self.gains))

    def check_covers(self, altitude: float) -> None:
        if self.distances and self.distances[0] > altitude:
            raise ValueError(
                f"the channel's table begins at {self.distances[0]:g} m, but the UAV comes as near as its altitude, "
                f"{altitude:g} m; add a row for that distance, fly higher, or give its function again if it has one"
            )

    def gain(self, distance: float, ref_gain: float) -> float:
        """Received over sent power. Beyond a table's last row, it is 0."""
        if self.exponent is not None:
            return float(ref_gain / distance**self.exponent)
        if distance > self.distances[-1]:
            return 0.0
        row = max(bisect.bisect_left(self.distances, distance), 1)
        return _between(distance, *self.distances[row - 1 : row + 1], *self.gains[row - 1 : row + 1])

    @property
    def _fields(self) -> Plain:  # type: ignore[override]
        if self.exponent is not None:
            return {"exponent": self.exponent}
        return {"distance": list(self.distances), "gain": list(self.gains)}

    def __hash__(self) -> int:
        return self._hash


def names_a_function(description: object) -> bool:
    return isinstance(description, str) and is_a_name(description) and not names_a_table(description)


def loaded_if_named(description: object) -> object:
    """The function that a "module:name" stands for. Any other description is returned as it is."""
    return named_function("channel", description, "a function") if names_a_function(description) else description


def with_channel_loaded(keywords: Mapping[str, object]) -> Plain:
    """For keywords from the user's own program. A scenario's dict may be from a file, which must not run code."""
    return {key: loaded_if_named(value) if key == "channel" else value for key, value in keywords.items()}


def read_table(description: Mapping[str, object]) -> Plain:
    """From the keys that name a measured table's file to its distances and gains."""
    envelope = description.get("envelope", False)
    if not isinstance(envelope, bool):
        raise ValueError(f"the channel's envelope must be true or false, got {envelope!r:.40}")
    return read_gains(curve_file("channel", dict(description), "envelope"), envelope)


def _between(distance: float, near: float, far: float, near_gain: float, far_gain: float) -> float:
    """A straight line in decibels against log distance, which is exact for any exponent. Next to a 0, a plain one."""
    if near == 0 or far_gain == 0:
        return near_gain + (far_gain - near_gain) * (distance - near) / (far - near)
    return float(near_gain * (far_gain / near_gain) ** (math.log(distance / near) / math.log(far / near)))


def _checked_exponent(given: object) -> float:
    exponent = finite("channel exponent", given)
    if not 0 <= exponent <= MAX_EXPONENT:
        rises = "; below 0, the gain rises with distance" if exponent < 0 else ""
        raise ValueError(f"the channel's exponent must lie between 0 and {MAX_EXPONENT:g}, got {exponent:g}{rises}")
    return exponent


def _check_rows(distances: tuple[float, ...], gains: tuple[float, ...]) -> None:
    if len(distances) != len(gains) or len(distances) < 2:
        raise ValueError(
            "a channel's table needs at least 2 rows, each with a distance and a gain; "
            f"got {len(distances)} and {len(gains)} values"
        )
    if distances[0] < 0 or any(far <= near for near, far in pairwise(distances)):
        raise ValueError("the channel's distances must not be negative, and must rise from row to row")
    for distance, gain in zip(distances, gains, strict=True):
        if not 0 <= gain <= 1:
            raise ValueError(
                "the channel's gain is received over sent power, from 0 to 1 and not in dB; "
                f"got {gain:g} at {distance:g} m. Divide a data rate by a constant, and give that as tx_power"
            )
    for (near, near_gain), (far, far_gain) in pairwise(zip(distances, gains, strict=True)):
        if far_gain > near_gain * (1 + 1e-12):
            raise ValueError(
                f"the channel's gain rises with distance, from {near_gain:g} at {near:g} m to {far_gain:g} at "
                f"{far:g} m; the proofs need a gain that never rises"
            )


def _sampled(function: Callable[[float], float], altitude: float) -> Plain:
    def gain(distance: float) -> float:
        with np.errstate(all="ignore"):
            return finite(f"the channel's gain at {distance:g} m", np.asarray(function(np.float64(distance))))

    dense = (altitude * np.geomspace(1, FARTHEST, _CHECKED_SAMPLES)).tolist()
    _check_rows(tuple(dense), tuple(map(gain, dense)))
    first = (altitude * np.geomspace(1, FARTHEST, _FIRST_SAMPLES)).tolist()

    def rows_down_to(share: float) -> list[tuple[float, float]]:
        least = share * gain(altitude)
        return tabulate(gain, first, _between, lambda distance, value: _SAMPLING_ERROR * value + least)

    try:
        rows = rows_down_to(_FADED)
    except TooRough:
        rows = rows_down_to(_NOISE)
    while len(rows) > 2 and rows[-2][1] == 0:
        rows.pop()
    return {"distance": [distance for distance, _ in rows], "gain": [value for _, value in rows]}


@lru_cache(maxsize=64)
def link_curve(
    channel: Channel, harvester: tuple[float, ...], altitude: float, tx_power: float, ref_gain: float
) -> tuple[float, ...]:
    free_gain = tx_power * ref_gain
    if channel.exponent == 2:
        return harvester

    def watts(free_power: float) -> float:
        distance = max(sqrt(free_gain / free_power), altitude)
        return radio.harvest(tx_power * channel.gain(distance, ref_gain), harvester)

    strongest = radio.received_power(0.0, altitude, free_gain)
    weakest = strongest / FARTHEST**2
    peak = watts(strongest)
    if peak == 0:
        return table_curve([(strongest, 0.0), (2 * strongest, 0.0)])

    def tolerance(free_power: float, value: float) -> float:
        leniency = max(strongest / free_power / _EXACT_REACH**2, 1.0)
        return TABLE_ERROR * leniency * value + _NEGLIGIBLE * peak

    edge = weakest if watts(weakest) > 0 else _edge(watts, weakest, strongest)
    corners = [free_gain / distance**2 for distance in channel.distances if distance > altitude]
    places = [*np.geomspace(edge, strongest, _FIRST_ROWS).tolist(), *corners]
    inside = sorted({edge, strongest, *(place for place in places if edge < place < strongest)})
    inputs, outputs = np.transpose(tabulate(watts, inside, _along_a_line, tolerance))
    outputs = np.maximum.accumulate(outputs)  # against rounding
    if edge == weakest or outputs[0] <= 1e-9 * peak * edge / strongest:  # it fades out, and does not jump
        outputs[0] = 0.0
    inputs[0] *= 1 - THRESHOLD_TOLERANCE
    return table_curve(list(zip(inputs.tolist(), outputs.tolist(), strict=True)))


def _along_a_line(x: float, x0: float, x1: float, y0: float, y1: float) -> float:
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _edge(watts: Callable[[float], float], nothing: float, something: float) -> float:
    """The least free-space power at which anything is harvested, by bisection."""
    while nothing < (middle := sqrt(nothing * something)) < something:
        if watts(middle) > 0:
            something = middle
        else:
            nothing = middle
    return something


class TooRough(ValueError):
    """No table of the allowed size is within the tolerance."""


def tabulate(
    function: Callable[[float], float],
    first_places: list[float],
    interpolate: Interpolation,
    tolerance: Callable[[float, float], float],
) -> list[tuple[float, float]]:
    """Rows (x, y) at the first places, which are positive and rise, and between them where interpolation errs.

    `tolerance` gives the error that is allowed at x, where the function has the value y.
    """
    known = [(x, function(x)) for x in first_places]
    rows = known[:1]
    pending = list(pairwise(known))[::-1]
    while pending:
        left, right = pending.pop()
        (x0, y0), (x1, y1) = left, right
        probes = [(x, function(x)) for x in (x0 * (x1 / x0) ** share for share in _PROBES)]
        fits = all(abs(interpolate(x, x0, x1, y0, y1) - y) <= tolerance(x, y) for x, y in probes)
        if fits or x1 <= x0 * (1 + _NARROWEST):
            rows.append(right)
        else:
            pending += [(probes[0], right), (left, probes[0])]
        if len(rows) > len(known) + _MOST_ADDED_ROWS:
            raise TooRough(f"the channel is too rough for a table of {_MOST_ADDED_ROWS:,} rows; give a smoother one")
    return rows
