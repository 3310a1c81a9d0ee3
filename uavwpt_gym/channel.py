"""A channel other than free space: reading and checking its description."""

import bisect
import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from os import PathLike

import numpy as np

from uavwpt_gym.support.checks import Checked, finite, known_keys, numbers
from uavwpt_gym.support.functions import is_a_name, named_function
from uavwpt_gym.support.tabulate import MOST_ADDED_ROWS, TooRough, tabulate
from uavwpt_gym.support.types import FilePath, Plain
from uavwpt_gym.tables.curve import curve_file, names_a_table
from uavwpt_gym.tables.gain import read_gains

ChannelLike = Mapping[str, object] | Callable[[float], float] | FilePath | None

FARTHEST = 1e6  # altitudes, beyond which no gain is kept. A site is at most a tenth as wide
MAX_EXPONENT = 8.0
_SAMPLING_ERROR = 1e-5  # of a function's table
_FADED = 1e-30  # of the gain overhead, so that the table need not follow a gain that fades without end
_NOISE = 1e-14  # likewise, where the function's own rounding makes its tail rough, as in 1 - tanh(d)
_FIRST_SAMPLES = 61
_MOST_ROWS = _FIRST_SAMPLES + MOST_ADDED_ROWS
_CHECKED_SAMPLES = 3_000  # of a function, for a gain that rises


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
                f"got {gain:g} at {distance:g} m"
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
