"""Flying at full speed through given stops, and sharing the rest of the time among them."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, linprog

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import Point, Points, to_point, to_positions
from uavwpt_gym.scenario import BaseScenario, hover_power
from uavwpt_gym.support.types import Array
from uavwpt_oracle.problem import Flight


class Sharing(NamedTuple):
    value: float
    times: Array  # τ̂
    multipliers: Array  # λ


def share_time(scenario: BaseScenario, points: Points, flight: Array, seconds: float) -> Sharing:
    """The time-sharing LP, with Ē_k in each row and times that sum to T̂. At most K of them are positive."""
    gains = seconds * hover_power(scenario, points)
    means = flight + gains.mean(axis=1)
    unit = means.min() or means.max() or 1.0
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
        raise ValueError(f"the time-sharing LP failed, as the nodes' powers differ too widely: {result.message}")
    shares = np.maximum(result.x[:-1], 0)
    shares /= shares.sum()
    multipliers = np.maximum(-result.ineqlin.marginals, 0)
    return Sharing(float((flight + gains @ shares).min()), seconds * shares, multipliers / multipliers.sum())


def route_through(scenario: BaseScenario, stops: Points) -> Points:
    """The start, the stops and the end. A free start or end is at the nearest stop."""
    first = stops[0] if scenario.start is None else to_point(scenario.start)
    return np.asarray(np.r_[first, stops, stops[-1] if scenario.end is None else to_point(scenario.end)])


def flying_time(scenario: BaseScenario, stops: Points) -> float:
    return float(np.abs(np.diff(route_through(scenario, stops))).sum() / scenario.max_speed)


def shrunk_to_fit(scenario: BaseScenario, stops: Points, centre: Point) -> Points:
    """The stops, drawn towards `centre` just far enough for the route through them to fit into T."""

    def lateness(share: float) -> float:
        return flying_time(scenario, centre + share * (stops - centre)) - scenario.duration

    if lateness(1.0) <= 0:
        return stops
    return np.asarray(centre + (0.0 if lateness(0.0) >= 0 else brentq(lateness, 0, 1, xtol=1e-15)) * (stops - centre))


def waypoints(route: Points, hovers: Array, speed: float, duration: float) -> Flight:
    """Fly through the route at full speed, and wait at each of its points for that one's time."""
    legs = np.r_[0.0, np.abs(np.diff(route)) / speed]
    clock = np.minimum(np.cumsum(np.c_[legs, hovers]), duration)
    clock[-1] = duration
    points = np.repeat(route, 2)
    distinct = np.r_[True, (np.diff(clock) > 0) | (np.diff(points) != 0)]
    return Flight(clock[distinct], points[distinct])


def timetable(scenario: BaseScenario, route: Points, hovers: Array) -> Trajectory:
    times, points = waypoints(route, hovers, scenario.max_speed, scenario.duration)
    return Trajectory(times, to_positions(points))


def hover_at_one(scenario: BaseScenario, point: Point) -> Trajectory:
    spare = max(scenario.duration - flying_time(scenario, np.array([point])), 0.0)
    return timetable(scenario, route_through(scenario, np.array([point])), np.array([0.0, spare, 0.0]))
