"""Policies that fly each UAV: their seeds, their wrappers and their learning curves."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest
import supersuit
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO

from uavwpt_agents import evaluate, load_results, train
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_agents.sb3 import PointerPolicy, ScoreCallback, SetPolicy, UavWptVecEnv
from uavwpt_gym.multi_agent import parallel_env

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("blank_figures")]
STEPS = 8


def stacked(env):
    return supersuit.agent_indicator_v0(supersuit.frame_stack_v1(supersuit.frame_skip_v0(env, 2), 3))


def shared_model(policy, env):
    envs = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 1, base_class="stable_baselines3")
    return PPO(policy, envs, n_steps=4, batch_size=12, n_epochs=1)


def flown(model, env, layout):
    observations, _ = env.reset(options=layout.options)
    while env.agents:
        actions = {uav: model.predict(seen, deterministic=True)[0] for uav, seen in observations.items()}
        observations, _, _, _, infos = env.step(actions)
    return infos["uav_0"]["min_energy"]


@pytest.mark.slow
def test_a_model_is_validated_and_scored_behind_the_wrappers_that_it_learned_behind(uavwpt):
    env = stacked(parallel_env(steps=STEPS))
    model = shared_model("MlpPolicy", env)
    callback = ScoreCallback("fleet", layouts=1, steps=STEPS, wrappers=stacked, best_model_path="best.zip")
    model.learn(12, callback)
    validation, test = (frozen_layouts("fleet", split)[0] for split in ("validation", "test"))
    assert callback.history[-1][1] == pytest.approx(flown(model, env, validation) / validation.best.planned, rel=1e-5)

    with pytest.raises(ValueError, match="wrappers= "):
        evaluate(suite="fleet", shared=model, layouts=1, steps=STEPS)
    board = evaluate("neediest", "fleet", shared=model, wrappers=stacked, layouts=1, steps=STEPS)
    assert board["PPO"].scores[0] == pytest.approx(flown(model, env, test) / test.best.upper_bound)

    body = "supersuit.agent_indicator_v0(supersuit.frame_stack_v1(supersuit.frame_skip_v0(env, 2), 3))"
    Path("mine.py").write_text(f"import supersuit\n\ndef stacked(env):\n    return {body}\n")
    flags = "--suite", "fleet", "--layouts", 1, "--steps", STEPS, "--out", "out", "--jobs", 2
    status, _, error = uavwpt("bench", "--shared", "best.zip", "--wrappers", "mine:stacked", *flags)
    assert status == 0 and load_results("out")[0].scores == pytest.approx(board["PPO"].scores), error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policy": "neediest", "wrappers": stacked}, "name its row"),
        ({"shared": lambda seen: 0.0, "wrappers": lambda env: parallel_env()}, "returns it wrapped"),
        ({"shared": lambda seen: 0.0, "wrappers": [stacked]}, "returns it wrapped"),
        ({"shared": lambda seen: 0.0, "wrappers": "stacked"}, "module:name"),
        ({"shared": "reinforce", "wrappers": stacked}, "observation_space"),
        ({"policy": "reinforce", "keywords": {"control": "discrete"}}, "action_space"),
        ({"per_uav": [lambda seen: 0.0] * 2}, "a list of such lists"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(suite="fleet", layouts=1, **arguments)


@pytest.mark.slow
def test_teams_of_one_name_are_its_seeds(uavwpt):
    Path("crew.py").write_text("def left(seen):\n    return -0.2\n\ndef right(seen):\n    return 0.2\n")
    flags = "bench", "--suite", "fleet", "--set", "uavs=2", "--layouts", 2, "--steps", STEPS
    assert (
        uavwpt(*flags, "--per-uav", "x=crew:left,crew:right", "--per-uav", "x=crew:right,crew:right", "--out", "a")[0]
        == 0
    )
    left, right = (lambda seen: -0.2), (lambda seen: 0.2)
    arguments = {"suite": "fleet", "keywords": {"uavs": 2}, "layouts": 2, "steps": STEPS}
    alone = [evaluate(per_uav=team, **arguments).scores for team in ([left, right], [right, right])]
    assert np.array_equal(load_results("a")[0]["x"].run_scores, alone)
    assert np.array_equal(evaluate(per_uav={"x": [[left, right], [right, right]]}, **arguments)["x"].run_scores, alone)
    assert "each of the 2 UAVs" in uavwpt(*flags, "--per-uav", "x=crew:left", "--per-uav", "x=crew:right")[2]


@pytest.mark.parametrize("policy", [PointerPolicy, SetPolicy])
def test_our_networks_are_scored_at_any_number_of_nodes(policy, tmp_path):
    five, ten = (PPO(policy, UavWptVecEnv(name)) for name in ("UavWptSparse-v0", "UavWptCorridor-v0"))
    ten.policy.load_state_dict(five.policy.state_dict())
    five.save(tmp_path / "five.zip")
    board = evaluate({"five": five, "zip": tmp_path / "five.zip", "ten": ten}, "corridor", layouts=1, steps=STEPS)
    assert board["five"].scores == board["zip"].scores == board["ten"].scores > 0
    with pytest.raises(ValueError, match="another observation space"):
        evaluate(five, "blind", layouts=1, keywords={"num_nodes": 7})  # as long as 8 nodes on a true map


def test_a_shared_pointer_policy_flies_any_fleet():
    model = shared_model(PointerPolicy, parallel_env(steps=STEPS))
    keywords = {"uavs": 2, "num_nodes": 4, "steps": STEPS}
    board = evaluate(model, "fleet", keywords=keywords, layouts=1)
    env = parallel_env(**keywords)
    layout = frozen_layouts("fleet")[0]._replace(scenario=board.scenarios[0])
    assert board["PPO"].decentralised and board.scores == pytest.approx(flown(model, env, layout) / board.upper_bounds)


class Coarse(gymnasium.ObservationWrapper, gymnasium.utils.RecordConstructorArgs):
    def __init__(self, env):
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def observation(self, observation):
        return observation.round(1)


def test_a_wrapper_that_keeps_the_spaces_reaches_each_uav_and_no_advice_goes_round(monkeypatch, tmp_path):
    wrappers = (gymnasium.envs.registration.WrapperSpec("Coarse", f"{__name__}:Coarse", {}),)
    spec = EnvSpec("Coarse-v0", "uavwpt_gym.multi_agent:UavWptFleetEnv", additional_wrappers=wrappers)
    monkeypatch.setitem(gymnasium.registry, "Coarse-v0", spec)
    seen = []
    evaluate(suite="Coarse-v0", shared=lambda observation: seen.append(observation) or 0.1, layouts=1, steps=2)
    assert np.shape(seen) == (6, 84) and np.array_equal(seen, np.round(seen, 1))
    for algorithm in ("ppo", "reinforce", "dqn"):
        for arguments in ({"suite": "Coarse-v0"}, {"suite": "fleet", "keywords": {"control": "discrete"}}):
            with pytest.raises(ValueError, match="no algorithm here trains such a fleet"):
                train(algo=algorithm, out=tmp_path, **arguments)
