"""The oracle with batteries."""

import dataclasses
import json

import gymnasium
import numpy as np
import pytest

from battery_laws import in_small_steps
from uavwpt_agents import evaluate
from uavwpt_gym import Fleet, PlaneScenario, Scenario, Trajectory
from uavwpt_oracle import (
    OraclePolicy,
    RegretReward,
    Solution,
    VerificationError,
    plan,
    shortest_mission,
    solve,
    vector,
    verify,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROW = Scenario([0, 9, 21, 30], 4, 3, 40, start=15)
ROOMY = ROW.replace(batteries={"charge": [0.1, 0.1, 0.101, 5], "drain": 1e-4})
URGENT = ROW.replace(start=12, batteries={"charge": [0.003, 0.004, 0.004, 0.0006], "drain": 1e-4})
SMALL = ROW.replace(batteries={"charge": 0.002, "drain": 5e-5, "capacity": 0.003})
DOOMED = ROW.replace(batteries={"charge": [1, 1, 1, 5e-5], "drain": 1e-4})
SITES = {"roomy": ROOMY, "urgent": URGENT, "small": SMALL, "doomed": DOOMED}


def for_energy_alone(site):
    charge, drain = np.array(site.batteries["charge"]), np.array(site.batteries["drain"])
    return solve(site.replace(batteries=None, weights=drain), np.maximum(charge - site.lifetime() * drain, 0))


@pytest.mark.parametrize("extra_charge", [0, 1e5])
def test_roomy_batteries_are_the_problem_for_energy_alone(extra_charge):
    site = ROOMY.replace(batteries={**ROOMY.batteries, "charge": np.add(ROOMY.batteries["charge"], extra_charge)})
    best = solve(site, certificate=True)
    verify(site, best)
    assert best.value == pytest.approx(for_energy_alone(ROOMY).value, rel=2e-6) and best.gap <= 1e-6


def test_the_planner_goes_first_to_a_node_that_would_die():
    assert URGENT.lifetime(for_energy_alone(URGENT).trajectory) < URGENT.duration
    best = solve(URGENT)
    assert best.trajectory.at(np.arange(8)).max() > 20 and best.gap < 0.06
    assert in_small_steps(URGENT, [best.trajectory])[0] == pytest.approx(URGENT.lifetime() + best.value, rel=1e-5)


def in_equal_laps(site, laps):
    """From the start and back to it, with the same hover at each node in each lap."""
    places = np.array([site.start, *site.nodes * laps, site.end])
    ways = np.linalg.norm(np.diff(places, axis=0).reshape(len(places) - 1, -1), axis=1) / site.max_speed
    hover = (site.duration - ways.sum()) / (len(ways) - 1)
    times = np.cumsum(np.c_[ways, np.full(len(ways), hover)])[:-1]
    return Trajectory(np.r_[0, times], np.repeat(places, 2, axis=0)[1:-1])


@pytest.mark.parametrize("duration", [600, pytest.param(1800, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "site",
    [
        Scenario([10, 30, 50], 2, 5, start=0, end=0),
        PlaneScenario([[10, 0], [30, 0], [30, 20], [10, 20]], 2, 5, start=[0, 0], end=[0, 0]),
    ],
    ids=["line", "plane"],
)
def test_a_flight_that_outlasts_the_batteries_many_times_is_no_worse_than_equal_laps(site, duration):
    site = site.replace(duration=duration, batteries={"charge": 0.012, "drain": 2e-4, "capacity": 0.012})
    in_laps = site.lifetime(in_equal_laps(site, duration // 40))
    assert duration < in_laps <= site.lifetime(plan(site))


def test_a_horizon_closes_the_gap_where_a_node_is_bound_to_die():
    best = solve(DOOMED, certificate=True)
    verify(DOOMED, best)
    straight = DOOMED.lifetime(Trajectory([0, 5, 40], [15, 30, 30]))
    assert straight < 5 and best.value == pytest.approx(straight - 0.5, rel=1e-6)
    assert best.converged and best.certificate["seconds"] < 5 and for_energy_alone(DOOMED).upper_bound > 100


def test_the_capacity_bounds_the_lifetime():
    site = Scenario([0], batteries={"charge": 0.1, "drain": 1e-4, "capacity": 0.101})
    best = solve(site, certificate=True)
    verify(site, best)
    assert (best.value, best.upper_bound) == pytest.approx((30, 30)) and best.energy == pytest.approx([0.008])


def test_an_empty_node_makes_the_optimum_zero():
    site = ROW.replace(batteries={"charge": [1, 0, 1, 1], "drain": 1e-4})
    best = solve(site, certificate=True)
    verify(site, best)
    assert (best.value, best.upper_bound, best.gap) == (0, 0, 0)
    assert "node 1 has no charge" in evaluate("tour", scenarios=[site]).notes[0]


def test_harvested_energy_is_refused():
    with pytest.raises(ValueError, match="add it to their charge"):
        plan(ROOMY, [1, 1, 1, 1])


def test_verify_simulates_the_batteries_itself():
    """The relaxed plan and its proof are honest, but a node dies along it."""
    relaxed = for_energy_alone(URGENT)
    best = solve(URGENT, certificate=True)
    energy = URGENT.energy(relaxed.trajectory)
    with pytest.raises(VerificationError, match="not its stated value"):
        verify(URGENT, dataclasses.replace(best, trajectory=relaxed.trajectory, value=relaxed.value, energy=energy))
    truth = URGENT.lifetime(relaxed.trajectory) - URGENT.lifetime()
    verify(URGENT, dataclasses.replace(best, trajectory=relaxed.trajectory, value=truth, energy=energy))


@pytest.mark.parametrize("site", SITES.values(), ids=SITES)
def test_no_certificate_proves_a_bound_below_a_known_flight(site):
    best = solve(site, certificate=True)
    idle = Trajectory([0, site.duration], [site.start] * 2)
    value = site.lifetime(idle) - site.lifetime()
    weak = dataclasses.replace(best, trajectory=idle, value=value, energy=site.energy(idle))
    verify(site, weak)
    with pytest.raises(VerificationError, match="not its stated value"):
        verify(site, dataclasses.replace(weak, value=value * 1.00001))
    brief = for_energy_alone(site.replace(duration=0.5))
    too_brief = {"seconds": 0.5, "energy": solve(brief.scenario, brief.harvested, certificate=True).certificate}
    for proof in (best.certificate, {}, too_brief, too_brief | {"seconds": site.duration}):
        with pytest.raises(VerificationError):
            verify(site, dataclasses.replace(weak, upper_bound=best.value * (1 - 1e-7), certificate=proof))


def test_a_files_lifetimes_must_match_its_value():
    stored = json.loads(json.dumps(solve(ROOMY).to_dict()))
    assert stored["version"] == 6 and stored["lifetime"]["with"] == pytest.approx(1000 + stored["value"])
    stored["lifetime"]["at_most"] -= 1
    with pytest.raises(ValueError, match="lifetime does not match"):
        Solution.from_dict(stored)


@pytest.mark.parametrize(
    ("capacity", "lifetime", "seconds"),
    [(None, 1200, 50), (0.101, 1200, 190)],
    ids=["it takes the time to charge", "it must stay until one battery is enough"],
)
def test_the_shortest_mission_for_a_lifetime(capacity, lifetime, seconds):
    site = Scenario([0], batteries={"charge": 0.1, "drain": 1e-4, "capacity": capacity})
    best = shortest_mission(site, target_lifetime=lifetime, certificate=True)
    verify(best.scenario, best)
    assert best.scenario.duration == pytest.approx(seconds, rel=1e-5)
    assert best.scenario.lifetime(best.trajectory) >= lifetime * (1 - 1e-15)


@pytest.mark.parametrize(
    ("site", "keywords", "words"),
    [
        (ROOMY, {"target_lifetime": 900}, "needs no flight"),
        (ROOMY, {"target_energy": 1}, "the target is a lifetime"),
        (ROW, {"target_lifetime": 900}, "needs batteries"),
        (DOOMED, {"target_lifetime": 60}, "no flight was found that gives a lifetime of 60 s"),
        (Scenario([0], batteries={"charge": 1e-3, "drain": 1e-3}), {"target_lifetime": 60}, "drains more"),
    ],
)
def test_a_lifetime_that_cannot_be_asked_for(site, keywords, words):
    with pytest.raises(ValueError, match=words):
        shortest_mission(site, **keywords)


@pytest.mark.parametrize("site", SITES.values(), ids=SITES)
def test_the_expert_keeps_the_nodes_alive_and_its_regrets_sum_to_its_score(site):
    env = RegretReward(gymnasium.make("UavWpt-v0", scenario=site, steps=40))
    expert = OraclePolicy(env)
    observation, info = env.reset()
    regrets = []
    while "score" not in info:
        observation, regret, *_, info = env.step(expert.predict(observation)[0])
        regrets.append(regret)
    assert max(regrets) <= 0 and sum(regrets) == pytest.approx(info["score"] - 1)
    assert info["min_energy"] >= 0.97 * solve(site).value


def test_the_vector_wrappers_divide_by_the_bound_of_solve():
    envs = vector.ScoreAgainstOptimum(gymnasium.make_vec("UavWpt-v0", 4, scenario=ROOMY, steps=1))
    envs.reset(options={"scenarios": list(SITES.values())})
    bounds = envs.step(np.zeros((4, 1)))[4]["upper_bound"]
    assert bounds == pytest.approx([solve(site).upper_bound for site in SITES.values()], rel=3e-6)


def test_the_oracle_row_loses_no_node_to_whole_steps():
    site = PlaneScenario([[0, 0], [14, 3], [5, 16]], 4, 3, 40, batteries={"charge": 1.2e-3, "drain": 1e-4})
    for task in (site, Fleet(site.replace(batteries={"charge": 1.5e-3, "drain": 2.2e-4}), [[0, 0]] * 2)):
        board = evaluate("oracle", scenarios=[task], steps=20, rtol=0.3)
        assert board.scores[0] * board.upper_bounds[0] >= 0.9 * board.best_known[0] > site.duration


def test_the_baselines_count_what_the_nodes_hold():
    board = evaluate({name: name for name in ("tour", "heuristic-shf", "sca")}, scenarios=[ROOMY])
    assert all(entry.scores[0] > 0.97 for entry in board.entries)
