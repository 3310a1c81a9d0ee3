import numpy as np
import pytest

from uavwpt_agents.policies.sets.scene import read_scene
from uavwpt_gym import Fleet, Scenario
from uavwpt_gym.multi_agent import parallel_env
from uavwpt_gym.tasks import task_named

TASK = task_named("fleet-surges-hearing")
SITE = Scenario([0, 40], 4, 5, 8, batteries={"charge": [1e-3, 2e-3], "drain": [5e-5, 1e-4]})
SURGES = {"rate": 1, "factor": 2}


def read(observation):
    """The scene, and each node's life in seconds."""
    scene = read_scene(np.reshape(observation, (-1, TASK.layout.size(2, 2))), TASK)
    return scene, 8 * scene.batteries.life / np.sqrt(1 - scene.batteries.life**2)


def test_a_uav_carries_forward_what_it_heard_and_state_has_the_truth():
    env = parallel_env(scenario=Fleet(SITE, [0, 3]), steps=4, hearing=5, surges=SURGES)
    env.reset(options={"surges": [(4, 0, 2)]})
    for _ in range(3):
        seen = env.step({"uav_0": [0.0], "uav_1": [1.0]})[0]
    given = [0.01 * 6 / 16, 0.01 / 20 * (np.arctan(33 / 4) - np.arctan(3 / 4))]  # to node 0, by each UAV
    true_life = (1e-3 + sum(given) - 5e-5 * 4 - 1e-4 * 2) / 1e-4

    scene, lives = read(seen["uav_1"])
    assert lives[0] == pytest.approx([(1e-3 + given[1] - 5e-5 * 6) / 5e-5, 0], rel=1e-4)
    assert scene.heard.nodes.tolist() == [[True, False]] and scene.heard.node_ages[0] == pytest.approx([0.75, 0.75])
    assert 4 * scene.heard.starts[0] == pytest.approx([-30, -33], rel=1e-5) and scene.heard.radius == pytest.approx(
        1.25
    )

    scene, lives = read(seen["uav_0"])
    assert lives[0, 0] == pytest.approx(true_life, rel=1e-4) and scene.heard.node_ages[0, 0] == 0
    assert 4 * scene.crew.points[0, 1] == pytest.approx(3) and scene.heard.crew_ages[0] == [0.75]

    scene, lives = read(env.state())
    assert env.state() in env.state_space and scene.heard.nodes.all() and not scene.heard.node_ages.any()
    assert lives[:, 0] == pytest.approx([true_life] * 2, rel=1e-4) and 4 * scene.crew.points[0, 1] == pytest.approx(33)
    after = env.step({"uav_0": [0.0], "uav_1": [0.0]})[0]
    assert not read(after["uav_1"])[0].heard.nodes[0, 1]  # looking at the state told it nothing


def test_hearing_is_over_the_ground_and_begins_with_the_launch():
    site = SITE.replace(offsets=[4, 6])
    env = parallel_env(scenario=Fleet(site, [None, None]), hearing=5, surges=SURGES)
    env.reset(seed=0)
    assert env.central.map.scenario == site.replace(batteries=None)
    seen = env.step({"uav_0": [-1.0], "uav_1": [1.0]})[0]
    scene, _ = read(list(seen.values()))
    assert scene.heard.nodes.tolist() == [[True, False], [False, False]]
    assert 4 * scene.crew.points[:, 1] == pytest.approx([40, -40], rel=1e-5)


def test_under_a_wrong_map_state_has_the_true_places_and_energies():
    env = parallel_env(suite="plane-fleet", uavs=2, num_nodes=4, start=[50, 50], map_error=9, report_error=1)
    env.reset(seed=0)
    env.step({"uav_0": [1.0, 0.0], "uav_1": [0.0, 0.0]})
    scene = read_scene(env.state().reshape(2, -1), task_named("plane-blind-fleet"))
    order = np.argsort(np.array(env.central.map.scenario.nodes)[:, 0])
    assert 4 * scene.points[1] + (50 + 50j) == pytest.approx((env.central.scenario.nodes @ np.array([1, 1j]))[order])
    assert scene.energy[1] / scene.energy[1].sum() == pytest.approx(
        env.central.energy[order] / env.central.energy.sum()
    )
