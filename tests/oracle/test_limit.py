from math import inf

import numpy as np
import pytest

from mixed import CUT_OFF
from uavwpt_gym import Fleet, PlaneScenario, Scenario, Trajectory
from uavwpt_gym.core.points import to_points
from uavwpt_gym.fleet import as_fleet
from uavwpt_oracle import solve, verify
from uavwpt_oracle.fleet.solution import as_fleet_solution
from uavwpt_oracle.itinerary import share_time
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.line import slices
from uavwpt_oracle.plane import plans
from uavwpt_oracle.plane.planning import tours
from uavwpt_oracle.problem import make_problem


@pytest.mark.parametrize("whole", [Limit(), Limit(seconds=1e6), Limit(work=SECOND)])
def test_no_share_is_no_work(whole):
    assert whole.share(0).reached and whole.share(0).share(0.5).work_left == 0


def test_a_part_leaves_work_for_later_and_spends_from_the_whole():
    whole = Limit(work=10)
    part = whole.leaving(4)
    part.spend(6)
    assert part.reached and whole.work_left == 4 and Limit().leaving(4).work_left == inf


def scattered(count, **keywords):
    nodes = np.random.default_rng(count).uniform(0, 20 * count**0.5, (count, 2))
    return PlaneScenario(nodes, max_speed=10, duration=6 * count, **keywords)


@pytest.mark.parametrize("count", [140, 200])
def test_a_plan_that_is_cut_short_has_the_best_hover_times_for_its_path(count):
    site = scattered(count, weights=np.geomspace(1, 10, count))
    best = solve(site, time_limit=0)
    times, positions = best.trajectory.times, best.trajectory.positions
    lengths = np.r_[0, np.cumsum(np.abs(np.diff(to_points(positions))))]
    passing = site.energy(Trajectory(lengths / site.max_speed, positions)) / site.weights
    most, _, _ = share_time(site, np.unique(to_points(positions)), passing, times[-1] - lengths[-1] / site.max_speed)
    assert best.value > 0.995 * most


def test_a_tour_has_fewer_stops_when_the_limit_cannot_pay_for_all():
    site = scattered(600, harvester={"kind": "logistic", "saturation": 3e-4, "steepness": 1.5e4, "midpoint": 2e-4})
    problem, _ = make_problem(site, None, 0.01)

    def stops(limit):
        return len(np.unique(plans.toured(problem, problem.nodes["point"], limit).flight.points))

    assert stops(Limit(work=0)) < 300 and stops(Limit()) == 600


LONG_LINE = Scenario(np.random.default_rng(0).uniform(0, 2000, 100), max_speed=10, duration=200)


@pytest.mark.parametrize(
    "task",
    [
        scattered(400),
        Fleet(scattered(60), [None] * 8),
        pytest.param(Fleet(LONG_LINE, np.linspace(0, 2000, 8).tolist()), marks=pytest.mark.slow),
    ],
    ids=["plane", "plane-fleet", "line-fleet"],
)
def test_with_no_time_there_is_still_a_flight_and_a_proof(task):
    best = as_fleet_solution(solve(task, certificate=True, time_limit=0))
    assert 0 < best.value <= best.upper_bound < inf
    verify(as_fleet(task), best)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("work", [1e3, 1e5, 1e6])
@pytest.mark.parametrize("channel", [None, CUT_OFF], ids=["free space", "cut-off"])
def test_a_line_search_whose_steps_stop_halfway_is_sound(monkeypatch, channel, work):
    site = LONG_LINE.replace(nodes=LONG_LINE.nodes[:40], duration=400, channel=channel)
    optimum = solve(site).value
    monkeypatch.setattr(slices, "SLICE", int(work))
    monkeypatch.setattr(slices, "_WORK_PER_SECOND", 0)
    best = solve(site, certificate=True, time_limit=0.05)
    assert best.value <= optimum * (1 + 1e-6) and optimum <= best.upper_bound
    verify(site, best)


def test_the_search_for_a_tour_is_the_same_in_slices_and_watches_the_clock(monkeypatch):
    points = to_points(np.array(scattered(300).nodes))

    def length(limit):
        return np.abs(np.diff(points[tours.short_tours(points, points[0], points[0], 1, limit)[0]])).sum()

    in_slices = length(Limit())
    with monkeypatch.context() as patched:
        patched.setattr(Limit, "overdue", 1.0)
        assert length(Limit()) > in_slices
    monkeypatch.setattr(tours, "_KICKS_AT_A_TIME", 10**9)
    assert length(Limit()) == in_slices
