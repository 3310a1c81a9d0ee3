import copy
import json
import pickle
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given

from support import IDS, actions, between, play, quadrature, scenarios
from uavwpt_gym import Scenario, UavWptEnv
from uavwpt_gym.scenario import check_flyable

FIVE = Scenario([1, 4, 9, 13, 19])


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_with_no_warning(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(env_id).unwrapped)
        check_for_sb3(gymnasium.make(env_id))


@given(scenarios(), actions(6))
def test_an_episode_is_a_feasible_flight_with_exact_energy(scenario, moves):
    env = play(scenario, moves, 6)
    check_flyable(scenario, env.trajectory)
    np.testing.assert_allclose(env.energy, quadrature(scenario, env.trajectory), rtol=1e-9, atol=1e-18)


def rollout(scenario, moves):
    env = UavWptEnv(scenario=scenario, steps=len(moves) - 1)
    observations, rewards, terminated = [env.reset()[0]], [], False
    for move in moves:
        if not terminated:
            observation, reward, terminated, truncated, info = env.step(move)
            assert observation in env.observation_space and not truncated
            observations.append(observation)
            rewards.append(reward)
    return np.array(observations), np.array(rewards), info["min_energy"]


@given(scenarios(), actions(6), between(-1000, 1000))
def test_the_observation_ignores_shifts_and_the_order_of_nodes(scenario, moves, shift):
    keys = {key: value[::-1] if isinstance(value, list) else value for key, value in scenario.to_dict().items()}
    keys |= {key: np.add(keys[key], shift) for key in ("nodes", "start", "end") if keys[key] is not None}
    np.testing.assert_allclose(rollout(Scenario(**keys), moves)[0], rollout(scenario, moves)[0], atol=1e-5)


@given(actions(6), actions(6))
def test_the_return_is_proportional_to_the_objective(first, second):
    (_, rewards, joules), (_, other_rewards, other_joules) = rollout(FIVE, first), rollout(FIVE, second)
    assert rewards.sum() / joules == pytest.approx(other_rewards.sum() / other_joules)
    assert rewards[0] == 0 and 0.1 < rewards.sum() < 2


@pytest.mark.parametrize(("action", "place"), [(-1, 1), (0, 10), (1, 19), (7, 19)])
def test_the_launch_takes_no_time(action, place):
    env = UavWptEnv(scenario=FIVE)
    env.reset()
    env.step(action)
    assert (env.position, env.trajectory.duration, env.energy.sum()) == (place, 0, 0)


def test_discrete_actions_stand_for_left_hover_and_right():
    env = UavWptEnv(scenario=FIVE.replace(start=10), control="discrete")
    env.reset()
    for action in (0, np.int32(1), np.array(2), np.array([2])):
        env.step(action)
    assert env.trajectory.positions.tolist() == [10, 9.5, 9.5, 10, 10.5]


@pytest.mark.parametrize(
    ("control", "action"),
    [("continuous", bad) for bad in (np.array([np.nan]), np.inf, [0, 1], np.zeros((1, 1)), "left", None)]
    + [("discrete", bad) for bad in (3, -1, 0.5, np.nan)],
)
def test_a_bad_action_leaves_the_episode_as_it_was(control, action):
    env = UavWptEnv(control=control)
    env.reset(seed=0)
    env.step(1)
    before = pickle.dumps(env)
    with pytest.raises(ValueError, match="action must"):
        env.step(action)
    with pytest.raises(ValueError, match="num_nodes=2"):
        env.reset(seed=1, options={"scenario": {"nodes": [1, 2]}})
    assert pickle.dumps(env) == before


def test_steps_outside_an_episode():
    with pytest.raises(ResetNeeded, match="before reset"):
        UavWptEnv().step(0)
    with pytest.raises(ResetNeeded, match="after the episode ended"):
        play(FIVE, [0, 0], 1).step(0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"steps": 0}, "steps"),
        ({"steps": 10**6}, "100,000"),
        ({"num_nodes": 10**9}, "2,000"),
        ({"control": "discret"}, "did you mean 'discrete'"),
        ({"altitude": -1}, "altitude"),
        ({"scenario": FIVE, "num_nodes": 3}, "num_nodes=5"),
        ({"start": "uniform", "end": "uniform", "duration": 1}, "end cannot be reached"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(IDS[0], **keywords)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_keep_the_episode(clone):
    env = gymnasium.make(IDS[4], render_mode="rgb_array")
    env.reset(seed=2**63 + 5, options={"unknown": 1})
    env.step(0.5)
    env.render()
    twin = clone(env)
    np.testing.assert_array_equal(twin.step(-1)[0], env.step(-1)[0])
    np.testing.assert_array_equal(twin.reset()[0], env.reset()[0])


def test_infos_are_fresh_and_alike():
    env = UavWptEnv()
    infos = [env.reset()[1], env.step(0)[4], env.step(0)[4]]
    assert len(set(map(id, infos))) == 3
    assert all(list(info) == ["min_energy"] and type(info["min_energy"]) is float for info in infos)


def test_keywords_survive_json():
    env = gymnasium.make(IDS[0], scenario=FIVE.replace(harvester="p2110b"), steps=np.int64(7))
    twin = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    twin.reset()
    assert (twin.unwrapped.scenario, twin.unwrapped.steps) == (FIVE.replace(harvester="p2110b"), 7)


def test_works_in_spawned_workers():
    from stable_baselines3.common.vec_env import SubprocVecEnv

    envs = SubprocVecEnv([lambda: gymnasium.make("uavwpt_gym:UavWpt-v0")], "spawn")
    envs.seed(4)
    observations = envs.reset()
    envs.close()
    np.testing.assert_array_equal(observations[0], UavWptEnv().reset(seed=4)[0])


def test_the_import_is_light():
    code = (
        "import sys, json, gymnasium; env = gymnasium.make('uavwpt_gym:UavWpt-v0', render_mode='rgb_array');"
        "env.reset(); env.step(0); print(json.dumps(list(sys.modules)))"
    )
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert "uavwpt_gym" in loaded
    assert not {"numba", "matplotlib", "torch", "uavwpt_oracle", "uavwpt_agents"} & set(loaded)


def test_the_picture_marks_the_worst_node():
    def where_is_orange(side):
        env = UavWptEnv("rgb_array", scenario=FIVE)
        env.reset()
        env.step(side)
        env.step(0)
        frame = env.render()
        return np.nonzero((frame == (0xD5, 0x5E, 0x00)).all(axis=2))[1].mean() / frame.shape[1]

    assert where_is_orange(+1) < 0.3 and where_is_orange(-1) > 0.7


def test_an_unknown_keyword_is_a_type_error_in_pythons_words():
    for make in (gymnasium.make, gymnasium.make_vec):
        with pytest.raises(TypeError, match="unexpected keyword argument 'altitud'; did you mean 'altitude'") as raised:
            make(IDS[0], altitud=1)
        assert isinstance(raised.value, ValueError)


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_options_and_attributes_work_or_say_that_they_do_not(make):
    env = make(IDS[0])
    np.testing.assert_array_equal(
        env.reset(options={"nodes": FIVE.nodes, "altitude": 3})[0],
        env.reset(options={"scenario": FIVE.replace(altitude=3)})[0],
    )
    for key in ("num_nodes", "senario"):
        with pytest.raises(ValueError, match=f"cannot take the option '{key}'"):
            env.reset(options={key: 3})
    with pytest.warns(UserWarning, match="setting altitude"):
        env.unwrapped.altitude = 3


def test_a_sync_vector_says_what_it_ignores():
    envs = gymnasium.make_vec(IDS[0], 1, "sync")
    with pytest.raises(ValueError, match="needs the native vector"):
        envs.reset(options={"scenarios": [FIVE]})
    with pytest.warns(UserWarning, match="setting max_speed"):
        envs.set_attr("max_speed", 3)
