"""A row says what a reader must know of it, and a baseline knows no more than a variant shows."""

import shutil

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformObservation

from uavwpt_agents import evaluate, load_agent, train

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("blank_figures")]

SPOILERS = {
    "blank": np.zeros_like,
    "noise": lambda seen: seen + np.float32(1e-3),
    "coarse": lambda seen: seen.round(1),
    "reversed": lambda seen: seen[::-1].copy(),
}


def transformed(function):
    return TransformObservation.wrapper_spec(func=function, observation_space=None)


@pytest.fixture
def variant(monkeypatch):
    def register(suite, *wrappers):
        spec = EnvSpec("Seen-v0", "uavwpt_gym:UavWptEnv", kwargs={"suite": suite}, additional_wrappers=wrappers)
        monkeypatch.setitem(gymnasium.registry, spec.id, spec)
        return spec.id

    return register


def still(observation):
    return 0.0


@pytest.mark.parametrize("spoiler", SPOILERS)
@pytest.mark.parametrize("baseline", ["neediest", "replan", "filter", "two-pass"])
def test_a_baseline_that_needs_the_observation_is_left_out_where_that_is_spoiled(variant, baseline, spoiler):
    spoiled = variant("blind", transformed(SPOILERS[spoiler]))
    board = evaluate({baseline: baseline, "hover": "hover"}, spoiled, layouts=1)
    assert [entry.name for entry in board.entries] == ["hover"]
    assert any(baseline in note and "stock observation" in note for note in board.notes)


def test_so_it_is_where_only_a_late_observation_is_spoiled(variant):
    shown = []

    def fails_late(seen):
        shown.append(seen)
        return np.zeros_like(seen) if len(shown) % 30 == 0 else seen

    with pytest.raises(ValueError, match="stock observation"):
        evaluate("neediest", variant("paper", transformed(fails_late)), layouts=1)


def test_it_flies_as_ever_where_the_variant_only_adds_to_the_observation(variant):
    stacked = variant("blind", FrameStackObservation.wrapper_spec(stack_size=3), FlattenObservation.wrapper_spec())
    board = evaluate({"neediest": "neediest", "mine": still}, stacked, layouts=2)
    assert board["neediest"].scores.tolist() == evaluate("neediest", "blind", layouts=2).scores.tolist()
    assert not board["neediest"].may_see_truth and board["mine"].may_see_truth


def test_nothing_is_marked_where_nothing_is_hidden(variant):
    (entry,) = evaluate(still, variant("paper", transformed(np.zeros_like)), layouts=1).entries
    assert not entry.marks


@pytest.mark.parametrize(("suite", "is_marked"), [("patrol", True), ("fleet", False)])
def test_a_policy_behind_pettingzoo_wrappers_is_marked_where_something_is_hidden(suite, is_marked):
    def stay(observation):
        return np.zeros(2 if suite == "patrol" else 1)

    arguments = {"suite": suite, "shared": stay, "layouts": 1}
    assert evaluate(**arguments, wrappers=lambda env: env).entries[0].may_see_truth == is_marked
    assert not evaluate(**arguments).entries[0].may_see_truth


def test_an_unfinished_run_is_marked_wherever_its_agent_is_taken(tmp_path):
    def interrupt(history):
        raise KeyboardInterrupt

    def is_marked(source):
        return evaluate(source, layouts=1, steps=4).entries[0].unfinished

    run = tmp_path / "run"
    arguments = {"algo": "ppo", "steps": 1, "config": {"envs": 8, "episodes": 1, "hidden": [8], "moves": 4}, "out": run}
    with pytest.raises(KeyboardInterrupt):
        train(**arguments, report=interrupt)
    copy = shutil.copy(run / "agent.npz", tmp_path / "copy.npz")
    assert all(map(is_marked, (run, run / "model.zip", copy, load_agent(run))))
    train(**arguments)
    assert not any(map(is_marked, (run, run / "model.zip", load_agent(run))))
    assert is_marked({"seeds": [run, copy]})
    (run / "checkpoint.zip").write_text("cut short")
    assert any("checkpoint.zip is damaged" in note for note in evaluate(run, layouts=1, steps=4).notes)


def test_other_steps_show_in_the_name():
    assert evaluate("hover", "blind", layouts=1, steps=7).suite == "blind (steps=7)"
    assert evaluate("hover", "paper", layouts=1, steps=40).suite == "paper"


def test_different_code_among_the_keywords_gets_different_names():
    def falling(power):
        return lambda distance: 1e-3 / distance**power

    channels = lambda d: 1e-3 / d**2, lambda d: 1e-3 / d**3, falling(2.2), falling(2.4)
    assert len({evaluate("hover", keywords={"channel": one}, layouts=1).suite for one in channels}) == 4


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("weights=" + "[" * 900 + "]" * 900, "deep"),
        ('batteries={"charge":1,"drain":1,"charge":2}', "'charge' appears twice"),
        ('batteries={"charge":1e-300,"drain":2e-5}', "charge"),
    ],
    ids=["deep", "twice", "tiny"],
)
def test_a_senseless_setting_is_refused(uavwpt, setting, message):
    status, _, error = uavwpt("bench", "--policy", "hover", "--layouts", 1, "--set", setting)
    assert status == 2 and message in error
