"""The rows of the report's tables: text for LaTeX, and numbers for CSV."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from uavwpt_agents.report.overview import is_own
from uavwpt_agents.results import Entry, Evaluation, table
from uavwpt_agents.results.stats import Estimate
from uavwpt_agents.results.sweeps import Sweep, by_method, method_rows

Rows = tuple[list[str], list[list[object]]]
WithNotes = tuple[table.Grid, Sequence[str]]

_INTERVALS_ACROSS, _MEANS_ACROSS = 3, 8


class Lead(NamedTuple):
    method: Entry
    rival: Entry
    estimate: Estimate


def leads_on(board: Evaluation) -> list[Lead]:
    """Of each of the user's methods over every other. With none of those, of each method over all below it."""
    ranking = sorted(board.ranking, key=lambda entry: not is_own(entry))
    pairs = [pair for pair in combinations(ranking, 2) if is_own(pair[0]) or not is_own(ranking[0])]
    return [Lead(method, rival, method.lead_over(rival)) for method, rival in pairs]


def scoreboard_grid(board: Evaluation) -> WithNotes:
    rows = list(map(table.cells, board.ranking))
    return table.Grid(f"Share of the proven bound on {board.title}", list(table.HEADINGS), rows), board.notes


def summary_grids(evaluations: list[Evaluation]) -> list[WithNotes]:
    """Methods × suites. It has the intervals where they fit on a page, and is cut where the means do not."""
    intervals = len(evaluations) <= _INTERVALS_ACROSS
    title = "Mean share of the proven bound" + (", with its 95% interval" if intervals else "")
    grids = []
    for first in range(0, len(evaluations), _MEANS_ACROSS):
        boards = evaluations[first : first + _MEANS_ACROSS]
        grids.append(table.Grid(title, ["method", *(board.suite for board in boards)], method_rows(boards, intervals)))
    return [(grid, table.stars_in(grid)) for grid in grids]


def summary_rows(evaluations: list[Evaluation]) -> Rows:
    header = ["policy", *(f"{board.suite}{part}" for board in evaluations for part in ("", " low", " high"))]
    rows: list[list[object]] = []
    for name, entries in by_method(evaluations).items():
        rows.append([name, *(number for entry in entries for number in (entry.mean if entry else [None] * 3))])
    return header, rows


def leads_grid(board: Evaluation, leads: list[Lead]) -> WithNotes:
    rows = [[table.label(one.method), table.label(one.rival), _signed(one.estimate)] for one in leads]
    title = f"Mean lead on the same layout, with its paired 95% interval, on {board.suite}"
    return table.Grid(title, ["method", "over", "lead"], rows), ()


def _signed(lead: Estimate) -> str:
    return table.with_interval(lead, "+").replace("-", "−")


def lead_rows(leads: dict[Evaluation, list[Lead]]) -> Rows:
    header = ["suite", "policy", "over", "layouts", "lead", "lead_low", "lead_high"]
    return header, [
        [board.suite, one.method.name, one.rival.name, len(board.scenarios), *one.estimate]
        for board, own in leads.items()
        for one in own
    ]


def sweep_rows(sweeps: list[Sweep]) -> Rows:
    header = ["suite", "keyword", "value", "policy", "seeds", "layouts", "mean", "mean_low", "mean_high"]
    header += ["mean_objective", "mean_upper_bound", "failures", "sees_truth"]
    rows: list[list[object]] = []
    for sweep in sweeps:
        for value, board in zip(sweep.numbers or sweep.labels, sweep.boards, strict=True):
            for entry in board.ranking:
                scores = [*entry.run_scores.shape, *entry.mean]
                objectives = [np.mean(entry.scores * board.upper_bounds), np.mean(board.upper_bounds)]
                flags = [len(entry.failures), entry.sees_truth]
                rows.append([sweep.subject, sweep.keyword, value, entry.name, *scores, *map(float, objectives), *flags])
    return header, rows


def scoreboard_rows(evaluations: list[Evaluation]) -> Rows:
    header = ["suite", "policy", "seeds", "layouts", "mean", "mean_low", "mean_high", "iqm", "iqm_low", "iqm_high"]
    header += ["worst", "seconds_per_step", "failures", "gap", "sees_truth", "model_free", "decentralised"]
    rows: list[list[object]] = []
    for board in evaluations:
        for entry in board.ranking:
            scores = [*entry.run_scores.shape, *entry.mean, *entry.iqm, entry.worst]
            flags = [entry.sees_truth, entry.model_free, entry.decentralised]
            rows.append(
                [board.suite, entry.name, *scores, entry.decision_seconds, len(entry.failures), board.score_gap, *flags]
            )
    return header, rows


def episode_rows(evaluations: list[Evaluation]) -> Rows:
    header = ["suite", "policy", "run", "layout", "score", "upper_bound_joules", "error", "sees_truth"]
    any_batteries = any(board.has_batteries for board in evaluations)
    if any_batteries:
        header.append("upper_bound_seconds")
    rows: list[list[object]] = []
    for board in evaluations:
        for entry in board.entries:
            errors = {(failure.run, failure.layout): failure.error for failure in entry.failures}
            for (run, layout), score in np.ndenumerate(entry.run_scores):
                bound = float(board.upper_bounds[layout])
                error = errors.get((run, layout), "")
                joules, seconds = (None, bound) if board.has_batteries else (bound, None)
                row = [board.suite, entry.name, run, layout, float(score), joules, error, entry.sees_truth]
                rows.append([*row, seconds] if any_batteries else row)
    return header, rows
