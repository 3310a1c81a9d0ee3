import json

import gymnasium
import numpy as np
import pytest
from hypothesis import given

from support import IDS, ROOT, objective, plane_scenarios, quadrature
from uavwpt_agents.policies.baselines import best_hover, tour
from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import OraclePolicy, plan, shortest_mission, solve
from uavwpt_oracle.plane.engine import PlaneEngine
from uavwpt_oracle.plane.planning.tours import short_tours

CASES = json.loads((ROOT / "tests/plane.json").read_text())


def test_the_reference_flights_are_matched():
    shares = []
    for case in CASES:
        check_flyable(site := PlaneScenario(**case["scenario"]), flight := plan(site))
        np.testing.assert_allclose(site.energy(flight), quadrature(site, flight), rtol=1e-8)
        assert objective(site, flight) <= (case["upper"] or np.inf) * (1 + 1e-9)
        shares.append(objective(site, flight) / case["lower"])
    assert min(shares) >= 0.995 and np.mean(shares) >= 0.9995


@given(plane_scenarios())
def test_the_plan_keeps_the_rules_and_is_as_good_as_the_baselines(scenario):
    flights = [planner(scenario) for planner in (plan, tour, best_hover)]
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


def test_too_many_nodes_are_refused_and_a_mission_meets_its_target():
    for function in (plan, solve, tour):
        with pytest.raises(ValueError, match="the limit for planning in the plane is 300"):
            function(PlaneScenario(np.arange(602).reshape(-1, 2)))
    mission = shortest_mission(PlaneScenario([[3, 4]]), 0.004)
    assert mission.value >= 0.004 * (1 - 1e-12) and mission.scenario.duration == pytest.approx(10, rel=0.011)


@pytest.mark.filterwarnings("error")
def test_a_straight_flight_between_the_ends_is_the_shortest_mission_without_a_warning():
    site = PlaneScenario([[3, 4], [30, 8], [18, 35]], 4, 3, start=[0, 0], end=[40, 40])
    assert shortest_mission(site, 1e-6).scenario.duration == pytest.approx(40 * 2**0.5 / 3)


@pytest.mark.filterwarnings("error")
def test_a_mission_is_shortened_where_the_solver_finds_more_than_the_planner(monkeypatch):
    site = PlaneScenario([[0, 0], [20, 0]], 4, 3)
    honest = shortest_mission(site, 0.004).scenario.duration
    real = PlaneEngine.plan
    monkeypatch.setattr(PlaneEngine, "plan", lambda *args: (found := real(*args))._replace(value=0.9 * found.value))
    assert shortest_mission(site, 0.004).scenario.duration == pytest.approx(honest, rel=0.015)
