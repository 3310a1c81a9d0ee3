"""Energy that every node holds changes no flight, and no gap."""

import dataclasses

import numpy as np
import pytest

from uavwpt_gym import Fleet, PlaneScenario, Scenario
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.scenario import energy_of
from uavwpt_oracle import Solution, VerificationError, solve, verify
from uavwpt_oracle.fleet.solution import as_fleet_solution

WEIGHTS = np.array([1, 3, 0.7, 2])
LINE = Scenario([3, 30, 18, 5], altitude=4, max_speed=3, duration=40, weights=WEIGHTS)
PLANE = PlaneScenario([[3, 4], [30, 8], [18, 35], [5, 25]], altitude=4, max_speed=3, duration=40, weights=WEIGHTS)
TASKS = [LINE, PLANE, Fleet(LINE, [0, None]), Fleet(PLANE, [None, None])]


@pytest.mark.parametrize("floor", [0.01, 10, 1e4])
@pytest.mark.parametrize("task", TASKS, ids=["line", "plane", "line-fleet", "plane-fleet"])
def test_the_flight_and_the_gap_are_those_of_empty_nodes(task, floor):
    site = as_fleet(task).scenario
    rtol = 0.1 if site.geometry == "plane" else None
    empty = solve(task, rtol=rtol, time_limit=20)
    full = solve(task, floor * WEIGHTS, rtol, certificate=True, time_limit=20)
    added = site.objective(energy_of(site, as_fleet_solution(full).trajectories))
    assert added == pytest.approx(empty.value, rel=1e-6)
    assert full.value == pytest.approx(floor + added, rel=1e-14)
    assert full.gap == pytest.approx(empty.gap, abs=2e-8) and full.converged == empty.converged
    verify(task, full)
    if full.gap > 1e-3:
        with pytest.raises(VerificationError, match="too low"):
            verify(task, dataclasses.replace(full, upper_bound=(full.value + full.upper_bound) / 2))


def test_a_gap_that_is_small_only_beside_what_the_nodes_hold_is_open():
    best = solve(PLANE, 10 * WEIGHTS, time_limit=0)
    assert best.upper_bound < 1.001 * best.value and best.gap > 0.1 and not best.converged


def test_progress_is_told_the_whole_objective():
    told = []
    best = solve(PLANE, 10 * WEIGHTS, rtol=0.1, progress=lambda value, bound: told.append((value, bound)))
    assert told and all(10 < value <= best.upper_bound <= bound for value, bound in told)


def test_where_no_flight_adds_anything_the_gap_is_0():
    site = Scenario([0, 60], start=0, channel={"distance": [5, 12], "gain": [4e-5, 7e-6]})
    best = solve(site, [3.3, 3.3], certificate=True)
    assert (best.value, best.gap, best.converged) == (3.3, 0, True)
    verify(site, best)


def test_an_earlier_file_that_counted_the_held_energy_as_progress_still_opens():
    stored = solve(PLANE, 10 * WEIGHTS, time_limit=0).to_dict()
    assert not Solution.from_dict(stored | {"version": 3, "converged": True}).converged
    with pytest.raises(ValueError, match="converged does not match"):
        Solution.from_dict(stored | {"converged": True})
