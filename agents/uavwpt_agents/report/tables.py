"""The report's tables: grids of text for LaTeX, and numbers for CSV. Both carry each row's marks and the notes."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from uavwpt_agents.report.overview import is_own
from uavwpt_agents.results import Entry, Evaluation, table
from uavwpt_agents.results.evaluation import grid_of, objectives_of
from uavwpt_agents.results.stats import Estimate
from uavwpt_agents.results.sweeps import Sweep, by_method, side_by_side

Rows = tuple[list[str], list[list[object]]]

_CAVEATS = ("marks", "steps", "unscored", "notes")
_INTERVALS_ACROSS, _MEANS_ACROSS = 3, 6  # boards that fit on a page


class Lead(NamedTuple):
    method: Entry
    rival: Entry
    estimate: Estimate


def leads_on(board: Evaluation) -> list[Lead]:
    """Of each of the user's methods over every other. With none of those, of each method over all below it."""
    ranking = sorted(board.ranking, key=lambda entry: not is_own(entry))
    pairs = [pair for pair in combinations(ranking, 2) if is_own(pair[0]) or not is_own(ranking[0])]
    return [Lead(method, rival, method.lead_over(rival)) for method, rival in pairs]


def scoreboard_grid(board: Evaluation) -> table.Grid:
    return grid_of(board)._replace(title=f"Share of the proven bound on {board.title}")


def _across_pages(boards: list[Evaluation]) -> Iterator[slice]:
    return (slice(first, first + _MEANS_ACROSS) for first in range(0, len(boards), _MEANS_ACROSS))


def summary_grids(boards: list[Evaluation]) -> list[table.Grid]:
    """Methods × suites. It has the intervals where they fit on a page, and is cut where the means do not."""
    intervals = len(boards) <= _INTERVALS_ACROSS
    title = "Mean share of the proven bound" + (", with its 95% interval" if intervals else "")
    labels = [board.suite for board in boards]
    return [side_by_side(title, "method", labels[part], boards[part], intervals) for part in _across_pages(boards)]


def sweep_grids(sweeps: list[Sweep]) -> list[table.Grid]:
    return [sweep._replace(boards=sweep.boards[part]).grid for sweep in sweeps for part in _across_pages(sweep.boards)]


def _caveats(board: Evaluation, entry: Entry | None) -> list[object]:
    """Under the headings `_CAVEATS`."""
    return [table.marks_of(entry), board.steps, board.unscored, ". ".join(board.notes)]


def summary_rows(boards: list[Evaluation]) -> Rows:
    header = ["policy", *(f"{board.suite}{part}" for board in boards for part in ("", " low", " high"))]
    header += [f"{board.suite} {part}" for board in boards for part in _CAVEATS]
    rows: list[list[object]] = []
    for name, entries in by_method(boards).items():
        means = [number for entry in entries for number in (entry.mean if entry else [None] * 3)]
        rows.append([name, *means, *(cell for pair in zip(boards, entries, strict=True) for cell in _caveats(*pair))])
    return header, rows


def leads_grid(board: Evaluation, leads: list[Lead]) -> table.Grid:
    rows = [[table.label(one.method), table.label(one.rival), _signed(one.estimate)] for one in leads]
    title = f"Mean lead on the same layout, with its paired 95% interval, on {board.title}"
    return table.Grid(title, ["method", "over", "lead"], rows, board.notes, name_columns=2)


def _signed(lead: Estimate) -> str:
    return table.with_interval(lead, "+").replace("-", "−")


def lead_rows(leads: dict[Evaluation, list[Lead]]) -> Rows:
    header = ["suite", "policy", "over", "layouts", "lead", "lead_low", "lead_high", "over_marks", *_CAVEATS]
    rows: list[list[object]] = []
    for board, own in leads.items():
        for method, rival, estimate in own:
            caveats = [table.marks_of(rival), *_caveats(board, method)]
            rows.append([board.suite, method.name, rival.name, len(board.scenarios), *estimate, *caveats])
    return header, rows


def sweep_rows(sweeps: list[Sweep]) -> Rows:
    header = ["suite", "keyword", "value", "policy", "seeds", "layouts", "mean", "mean_low", "mean_high"]
    header += ["mean_objective", "mean_upper_bound", "failures", "sees_truth", *_CAVEATS]
    rows: list[list[object]] = []
    for sweep in sweeps:
        for value, board in zip(sweep.numbers or sweep.labels, sweep.boards, strict=True):
            for entry in board.ranking:
                scores = [*entry.run_scores.shape, *entry.mean]
                objectives = [objectives_of(entry, board).mean(), np.mean(board.upper_bounds)]
                flags = [len(entry.failures), entry.sees_truth, *_caveats(board, entry)]
                rows.append([sweep.subject, sweep.keyword, value, entry.name, *scores, *map(float, objectives), *flags])
    return header, rows


def scoreboard_rows(evaluations: list[Evaluation]) -> Rows:
    header = ["suite", "policy", "seeds", "layouts", "mean", "mean_low", "mean_high", "iqm", "iqm_low", "iqm_high"]
    header += ["worst", "seconds_per_step", "failures", "gap", "sees_truth", "model_free", "decentralised", *_CAVEATS]
    rows: list[list[object]] = []
    for board in evaluations:
        for entry in board.ranking:
            scores = [*entry.run_scores.shape, *entry.mean, *entry.iqm, entry.worst]
            flags = [entry.sees_truth, entry.model_free, entry.decentralised, *_caveats(board, entry)]
            rows.append(
                [board.suite, entry.name, *scores, entry.decision_seconds, len(entry.failures), board.score_gap, *flags]
            )
    return header, rows


def episode_rows(evaluations: list[Evaluation]) -> Rows:
    header = ["suite", "policy", "run", "layout", "score", "upper_bound_joules", "error", "sees_truth"]
    any_batteries = any(board.has_batteries for board in evaluations)
    if any_batteries:
        header.append("upper_bound_seconds")
    header.append("marks")
    rows: list[list[object]] = []
    for board in evaluations:
        for entry in board.entries:
            marks = table.marks_of(entry)
            errors = {(failure.run, failure.layout): failure.error for failure in entry.failures}
            for (run, layout), score in np.ndenumerate(entry.run_scores):
                bound = float(board.upper_bounds[layout])
                error = errors.get((run, layout), "")
                joules, seconds = (None, bound) if board.has_batteries else (bound, None)
                row = [board.suite, entry.name, run, layout, float(score), joules, error, entry.sees_truth]
                if any_batteries:
                    row.append(seconds)
                rows.append([*row, marks])
    return header, rows
