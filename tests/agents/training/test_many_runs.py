"""`uavwpt train` with several seeds, and with keywords."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from uavwpt_agents import load_agent, load_results, train
from uavwpt_agents.cli import learning
from uavwpt_agents.policies.shipped import shipped_agents
from uavwpt_agents.training.choose import choose_settings
from uavwpt_gym.runtime.suites import SUITES

pytestmark = pytest.mark.usefixtures("blank_figures")

BRIEF = {"envs": 8, "episodes": 1, "hidden": [8], "moves": 6, "steps": 56}


@pytest.fixture
def brief(uavwpt):
    Path("brief.json").write_text(json.dumps(BRIEF))
    return lambda *flags: uavwpt("train", "--config", "brief.json", "--algo", "reinforce", *flags)


def weights(folder):
    return np.concatenate([np.ravel(array) for array in load_agent(folder).weights.values()])


def test_a_sweep_of_seeds_on_two_cores_gives_the_single_runs_and_its_advice_scores_each_on_its_own_variant(
    brief, uavwpt
):
    status, output, error = brief("--set", "max_speed=1,3", "--seed", 5, "--seeds", 2, "--jobs", 2, "--out", "runs")
    assert status == 0, error
    train(algo="reinforce", keywords={"max_speed": 3.0}, seed=6, config=BRIEF, out="alone")
    assert np.array_equal(weights("alone"), weights("runs/max_speed-3/seed-6"))
    assert not np.array_equal(weights("alone"), weights("runs/max_speed-3/seed-5"))
    rows = list(csv.DictReader(Path("runs/curve.csv").read_text().splitlines()))
    assert len({(row["method"], row["seed"]) for row in rows}) == 4 and Path("runs/curve.pdf").exists()

    _, *advice = shlex.split(output.split("Score it with: ")[1])
    assert uavwpt(*advice, "--layouts", 1, "--out", "results")[0] == 0
    for board, speed in zip(load_results("results"), (1, 3), strict=True):
        assert board["runs"].sources == tuple(f"runs/max_speed-{speed}/seed-{seed}/agent.npz" for seed in (5, 6))
    assert "holds runs for max_speed-1, max_speed-3" in uavwpt("bench", "--policy", "runs", "--set", "max_speed=2")[2]
    assert "holds another run" in brief("--seeds", 2, "--out", "runs")[2]
    assert "give the old ones too" in brief("--set", "max_speed=1,3", "--seed", 7, "--out", "runs")[2]
    assert (
        "steps was 56" in brief("--set", "max_speed=1,3", "--seed", 5, "--seeds", 3, "--steps", 99, "--out", "runs")[2]
    )


def test_an_interrupted_run_of_edited_code_leaves_no_old_seed_and_its_scores_say_that_it_is_unfinished(
    brief, uavwpt, monkeypatch
):
    def interrupt(name, history):
        raise KeyboardInterrupt

    Path("own_idea.py").write_text("def pay(before, after, move):\n    return after.min(-1) - before.min(-1)\n")
    flags = "--reward", "own_idea:pay", "--seeds", 2, "--jobs", 1, "--out", "runs"
    assert brief(*flags)[0] == 0
    monkeypatch.setattr(learning, "_report_of_one", interrupt)
    assert brief(*flags)[0] == 130
    output = uavwpt("bench", "--policy", "runs", "--layouts", 1)[1]
    assert "seeds" not in output and "is unfinished, at 0 of 56 steps" in output
    assert Path("runs/seed-1/earlier/1/agent.npz").exists()


def test_keywords_are_in_the_settings_and_keep_the_suites_tuning(tmp_path):
    settings = choose_settings("patrol", keywords={"hearing": 5})
    assert settings.to_dict() == choose_settings("patrol").to_dict() | {"keywords": {"hearing": 5}}
    settings.save(tmp_path / "settings.json")
    assert choose_settings(config=tmp_path / "settings.json") == settings
    with pytest.raises(ValueError, match="channel must be a function at the top of a module"):
        choose_settings(keywords={"channel": lambda distance: 0.0})


def test_a_short_run_of_reinforce_has_a_curve_and_a_default_one_keeps_its_rounds():
    short = choose_settings("fleet", steps=400_000)
    assert 10 <= short.steps / (short.episodes * short.envs * 120) < 15
    for suite in (suite for suite in SUITES if "reinforce" in shipped_agents(suite)):
        assert (
            choose_settings(suite, "reinforce").episodes
            == load_agent(suite, "reinforce").record["settings"]["episodes"]
        )


def test_a_run_far_longer_than_was_asked_for_says_so(tmp_path):
    with pytest.warns(UserWarning, match="took 56 steps, and not the 10"):
        train(algo="reinforce", steps=10, config=BRIEF, out=tmp_path)
