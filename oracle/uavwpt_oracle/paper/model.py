"""The pieces that the paper's methods share: Lemma 1, the time-sharing LP and the SHF trajectory."""

from typing import NamedTuple

import numpy as np

from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.fleet import Fleet, only_member
from uavwpt_gym.scenario import ScenarioLike, curve_of, weights_of
from uavwpt_gym.support.checks import positive
from uavwpt_gym.support.types import Array
from uavwpt_oracle.itinerary import timetable


class NotCovered(ValueError):
    """A method does not apply to a scenario. The benchmark lists such a planner as not covering the suite.

    Examples:
        >>> exhaustive_search(Scenario([0, 9], start=3))
        Traceback (most recent call last):
        uavwpt_oracle.paper.model.NotCovered: exhaustive_search does not cover a fixed start or end; use solve
    """


def covered(method: str, given: ScenarioLike | Fleet, fixed_ends: bool = False) -> Scenario:
    """The scenario, if it is within the paper's model. Offsets, weights and a constant efficiency are."""
    if not isinstance(scenario := only_member(method, given), Scenario):
        raise NotCovered(f"{method} does not cover the plane; use solve")
    if not fixed_ends and (scenario.start is not None or scenario.end is not None):
        raise NotCovered(f"{method} does not cover a fixed start or end; use solve")
    if curve_of(scenario)[0] != LINEAR:
        raise NotCovered(f"{method} does not cover a non-linear harvester or a channel; use solve")
    if scenario.batteries is not None:
        raise NotCovered(f"{method} does not cover batteries; use solve")
    if scenario.beam:
        raise NotCovered(f"{method} does not cover a beam; use solve")
    return scenario


class Split(NamedTuple):
    flight: Trajectory  # x̄(t): from x_I to x_F at full speed
    rest: Trajectory  # x̂(t): free of the speed limit; it may jump


def split_trajectory(trajectory: Trajectory, max_speed: float) -> Split:
    """Lemma 1: a one-way trajectory gives each node what its full-speed `flight` and its `rest` give together.

    A segment flown at speed v hands the fraction v/V of its time to the flight, and crosses the same
    stretch in the time that remains (Appendix A). So a hover goes wholly to the rest, and a segment at
    full speed becomes a jump.

    Args:
        trajectory: a flight on the line that never turns round.
        max_speed: V (m/s).

    Raises:
        NotCovered: if the trajectory turns round, or is in the plane.
        ValueError: if it is faster than `max_speed`.

    Examples:
        >>> split_trajectory(Trajectory([0, 10], [0, 4]), max_speed=1).flight.duration
        4.0
    """
    if trajectory.positions.ndim > 1:
        raise NotCovered("Lemma 1 does not cover the plane")
    if trajectory.served is not None:
        raise NotCovered("split_trajectory does not cover a beam; give it the path with no served")
    moves = np.diff(trajectory.positions)
    seconds = np.diff(trajectory.times)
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


def hover_and_fly(scenario: Scenario, x_i: float, x_f: float, points: Array, times: Array) -> Trajectory:
    """x*(t): fly from x_I to x_F at full speed, and stop at each of the sorted points for its time."""
    return timetable(scenario, np.r_[x_i, points[times > 0], x_f], np.r_[0.0, times[times > 0], 0.0])
