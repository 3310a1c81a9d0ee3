"""Successive convex approximation (SCA, or SCP) with time slots, after Xu, Zeng and Zhang."""

import math

import clarabel
import numpy as np
from scipy import sparse

from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym._checks import positive, whole
from uavwpt_gym._types import Array
from uavwpt_gym.scenario import heights_of, hover_power, weights_of
from uavwpt_oracle.paper.heuristic import heuristic_shf
from uavwpt_oracle.paper.model import covered

MAX_SLOT_NODES = 1_000_000  # slots × nodes


def sca(scenario: Scenario, slot: float | None = None, rtol: float = 1e-7, max_iterations: int = 200) -> Trajectory:
    """A locally optimal trajectory, with one waypoint every `slot` seconds (default: T / 200).

    It starts from the heuristic SHF, and stops once an iteration gains less than `rtol`. Iterates are
    compared by their exact energy, and the best is returned.
    """
    scenario = covered("sca", scenario)
    slots = 200 if slot is None else max(math.ceil(scenario.duration / positive("slot", slot) - 1e-9), 1)
    if slots * len(scenario.nodes) > MAX_SLOT_NODES:
        raise ValueError(f"slot makes {slots:,} slots; the limit on slots × nodes is {MAX_SLOT_NODES:,}")
    rtol, max_iterations = positive("rtol", rtol), whole("max_iterations", max_iterations, 0)
    times = np.linspace(0, scenario.duration, slots + 1)
    best = Trajectory(times, heuristic_shf(scenario).at(times))
    value = scenario.objective(scenario.energy(best))
    for _ in range(max_iterations):
        candidate = Trajectory(times, _improve(scenario, best.positions, value))
        gain = scenario.objective(scenario.energy(candidate)) - value
        if gain > 0:
            best, value = candidate, value + gain
        if gain < rtol * value:
            break
    return best


def _improve(scenario: Scenario, x: Array, unit: float) -> Array:
    """One convex step. Q_k is convex in u = (x - w_k)², so its tangent in u is a concave lower bound in x.

    The variables are each waypoint's move d (in altitudes), s ≥ d², and the objective t (in `unit`s).
    A waypoint stands for the time around it, and the sum is corrected to the exact energy at d = 0.
    """
    n, altitude = len(x), scenario.altitude
    dt = scenario.duration / (n - 1)
    stride = scenario.max_speed * dt
    seconds = np.r_[0.5, np.ones(n - 2), 0.5] * dt
    away = x - np.array(scenario.nodes)[:, None]
    tangent = seconds * hover_power(scenario, x) / (away**2 + np.array(heights_of(scenario))[:, None] ** 2) / unit
    exact = scenario.energy(Trajectory(dt * np.arange(n), x)) / weights_of(scenario) / unit

    # Clarabel's form: minimise -t subject to b - A (d, s, t) lying in a cone.
    moves = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)) * (altitude / stride)
    speeds = np.diff(x) / stride
    each = sparse.eye_array(n)
    rows = [
        [2 * altitude * tangent * away, altitude**2 * tangent, np.ones((len(exact), 1))],  # t ≤ each node's bound
        [moves, None, None],  # the speed limit, both ways
        [-moves, None, None],
        [sparse.kron(each, [[0], [0], [-2]]), sparse.kron(each, [[-1], [-1], [0]]), None],  # |(s-1, 2d)| ≤ s+1
    ]
    limits = np.r_[exact, 1 - speeds, 1 + speeds, np.tile([1.0, -1.0, 0.0], n)]
    cones = [clarabel.NonnegativeConeT(len(exact) + 2 * (n - 1)), *(clarabel.SecondOrderConeT(3) for _ in x)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    matrix = sparse.csc_matrix(sparse.block_array(rows))
    matrix.eliminate_zeros()
    cost, no_quadratic = np.r_[np.zeros(2 * n), -1.0], sparse.csc_matrix((2 * n + 1, 2 * n + 1))
    solved = clarabel.DefaultSolver(no_quadratic, cost, matrix, limits, cones, settings).solve()
    moved = x + altitude * np.nan_to_num(solved.x[:n])
    # An interior-point solver may leave the limits by its tolerance.
    flyable = moved[0] + np.r_[0.0, np.cumsum(np.clip(np.diff(moved), -stride, stride))]
    return np.asarray(np.clip(flyable, *scenario.span))
