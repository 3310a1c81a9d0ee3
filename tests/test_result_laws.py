"""What holds for every table: a row keeps its marks in each format, and pooled seeds are those scored together."""

import csv
import dataclasses
import html
import re
import tempfile
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixed import examples
from uavwpt_agents import Evaluation, evaluate, load_results
from uavwpt_agents.report import figures, write_outputs
from uavwpt_agents.results import Entry, Failure, merge, save_results, stats
from uavwpt_gym import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = ["first", "second"]
MARKS = {  # by the entry's field: its words, and its symbol in a page and in LaTeX
    "sees_truth": ("sees the truth", "*", "{*}"),
    "may_see_truth": ("may see the truth", "†", r"\dagger"),
    "unfinished": ("unfinished", "‡", r"\ddagger"),
    "failures": ("1 failed", "§", r"\S"),
}
NOTE = "a note that no table may drop"


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(stats, "RESAMPLES", 20)


def board_with(fields_of, speed=1):
    """One value of a sweep. The second layout has no score."""
    entries = []
    for name, fields in zip(NAMES, fields_of, strict=True):
        entry = Entry(name, (name,), np.array([[0.5, 1.0, 0.7]]), 1e-5, (), ())
        marked = {field: (Failure(0, 0, 0, "oops"),) if field == "failures" else True for field in fields}
        entries.append(dataclasses.replace(entry, **marked))
    task = {"kind": "blind", "suite": "blind", "keywords": {"max_speed": speed}, "split": "test"}
    layouts = tuple(Scenario([0, k]) for k in range(3))
    notes = (*(f"note {k}" for k in range(6)), NOTE)
    bounds = np.array([1.0, 0.0, 2.0])
    return Evaluation(
        f"blind (max_speed={speed}, steps=77)", 77, "continuous", 0, layouts, bounds, entries, notes, {}, None, task
    )


def marks_in(text, form=0):
    return {field for field, forms in MARKS.items() if forms[form] in text}


def without_breaks(latex):
    return re.sub(r"\\parbox\[.\]\{.*?\}\{\\ragged\w+\\strut |\\strut\}|\\allowbreak\{\}", "", latex)


@examples(12)
@given(st.lists(st.sets(st.sampled_from(sorted(MARKS))), min_size=2, max_size=2))
def test_every_table_in_every_format_carries_the_same_marks_for_a_row(fields_of):
    boards = [board_with(fields_of, speed) for speed in (1, 2)]
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(figures, "draw_all", lambda boards: {})
        write_outputs(boards, Path(folder))
        texts = {path.name: path.read_text("utf-8") for path in Path(folder).glob("[a-z]*")}
        stored = load_results(folder)[0]
    assert stored.unscored == 1 and [one.marks for one in stored.entries] == [one.marks for one in boards[0].entries]
    del texts["results.json"]
    texts |= {"print": str(boards[0]), "report.html": html.unescape(texts["report.html"])}
    for file, text in texts.items():
        assert file == "episodes.csv" or (NOTE in text and "77" in text and re.search("no score|unscored", text)), file

    for name, fields in zip(NAMES, fields_of, strict=True):
        for file, text in texts.items():
            if file.endswith(".csv"):
                rows = list(csv.DictReader(text.splitlines()))
                own = [key for key in rows[0] if re.fullmatch("(.* )?marks", key)]
                cells = [row[key] for row in rows if row["policy"] == name for key in own]
                cells += [row["over_marks"] for row in rows if row.get("over") == name]
                found = list(map(marks_in, cells))
            elif file in ("summary.tex", "sweep.tex"):
                (row,) = re.findall(rf"^{name} & (.*)", text, re.MULTILINE)
                found = [marks_in(cell, 2) for cell in row.split("&")]
                assert all(MARKS[field][0].removeprefix("1 ") in text for field in fields), "the legend"
            elif file == "report.html":
                (row,) = re.findall(rf">{name}</th>(<td>[^<]*</td><td>[^<]*</td>)</tr>", text)[:1] or [""]
                labels = re.findall(rf"<summary>{name}(.*?)</summary>", text)
                found = [marks_in(row, 1), *map(marks_in, labels)]
            else:
                found = list(map(marks_in, re.findall(rf"\b{name}( \(.*?\))?", without_breaks(text))))
            assert found and all(one == fields for one in found), file


def test_every_figure_carries_those_marks_too():
    boards = [board_with([MARKS, ()], speed) for speed in (1, 2)]
    for name, figure in figures.draw_all(boards).items():
        texts = [" ".join(text.get_text().split()) for text in figure.findobj(lambda part: hasattr(part, "get_text"))]
        labels = [text for text in texts if text.startswith("first")]
        failed = 2 if name == "sweep" else 1  # its line is of both boards
        assert labels and all(
            f"(sees the truth, may see the truth, unfinished, {failed} failed)" in label for label in labels
        ), name
        assert any(re.search("no score|unscored", text) for text in texts), name
        assert any("77" in text for text in texts), name


def test_every_table_in_every_format_shows_a_rows_training_steps_and_mean_cost(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "draw_all", lambda boards: {})
    boards = []
    for board in (board_with([(), ()], speed) for speed in (1, 2)):
        first = dataclasses.replace(board["first"], costs=np.full((1, 3), 61.25), training_steps=(4_320_000,))
        boards.append(dataclasses.replace(board, entries=(first, board["second"])))
    write_outputs(boards, tmp_path)
    texts = {path.name: path.read_text("utf-8") for path in tmp_path.glob("[a-z]*")} | {"print": str(boards[0])}
    for file, text in texts.items():
        assert "61.25" in text and re.search(r"4\.32M|4320000", without_breaks(text)), file


class Metered(gymnasium.Wrapper):
    def step(self, action):
        *outcome, info = self.env.step(action)
        return *outcome, info | {"cost": action}


def steady(speed):
    """NaN fails in every episode."""

    def policy(observation):
        return speed

    policy.num_timesteps = 30 if speed > 0 else None
    return policy


@examples(12)
@given(st.lists(st.sampled_from([0.3, 0.3, -1.0, np.nan]), min_size=2, max_size=4), st.randoms(use_true_random=False))
def test_pooling_results_equals_scoring_the_same_seeds_together(speeds, random):
    """Seeds may score alike. Some results are given twice, and some are pooled already."""
    sites = [Scenario([0, 9], start=2), Scenario([0, 30], start=5), Scenario([0], harvester="p2110b", altitude=30)]

    def scored(seeds):
        return evaluate({"mine": seeds, "hover": "hover"}, wrappers=Metered, scenarios=sites, steps=4)

    def stored(boards):
        with tempfile.TemporaryDirectory() as folder:
            save_results(boards, Path(folder, "results.json"))
            return load_results(folder)

    together = scored(list(map(steady, speeds)))
    apart = [stored([scored(steady(speed))])[0] for speed in speeds]
    early = stored(merge(apart[: random.randint(1, len(apart))], pool=True))
    (pooled,) = merge([*early, *apart, *random.choices(apart, k=2)], pool=True)
    for entry in together.entries:
        own = pooled[entry.name]
        np.testing.assert_array_equal(own.run_scores, entry.run_scores)
        np.testing.assert_equal((own.costs, own.training_steps), (entry.costs, entry.training_steps))
        assert (own.mean, own.iqm, own.failures, own.marks) == (entry.mean, entry.iqm, entry.failures, entry.marks)
