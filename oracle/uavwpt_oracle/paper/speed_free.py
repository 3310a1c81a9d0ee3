"""The problem without its speed limit: an upper bound, and the heuristic's hover points."""

from typing import NamedTuple

import numpy as np

from uavwpt_gym import Scenario
from uavwpt_gym.model.physics import received_power
from uavwpt_gym.scenario import hover_power
from uavwpt_gym.support.types import Array
from uavwpt_oracle.local.routes import share_time
from uavwpt_oracle.paper.dual import DualFunction
from uavwpt_oracle.paper.model import covered

_RTOL = 1e-9


class SpeedFree(NamedTuple):
    multipliers: Array
    points: Array  # sorted


def speed_free_optimum(scenario: Scenario) -> SpeedFree:
    """(P2) with no flight, by cutting planes: the LP's multipliers point to the next hover points to try."""
    dual, nothing = DualFunction(scenario), np.zeros(len(scenario.nodes))
    left, right = np.array(scenario.span)[:, None]
    points = np.unique(scenario.nodes)
    for _ in range(100):
        value, times, multipliers = share_time(scenario, points, nothing, scenario.duration)
        used = points[times > 1e-9 * scenario.duration]
        found = dual(multipliers[None], left, right, nothing[None], np.array([scenario.duration]))
        if found.value[0] <= value * (1 + _RTOL) or np.isin(found.candidates, points).all():
            break
        points = np.union1d(points, found.candidates)
    # The LP makes do with two close neighbours for one hover point.
    groups = np.split(used, 1 + np.flatnonzero(np.diff(used) > 1e-3 * scenario.altitude))
    return SpeedFree(multipliers, np.array([group.mean() for group in groups]))


def speed_free_bound(scenario: Scenario) -> float:
    """The best objective (J) of a UAV with no speed limit, from above.

    Args:
        scenario: on a line, with a linear harvester. A fixed start or end changes nothing.

    Returns:
        The bound (J).

    Raises:
        NotCovered: for a non-linear harvester, or the plane. There, `solve(..., time_limit=0)` gives this bound.

    Examples:
        >>> round(1e3 * speed_free_bound(Scenario([0])), 6)
        8.0
    """
    scenario = covered("speed_free_bound", scenario, fixed_ends=True).replace(start=None, end=None)
    multipliers, dual = speed_free_optimum(scenario).multipliers, DualFunction(scenario)
    # The dual function bounds the optimum only if the top of F is not missed, so it is fenced in by bisection:
    # between two samples F rises by at most bend × width², as -Q'' ≤ 2Q/H² at its peak.
    bend = multipliers @ (dual.worth * received_power(0 * dual.heights, dual.heights, dual.gain) / dual.heights**2) / 4
    starts, width, top = dual.grid[:-1], dual.grid[1] - dual.grid[0], 0.0
    while True:
        ends = np.maximum(*(multipliers @ hover_power(scenario, x) for x in (starts, starts + width)))
        top = max(top, ends.max())
        if bend * width**2 <= _RTOL * top:
            return float(scenario.duration * top * (1 + _RTOL))
        starts, width = starts[ends + bend * width**2 >= top], width / 2
        starts = np.r_[starts, starts + width]
