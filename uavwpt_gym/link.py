"""A channel and a harvester as one curve, from free-space power to harvested power.

A gain that never rises with distance is a rising function of the free-space power β₀P/d². So the environment, the
oracle and the checker need to know only one law, and all three use this very table.
"""

from collections.abc import Callable
from functools import lru_cache
from math import sqrt

import numpy as np

from uavwpt_gym.channel import FARTHEST, Channel
from uavwpt_gym.core import radio
from uavwpt_gym.harvester import THRESHOLD_TOLERANCE, table_curve
from uavwpt_gym.support.tabulate import tabulate

TABLE_ERROR = 8e-5  # relative
_EXACT_REACH = 300.0  # altitudes. Beyond, the error may grow with the square of the distance
_NEGLIGIBLE = 1e-24  # of the power overhead
_FIRST_ROWS = 25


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
    inputs, outputs = np.transpose(tabulate(watts, inside, _straight, tolerance))
    outputs = np.maximum.accumulate(outputs)  # against rounding
    if edge == weakest or outputs[0] <= 1e-9 * peak * edge / strongest:  # it fades out, and does not jump
        outputs[0] = 0.0
    inputs[0] *= 1 - THRESHOLD_TOLERANCE
    return table_curve(list(zip(inputs.tolist(), outputs.tolist(), strict=True)))


def _straight(x: float, x0: float, x1: float, y0: float, y1: float) -> float:
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _edge(watts: Callable[[float], float], nothing: float, something: float) -> float:
    """The least free-space power at which anything is harvested, by bisection."""
    while nothing < (middle := sqrt(nothing * something)) < something:
        if watts(middle) > 0:
            something = middle
        else:
            nothing = middle
    return something
