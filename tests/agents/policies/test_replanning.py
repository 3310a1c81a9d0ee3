import numpy as np
import pytest

from uavwpt_agents import evaluate
from uavwpt_agents.benchmark.episode import run_episode
from uavwpt_agents.frozen import Layout
from uavwpt_agents.policies.blind import belief
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.policies.sets.scene import read_scene
from uavwpt_gym import Fleet, PlaneScenario, Scenario
from uavwpt_gym.multi_agent import UavWptFleetEnv
from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.tasks import PLANE


@pytest.mark.slow
@pytest.mark.parametrize(("suite", "planner"), [("surge", "replan"), ("plane-blind", "two-pass")])
def test_planning_again_beats_one_plan(suite, planner):
    board = evaluate({name: name for name in ("map", planner)}, suite, layouts=6)
    assert board[planner].lead_over(board["map"]).value > 0.05


@pytest.mark.parametrize("name", [name for name, known in BUILT_IN.items() if known.flies_several and name != "oracle"])
def test_no_baseline_knows_a_battery_that_no_uav_has_heard(name):
    """The third node is too far off the line to be heard."""
    paths = []
    for far_charge, surges in ((1e-3, []), (9e-3, [(1, 2, 5)])):
        batteries = {"charge": [2e-3, 3e-3, far_charge], "drain": 2e-5}
        fleet = Fleet(Scenario([0, 30, 18], 4, 3, 12, offsets=[0, 0, 9], batteries=batteries), [2, 25])
        env = UavWptFleetEnv(scenario=fleet, steps=8, hearing=8, surges={"rate": 1, "factor": 2})
        policy = BUILT_IN[name].policy
        if BUILT_IN[name].flies(config_of(env).task):
            record = run_episode(policy, BUILT_IN[name].is_planner, env, Layout(fleet, {"surges": surges}), 0)
            assert record.error is None
            paths.append([flight["positions"] for flight in record.flights])
    assert len(paths) == 2 or name in ("filter", "two-pass")
    np.testing.assert_allclose(paths[:1], paths[1:], atol=1e-4)


def test_the_filter_finds_a_node_in_the_plane_from_what_two_uavs_give_it():
    told = Fleet(PlaneScenario([[0, 0]], 4, 3, 8), [[-9, 5], [4, -9]])
    truth = Fleet(told.scenario.replace(nodes=[[3, -2]], weights=[0.5]), told.starts)
    env = UavWptFleetEnv(scenario=told, steps=40, map_error=4, gain_error_db=2, report_error=0.05)
    config = config_of(env)
    errors = belief.in_altitudes(config.errors, 4)
    observation, _ = env.reset(options={"scenario": truth, "map": told, "noise": 1})
    believed = belief.first_belief(read_scene(observation.reshape(2, -1)[:1], config.task), PLANE)
    for _ in range(30):
        seen = read_scene(env.step([1, 0, 0, 0.8])[0].reshape(2, -1)[:1], config.task)
        believed = belief.update(believed, seen, errors)
    estimate = belief.estimate(believed, seen, errors).scene
    assert 4 * (estimate.points - seen.points).item() == pytest.approx(3 - 2j, abs=0.5)
    assert (estimate.peaks / seen.peaks).item() == pytest.approx(2, rel=0.15)
