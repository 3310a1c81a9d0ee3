"""Pooled seeds, the tables for a paper, and the report's opening."""

import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex

from uavwpt_agents import evaluate, load_results
from uavwpt_agents.report import charts, figures, latex
from uavwpt_agents.report.tables import summary, summary_grids
from uavwpt_agents.results import merge
from uavwpt_gym import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def steady(speed):
    return lambda observation: speed


def broken(observation):
    raise RuntimeError


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_pooled_results_are_those_of_one_run_of_all_seeds(uavwpt, monkeypatch):
    monkeypatch.setattr(figures, "draw_all", lambda boards: {})
    seeds = [steady(0.3), broken, steady(-0.5)]
    for number, seed in enumerate(seeds):
        evaluate({"mine": seed, "hover": "hover"}, layouts=3, out=f"seed{number}")
    evaluate({"mine": seeds[0]}, "depot", layouts=2, out="depot")
    together = evaluate({"mine": seeds, "hover": "hover"}, layouts=3)
    folders = "seed0", "seed1", "seed2", "seed0", "depot"
    pooled = merge([board for folder in folders for board in load_results(folder)], pool=True)[0]
    assert np.array_equal(pooled["mine"].run_scores, together["mine"].run_scores) and len(pooled["hover"].sources) == 1
    assert pooled["mine"].failures == together["mine"].failures and pooled["mine"].examples[0][:2] == ("worst", 1)

    assert "add --pool" in uavwpt("report", *folders)[1]
    assert "mine (3 seeds, 3 failed)" in uavwpt("report", *folders, "--pool")[1]
    rows = {row["policy"]: row for row in rows_of("report/summary.csv")}
    assert [float(rows["mine"][f"paper{end}"]) for end in ("", " low", " high")] == list(together["mine"].mean)
    assert rows["hover"]["depot"] == "" != rows["mine"]["depot"]
    (lead,) = rows_of("report/leads.csv")
    assert (lead["policy"], lead["over"]) == ("mine", "hover")
    assert float(lead["lead"]) == pytest.approx(together["mine"].scores.mean() - together["hover"].scores.mean())
    assert f"& hover & {float(lead['lead']):+.3f} ".replace("-", "$-$") in Path("report/leads.tex").read_text("utf-8")


def test_runs_behind_different_wrappers_are_not_pooled():
    arguments = {"suite": "fleet", "shared": {"mine": steady(0.2)}, "layouts": 1, "steps": 2}
    with pytest.raises(ValueError, match="different wrappers"):
        merge([evaluate(**arguments), evaluate(**arguments, wrappers=lambda env: env)], pool=True)


def test_an_interval_too_wide_to_state_is_not_shown_as_none():
    boards = [evaluate("hover", layouts=1, keywords={"max_speed": speed}) for speed in (1, 2)]
    drawn = figures.draw_all(boards)
    assert drawn["summary"].axes[0].lines[0].get_xdata().tolist() == [0, 1]
    assert set(drawn["sweep"].axes[0].collections[0].get_paths()[0].vertices[:, 1]) == {0, 1}


def test_the_opening_names_the_best_of_each_kind_and_labels_every_bar():
    policies = {name: name for name in ("oracle", "sweep", "hover", "neediest", "dagger", "ppo", "sac")}
    board = evaluate(policies | {"sca": steady(0.2)}, layouts=2)
    cells = [f"{name} {board[name].scores.mean():.3f}" for name in ("sweep", "ppo", "sca")]
    shown = [cells[0], f"{cells[1]} (training steps 2.5M)", cells[2]]
    assert summary([board]).rows == [["paper", "the source paper's setting", *shown, "0.0%"]]
    (axes,) = figures.draw_all([board])["summary"].axes
    assert [text.get_text() for text in axes.texts] == cells and len(axes.patches) == 3


def test_print_shows_a_plain_table():
    board = evaluate({"a_b": "hover", "sweep": "sweep"}, layouts=2)
    title, *lines = str(board).splitlines()
    assert title == "paper: 2 layouts, 40 steps" and len({len(line) for line in lines}) == 1
    assert lines[-1].startswith("a_b ") and "|" not in str(board) and r"| a\_b |" in board.to_markdown()


def test_a_sweep_tells_its_seeds_all_its_failures_and_its_numbers_of_layouts():
    policies = {"mine": [steady(0.1), broken]}
    boards = [evaluate(policies, layouts=speed, keywords={"max_speed": speed}) for speed in (2, 3)]
    assert "mine has 2 seeds" in summary_grids(boards)[0].notes
    axes = figures.draw_all(boards)["sweep"].axes[1]
    assert axes.get_legend().get_texts()[1].get_text() == "mine (5 failed)"
    assert [label.get_text() for label in axes.get_xticklabels()] == ["2\n(2 layouts)", "3\n(3 layouts)"]


def test_no_word_of_a_heading_is_broken_where_the_page_has_room():
    boards = [
        evaluate("hover", suite, layouts=1, steps=6) for suite in ("paper", "sparse", "depot", "corridor", "field")
    ]
    assert "allowbreak" not in latex.document(summary_grids(boards))


@pytest.mark.parametrize(("policy", "is_linear"), [("random", True), ("ppo", False)])
def test_the_profiles_axis_is_linear_unless_the_scores_are_near_1(policy, is_linear):
    (axes,) = figures.draw_all([evaluate(policy, layouts=3)])["profiles"].axes
    assert np.allclose(np.diff(axes.get_xticks(), 2), 0) == is_linear


@pytest.mark.parametrize("count", [2, 11])
def test_each_of_the_users_methods_has_its_own_colour_and_its_name(count):
    own = {f"mine {number}": steady(number / 20) for number in range(count)}
    drawn = figures.draw_all([evaluate(own | {"sweep": "sweep"}, layouts=1, steps=2)])
    bars, lines = drawn["summary"].axes[0], drawn["profiles"].axes[0].get_legend()
    names = [text.get_text().rpartition(" ")[0] for text in bars.texts]
    of_bars = {name: to_hex(bar.get_facecolor()) for name, bar in zip(names, bars.patches, strict=True)}
    of_lines = {text.get_text(): key.get_color() for text, key in zip(lines.texts, lines.legend_handles, strict=True)}
    assert all(of_bars[name] == of_lines[name] for name in own) and len(set(of_lines.values())) == count + 1


def test_the_charts_of_batteries_show_the_levels_under_the_surges(monkeypatch):
    """The UAV is too high to matter, so a level falls by its drain, which each surge doubles."""
    site = Scenario([0], altitude=1e3, duration=40, batteries={"charge": 0.1, "drain": 1e-4})
    keywords = {"surges": {"rate": 3, "factor": 2}}
    board = evaluate({"still": steady(0), "broken": broken}, scenarios=[site], keywords=keywords, layouts=1, steps=40)
    assert charts.example_charts(board, board["broken"].examples[0])
    lines = []
    monkeypatch.setattr(charts.Chart, "line", lambda chart, *line: lines.append((chart.y_label, *line)))
    charts.example_charts(board, board["still"].examples[0])
    times = [time for time, _, _ in board.task["drawn surges"][0]]
    drains = [1e-4 * 2 ** sum(time < second + 0.5 for time in times) for second in range(40)]
    (_, levels), *dots = [line for label, _, *line in lines if label == "level (mJ)"]
    assert times and [x[0] for x, _ in dots] == times
    np.testing.assert_allclose(levels[1:], 100 - 1e3 * np.cumsum(drains), rtol=1e-4)
