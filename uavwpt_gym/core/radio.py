"""Received power, harvested power and their exact means along a segment.

The formulas are plain scalar Python. The single environment interprets them; the vector environment and
the oracle compile these same functions with Numba (see `jit`).

`u` is the UAV's position minus the node's. `height` is the node's distance from the flight line,
and `gain` is β₀P. A `curve` is a harvester as flat numbers:

    (LINEAR, efficiency)
    (LOGISTIC, saturation, steepness, midpoint)
    (TABLE, n, input 1, output 1, ..., input n, output n)
"""

from math import asinh, atan, atan2, cosh, exp, expm1, pi, sqrt
from typing import TypeVar

import numpy as np
from numpy.polynomial.legendre import leggauss

from uavwpt_gym.support.types import Array, Floats

LINEAR, LOGISTIC, TABLE = 0.0, 1.0, 2.0
_GAUSS = tuple((float(x + 1) / 2, float(w)) for x, w in zip(*leggauss(10), strict=True))  # on [0, 1]

Value = TypeVar("Value", float, np.ndarray)


def distance_to_line(altitude: float, offset: float) -> float:
    """A node's `height`: H, when the node is right below the line."""
    return sqrt(altitude * altitude + offset * offset)


def distances_to_line(altitude: float, offsets: Array) -> Array:
    """`distance_to_line` for an array."""
    return np.sqrt(altitude * altitude + offsets * offsets)


def received_power(u: Value, height: Value | float, gain: Value | float) -> Value:
    """The paper's Q_k, in watts."""
    power: Value = gain / (u * u + height * height)
    return power


def mean_received_power(u0: float, u1: float, height: float, gain: float) -> float:
    """The mean of Q_k between u0 and u1.

    The two arctangents of the integral are folded into one, so nothing cancels as u1 approaches u0.
    """
    rise = height * abs(u1 - u0)
    run = height * height + u0 * u1
    if rise < 1e-9 * run:
        return gain / run
    return gain * (atan(rise / run) if run > 0.0 else atan2(rise, run)) / rise


def harvest(power: float, curve: Floats) -> float:
    """DC watts out for radio watts in."""
    if curve[0] == LINEAR:
        return curve[1] * power
    return _logistic(power, curve) if curve[0] == LOGISTIC else _table(power, curve)


def mean_harvest(u0: float, u1: float, height: float, gain: float, curve: Floats) -> float:
    """Mean DC watts while the UAV moves from u0 to u1 at a constant speed, or hovers."""
    if curve[0] == LINEAR:
        return curve[1] * mean_received_power(u0, u1, height, gain)
    if u0 == u1:
        return harvest(received_power(u0, height, gain), curve)
    if curve[0] == LOGISTIC:
        return _mean_logistic(u0, u1, height, gain, curve)
    return _mean_table(min(u0, u1), max(u0, u1), height, gain, curve)


def harvest_each(powers: Array, curve: Floats) -> Array:
    """`harvest` for an array."""
    if curve[0] == LINEAR:
        return np.asarray(curve[1] * powers)
    if curve[0] == TABLE:
        rows = np.asarray(curve)[2 : 2 + 2 * int(curve[1])]
        return np.asarray(np.interp(powers, rows[::2], rows[1::2], left=0.0))
    return np.asarray(-curve[1] * np.expm1(-curve[2] * powers) / (1.0 + np.exp(curve[2] * (curve[3] - powers))))


def _logistic(power: float, curve: Floats) -> float:
    saturation: float = curve[1]
    return -saturation * expm1(-curve[2] * power) / (1.0 + exp(curve[2] * (curve[3] - power)))


def row_at(power: float, curve: Floats) -> int:
    """The index in a table's curve of the last input that is at most `power`, or 0 if there is none."""
    low = 0
    high = int(curve[1])
    while low < high:
        middle = (low + high + 1) // 2
        if curve[2 * middle] > power:
            high = middle - 1
        else:
            low = middle
    return 2 * low


def _table(power: float, curve: Floats) -> float:
    row = row_at(power, curve)
    return 0.0 if row == 0 else _along_row(power, row, curve)


def _mean_logistic(u0: float, u1: float, height: float, gain: float, curve: Floats) -> float:
    """Gauss-Legendre in s = asinh(u / height).

    A panel is no wider than the distance to the integrand's nearest complex pole, which makes ten points
    good to about 1e-12.
    """
    s0 = asinh(u0 / height)
    s1 = asinh(u1 / height)
    panels = 1 + int(2.0 * abs(s1 - s0) / atan2(pi, curve[2] * curve[3]))
    width = (s1 - s0) / panels
    peak = received_power(0.0, height, gain)
    total = length = 0.0
    for panel in range(panels):
        for place, weight in _GAUSS:
            stretch = cosh(s0 + (panel + place) * width)  # distance / height, and also du/ds / height
            total += weight * stretch * _logistic(peak / (stretch * stretch), curve)
            length += weight * stretch
    return total / length


def _mean_table(low: float, high: float, height: float, gain: float, curve: Floats) -> float:
    """Each row of the table rules a band on both sides of the node, where output is linear in Q_k."""
    nearest = max(low, -high, 0.0)
    farthest = max(-low, high)
    first = min(row_at(received_power(nearest, height, gain), curve) + 2, 2 * int(curve[1]))  # one more, for rounding
    total = inner = 0.0
    for row in range(first, 0, -2):
        if inner >= farthest:
            break
        outer = sqrt(max(gain / curve[row] - height * height, 0.0))
        for left, right in ((-outer, -inner), (inner, outer)):
            u0 = max(low, left)
            u1 = min(high, right)
            if u1 > u0:
                total += (u1 - u0) * _along_row(mean_received_power(u0, u1, height, gain), row, curve)
        inner = outer
    return total / (high - low)


def _along_row(power: float, row: int, curve: Floats) -> float:
    """The straight line from a row of the table to the next one; level after the last."""
    output: float = curve[row + 1]
    if row < 2 * int(curve[1]):
        slope = (curve[row + 3] - output) / (curve[row + 2] - curve[row])
        output += slope * max(power - curve[row], 0.0)
    return output
