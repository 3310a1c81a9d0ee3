"""Section III-B: the Lagrange dual of problem (P2), and the ellipsoid method that minimises it.

With no flight, the same dual solves the problem without its speed limit, which is an upper bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym import Fleet, Scenario
from uavwpt_gym.core.radio import received_power
from uavwpt_gym.scenario import curve_of, gain_of, heights_of, hover_power, weights_of
from uavwpt_gym.support.types import Array
from uavwpt_oracle.itinerary import share_time
from uavwpt_oracle.paper.model import covered

_SAMPLES = 16  # sign checks in each altitude

_OPTIMUM_RTOL = 1e-9

_RTOL = 1e-9


class Dual(NamedTuple):
    value: Array  # f₂(λ)
    subgradient: Array
    candidates: Array  # x_I, x_F and the maxima of F between them; short rows repeat x_I


class DualFunction:
    """f₂ for many pairs (x_I, x_F) at once. Every array has a row for each pair."""

    def __init__(self, scenario: Scenario) -> None:
        self.nodes = np.array(scenario.nodes)
        self.heights = np.array(heights_of(scenario))
        self.gain = gain_of(scenario)
        self.worth = curve_of(scenario)[1] / np.array(weights_of(scenario))
        left, right = scenario.span
        self.grid = np.linspace(left, right, 2 + int(_SAMPLES * (right - left) / scenario.altitude))
        self.grid_slopes = self.slope(self.grid)

    def power(self, x: Array) -> Array:
        """Q_k(x), with the nodes along a new last axis."""
        return np.asarray(self.worth * received_power(x[..., None] - self.nodes, self.heights, self.gain))

    def slope(self, x: Array) -> Array:
        """Q_k'(x), the terms of equation (15)."""
        u = x[..., None] - self.nodes
        return np.asarray(-2 * u * self.power(x) / (u * u + self.heights**2))

    def maxima(self, multipliers: Array) -> tuple[Array, NDArray[np.intp]]:
        """The roots where F' falls through 0, and the row of each.

        The paper clears the denominators and solves a polynomial of degree 4K - 3. Its coefficients lose
        all precision by K = 10, so the same roots are bracketed on a fine grid and found by false position.
        """
        slopes = multipliers @ self.grid_slopes.T
        rows, cells = np.nonzero((slopes[:, :-1] > 0) & (slopes[:, 1:] <= 0))
        x0 = self.grid[cells]
        x1 = self.grid[cells + 1]
        s0 = slopes[rows, cells]
        s1 = slopes[rows, cells + 1]
        for _ in range(3):
            x = x0 + (x1 - x0) * s0 / (s0 - s1)
            s = (multipliers[rows] * self.slope(x)).sum(axis=1)
            x0, s0, x1, s1 = np.where(s > 0, (x, s, x1, s1), (x0, s0, x, s))
        return x0 + (x1 - x0) * s0 / (s0 - s1), rows

    def __call__(self, multipliers: Array, x_i: Array, x_f: Array, flight: Array, seconds: Array) -> Dual:
        """Equations (10), (13) and (14): spend all of T̂ where F is highest."""
        roots, rows = self.maxima(multipliers)
        rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
        candidates = np.repeat(x_i[:, None], 3 + rank.max(initial=-1), axis=1)
        candidates[:, 1] = x_f
        candidates[rows, 2 + rank] = np.clip(roots, x_i[rows], x_f[rows])
        powers = self.power(candidates)
        best = np.einsum("pck,pk->pc", powers, multipliers).argmax(axis=1)
        energy = flight + seconds[:, None] * powers[np.arange(len(best)), best]
        return Dual((multipliers * energy).sum(axis=1), energy, candidates)


def minimise_dual(dual: DualFunction, x_i: Array, x_f: Array, flight: Array, seconds: Array, rtol: float) -> Array:
    """(DP2) by the ellipsoid method: λ* for each pair. The last multiplier is 1 minus the others."""
    pairs = len(x_i)
    n = flight.shape[1] - 1
    centre, shape = np.full((pairs, n), 1 / (n + 1)), np.tile(np.eye(n), (pairs, 1, 1))  # centre + shape @ ball
    best = np.full((pairs, n + 1), 1 / (n + 1))
    lowest = np.full(pairs, np.inf)
    live = np.arange(pairs if n else 0)
    for _ in range(100 * (n + 1) ** 2):
        if not len(live):
            break
        multipliers = np.c_[centre[live], 1 - centre[live].sum(axis=1)]
        feasible = multipliers.min(axis=1) >= 0
        inside = live[feasible]
        found = dual(multipliers[feasible], x_i[inside], x_f[inside], flight[inside], seconds[inside])
        better = found.value < lowest[inside]
        best[inside[better]], lowest[inside[better]] = multipliers[feasible][better], found.value[better]
        # Cut along the subgradient, or else along the most broken constraint λ_k ≥ 0.
        cut = -np.eye(n + 1)[multipliers.argmin(axis=1)]
        cut[feasible] = found.subgradient
        direction = np.einsum("pij,pi->pj", shape[live], cut[:, :-1] - cut[:, -1:])
        room = np.linalg.norm(direction, axis=1)  # no point of the ellipsoid is better by more than this
        going = np.where(feasible, room > rtol * lowest[live], room > 0)
        live = live[going]
        direction = direction[going] / room[going, None]
        step = np.einsum("pij,pj->pi", shape[live], direction)
        centre[live] -= step / (n + 1)
        across = n / np.sqrt(n * n - 1) if n > 1 else 1.0
        shape[live] = across * shape[live] + (n / (n + 1) - across) * step[:, :, None] * direction[:, None, :]
    return best


class SpeedFree(NamedTuple):
    multipliers: Array
    points: Array  # sorted


def speed_free_optimum(scenario: Scenario) -> SpeedFree:
    """(P2) with no flight, by cutting planes: the LP's multipliers point to the next hover points to try."""
    dual = DualFunction(scenario)
    nothing = np.zeros(len(scenario.nodes))
    left, right = np.array(scenario.span)[:, None]
    points = np.unique(scenario.nodes)
    for _ in range(100):
        value, times, multipliers = share_time(scenario, points, nothing, scenario.duration)
        used = points[times > 1e-9 * scenario.duration]
        found = dual(multipliers[None], left, right, nothing[None], np.array([scenario.duration]))
        if found.value[0] <= value * (1 + _OPTIMUM_RTOL) or np.isin(found.candidates, points).all():
            break
        points = np.union1d(points, found.candidates)
    # The LP makes do with two close neighbours for one hover point.
    groups = np.split(used, 1 + np.flatnonzero(np.diff(used) > 1e-3 * scenario.altitude))
    return SpeedFree(multipliers, np.array([group.mean() for group in groups]))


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
