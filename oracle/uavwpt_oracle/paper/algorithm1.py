"""Algorithm 1: an exhaustive search over the flight's end points."""

import math
import sys

import numpy as np

from uavwpt_gym import Fleet, Scenario, Trajectory
from uavwpt_gym.support.checks import positive
from uavwpt_oracle.itinerary import share_time
from uavwpt_oracle.limit import with_a_bar
from uavwpt_oracle.paper.dual import DualFunction, minimise_dual
from uavwpt_oracle.paper.model import covered, full_speed_flight, hover_and_fly

MAX_GRID_POINTS = 5_001
MAX_NODES = 30  # the ellipsoid method takes on the order of K² steps
_BATCH = 512  # pairs whose duals are minimised side by side
_DUAL_RTOL = 1e-8


def end_point_pairs(scenario: Scenario, resolution: float) -> tuple[np.ndarray, np.ndarray]:
    """Every x_I ≤ x_F on a grid from w_1 to w_K that the UAV can fly within T."""
    left, right = scenario.span
    cells = math.ceil((right - left) / positive("resolution", resolution) - 1e-9)  # so that d_min divides the span
    if cells >= MAX_GRID_POINTS:
        raise ValueError(
            f"resolution {resolution:g} m makes {cells + 1:,} grid points; the limit is {MAX_GRID_POINTS:,}"
        )
    grid = np.linspace(left, right, cells + 1)
    first, last = np.nonzero(np.triu(grid - grid[:, None] <= scenario.max_speed * scenario.duration))
    return grid[first], grid[last]


def exhaustive_search(scenario: Scenario | Fleet, resolution: float = 0.25, progress: bool | None = None) -> Trajectory:
    """The best SHF trajectory whose end points lie on a grid of spacing at most `resolution` (d_min, m).

    Args:
        scenario: on a line, with a free start and end, a linear harvester and at most 30 nodes.
        resolution: d_min (m). The time grows with 1 / resolution².
        progress: show a bar with the time left. By default it does so on a terminal.

    Raises:
        NotCovered: for a fixed start or end, a non-linear harvester, or the plane.
        ValueError: for too many nodes or grid points.

    Examples:
        >>> exhaustive_search(Scenario([0, 4]), resolution=2).at(10)
        np.float64(2.0)
    """
    scenario = covered("exhaustive_search", scenario)
    if len(scenario.nodes) > MAX_NODES:
        raise ValueError(f"exhaustive_search takes at most {MAX_NODES} nodes, got {len(scenario.nodes)}; use solve")
    starts, ends = end_point_pairs(scenario, resolution)
    dual = DualFunction(scenario)
    best_value = -math.inf
    best = None
    shown = sys.stderr.isatty() if progress is None else progress
    batches = range(0, len(starts), _BATCH)
    for first in with_a_bar(batches, "Algorithm 1") if shown else batches:
        x_i = starts[first : first + _BATCH]
        x_f = ends[first : first + _BATCH]
        # a) Lemma 1 turns (P1.1) into (P2).
        flights = [full_speed_flight(scenario, *pair) for pair in zip(x_i, x_f, strict=True)]
        flight, seconds = map(np.array, zip(*flights, strict=True))
        # b) The dual's minimiser gives the hover points, and the LP gives their times.
        multipliers = minimise_dual(dual, x_i, x_f, flight, seconds, _DUAL_RTOL)
        for p, candidates in enumerate(dual(multipliers, x_i, x_f, flight, seconds).candidates):
            points = np.unique(candidates)
            value, times, _ = share_time(scenario, points, flight[p], seconds[p])
            # c) The flight and the hovers together are the SHF trajectory.
            if value > best_value:
                best_value = value
                best = hover_and_fly(scenario, x_i[p], x_f[p], points, times)
    assert best is not None  # x_I = x_F is always a pair
    return best
