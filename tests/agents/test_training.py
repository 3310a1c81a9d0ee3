import dataclasses
import json
import subprocess
import time

import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from uavwpt_agents.training.advice import advise

from support import COMMAND, IDS
from uavwpt_agents import evaluate, load_agent
from uavwpt_agents.sb3 import UavWptVecEnv
from uavwpt_agents.training import run
from uavwpt_agents.training.choose import choose_settings
from uavwpt_agents.training.learners.imitation import Imitation
from uavwpt_agents.training.learners.pathwise import _rollout, surrogate_return
from uavwpt_gym import UavWptEnv
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import OraclePolicy

BRIEF = {"envs": 4, "episodes": 5, "steps": 2400, "hidden": (16, 16), "passes": 1, "batch_size": 64}


def brief(algorithm, reward="plain"):
    return dataclasses.replace(choose_settings(None, algorithm, 1, reward), **BRIEF, imitation_steps=1000)


def observations():
    envs = UavWptVectorEnv(20)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    return np.concatenate([envs.step(envs.action_space.sample())[0] for _ in range(41)])


@pytest.mark.parametrize(
    ("algorithm", "reward"), [*((a, "plain") for a in ("ppo", "sac", "dqn", "dagger")), ("ppo", "regret")]
)
def test_each_algorithm_trains_exports_and_resumes_to_the_same_agent(algorithm, reward, tmp_path):
    def stop_once(history):
        if len(history) == 3:
            raise KeyboardInterrupt

    settings = brief(algorithm, reward)
    whole = run.train(settings, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        run.train(settings, tmp_path / "parts", stop_once)
    parts = run.train(settings, tmp_path / "parts")
    assert len(whole) > 3 and [point[::2] for point in parts] == [point[::2] for point in whole]

    agent, seen = load_agent(tmp_path / "parts/agent.npz"), observations()
    assert agent.record["validation_score"] == max(point.validation_score for point in whole)
    assert {"progress.csv", "curve.png", "tensorboard"} <= {path.name for path in (tmp_path / "parts").iterdir()}
    if algorithm != "dagger":
        model = {"ppo": PPO, "sac": SAC, "dqn": DQN}[algorithm].load(tmp_path / "whole/model.zip")
        np.testing.assert_allclose(agent.predict(seen)[0], model.predict(seen, deterministic=True)[0], atol=1e-5)
    with pytest.raises(ValueError, match=r"holds another run \(seed was 1"):
        run.train(dataclasses.replace(settings, seed=2), tmp_path / "parts")


def test_the_oracle_taught_agent_exports_exactly():
    learner, seen = (
        Imitation(dataclasses.replace(choose_settings("paper", "dagger"), envs=1, passes=100), 0),
        observations(),
    )
    learner.train_round(0)
    expected = learner.act(torch.from_numpy(seen)).detach().clamp(-1, 1)
    np.testing.assert_allclose(learner.export().predict(seen)[0], expected, atol=1e-5)


@pytest.mark.parametrize("suite", ["paper", "field"])
def test_the_fine_tuning_gradient_matches_finite_differences(suite):
    learner, envs = (
        Imitation(dataclasses.replace(choose_settings(suite, "dagger"), hidden=(8,)), 0),
        UavWptVectorEnv(4, suite=suite, steps=10),
    )
    bias = learner.network[-1].bias

    def soft_minimum(nudge):
        bias.data += nudge
        envs.reset(seed=0)
        shares = _rollout(envs, learner.export())[1]
        bias.data -= nudge
        return -0.1 * np.log(np.exp(-shares / 0.1).sum(axis=1)).sum()

    envs.reset(seed=0)
    (gradient,) = torch.autograd.grad(surrogate_return(envs, learner.export(), learner.act, 0.1, limit=1e9), bias)
    assert gradient.item() == pytest.approx((soft_minimum(1e-4) - soft_minimum(-1e-4)) / 2e-4, rel=0.02)


@pytest.mark.parametrize("suite", ["sparse", "depot", "field"])
def test_daggers_labels_are_the_experts(suite):
    envs, env = UavWptVectorEnv(1, suite=suite), UavWptEnv(suite=suite)
    envs.reset(seed=2)
    env.reset(seed=2)
    for move in np.random.default_rng(0).uniform(-1, 1, 10):
        ((action, _),) = advise(envs, [0])
        assert action == pytest.approx(OraclePolicy(env, 1e-3).predict()[0][0], abs=0.05)
        envs.step([move])
        env.step(move)


def test_a_killed_run_resumes_and_ppo_improves_on_its_untrained_self(tmp_path, uavwpt):
    arguments, log = ["train", "--steps", "300000", "--out", tmp_path / "run"], tmp_path / "run/progress.csv"
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) as child:
        while child.poll() is None and not (log.exists() and len(log.read_text().split()) >= 3):
            time.sleep(0.05)
        child.kill()
    before = log.read_text()
    status, output, _ = uavwpt(*arguments)
    assert status == 0 and "uavwpt bench --suite paper" in output
    assert log.read_text().startswith(before) and log.read_text() != before
    scores = np.loadtxt(log, delimiter=",", skiprows=1)[:, 2]
    assert scores.max() > max(scores[0] + 0.1, 0.9)


def test_the_vec_env_matches_stable_baselines3s_own():
    ours, theirs = UavWptVecEnv(IDS[3], 2, steps=3), make_vec_env(IDS[3], 2, env_kwargs={"steps": 3})
    for envs in (ours, theirs):
        envs.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for move in np.random.default_rng(0).uniform(-1, 1, (7, 2, 1)):
        (*a, infos), (*b, expected) = ours.step(move), theirs.step(move)
        np.testing.assert_equal(a, b)
        for key in ("min_energy", "terminal_observation"):
            np.testing.assert_equal(infos[1].get(key), expected[1].get(key))


def test_zips_are_scored_with_their_statistics(tmp_path):
    envs = VecNormalize(UavWptVecEnv(num_envs=4))
    model = PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(256)
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="trained on normalised observations"):
        evaluate(tmp_path / "model.zip", layouts=3)
    envs.save(tmp_path / "vec_normalize.pkl")
    expected = evaluate(lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True), layouts=3).scores
    for given in (tmp_path / "model.zip", model):
        np.testing.assert_array_equal(evaluate(given, layouts=3).scores, expected)


@pytest.mark.parametrize("name", ["A2C", "SAC", "TD3", "DQN", "RecurrentPPO"])
def test_zips_of_other_algorithms(name, tmp_path):
    import sb3_contrib
    import stable_baselines3

    suite = "discrete" if name == "DQN" else "paper"
    kind = getattr(stable_baselines3, name, None) or getattr(sb3_contrib, name)
    model = kind("MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy", UavWptVecEnv(suite=suite), seed=0)
    model.save(tmp_path / "model.zip")
    board = evaluate({"live": model, "saved": tmp_path / "model.zip"}, suite, layouts=2, out=tmp_path)
    np.testing.assert_array_equal(board["live"].scores, board["saved"].scores)
    assert board["live"].worst > 0
    assert "torch" in json.loads((tmp_path / "results.json").read_text())["suites"][0]["versions"]
