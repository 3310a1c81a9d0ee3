"""Scoreboards side by side, and those among them that differ in the value of one keyword."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple, cast

from uavwpt_agents.results import table
from uavwpt_agents.results.entry import Entry, best_first
from uavwpt_agents.results.evaluation import Evaluation, origin_of
from uavwpt_agents.support.keywords import OWN_SCENARIOS, short_text, variant_name
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.support.text import one_line
from uavwpt_gym.support.types import Plain


class Sweep(NamedTuple):
    subject: str  # the suite, with the keywords that stay
    keyword: str
    boards: list[Evaluation]

    @property
    def labels(self) -> list[str]:
        return [one_line(short_text(board.keywords[self.keyword])) for board in self.boards]

    @property
    def numbers(self) -> list[float] | None:
        """The values, if they are all numbers."""
        values = [board.keywords[self.keyword] for board in self.boards]
        return cast(list[float], values) if all(isinstance(value, int | float) for value in values) else None

    @property
    def grid(self) -> table.Grid:
        return side_by_side(
            f"{self.subject}: mean score against {self.keyword}", self.keyword, self.labels, self.boards
        )


def by_method(boards: list[Evaluation]) -> dict[str, list[Entry | None]]:
    """Each method's entry on each board. They are ordered by their best score, since not all fly the same boards."""
    by_name = [{entry.name: entry for entry in board.entries} for board in boards]
    names = dict.fromkeys(name for entries in by_name for name in entries)
    rows = {name: [entries.get(name) for entries in by_name] for name in names}
    return dict(sorted(rows.items(), key=lambda row: min(best_first(entry) for entry in row[1] if entry)))


def side_by_side(
    title: str, corner: str, labels: list[str], boards: list[Evaluation], intervals: bool = False
) -> table.Grid:
    """Mean scores, with a row for each method and a labelled column for each board."""
    rows = [
        [name, *(table.mean_cell(entry, intervals) if entry else "" for entry in entries)]
        for name, entries in by_method(boards).items()
    ]
    if any(board.score_gap is not None for board in boards):
        rows.append(["score gap", *(f"{board.score_gap or 0:.2%}" for board in boards)])
    rows.append(["steps", *(str(board.steps) for board in boards)])
    rows.append(["layouts", *(str(len(board.scenarios)) for board in boards)])
    if any(board.unscored for board in boards):
        rows.append(["with no score", *(str(board.unscored) for board in boards)])
    legend = table.legend(entry for board in boards for entry in board.entries)
    return table.Grid(title, [corner, *labels], rows, [*legend, *_notes_on(labels, boards)])


def _notes_on(labels: list[str], boards: list[Evaluation]) -> list[str]:
    """One that does not hold for every board says for which it does."""
    columns: dict[str, list[str]] = {}
    for label, board in zip(labels, boards, strict=True):
        seeds = [f"{one_line(one.name)} has {len(one.sources)} seeds" for one in board.entries if one.sources[1:]]
        prices = {one_line(one.name): ", ".join(table.expenses_in_words(one)) for one in board.entries}
        for note in (*seeds, *(f"{name} has {words}" for name, words in prices.items() if words), *board.notes):
            columns.setdefault(note, []).append(label)
    return [note if len(own) == len(boards) else f"under {' and '.join(own)}: {note}" for note, own in columns.items()]


def sweeps_in(boards: Iterable[Evaluation]) -> list[Sweep]:
    found: dict[Hashable, Sweep] = {}
    for board in boards:
        for keyword in board.keywords:
            others = {key: value for key, value in _changes_of(board).items() if key != keyword}
            subject = variant_name(origin_of(board), others, board.split)
            key = subject, keyword, _what_must_stay(board, keyword)
            found.setdefault(key, Sweep(subject, keyword, [])).boards.append(board)
    return [_in_order(sweep) for sweep in found.values() if len(set(sweep.labels)) > 1]


def _changes_of(board: Evaluation) -> Plain:
    """What its name shows: its keywords, and any other steps."""
    steps = {"steps": board.steps} if f"steps={board.steps}" in board.suite else {}
    return dict(sorted({**board.keywords, **steps}.items()))


def _what_must_stay(board: Evaluation, keyword: str) -> Hashable:
    """Beside the name. On a user's sites, the steps follow from the physics."""
    if origin_of(board) == OWN_SCENARIOS:
        return frozenset(as_fleet(scenario).scenario.nodes for scenario in board.scenarios)
    return None if keyword == "steps" else board.steps


def _in_order(sweep: Sweep) -> Sweep:
    if sweep.numbers is None:
        return sweep
    pairs = sorted(zip(sweep.numbers, sweep.boards, strict=True), key=lambda pair: pair[0])
    return sweep._replace(boards=[board for _, board in pairs])
