"""What SuperSuit, skrl, TorchRL and MOMAland need of `parallel_env`."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
import supersuit
from gymnasium.envs.registration import EnvSpec, WrapperSpec

from uavwpt_gym import UavWptEnv
from uavwpt_gym.multi_agent import UavWptFleetEnv, parallel_env


def hover(env):
    return {uav: np.zeros(env.action_space(uav).shape) for uav in env.agents}


def register(monkeypatch, wrapper, entry_point="uavwpt_gym.multi_agent:UavWptFleetEnv", **arguments):
    wrappers = (WrapperSpec(wrapper, f"gymnasium.wrappers:{wrapper}", arguments),)
    spec = EnvSpec("Mine-v0", entry_point, kwargs={"num_nodes": 4}, additional_wrappers=wrappers)
    monkeypatch.setitem(gymnasium.registry, "Mine-v0", spec)


def test_a_variant_keeps_its_keywords_and_its_wrappers(monkeypatch):
    register(monkeypatch, "RescaleAction", min_action=0, max_action=10)
    env, stock = parallel_env("Mine-v0", uavs=2, max_episode_steps=2), parallel_env(num_nodes=4, uavs=2)
    assert env.action_spaces["uav_1"] == gymnasium.spaces.Box(0, 10, (1,))
    env.reset(seed=0), stock.reset(seed=0)
    for is_last in (False, True):
        observations, _, _, truncations, _ = env.step({"uav_0": [10], "uav_1": [2.5]})
        assert observations["uav_1"] == pytest.approx(stock.step({"uav_0": [1], "uav_1": [-0.5]})[0]["uav_1"])
        assert truncations["uav_0"] == is_last == (env.agents == [])


def test_a_variant_that_cannot_be_split_is_refused(monkeypatch):
    register(monkeypatch, "FrameStackObservation", stack_size=2)
    with pytest.raises(ValueError, match=r"central observation space.*PettingZoo's wrappers"):
        parallel_env("Mine-v0")
    with pytest.raises(ValueError, match="no environment that can be made"):
        parallel_env("nowhere:Mine-v0")


def test_frames_can_be_skipped():
    env = supersuit.frame_skip_v0(parallel_env(steps=12), 4)
    env.reset(seed=0)
    assert [all(env.step(hover(env))[2].values()) for _ in range(3)] == [False, False, True]


def test_each_uav_has_a_reward_array_of_its_own():
    env = parallel_env(reward="per-observed-node")
    env.reset(seed=0)
    rewards = env.step(hover(env))[1]
    assert rewards["uav_1"] in env.reward_space("uav_1") and env.reward_space("uav_1") is env.reward_spaces["uav_1"]
    assert np.array_equal(rewards["uav_0"], rewards["uav_1"])
    assert not np.shares_memory(rewards["uav_0"], rewards["uav_1"])
    assert not hasattr(parallel_env(), "reward_spaces")


@pytest.mark.parametrize(("suite", "keys"), [("fleet", ["min_energy"]), ("patrol", ["min_energy", "lifetime"])])
def test_an_episodes_result_survives_an_autoreset_and_the_keys_never_change(suite, keys):
    plain = parallel_env(suite, steps=3)
    envs = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(suite, steps=3))
    first = plain.reset(seed=0)[1]
    envs.reset(seed=0)
    for _ in range(3):
        wanted = plain.step(hover(plain))[4]["uav_0"]
        info = envs.step(np.zeros((3, *envs.action_space.shape), np.float32))[4][0]
        assert wanted.keys() == first["uav_0"].keys()
    assert all(info[f"final_{key}"] == wanted[key] > 0 for key in keys)
    assert plain.reset(seed=0)[1] == first


def test_each_uav_keeps_its_own_last_observation_through_an_autoreset():
    plain = parallel_env(steps=1)
    envs = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(steps=1))
    first = plain.reset(seed=0)[1]
    envs.reset(seed=0)
    wanted = plain.step(hover(plain))[0]
    infos = envs.step(np.zeros((3, 1), np.float32))[4]
    assert np.array_equal([info["terminal_observation"] for info in infos], list(wanted.values()))
    assert first["uav_0"] is not first["uav_1"]


def test_copies_of_a_fleet_with_no_seed_fly_their_own_layouts():
    env = parallel_env()
    env.reset()
    saved = pickle.dumps(env)
    copies = [pickle.loads(saved) for _ in range(4)]
    assert all(np.array_equal(one.state(), env.state()) for one in copies)
    with warnings.catch_warnings(action="error"):
        assert len({one.reset()[0]["uav_0"].tobytes() for one in [env, *copies]}) == 5


@pytest.mark.parametrize("make", [parallel_env, UavWptFleetEnv, UavWptEnv])
def test_copies_that_share_a_seed_say_so_once(make):
    env = make()
    with warnings.catch_warnings(action="error"):
        copy.deepcopy(env).reset()
        env.reset(seed=0)
        copy.deepcopy(env).reset(seed=1)
        twin = copy.deepcopy(env)
        with pytest.warns(UserWarning, match="all its copies fly the same layouts"):
            observation, _ = twin.reset()
        assert repr(observation) == repr(env.reset()[0])
        twin.reset()
