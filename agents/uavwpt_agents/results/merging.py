"""Results share a table only if they are of the same task, on the same layouts, against the same bounds."""

import dataclasses
import json
from collections.abc import Hashable, Iterable

import numpy as np

from uavwpt_agents.results.evaluation import Evaluation
from uavwpt_gym.suites import SUITES


def merge(evaluations: Iterable[Evaluation]) -> list[Evaluation]:
    boards: dict[Hashable, Evaluation] = {}
    for new in evaluations:
        key = tuple(_identity(new).values())
        boards[key] = _joined(boards.get(key, new), new)
    return [_told_apart(board, list(boards.values())) for board in boards.values()]


def holds_all_of(new: Iterable[Evaluation], old: Iterable[Evaluation]) -> bool:
    """Whether the new results have every row of the old ones, with the same scores."""

    def rows(evaluations: Iterable[Evaluation]) -> set[Hashable]:
        return {
            (*_identity(board).values(), entry.name, entry.run_scores.tobytes())
            for board in evaluations
            for entry in board.entries
        }

    return rows(old) <= rows(new)


def _identity(evaluation: Evaluation) -> dict[str, Hashable]:
    if evaluation.suite in SUITES:  # whose task is frozen
        task: Hashable = None
    elif evaluation.task is None:  # it is only the same as a copy of itself
        task = tuple((entry.name, entry.run_scores.tobytes()) for entry in evaluation.entries)
    else:
        task = json.dumps(evaluation.task, sort_keys=True)
    return {
        "name": evaluation.suite,
        "steps": evaluation.steps,
        "control": evaluation.control,
        "layouts": evaluation.scenarios,
        "bounds": None if evaluation.best_known is None else evaluation.upper_bounds.tobytes(),
        "task": task,
    }


def _joined(old: Evaluation, new: Evaluation) -> Evaluation:
    """Different results under one name are numbered."""
    entries = {entry.name: entry for entry in old.entries}
    for entry in new.entries:
        name, number = entry.name, 1
        while name in entries and not np.array_equal(entries[name].run_scores, entry.run_scores):
            number += 1
            name = f"{entry.name} ({number})"
        entries.setdefault(name, dataclasses.replace(entry, name=name))
    versions = dict(old.versions)
    for package, version in new.versions.items():
        earlier = versions.get(package, version).split(", ")
        versions[package] = ", ".join(dict.fromkeys([*earlier, version]))
    notes = tuple(dict.fromkeys(old.notes + new.notes))
    return dataclasses.replace(old, entries=tuple(entries.values()), notes=notes, versions=versions)


def _told_apart(board: Evaluation, boards: list[Evaluation]) -> Evaluation:
    own = _identity(board)
    namesakes = [_identity(other) for other in boards if other.suite == board.suite]
    differing = [part for part in own if any(other[part] != own[part] for other in namesakes)]
    if not differing:
        return board
    note = f"another table of this name differs in its {' and '.join(differing)}, so their scores do not compare"
    if board.task is None and "task" in differing:
        note = "these results are too old to record their task, so they share no table with others"
    return dataclasses.replace(board, notes=(*board.notes, note))
