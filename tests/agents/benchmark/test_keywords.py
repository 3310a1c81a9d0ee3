"""Variants from keywords, the validation layouts, and sweeps."""

import csv
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given, settings
from hypothesis import strategies as st

from uavwpt_agents import evaluate, load_results
from uavwpt_agents.benchmark.suite import make_suite
from uavwpt_agents.cli.changes import read_changes
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_gym import Fleet, Scenario
from uavwpt_gym.runtime.base_env import config_of, episode_of
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import weights_of
from uavwpt_oracle import solve

OF_ANY = [{"max_speed": 7}, {"duration": 77}, {"altitude": 6}, {"control": "discrete"}, {"end": None}, {"steps": 33}]
OF_SOME = [
    (lambda task: task.fleet, {"uavs": 2}),
    (lambda task: task.fleet, {"uavs": 5}),
    (lambda task: task.wrong_map, {"map_error": 1}),
    (lambda task: task.wrong_map, {"gain_error_db": 0}),
    (lambda task: not task.wrong_map, {"hearing": 9}),
    (lambda task: not task.batteries, {"weights": {"uniform": [1, 3]}}),
    (lambda task: task.surges, {"surges": {"rate": 0.6, "factor": 2}}),
    (lambda task: task.surges, {"surges": {"rate": 1, "factor": 2}}),
    (lambda task: task.surges, {"surges": None}),
]


def gain(distance):
    return 1e-3 / distance**2.5


@settings(max_examples=60)
@given(st.sampled_from(list(SUITES)), st.sampled_from(["test", "validation"]), st.data())
def test_a_variant_keeps_the_frozen_nodes_and_starts_and_is_what_its_keywords_say(name, split, data):
    options = OF_ANY + [changes for fits, changes in OF_SOME if fits(SUITES[name].task)]
    keywords = {
        key: value for one in data.draw(st.lists(st.sampled_from(options), max_size=3)) for key, value in one.items()
    }
    suite = make_suite(name, layouts=2, split=split, keywords=keywords)
    env = gymnasium.make(SUITES[name].id, **keywords)
    env.reset(seed=0)
    drawn = episode_of(env).fleet
    assert (suite.task, suite.steps, suite.hidden) == (config_of(env).task, env.unwrapped.steps, config_of(env).hidden)
    for layout, frozen in zip(suite.layouts, frozen_layouts(name, split), strict=False):
        env.reset(options=layout.options)
        shared = min(len(drawn.starts), len(frozen.fleet.starts))
        assert layout.site.nodes == frozen.site.nodes and layout.site.batteries == frozen.site.batteries
        assert layout.fleet.starts[:shared] == frozen.fleet.starts[:shared]
        assert (layout.fleet.ends == layout.fleet.starts) == (drawn.ends == drawn.starts)
        for key in ("max_speed", "duration", "altitude", "harvester"):
            assert getattr(layout.site, key) == getattr(drawn.scenario, key)
        if layout.best:
            assert layout.hindsight(suite.steps).fleet == frozen.hindsight(SUITES[name].steps).fleet


@pytest.mark.parametrize(
    ("name", "keywords", "keeps"),
    [
        ("patrol", {"hearing": 5}, True),
        ("plane-blind", {"map_error": 1}, True),
        ("fleet", {"control": "discrete", "max_speed": 4.0}, True),
        ("fleet", {"uavs": 2}, False),
        ("plane-blind", {"gain_error_db": 1}, False),
        ("plane", {"max_speed": 4}, False),
    ],
)
def test_the_shipped_bounds_stay_where_the_physics_does(name, keywords, keeps):
    layouts = make_suite(name, keywords=keywords).layouts
    assert [layout.best for layout in layouts] == [one.best if keeps else None for one in frozen_layouts(name)]


def test_hidden_draws_are_scaled_and_not_drawn_again():
    (frozen, *_), (half,) = (
        frozen_layouts("blind"),
        make_suite("blind", layouts=1, keywords={"map_error": 2, "gain_error_db": 1}).layouts,
    )
    assert 2 * np.subtract(half.map.nodes, half.site.nodes) == pytest.approx(
        np.subtract(frozen.map.nodes, frozen.site.nodes)
    )
    assert np.square(weights_of(half.site)) == pytest.approx(weights_of(frozen.site))
    (longer,) = make_suite("surge", layouts=1, keywords={"duration": 120}).layouts
    assert [(time / 2, node, factor) for time, node, factor in longer.surges] == list(frozen_layouts("surge")[0].surges)


def test_keywords_give_what_a_registered_variant_gives(monkeypatch):
    keywords = {"uavs": 2, "max_speed": 6}
    spec = EnvSpec("Two-v0", "uavwpt_gym.multi_agent:UavWptFleetEnv", kwargs={"suite": "fleet", **keywords})
    monkeypatch.setitem(gymnasium.registry, "Two-v0", spec)
    with pytest.warns(UserWarning, match="reinforce was trained on the unchanged suite fleet"):
        board, registered = (
            evaluate("reinforce", "fleet", keywords=keywords, layouts=2),
            evaluate("reinforce", "Two-v0", layouts=2),
        )
    assert board.suite == "fleet (max_speed=6, uavs=2)" and board.keywords == keywords
    assert board.scores.tolist() == registered.scores.tolist() and board.scores.min() > 0.7
    assert board.upper_bounds == pytest.approx([solve(fleet).upper_bound for fleet in board.scenarios])
    with pytest.warns(UserWarning, match="differ in uavs, max_speed"):
        board["reinforce"].lead_over(evaluate("neediest", "fleet", layouts=2)["neediest"])


def test_validation_scores_are_shares_of_a_proven_bound_and_say_what_they_are(tmp_path):
    board = evaluate("oracle", "plane", split="validation", layouts=1, out=tmp_path)
    (frozen, *_) = frozen_layouts("plane", "validation")
    assert board.scenarios == (frozen.scenario,) and frozen.scenario not in [
        one.scenario for one in frozen_layouts("plane")
    ]
    assert board.upper_bounds[0] > frozen.best.value and 0.98 < board.scores[0] < 1
    assert load_results(tmp_path)[0].split == "validation"
    for name in ("scoreboard.csv", "episodes.csv", "summary.csv", "summary.tex", "report.html"):
        assert "plane (validation)" in (tmp_path / name).read_text("utf-8")


def test_keywords_change_a_users_own_sites():
    site = Scenario([0, 30], start=4)
    board = evaluate("neediest", scenarios=[site], keywords={"uavs": 2, "max_speed": 3, "hearing": 5})
    assert board.scenarios == (Fleet(site.replace(max_speed=3), [4, 4]),) and board.task["hearing"] == 5


def test_a_channel_may_be_named_anywhere_but_in_a_file(uavwpt):
    Path("radio.py").write_text("def gain(distance):\n    return 1e-3 / distance**2.5\n")
    expected = Scenario([1, 9], channel=gain)
    assert uavwpt("bench", "--set", "channel=radio:gain", "--policy", "hover", "--layouts", 1, "--out", "out")[0] == 0
    assert load_results("out")[0].scenarios[0].channel == expected.channel
    env = gymnasium.make("UavWpt-v0", nodes=[1, 9], channel="radio:gain")
    twin = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    twin.reset()
    assert twin.unwrapped.scenario == expected == Scenario([1, 9], channel="radio:gain")
    assert Scenario([1, 9]).replace(channel="radio:gain") == expected
    Path("site.json").write_text(json.dumps({"nodes": [1, 9], "channel": "radio:gain"}))
    with pytest.raises(ValueError, match="would run code"):
        Scenario.load("site.json")
    assert Scenario.load("site.json", channel="radio:gain") == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"keywords": {"max_sped": 1}}, "did you mean 'max_speed'"),
        ({"keywords": {"max_speed": [1, 2]}}, "For a sweep"),
        ({"keywords": {"uavs": 2}}, "one of the suites fleet"),
        ({"keywords": {"suite": "plane"}}, "suite="),
        ({"keywords": "max_speed=6"}, "must be a dict"),
        ({"keywords": {"steps": 5}, "steps": 6}, "twice"),
        ({"keywords": {"num_nodes": 3}, "scenarios": [Scenario([1])]}, "flown as they are"),
        ({"keywords": {"uavs": 3}, "scenarios": [Fleet(Scenario([1]), [0, 1])]}, "its own number"),
        ({"split": "train"}, "test, validation"),
        ({"split": "validation", "scenarios": [Scenario([1])]}, "no validation layouts"),
    ],
    ids=str,
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate("random", layouts=1, **arguments)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a=1, 2.5,1e3", [1, 2.5, 1000]),
        ("a=5,none", [5, None]),
        ("a=[1,2],[3,4]", [[1, 2], [3, 4]]),
        ('a={"rate": 1, "factor": 2},None', [{"rate": 1, "factor": 2}, None]),
        ("a=plain,idea:soft", ["plain", "idea:soft"]),
    ],
)
def test_the_values_of_set_and_the_flags_that_give_them_again(text, values):
    changes = read_changes([text, "b=uniform"])
    assert changes.variants == [{"a": value, "b": "uniform"} for value in values] and changes.swept == "a"
    assert read_changes(changes.flags()[1::2]) == changes


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["a"], "KEY=VALUE"),
        (["a="], "empty value"),
        (["a=1,1.0"], "one value twice"),
        (["a=1,2", "b=1,2"], "only one keyword"),
        (["a={rate: 1}"], "not valid JSON"),
        (["a=[1]2"], "not valid JSON"),
        (["weights=1,2,1"], "in brackets"),
        (["max_speed=1"], "given twice"),
        (["a=" + ",".join(map(str, range(101)))], "the limit is 100"),
    ],
)
def test_refusals_of_set(texts, message):
    with pytest.raises(ValueError, match=message):
        read_changes(texts, ["--max-speed"])


def test_a_sweep_has_one_table_and_one_figure_that_do_not_outlive_it(uavwpt):
    flags = "--policy", "hover", "--policy", "$x$=sweep", "--layouts", 2, "--out", "out"
    status, output, _ = uavwpt("bench", "--set", "duration=40,10", *flags)
    assert status == 0 and output.count("hover") == 1 and "mean score against duration" in output
    rows = [row for row in csv.DictReader(Path("out/sweep.csv").read_text().splitlines()) if row["policy"] == "hover"]
    assert [row["value"] for row in rows] == ["10", "40"]
    assert float(rows[1]["mean_objective"]) == pytest.approx(4 * float(rows[0]["mean_objective"]))
    assert float(rows[1]["mean"]) == evaluate("hover", keywords={"duration": 40}, layouts=2).scores.mean()
    assert Path("out/sweep.pdf").read_bytes().startswith(b"%PDF") and ">$x$</text>" in Path(
        "out/report.html"
    ).read_text("utf-8")
    assert uavwpt("bench", *flags)[0] == 0
    assert not list(Path("out").glob("sweep.*")) and len(list(Path("out/earlier/1").glob("sweep.*"))) == 3
