"""Places to hover in the plane, for the baselines. `stops.Stops` says what each function is for."""

import numpy as np
from scipy.optimize import minimize

from uavwpt_gym.core.points import Points
from uavwpt_gym.scenario import BaseScenario, corners_of, earnings, fixed_ends_of
from uavwpt_oracle.itinerary import for_energy_alone, hover_at_one, shrunk_to_fit
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.bounding.relaxation import make_path, relax
from uavwpt_oracle.plane.planning.flights import localised
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import make_problem, powers

_GRID = 9
_RTOL = 1e-7
_TWINS = 0.02  # altitudes. The linear program makes do with close neighbours for one hover point


def best_hover_point(scenario: BaseScenario) -> complex:
    low, high = corners_of(scenario)
    fixed_ends = fixed_ends_of(scenario)

    def reachable(shares: np.ndarray) -> complex:
        x, y = np.clip(shares, 0, 1)
        point = low + complex(x * (high - low).real, y * (high - low).imag)
        if not fixed_ends:
            return point
        return complex(shrunk_to_fit(scenario, np.array([point]), complex(np.mean(fixed_ends)))[0])

    def loss(shares: np.ndarray) -> float:
        return -earnings(scenario, hover_at_one(scenario, reachable(shares)))

    first = min(np.mgrid[0 : 1 : _GRID * 1j, 0 : 1 : _GRID * 1j].reshape(2, -1).T, key=loss)
    simplex = first + np.array([[0, 0], [1, 0], [0, 1]]) * np.where(first < 0.5, 0.5, -0.5) / _GRID
    options = {"xatol": 1e-6, "fatol": np.inf, "initial_simplex": simplex}
    return reachable(minimize(loss, first, method="Nelder-Mead", options=options).x)


def speed_free_points(scenario: BaseScenario) -> Points:
    free, held = for_energy_alone(scenario.replace(start=None, end=None))
    problem, origin = localised(make_problem(free, held, _RTOL)[0])
    nodes = problem.nodes["point"]
    unit = problem.duration * powers(problem, np.zeros((len(nodes), 1))).min() / len(nodes) or 1.0
    rtol = max(_RTOL, 1e-8 * len(nodes) ** 2)
    found = relax(problem, np.zeros(len(nodes)), nodes, [make_path(problem, nodes[:1])], unit, rtol, Limit())
    if not len(found.hovers):
        return np.asarray(np.unique(nodes) + origin)
    group = (np.abs(found.hovers[:, None] - found.hovers) <= _TWINS * scenario.altitude).argmax(axis=1)
    return np.array(
        [origin + np.average(found.hovers[group == g], weights=found.times[group == g]) for g in np.unique(group)]
    )


def shortest_order(scenario: BaseScenario, points: Points) -> Points:
    problem = make_problem(scenario, None, _RTOL)[0]
    return np.asarray(points[short_tours(points, problem.start, problem.end, 1)[0]])
