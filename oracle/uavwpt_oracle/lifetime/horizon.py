"""A tighter bound, where some node is bound to run empty during the flight.

Take a horizon τ before T, and the relaxed problem of that duration with free ends. If its bound B has L₀ + B < τ, no
flight keeps all nodes alive until τ. What comes after τ is then too late, so B bounds the whole problem.
"""

from typing import NamedTuple

import numpy as np

from uavwpt_oracle.floor import floor_of
from uavwpt_oracle.lifetime.relaxed import (
    Relaxation,
    last_clock,
    limits_of,
    only_below,
    relaxed,
    shortest_life,
)
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.problem import MIN_RTOL, Members, Outcome, rounding_of

_FIRST_GAIN = 1e-6  # of the time that the most urgent node has left
_EXACT_GROWTH, _ROUGH_GROWTH = 1.3, 2.0  # of the overshoot, in each round
_ROUGH_RTOL = 0.005  # at least, where a plan takes time
_RETREATS = 30  # at most, from a horizon that overshot
_PROOFS = 3
_BEYOND_A_BOUND = 1.2  # the next horizon after a proof that fell short, as a multiple of that bound's gain


class Horizon(NamedTuple):
    objective: float  # τ - L₀
    found: Outcome  # for the relaxed problem of that duration


def first_horizon(members: Members, relaxation: Relaxation, limit: Limit) -> Horizon | None:
    """Nearly the earliest that no plan outlives. Each round's horizon lies just beyond what the last plan reached."""
    problem = members[0]
    floor = floor_of(problem)
    growth = _EXACT_GROWTH if relaxation.exact else _ROUGH_GROWTH
    rtol = _rtol(members, relaxation)
    overshoot = 2 * rtol
    objective = floor + _FIRST_GAIN * shortest_life(problem)
    while floor < objective < last_clock(problem) and not limit.reached:
        horizon = _planned_until(members, objective, relaxation, limit)
        gain = max(horizon.found.value - floor, 0.0)
        if floor + gain * (1 + rtol) < objective:
            return _drawn_in(members, horizon, relaxation, limit) if relaxation.exact else horizon
        objective = floor + max(gain, objective - floor) * (1 + overshoot)
        overshoot *= growth
    return None


def _drawn_in(members: Members, horizon: Horizon, relaxation: Relaxation, limit: Limit) -> Horizon:
    """Takes back the overshoot. Less time gives no more energy, so a horizon just beyond its own optimum holds too."""
    floor = floor_of(members[0])
    rtol = _rtol(members, relaxation)
    for _ in range(_RETREATS):
        gain = horizon.found.value - floor
        objective = floor + gain * (1 + 2 * rtol)
        if limit.reached or not floor < objective < horizon.objective - rtol * gain:
            break
        horizon = _planned_until(members, objective, relaxation, limit)
    return horizon


def _planned_until(members: Members, objective: float, relaxation: Relaxation, limit: Limit) -> Horizon:
    """The best plan up to this horizon, for the nodes that would not outlast it."""
    urgent = _until(only_below(members, objective), objective, _rtol(members, relaxation))
    return Horizon(objective, relaxation.plan(urgent, limit.share(0.3).time_limit))


def proven_horizon(members: Members, objective: float, relaxation: Relaxation, limit: Limit) -> Horizon | None:
    """This horizon or a later one, with a bound that shows that no flight outlives it."""
    problem = members[0]
    floor = floor_of(problem)
    for _ in range(_PROOFS):
        if relaxation.prove is None or objective >= last_clock(problem) or limit.reached:
            break
        found = relaxation.prove(_until(members, objective, _rtol(members, relaxation)), limit.share(0.6).time_limit)
        bound = found.upper_bound + 2 * rounding_of(problem)  # once for the bound itself, and once for the horizon
        if bound < objective:
            return Horizon(objective, found)
        objective = floor + _BEYOND_A_BOUND * (bound - floor)
    return None


def seconds_until(members: Members, objective: float) -> float:
    return objective - limits_of(members[0]).clock


def _until(members: Members, objective: float, rtol: float) -> Members:
    seconds = seconds_until(members, objective)
    return [member._replace(duration=seconds, end=member.end * np.nan, rtol=rtol) for member in relaxed(members)]


def _rtol(members: Members, relaxation: Relaxation) -> float:
    """The overshoot adds to the gap, so an exact search leaves room for it."""
    rtol = members[0].rtol
    return max(rtol / 10, MIN_RTOL) if relaxation.exact else max(rtol, _ROUGH_RTOL)
