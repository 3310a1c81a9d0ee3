"""Places to hover on the line, for the baselines. `stops.Stops` says what each function is for."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from uavwpt_gym import Scenario
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.fleet import fleet_of
from uavwpt_gym.scenario import curve_of, earnings, fixed_ends_of, hover_power
from uavwpt_gym.support.types import Array
from uavwpt_oracle.heuristics.speed_free import speed_free_optimum
from uavwpt_oracle.itinerary import flying_time, for_energy_alone, hover_at_one
from uavwpt_oracle.solution import hover_points
from uavwpt_oracle.solver import solve_fleet

_GRID = 41
_NO_LIMIT = 1e6  # spans per T: a speed at which flying takes next to no time


def best_hover_point(scenario: Scenario) -> float:
    fixed_ends = fixed_ends_of(scenario)
    if not fixed_ends and scenario.batteries is None:
        # Each node's power has a single peak, and so has their minimum. It lies on the side of the worst-off node.
        def side(x: float) -> float:
            return scenario.nodes[int(hover_power(scenario, x).argmin())] - x

        return float(brentq(side, *scenario.span, xtol=1e-12 * scenario.altitude, maxiter=500))

    def loss(x: float) -> float:
        return -earnings(scenario, hover_at_one(scenario, x))

    low, high = scenario.span
    if fixed_ends:
        reach = scenario.max_speed * scenario.duration / len(fixed_ends)
        low, high = np.clip(np.mean(fixed_ends) + np.array([-reach, reach]), low, high)
    grid = np.linspace(low, high, _GRID)
    i = int(np.argmin([loss(x) for x in grid]))
    refined = minimize_scalar(loss, bounds=(grid[max(i - 1, 0)], grid[min(i + 1, _GRID - 1)])).x
    return float(min(grid[i], refined, key=loss))


def speed_free_points(scenario: Scenario) -> Array:
    free = scenario.replace(start=None, end=None)
    if curve_of(free)[0] == LINEAR and free.batteries is None:
        return speed_free_optimum(free).points
    # The paper's dual needs a linear harvester, and nodes that begin with nothing.
    speed = _NO_LIMIT * max(np.ptp(free.nodes), free.altitude) / free.duration
    unlimited, held = for_energy_alone(free.replace(max_speed=speed))
    return hover_points(solve_fleet(fleet_of(unlimited), held).trajectories[0])


def shortest_order(scenario: Scenario, points: Array) -> Array:
    return min(
        np.sort(points),
        np.sort(points)[::-1],
        key=lambda order: round(flying_time(scenario, order) / scenario.duration, 12),
    )
