import dataclasses

import numpy as np
import pytest

from uavwpt_agents import load_agent
from uavwpt_agents.policies.blind import belief
from uavwpt_agents.policies.blind.agent import new_weights
from uavwpt_agents.policies.sets.scene import read_scene
from uavwpt_gym import UavWptEnv
from uavwpt_gym.vector import UavWptVectorEnv


def fly(agent, env, state=None):
    observation, ended, actions = env.reset(seed=0)[0], False, []
    while not ended:
        action, state = agent.predict(observation, state)
        observation, _, ended, _, _ = env.step(action)
        actions.append(action)
    return np.array(actions), observation, state


def test_the_filter_finds_the_nodes_and_the_agent_needs_its_state():
    agent, env = load_agent("blind"), UavWptEnv(suite="blind")
    _, observation, state = fly(agent, env)
    seen = read_scene(observation[None], agent.kind)
    believed = belief.estimate(belief.update(state[0], seen, agent.errors), seen, agent.errors).scene
    true = np.take(env.scenario.nodes, np.argsort(env.map.nodes))
    found, told = env.position + 4 * believed.points[0].real, np.sort(env.map.nodes)
    assert np.abs(found - true).max() < 1.5 < np.abs(told - true).max()
    with pytest.raises(ValueError, match="needs its state"):
        agent.predict(observation)


@pytest.mark.parametrize("keywords", [{"suite": "blind"}, {"suite": "sparse", "map_error": 2, "num_nodes": 2}])
def test_an_earlier_episodes_state_changes_nothing(keywords):
    agent, env = load_agent("blind"), UavWptEnv(**keywords, steps=20)
    first, _, state = fly(agent, env)
    np.testing.assert_allclose(fly(agent, env, state)[0], first, atol=1e-5)


@pytest.mark.slow
def test_the_trained_weights_beat_the_untrained():
    trained, earned = load_agent("blind"), []
    for agent in (trained, dataclasses.replace(trained, weights=new_weights(8, np.random.default_rng(0)))):
        envs, state = UavWptVectorEnv(64, suite="blind"), None
        observations = envs.reset(seed=0)[0]
        for _ in range(120):
            actions, state = agent.predict(observations, state)
            observations, _, _, _, infos = envs.step(actions)
        earned.append(infos["min_energy"].mean())
    assert earned[0] > 1.01 * earned[1]
