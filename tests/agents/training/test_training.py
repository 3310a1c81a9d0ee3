import dataclasses
import json
import subprocess
import time
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO, SAC

from support import COMMAND, ROOT
from uavwpt_agents import load_agent, train
from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.training import run
from uavwpt_agents.training.choose import choose_settings
from uavwpt_agents.training.learners.evolution import BlindEvolution
from uavwpt_agents.training.learners.imitation import Imitation
from uavwpt_agents.training.learners.pathwise import _rollout, surrogate_return
from uavwpt_gym.vector import UavWptVectorEnv

pytestmark = pytest.mark.usefixtures("blank_figures")

BRIEF = {"envs": 4, "episodes": 5, "steps": 2400, "hidden": (16, 16), "passes": 1, "batch_size": 64}


def brief(algorithm, reward="plain"):
    return dataclasses.replace(choose_settings(None, algorithm, 1, reward), **BRIEF, imitation_steps=1000, flights=2)


def observations():
    envs = UavWptVectorEnv(20)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    return np.concatenate([envs.step(envs.action_space.sample())[0] for _ in range(41)])


@pytest.mark.parametrize(
    ("algorithm", "reward"),
    [
        *((algorithm, "plain") for algorithm in ("ppo", "dqn", "dagger", "reinforce")),
        ("ppo", "regret"),
        pytest.param("sac", "plain", marks=pytest.mark.slow),
    ],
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
    if algorithm in ("ppo", "sac", "dqn"):
        model = {"ppo": PPO, "sac": SAC, "dqn": DQN}[algorithm].load(tmp_path / "whole/model.zip")
        np.testing.assert_allclose(agent.predict(seen)[0], model.predict(seen, deterministic=True)[0], atol=1e-5)
    with pytest.raises(ValueError, match=r"holds another run \(seed was 1"):
        run.train(dataclasses.replace(settings, seed=2), tmp_path / "parts")


def test_the_oracle_taught_agent_exports_exactly():
    learner, seen = (
        Imitation(
            dataclasses.replace(choose_settings("paper", "dagger"), envs=1, passes=100),
            Target("paper", None, None, 1),
            0,
        ),
        observations(),
    )
    learner.train_round(0)
    expected = learner.act(torch.from_numpy(seen)).detach().clamp(-1, 1)
    np.testing.assert_allclose(learner.export().predict(seen)[0], expected, atol=1e-5)


@pytest.mark.parametrize("suite", ["paper", "field"])
def test_the_fine_tuning_gradient_matches_finite_differences(suite):
    learner, envs = (
        Imitation(dataclasses.replace(choose_settings(suite, "dagger"), hidden=(8,)), Target(suite, None, None, 1), 0),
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


@pytest.mark.slow
def test_a_killed_run_resumes_and_ppo_improves_on_its_untrained_self(tmp_path, uavwpt):
    arguments, log = ["train", "--steps", "160000", "--out", tmp_path / "run"], tmp_path / "run/progress.csv"
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) as child:
        while child.poll() is None and not (log.exists() and len(log.read_text().split()) >= 3):
            time.sleep(0.05)
        child.kill()
    before = log.read_text()
    status, output, _ = uavwpt(*arguments)
    assert status == 0 and "uavwpt bench --suite paper" in output
    assert log.read_text().startswith(before) and log.read_text() != before
    scores = np.loadtxt(log, delimiter=",", skiprows=1)[:, 2]
    assert scores.max() > max(scores[0] + 0.1, 0.8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "steps", "config", "least"),
    [
        ("sac", 40_000, {"episodes": 5}, 0.8),
        ("dqn", 40_000, {"episodes": 6}, 0.7),  # standing still in the middle scores 0.69
        ("dagger", 30_000, {"episodes": 6, "passes": 200, "hidden": [32, 32]}, 0.8),
        ("reinforce", 400_000, {"episodes": 10}, 0.95),
    ],
)
def test_each_algorithm_learns(algorithm, steps, config, least, tmp_path):
    history = []
    train(None, algorithm, steps=steps, config=config, out=tmp_path, report=history.extend)
    scores = [point.validation_score for point in history]
    assert max(scores) > max(scores[0] + 0.1, least)


def test_evolution_moves_the_weights_towards_the_higher_return(monkeypatch):
    """With a return that is known: the nearer one weight is to 1, the better."""
    settings = choose_settings("blind", "es", config={"envs": 32, "episodes": 20, "moves": 2})
    learner = BlindEvolution(settings, Target("blind", None, 2, 1), 0)
    monkeypatch.setattr(learner, "_returns", lambda agent, *_: 9 - (agent.weights["direct"][:, 0, 0] - 1) ** 2)
    learner.train_round(0)
    direct = learner.export().weights["direct"]
    assert direct[0, 0] > 0.4 > 3 * np.median(np.abs(direct))


TINY = {"envs": 2, "episodes": 1, "passes": 1, "hidden": [8], "batch_size": 16}


@pytest.mark.parametrize(
    ("algorithm", "flags"),
    [("ppo", []), ("sac", []), ("dqn", []), ("dagger", []), ("sac", ["--plane", "--max-speed", 20])],
)
def test_a_site_is_trained_on_and_scored_by_the_command_that_is_printed(uavwpt, algorithm, flags):
    Path("tiny.json").write_text(json.dumps(TINY))
    site = ["--scenario", ROOT / "examples/sensors.csv", "--altitude", 6, *flags]
    status, output, error = uavwpt(
        "train", *site, "--algo", algorithm, "--steps", 1, "--config", "tiny.json", "--out", "run"
    )
    assert status == 0, error
    record = load_agent("run").record
    assert record["trained_for"]["scenario"]["altitude"] == 6 and record["settings"]["hidden"] == [8]
    assert uavwpt(*output.split("Score it with: uavwpt ")[1].split(), "--out", "out")[0] == 0
    (score,) = json.loads(Path("out/results.json").read_text())["suites"][0]["entries"][0]["run_scores"][0]
    assert score == pytest.approx(record["validation_score"], rel=0.02 if flags else 1e-4)
    assert uavwpt("train", "--config", "run/settings.json", "--out", "again")[0] == 0
    assert load_agent("again").record["validation_score"] == record["validation_score"]


def test_a_variant_is_trained_on_through_its_wrappers(tmp_path):
    limited = {"kwargs": {"num_nodes": 2, "steps": 6}, "entry_point": "uavwpt_gym:UavWptEnv"}
    gymnasium.register(
        "Clipped-v0",
        additional_wrappers=(gymnasium.wrappers.ClipReward.wrapper_spec(max_reward=1, min_reward=0),),
        **limited,
    )
    gymnasium.register(
        "Longer-v0",
        additional_wrappers=(gymnasium.wrappers.FrameStackObservation.wrapper_spec(stack_size=2),),
        **limited,
    )
    try:
        agent = train("Clipped-v0", steps=1, config=TINY, out=tmp_path)
        assert agent.num_nodes == 2 and agent.record["trained_for"]["suite"] == "Clipped-v0"
        with pytest.raises(ValueError, match="has its own observation"):
            train("Longer-v0", "reinforce")
        with pytest.raises(ValueError, match="dagger cannot teach"):
            train("Clipped-v0", "dagger")
    finally:
        del gymnasium.registry["Clipped-v0"], gymnasium.registry["Longer-v0"]


@pytest.mark.parametrize(("suite", "algorithm"), [("any", "dagger"), ("any-plane", "dagger"), ("blind", "es")])
def test_the_general_agents_evolve_and_resume(suite, algorithm, tmp_path, monkeypatch):
    monkeypatch.setattr(
        Target, "validate", lambda self, predict, **_: float(predict(self.make_env().reset(seed=0)[0], None)[0][0])
    )
    settings = choose_settings(
        suite, algorithm, steps=700, config=TINY | {"imitation_steps": 1, "moves": 20 if suite == "blind" else None}
    )

    def stop_once(history):
        if len(history) == 2:
            raise KeyboardInterrupt

    whole = run.train(settings, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        run.train(settings, tmp_path / "parts", stop_once)
    assert [point[::2] for point in run.train(settings, tmp_path / "parts")] == [point[::2] for point in whole]
    assert len(whole) > 2 and load_agent(tmp_path / "whole").num_nodes is None


@pytest.mark.parametrize(
    ("suite", "algorithm", "reward", "message"),
    [
        ("blind", "dagger", None, "use --algo reinforce"),
        ("paper", "es", None, "has a true one"),
        ("blind", "es", "regret", "no --reward"),
    ],
)
def test_an_algorithm_that_does_not_fit_the_map_is_refused(suite, algorithm, reward, message):
    with pytest.raises(ValueError, match=message):
        choose_settings(suite, algorithm, reward=reward)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"learning_rat": 1}, "did you mean 'learning_rate'"),
        ({"hidden": 8}, "hidden must be"),
        ({"gamma": 2}, "gamma"),
        ({"suite": "plane", "reward": "regret"}, "exact optimum"),
    ],
)
def test_bad_settings(config, message):
    with pytest.raises(ValueError, match=message):
        train(config=config)
