"""A straight line above a harvester's curve, which turns a ceiling on radio power into one on harvested power."""

from uavwpt_gym.core.jit import kernel
from uavwpt_gym.core.radio import LOGISTIC, row_at
from uavwpt_gym.support.types import Array


@kernel
def line_above(curve: Array, low: float, high: float, at_low: float, at_high: float) -> tuple[float, float]:
    """A line that does not fall, and lies above the curve over the inputs [low, high]: its height at `low`, its slope.

    It is the chord, lifted by the most that the curve can exceed it.
    """
    slope = max(at_high - at_low, 0.0) / (high - low) if high > low else 0.0
    excess = 0.0
    if curve[0] != LOGISTIC:
        for row in range(row_at(low, curve) + 2, row_at(high, curve) + 2, 2):
            if curve[row] < high:
                excess = max(excess, curve[row + 1] - at_low - slope * (curve[row] - low))
    elif high > curve[3]:  # convex below its midpoint; above it, -φ'' / a² is at most M - φ, and below 0.2 M
        excess = min(curve[1] - at_low, 0.2 * curve[1]) * (curve[2] * (high - low)) ** 2 / 8.0
    if excess >= at_high - at_low:  # then the level line at the top is the closer one
        return max(at_high, at_low), 0.0
    return at_low + excess, slope
