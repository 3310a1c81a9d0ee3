"""The pieces that the paper's methods share: Lemma 1, the time-sharing LP and the SHF trajectory."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym._checks import positive
from uavwpt_gym._types import Array
from uavwpt_gym.physics import LINEAR
from uavwpt_gym.scenario import as_scenario, curve_of, hover_power, weights_of


class NotCovered(ValueError):
    """A method does not apply to a scenario. The benchmark lists such a planner as not covering the suite."""


def covered(method: str, scenario: Scenario | Mapping[str, Any], fixed_ends: bool = False) -> Scenario:
    """The scenario, if it is within the paper's model. Offsets, weights and a constant efficiency are."""
    scenario = as_scenario(scenario)
    if not fixed_ends and (scenario.start is not None or scenario.end is not None):
        raise NotCovered(f"{method} does not cover a fixed start or end; use solve")
    if curve_of(scenario)[0] != LINEAR:
        raise NotCovered(f"{method} does not cover a non-linear harvester; use solve")
    return scenario


class Split(NamedTuple):
    flight: Trajectory  # x̄(t): from x_I to x_F at full speed
    rest: Trajectory  # x̂(t): free of the speed limit; it may jump


def split_trajectory(trajectory: Trajectory, max_speed: float) -> Split:
    """Lemma 1: a one-way trajectory gives each node what its full-speed flight and its rest give together.

    A segment flown at speed v hands the fraction v/V of its time to the flight, and crosses the same
    stretch in the time that remains (Appendix A). So a hover goes wholly to the rest, and a segment at
    full speed becomes a jump.
    """
    moves, seconds = np.diff(trajectory.positions), np.diff(trajectory.times)
    if (moves > 0).any() and (moves < 0).any():
        raise NotCovered("Lemma 1 does not cover a trajectory that turns round; split it at the turns")
    flying = np.abs(moves) / positive("max_speed", max_speed)
    if (flying > seconds + 1e-9 * trajectory.duration).any():
        raise ValueError("trajectory is faster than max_speed")
    return Split(
        Trajectory([0.0, flying.sum()], trajectory.positions[[0, -1]]),
        Trajectory(np.r_[0.0, np.cumsum(np.maximum(seconds - flying, 0))], trajectory.positions),
    )


def full_speed_flight(scenario: Scenario, x_i: float, x_f: float) -> tuple[Array, float]:
    """Ē_k of equation (7), over weight, and the time T̂ that is left for hovering."""
    seconds = (x_f - x_i) / scenario.max_speed
    energy = scenario.energy(Trajectory([0.0, seconds], [x_i, x_f]))
    return energy / weights_of(scenario), max(scenario.duration - seconds, 0.0)


class Sharing(NamedTuple):
    value: float
    times: Array  # τ̂
    multipliers: Array  # λ


def share_time(scenario: Scenario, points: Array, flight: Array, seconds: float) -> Sharing:
    """The time-sharing LP, with Ē_k in each row and times that sum to T̂. At most K of them are positive."""
    gains = seconds * hover_power(scenario, points)
    unit = (flight + gains.mean(axis=1)).min()
    result = linprog(
        np.r_[np.zeros(len(points)), -1.0],
        A_ub=np.c_[-gains / unit, np.ones(len(flight))],
        b_ub=flight / unit,
        A_eq=[np.r_[np.ones(len(points)), 0.0]],
        b_eq=[1.0],
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        raise RuntimeError(f"the time-sharing LP failed: {result.message}")
    shares, multipliers = np.maximum(result.x[:-1], 0), np.maximum(-result.ineqlin.marginals, 0)
    shares /= shares.sum()
    return Sharing(float((flight + gains @ shares).min()), seconds * shares, multipliers / multipliers.sum())


def hover_and_fly(scenario: Scenario, x_i: float, x_f: float, points: Array, times: Array) -> Trajectory:
    """x*(t): fly from x_I to x_F at full speed, and stop at each of the sorted points for its time."""
    points, times = points[times > 0], times[times > 0]
    positions = np.r_[x_i, np.repeat(points, 2), x_f]
    hovered = np.repeat(np.r_[0.0, np.cumsum(times)], 2)
    clock = np.minimum((positions - x_i) / scenario.max_speed + hovered, scenario.duration)
    clock[-1] = scenario.duration
    distinct = np.r_[True, np.diff(clock) > 0]
    return Trajectory(clock[distinct], positions[distinct])
