import ctypes
import ctypes.util
import json

import gymnasium
import numpy as np
import pytest
from hypothesis import given

from support import FLAT_TOP, IDS, ROOT, objective, plane_scenarios, quadrature
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_agents.policies.baselines import best_hover, tour
from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_gym.core.jit import entry_point
from uavwpt_gym.plane import motion
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import OraclePolicy, plan, shortest_mission, solve
from uavwpt_oracle.engine import PlaneEngine
from uavwpt_oracle.plane.planning import planner
from uavwpt_oracle.plane.planning.ascent import _solve_in_place
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import seconds_left

CASES = json.loads((ROOT / "tests/plane.json").read_text())


@pytest.mark.slow
def test_the_reference_flights_are_matched():
    shares = []
    for case in CASES:
        check_flyable(site := PlaneScenario(**case["scenario"]), flight := plan(site))
        np.testing.assert_allclose(site.energy(flight), quadrature(site, flight), rtol=1e-8)
        assert objective(site, flight) <= (case["upper"] or np.inf) * (1 + 1e-9)
        shares.append(objective(site, flight) / case["lower"])
    assert min(shares) >= 0.995 and np.mean(shares) >= 0.9995


def test_the_compiler_does_not_change_the_last_bit_of_a_newton_step():
    """A replanner magnifies that bit, until its score depends on the version of Numba."""

    def solve_in_place(matrix, vector):
        _solve_in_place(matrix, vector)

    compiled = entry_point(solve_in_place, "a test")
    for size in (1, 6, 75):
        rng = np.random.default_rng(size)
        root = rng.normal(size=(size, 2 * size))
        matrix = root @ root.T
        gradient = rng.normal(size=size)
        step, compiled_step = gradient.copy(), gradient.copy()
        solve_in_place(np.tril(matrix), step)
        compiled(np.tril(matrix), compiled_step)
        np.testing.assert_allclose(matrix @ step, gradient, atol=1e-12)
        np.testing.assert_array_equal(compiled_step, step)


@pytest.mark.slow
@given(plane_scenarios())
def test_the_plan_keeps_the_rules_and_is_as_good_as_the_baselines(scenario):
    flights = [make(scenario) for make in (plan, tour, best_hover)]
    for flight in flights:
        check_flyable(scenario, flight)
    assert objective(scenario, flights[0]) >= 0.999 * max(objective(scenario, flight) for flight in flights[1:])


def test_held_energy_and_the_line():
    site = PlaneScenario([[0, 0], [40, 0], [0, 30]], max_speed=3)
    np.testing.assert_allclose(plan(site, [1, 1, 0]).at([0, 20]), [[0, 30]] * 2, atol=0.05)
    assert plan(Scenario([1, 4, 9])) == solve(Scenario([1, 4, 9])).trajectory


def test_the_shortest_tour_of_points_on_a_circle_goes_round_it():
    points = np.exp(2j * np.pi * np.random.default_rng(0).permutation(30) / 30)
    (order,) = short_tours(points, points[0], points[0], 1)
    assert np.abs(np.diff(np.r_[points[0], points[order], points[0]])).sum() == pytest.approx(60 * np.sin(np.pi / 30))


@pytest.mark.parametrize("env_id", IDS[6:8])
def test_the_expert_earns_nearly_the_plan(env_id):
    env = gymnasium.make(env_id)
    env.reset(seed=0)
    expert, site = OraclePolicy(env), env.unwrapped.scenario
    while not (step := env.step(expert.predict()[0]))[2]:
        pass
    assert step[4]["min_energy"] >= 0.99 * objective(site, plan(site))


def test_one_hover_point_serves_several_nodes_under_a_flat_top():
    site = PlaneScenario([[0, 0], [12, 0], [6, 10]], 4, 0.3, 30, harvester=FLAT_TOP)
    assert objective(site, plan(site)) >= 0.999 * 30 * 5e-5


def test_the_plan_flies_back_along_a_chain_of_nodes():
    layout = frozen_layouts("plane-depot")[4]
    assert objective(layout.scenario, plan(layout.scenario)) >= 0.995 * layout.best.value


def test_a_large_site_is_planned_in_pieces_and_beats_the_tour(capsys):
    site = PlaneScenario(np.random.default_rng(0).uniform(0, 220, (planner.MAX_NODES + 30, 2)), 5, 5, 1000)
    check_flyable(site, flight := plan(site, progress=True))
    assert objective(site, flight) > objective(site, tour(site)) and "Planning for" in capsys.readouterr().err


def test_a_free_end_survives_an_earlier_overflow():
    env = gymnasium.make(IDS[6], start=[5, 5])
    env.reset(seed=0)
    state = episode_of(env.unwrapped).state
    for call in (lambda: motion.destination(state.uav, 0j), lambda: seconds_left(state.uav)):
        ctypes.CDLL(ctypes.util.find_library("m")).exp(ctypes.c_double(1e9))  # leaves ERANGE in errno
        assert np.isfinite(call())


def test_a_mission_meets_its_target():
    mission = shortest_mission(PlaneScenario([[3, 4]]), 0.004)
    assert mission.value >= 0.004 * (1 - 1e-12) and mission.scenario.duration == pytest.approx(10, rel=0.011)


@pytest.mark.filterwarnings("error")
def test_a_straight_flight_between_the_ends_is_the_shortest_mission_without_a_warning():
    site = PlaneScenario([[3, 4], [12, 8]], 4, 3, start=[0, 0], end=[15, 15])
    assert shortest_mission(site, 1e-6).scenario.duration == pytest.approx(15 * 2**0.5 / 3)


@pytest.mark.filterwarnings("error")
def test_a_mission_is_shortened_where_the_solver_finds_more_than_the_planner(monkeypatch):
    site = PlaneScenario([[0, 0], [20, 0]], 4, 3)
    honest = shortest_mission(site, 0.004).scenario.duration
    real = PlaneEngine.finished_plan

    def understated(*arguments, **keywords):
        found = real(*arguments, **keywords)
        return found._replace(value=0.9 * found.value)

    monkeypatch.setattr(PlaneEngine, "finished_plan", understated)
    assert shortest_mission(site, 0.004).scenario.duration == pytest.approx(honest, rel=0.015)
