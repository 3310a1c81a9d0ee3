"""`LearningCurve`, and the report's figure of its folders."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation
from stable_baselines3 import PPO

from uavwpt_agents import LearningCurve, evaluate, load_agent
from uavwpt_agents.report.plots import draw_curves
from uavwpt_agents.results.curves import read_curves
from uavwpt_agents.sb3 import ScoreCallback
from uavwpt_gym import UavWptEnv

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("blank_figures")]


def stacked(env):
    return FlattenObservation(FrameStackObservation(env, 2))


def write_run(folder, *rounds):
    Path(folder).mkdir(parents=True)
    Path(folder, "progress.csv").write_text(
        "steps,seconds,validation_score\n" + "".join(f"{n},0,{s}\n" for n, s in rounds)
    )


@pytest.mark.parametrize(
    ("policy", "wrappers"), [("sweep", None), (load_agent("paper"), None), (lambda seen: len(seen) / 200, stacked)]
)
def test_a_round_is_the_benchmarks_score_on_the_validation_layouts(policy, wrappers, tmp_path):
    score = LearningCurve("paper", tmp_path, 3, wrappers=wrappers).add(7, policy)
    assert score == pytest.approx(evaluate(policy, wrappers=wrappers, split="validation", layouts=3).scores.mean())
    (row,) = csv.DictReader((tmp_path / "progress.csv").read_text().splitlines())
    assert (row["steps"], float(row["validation_score"])) == ("7", score)


def test_a_fleets_agent_scores_alike_in_a_batch_and_as_a_function():
    agent, curve = load_agent("fleet"), LearningCurve("fleet", layouts=2, steps=8)
    assert curve.add(0, agent) == pytest.approx(curve.add(0, shared=lambda seen: agent.predict(seen)[0]), rel=1e-4)


def test_it_needs_no_torch_and_leaves_the_global_generator_alone():
    program = """
import sys
import numpy as np
from uavwpt_agents import LearningCurve
np.random.seed(0)
LearningCurve(layouts=1).add(0, lambda seen: np.random.rand())
assert np.random.rand() == np.random.RandomState(0).rand()
assert not {"torch", "stable_baselines3"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_no_run_loses_another_runs_curve(tmp_path):
    first, second = (LearningCurve(out=tmp_path, layouts=1) for _ in range(2))
    first.add(0, "hover")
    first.add(1, "hover")
    kept = (tmp_path / "progress.csv").read_bytes()
    with pytest.warns(UserWarning, match="another run's curve"):
        second.add(5, "sweep")
    second.add(6, "sweep")
    assert [file.read_bytes() for file in tmp_path.glob("earlier/*/progress.csv")] == [kept]
    assert [[point.steps for point in seeds[0]] for seeds in read_curves([tmp_path]).values()] == [[5, 6]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((4, "hover"), "steps fell"),
        ((5.5, "hover"), "whole number"),
        ((5,), "one policy"),
        ((5, [lambda seen: 0.0] * 2), "one policy"),
        ((5, lambda seen: np.nan), "failed on layout 0"),
        ((5, load_agent("discrete")), "another action space"),
    ],
)
def test_refusals(arguments, message):
    curve = LearningCurve(layouts=1)
    curve.add(5, "hover")
    with pytest.raises(ValueError, match=message):
        curve.add(*arguments)
    assert len(curve.history) == 1


def test_the_callback_writes_one_behind_wrappers(tmp_path):
    callback = ScoreCallback(every=8, layouts=2, wrappers=stacked, out=tmp_path)
    model = PPO("MlpPolicy", stacked(UavWptEnv()), n_steps=8, batch_size=8, n_epochs=1).learn(8, callback)
    model.learn(8, callback, reset_num_timesteps=False)
    (seeds,) = read_curves([tmp_path]).values()
    assert [point[::2] for point in seeds[0]] == callback.history and len(seeds[0]) == 4
    board = evaluate(model, wrappers=stacked, split="validation", layouts=2)
    assert callback.history[-1][1] == pytest.approx(board.scores.mean())


def test_the_report_draws_a_band_for_each_method_where_all_its_seeds_ran(uavwpt):
    write_run("runs/mine/0", (0, 0.0), (10, 0.4), (20, 0.9))
    write_run("runs/mine/1", (0, 0.2), (5, 0.4), (10, 0.6))
    write_run("runs/other", (0, 0.1), (20, 0.3))
    curves = read_curves([Path("runs")])
    assert curves == read_curves(map(Path, ["runs/mine/0", "runs/mine/1", "runs/other", "runs/mine"]))
    axes = draw_curves(curves).axes[0]
    np.testing.assert_allclose(axes.lines[1].get_xydata(), [[0, 0.1], [5, 0.3], [10, 0.5]])
    assert {(5, 0.2), (5, 0.4)} < set(map(tuple, axes.collections[0].get_paths()[0].vertices))

    evaluate("hover", layouts=1, out="results")
    assert uavwpt("report", "runs")[0] == uavwpt("report", "results", "runs")[0] == 0
    assert Path("runs/curve.csv").read_text() == Path("results/curve.csv").read_text()
    write_run("runs/mine/2", (30, 0.5))
    write_run("bad", (0, "nan"))
    Path("empty").mkdir()
    for folder, message in {
        "runs": "no band",
        "bad": "nan' needs whole steps, then the seconds and the score",
        "empty": "no results.json",
    }.items():
        assert message in uavwpt("report", folder)[2]


def test_curves_of_other_layouts_are_no_seeds_and_say_so_beside_each_other(tmp_path):
    for folder, suite, wrappers in (("a/0", "paper", None), ("b/0", "blind", stacked), ("b/1", "blind", stacked)):
        LearningCurve(suite, tmp_path / folder, 2, wrappers=wrappers).add(0, lambda seen: 0.0)
    assert list(read_curves([tmp_path / "a"])) == ["a"]
    assert list(read_curves([tmp_path])) == [
        "a (paper (validation), layouts=2)",
        "b (blind (validation), layouts=2, may see the truth)",
    ]
    LearningCurve("paper", tmp_path / "a/1", 1).add(0, "hover")
    with pytest.raises(ValueError, match=r"were scored on paper .*layouts=2 and on .*layouts=1"):
        read_curves([tmp_path])


def test_blank_rows_in_a_curve_are_skipped(tmp_path):
    (tmp_path / "progress.csv").write_text("steps,seconds,validation_score\n0,1,0.25\n,,\n \n10,2,0.5\n\n")
    assert list(read_curves([tmp_path]).values()) == [{0: [(0, 1, 0.25), (10, 2, 0.5)]}]
