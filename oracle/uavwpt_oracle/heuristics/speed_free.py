"""Where a UAV with no speed limit would hover, on a line with a linear harvester."""

from typing import NamedTuple

import numpy as np

from uavwpt_gym import Scenario
from uavwpt_gym.support.types import Array
from uavwpt_oracle.heuristics.dual import DualFunction
from uavwpt_oracle.itinerary import share_time

_OPTIMUM_RTOL = 1e-9


class SpeedFree(NamedTuple):
    multipliers: Array
    points: Array  # sorted


def speed_free_optimum(scenario: Scenario) -> SpeedFree:
    """(P2) with no flight, by cutting planes: the LP's multipliers point to the next hover points to try."""
    dual = DualFunction(scenario)
    nothing = np.zeros(len(scenario.nodes))
    left, right = np.array(scenario.span)[:, None]
    points = np.unique(scenario.nodes)
    for _ in range(100):
        value, times, multipliers = share_time(scenario, points, nothing, scenario.duration)
        used = points[times > 1e-9 * scenario.duration]
        found = dual(multipliers[None], left, right, nothing[None], np.array([scenario.duration]))
        if found.value[0] <= value * (1 + _OPTIMUM_RTOL) or np.isin(found.candidates, points).all():
            break
        points = np.union1d(points, found.candidates)
    # The LP makes do with two close neighbours for one hover point.
    groups = np.split(used, 1 + np.flatnonzero(np.diff(used) > 1e-3 * scenario.altitude))
    return SpeedFree(multipliers, np.array([group.mean() for group in groups]))
