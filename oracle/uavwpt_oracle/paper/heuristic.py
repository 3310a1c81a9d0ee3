"""The heuristic SHF of Xu, Zeng and Zhang, and the best single hover point."""

import numpy as np
from scipy.optimize import brentq

from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym.scenario import hover_power
from uavwpt_oracle.paper.model import covered, full_speed_flight, hover_and_fly, share_time
from uavwpt_oracle.paper.speed_free import speed_free_optimum


def best_hover_point(scenario: Scenario) -> float:
    """The one place where the worst-off node receives the most.

    Each node's power has a single peak, and so has their minimum. That peak lies on the side of whichever
    node is worst off.
    """

    def side(x: float) -> float:
        return scenario.nodes[int(hover_power(scenario, x).argmin())] - x

    left, right = min(scenario.nodes), max(scenario.nodes)
    return float(brentq(side, left, right, xtol=1e-12 * scenario.altitude, maxiter=500))


def heuristic_shf(scenario: Scenario) -> Trajectory:
    """Fly through the speed-free optimum's hover points at full speed, and share the rest of T among them.

    The LP that shares the time counts the energy of the flight. If T is too short for that flight, the path
    shrinks by T / T_fly towards the best single hover point.
    """
    scenario = covered("heuristic_shf", scenario)
    points = speed_free_optimum(scenario).points
    x_i, x_f = points[0], points[-1]
    flying = (x_f - x_i) / scenario.max_speed
    if flying > scenario.duration:
        centre = best_hover_point(scenario)
        ends = centre + scenario.duration / flying * (np.array([x_i, x_f]) - centre)
        return Trajectory([0.0, scenario.duration], ends)
    times = share_time(scenario, points, *full_speed_flight(scenario, x_i, x_f)).times
    return hover_and_fly(scenario, x_i, x_f, points, times)
