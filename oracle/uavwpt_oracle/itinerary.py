"""Flying at full speed through given stops, and sharing the rest of the time among them."""

import numpy as np
from scipy.optimize import brentq

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import Point, Points, to_point, to_positions
from uavwpt_gym.scenario import BaseScenario, hover_power, needs_of
from uavwpt_gym.support.types import Array
from uavwpt_oracle.problem import Flight
from uavwpt_oracle.sharing import share_exactly


def for_energy_alone(scenario: BaseScenario, num_uavs: int = 1) -> tuple[BaseScenario, list[float] | None]:
    """As if no battery overflowed or ran empty: a scenario without them, and the joules that its nodes hold."""
    if scenario.batteries is None:
        return scenario, None
    head_starts, _ = needs_of(scenario, num_uavs)
    drain = scenario.batteries.drain
    return scenario.replace(batteries=None, weights=drain), (head_starts * drain).tolist()


def share_time(scenario: BaseScenario, points: Points, flight: Array, seconds: float) -> tuple[float, Array, Array]:
    """The time-sharing LP, with Ē_k in each row: its value, the times τ̂ that sum to T̂, and λ."""
    value, shares, multipliers = share_exactly(seconds * hover_power(scenario, points), flight, [len(points)])
    return value, seconds * shares, multipliers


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
