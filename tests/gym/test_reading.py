import gymnasium
import numpy as np
import pytest
import torch

from uavwpt_gym import Fleet, Scenario, read_observation
from uavwpt_gym.multi_agent import UavWptFleetEnv, parallel_env


def squashed(metres):
    return np.divide(metres, np.hypot(metres, 20))


def test_the_parts_are_those_of_the_manual():
    env = UavWptFleetEnv(scenario=Fleet(Scenario([41, 3, 20], 4, 2, 20), [0, 15]))
    parts = read_observation(env.reset()[0], env.observation_space)
    assert parts.shared["index"].tolist() == [0, 1 / 8] and parts.shared["time_left"].tolist() == [1, 1]
    assert parts.others["x"] == pytest.approx(squashed([[15], [-15]]))
    assert parts.nodes["x"] == pytest.approx(squashed([[3, 20, 41], [-12, 5, 26]]))


def test_a_central_observation_is_told_from_one_uavs_of_the_same_length():
    central = gymnasium.make("UavWptFleet-v0").reset(seed=0)[0]
    own = parallel_env(num_nodes=34).reset(seed=0)[0]["uav_0"]
    assert central.shape == own.shape
    assert [read_observation(one, "fleet").nodes["x"].shape for one in (central, own)] == [(3, 10), (34,)]


def test_a_batch_in_pytorch_keeps_its_axes_and_its_gradient():
    observations = gymnasium.make_vec("UavWptPatrol-v0", 6, "sync").reset(seed=0)[0].reshape(2, 3, -1)
    seen = torch.tensor(observations, requires_grad=True)
    heard = read_observation(seen, "patrol").nodes["heard"]
    heard.sum().backward()
    assert heard.shape == (2, 3, 3, 12) and seen.grad.sum() == heard.numel()
    assert np.array_equal(heard[1, 2].detach(), read_observation(observations[1, 2], "patrol").nodes["heard"])


@pytest.mark.parametrize("added", [{"map_error": 2}, {"batteries": {"charge": 5e-3, "drain": 2e-5}}])
def test_a_variant_with_more_values_is_not_read_as_its_suite_with_more_nodes(added):
    env = gymnasium.make("UavWptSparse-v0", num_nodes=7, **added)
    observation, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match="observation_space"):
        read_observation(observation, "sparse")
    assert read_observation(observation, env.observation_space).nodes["x"].shape == (7,)


@pytest.mark.parametrize(
    ("observation", "task", "message"),
    [
        (np.zeros(44), "paper", "not the plain one"),
        (0.5, "fleet", "not the plain one"),
        (np.zeros(43), "papr", "did you mean 'paper'"),
        (np.zeros(43), gymnasium.spaces.Box(-1, 1, (43,)), "give the suite's name"),
        (np.zeros(43), None, "env.observation_space"),
    ],
)
def test_refusals(observation, task, message):
    with pytest.raises(ValueError, match=message):
        read_observation(observation, task)


@pytest.mark.parametrize("env_id", ["UavWpt-v0", "UavWptPlane-v0", "UavWptBlind-v0"])
def test_a_per_observed_node_reward_is_of_the_node_in_that_place(env_id):
    """The map's nodes are observed from the left, whatever the truth's order."""
    keywords = {"disable_env_checker": True, "start": "uniform"}
    observed, listed = (gymnasium.make(env_id, reward=one, **keywords) for one in ("per-observed-node", "per-node"))
    for seed in range(8):
        observed.reset(seed=seed), listed.reset(seed=seed)
        nodes = np.array(listed.unwrapped.map.nodes)
        from_the_left = np.argsort(nodes.reshape(len(nodes), -1)[:, 0])
        action = np.full(listed.action_space.shape, 0.3)
        assert np.array_equal(observed.step(action)[1], listed.step(action)[1][from_the_left])
