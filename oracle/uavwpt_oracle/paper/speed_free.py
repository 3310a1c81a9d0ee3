"""The problem without its speed limit, as an upper bound."""

import numpy as np

from uavwpt_gym import Fleet, Scenario
from uavwpt_gym.core.radio import received_power
from uavwpt_gym.scenario import hover_power
from uavwpt_oracle.heuristics.dual import DualFunction
from uavwpt_oracle.heuristics.speed_free import speed_free_optimum
from uavwpt_oracle.paper.model import covered

_RTOL = 1e-9


def speed_free_bound(scenario: Scenario | Fleet) -> float:
    """The best objective (J) of a UAV with no speed limit, from above.

    Args:
        scenario: on a line, with a linear harvester. A fixed start or end changes nothing.

    Raises:
        NotCovered: for a non-linear harvester, or the plane. There, `solve(..., time_limit=0)` gives this bound.

    Examples:
        >>> round(1e3 * speed_free_bound(Scenario([0])), 6)
        8.0
    """
    scenario = covered("speed_free_bound", scenario, fixed_ends=True).replace(start=None, end=None)
    multipliers = speed_free_optimum(scenario).multipliers
    dual = DualFunction(scenario)
    # The dual function bounds the optimum only if the top of F is not missed, so it is fenced in by bisection:
    # between two samples F rises by at most bend × width², as -Q'' ≤ 2Q/H² at its peak.
    bend = multipliers @ (dual.worth * received_power(0 * dual.heights, dual.heights, dual.gain) / dual.heights**2) / 4
    starts = dual.grid[:-1]
    width = dual.grid[1] - dual.grid[0]
    top = 0.0
    while True:
        ends = np.maximum(*(multipliers @ hover_power(scenario, x) for x in (starts, starts + width)))
        top = max(top, ends.max())
        if bend * width**2 <= _RTOL * top:
            return float(scenario.duration * top * (1 + _RTOL))
        starts = starts[ends + bend * width**2 >= top]
        width = width / 2
        starts = np.r_[starts, starts + width]
