"""The report's tables: grids of text for LaTeX, and numbers for CSV. Both carry each row's marks and the notes."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from uavwpt_agents.policies import shipped
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.results import Entry, Evaluation, table
from uavwpt_agents.results.entry import ships
from uavwpt_agents.results.evaluation import grid_of, hidden_in, objectives_of, origin_of
from uavwpt_agents.results.stats import Estimate
from uavwpt_agents.results.sweeps import Sweep, by_method, side_by_side
from uavwpt_agents.results.table import NONE
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support.text import one_line

_PLANNERS = BUILT_IN.keys() - {"random", "neediest", "expert", "oracle"}

Rows = tuple[list[str], list[list[object]]]

_CAVEATS = ("marks", "steps", "unscored", "notes", "training_steps", "mean_cost")
_INTERVALS_ACROSS, _MEANS_ACROSS = 3, 6  # boards that fit on a page


class Highlights(NamedTuple):
    planner: Entry | None  # the best that is built in, apart from the oracle
    model_free: Entry | None  # the best such agent that ships
    own: list[Entry]  # the best first


def _shipped_as(entry: Entry) -> str | None:
    """The name under which it comes with the package."""
    name = entry.name.removesuffix(" (built in)")
    return name if ships(entry.sources[0]) and name in (*shipped.NAMES, *BUILT_IN) else None


def is_own(entry: Entry) -> bool:
    return _shipped_as(entry) is None


def highlights(board: Evaluation) -> Highlights:
    ranking = board.ranking
    return Highlights(
        planner=next((entry for entry in ranking if _shipped_as(entry) in _PLANNERS), None),
        model_free=next((entry for entry in ranking if entry.model_free and not is_own(entry)), None),
        own=list(filter(is_own, ranking)),
    )


def summary(boards: Iterable[Evaluation]) -> table.Grid:
    """A row for each suite."""
    rows = []
    named: list[Entry | None] = []
    for board in boards:
        planner, model_free, own = highlights(board)
        best = [planner, model_free, own[0] if own else None]
        rows.append([name_of(board), _about(board), *map(_named_score, best), f"{board.score_gap or 0:.1%}"])
        named += best
    headings = ["suite", "what it tests", "best planner", "best model-free agent", "your best", "score gap"]
    shown = [column for column in zip(headings, *rows, strict=True) if set(column[1:]) != {NONE}]
    headings, *rows = map(list, zip(*shown, strict=True))
    return table.Grid("Mean scores", headings, rows, table.legend(named))


def name_of(board: Evaluation) -> str:
    """Where there is no room for its title."""
    unscored = f", {board.unscored} of {len(board.scenarios)} layouts with no score" if board.unscored else ""
    return one_line(board.suite) + unscored


def _named_score(entry: Entry | None) -> str:
    if entry is None:
        return NONE
    return table.with_remarks(f"{one_line(entry.name)} {table.mean_cell(entry)}", *table.expenses_in_words(entry))


def _about(board: Evaluation) -> str:
    if origin_of(board) in SUITES and not board.keywords:
        return SUITES[origin_of(board)].about
    fleet = as_fleet(board.scenarios[0])
    count, num_uavs = len(fleet.scenario.nodes), len(fleet.members)
    parts = [f"{count} node{'s' * (count > 1)} {'on a line' if fleet.scenario.geometry == 'line' else 'in the plane'}"]
    if any(len(as_fleet(other).scenario.nodes) != count for other in board.scenarios):
        parts = [f"{len(board.scenarios)} sites"]
    if num_uavs > 1:
        parts.append(f"{num_uavs} UAVs")
    if board.has_batteries:
        parts.append("batteries")
    return ", ".join(parts + hidden_in(board))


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
    expenses = [entry.mean_training_steps, entry.mean_cost] if entry else [None, None]
    return [table.marks_of(entry), board.steps, board.unscored, ". ".join(board.notes), *expenses]


def summary_rows(boards: list[Evaluation]) -> Rows:
    header = ["policy", *(f"{board.suite}{part}" for board in boards for part in ("", " low", " high"))]
    header += [f"{board.suite} {part}" for board in boards for part in _CAVEATS]
    rows: list[list[object]] = []
    for name, entries in by_method(boards).items():
        means = [number for entry in entries for number in (entry.mean if entry else [None] * 3)]
        rows.append([name, *means, *(cell for pair in zip(boards, entries, strict=True) for cell in _caveats(*pair))])
    return header, rows


def leads_grid(board: Evaluation, leads: list[Lead]) -> table.Grid:
    rows = [[_in_full(one.method), _in_full(one.rival), _signed(one.estimate)] for one in leads]
    title = f"Mean lead on the same layout, with its paired 95% interval, on {board.title}"
    return table.Grid(title, ["method", "over", "lead"], rows, board.notes, name_columns=2)


def _in_full(entry: Entry) -> str:
    return table.label(entry, *table.expenses_in_words(entry))


def _signed(lead: Estimate) -> str:
    return table.with_interval(lead, "+").replace("-", "−")


def lead_rows(leads: dict[Evaluation, list[Lead]]) -> Rows:
    header = ["suite", "policy", "over", "layouts", "lead", "lead_low", "lead_high", "over_marks", *_CAVEATS]
    header += ["over_training_steps", "over_mean_cost"]
    rows: list[list[object]] = []
    for board, own in leads.items():
        for method, rival, estimate in own:
            caveats = [table.marks_of(rival), *_caveats(board, method), rival.mean_training_steps, rival.mean_cost]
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
    header += ["marks", "training_steps", "cost"]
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
                steps = entry.training_steps[run] if entry.training_steps else None
                rows.append([*row, marks, steps, None if entry.costs is None else float(entry.costs[run, layout])])
    return header, rows
