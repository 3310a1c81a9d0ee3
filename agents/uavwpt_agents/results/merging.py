"""Results share a table only if they are of the same task, on the same layouts, against the same bounds."""

import dataclasses
import json
from collections.abc import Hashable, Iterable, Mapping

import numpy as np

from uavwpt_agents.results.entry import BEHIND, Entry, ships
from uavwpt_agents.results.evaluation import Evaluation
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support.types import Array


def merge(evaluations: Iterable[Evaluation], pool: bool = False) -> list[Evaluation]:
    """Different results under one name are numbered, or with `pool` taken for that method's training seeds."""
    boards: dict[Hashable, Evaluation] = {}
    for new in evaluations:
        key = tuple(_identity(new).values())
        boards[key] = _joined(boards.get(key) or dataclasses.replace(new, entries=()), new, pool)
    return [_told_apart(board, list(boards.values())) for board in boards.values()]


def holds_all_of(new: Iterable[Evaluation], old: Iterable[Evaluation]) -> bool:
    """Whether the new results have every row of the old ones, with the same scores."""

    def rows(evaluations: Iterable[Evaluation]) -> set[Hashable]:
        return {
            (*_identity(board).values(), entry.name, _result_of(entry))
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


def _joined(old: Evaluation, new: Evaluation, pool: bool) -> Evaluation:
    entries = {entry.name: entry for entry in old.entries}
    for entry in new.entries:
        given = entry.given_name or entry.name
        if pool and given in entries:
            entries[given] = _pooled(entries[given], entry)
        else:
            name = _free_name(given, entry, entries)
            entries.setdefault(name, dataclasses.replace(entry, name=name, given_name=None if name == given else given))
    versions = dict(old.versions)
    for package, version in new.versions.items():
        earlier = versions.get(package, version).split(", ")
        versions[package] = ", ".join(dict.fromkeys([*earlier, *version.split(", ")]))
    notes = tuple(dict.fromkeys(old.notes + new.notes))
    return dataclasses.replace(old, entries=tuple(entries.values()), notes=notes, versions=versions)


def _free_name(given: str, entry: Entry, taken: Mapping[str, Entry]) -> str:
    """Or the name of an entry with the same scores, costs and marks."""
    name, number = given, 1
    while name in taken and _result_of(taken[name]) != _result_of(entry):
        number += 1
        name = f"{given} ({number})"
    return name


def _result_of(entry: Entry) -> Hashable:
    return entry.run_scores.tobytes(), entry.costs is not None and entry.costs.tobytes(), *entry.marks


def _pooled(old: Entry, new: Entry) -> Entry:
    """Equal scores alone make no repeat, since seeds can fail alike. A baseline that is in all results is one."""
    if len({source.partition(BEHIND)[2] for source in (*old.sources, *new.sources)}) > 1:
        raise ValueError(f"the runs of {old.name} flew behind different wrappers, so they are no seeds; drop --pool")
    known = set(_runs_of(old))
    added = [number for number, run in enumerate(_runs_of(new)) if run not in known]
    if not added:
        return old
    place = {run: number for number, run in enumerate(added, len(old.sources))}
    scores = np.vstack([old.run_scores, new.run_scores[added]])
    examples = [*old.examples, *(one._replace(run=place[one.run]) for one in new.examples if one.run in place)]
    worst = sorted(examples, key=lambda example: scores[example.run, example.layout])[:1]
    costs = np.vstack([_costs_of(old), _costs_of(new)[added]])
    return Entry(
        name=old.name,
        sources=(*old.sources, *(new.sources[run] for run in added)),
        run_scores=scores,
        decision_seconds=float(
            np.average([old.decision_seconds, new.decision_seconds], weights=[len(old.sources), len(added)])
        ),
        failures=(*old.failures, *(one._replace(run=place[one.run]) for one in new.failures if one.run in place)),
        examples=tuple(example for example in worst if scores[example.run, example.layout] == np.nanmin(scores)),
        sees_truth=old.sees_truth or new.sees_truth,
        model_free=old.model_free and new.model_free,
        decentralised=old.decentralised and new.decentralised,
        may_see_truth=old.may_see_truth or new.may_see_truth,
        unfinished=old.unfinished or new.unfinished,
        run_ids=(*_ids_of(old), *(_ids_of(new)[run] for run in added)),
        costs=None if old.costs is None and new.costs is None else costs,
        training_steps=(*_steps_of(old), *(_steps_of(new)[run] for run in added)),
    )


def _costs_of(entry: Entry) -> Array:
    """Seeds share their wrappers, so one that was told no cost had none. Results before version 7 do not say."""
    if entry.costs is not None:
        return entry.costs
    costs = np.full(entry.run_scores.shape, 0.0 if entry.training_steps else np.nan)
    for failure in entry.failures:
        costs[failure.run, failure.layout] = np.nan
    return costs


def _steps_of(entry: Entry) -> tuple[int | None, ...]:
    return entry.training_steps or (None,) * len(entry.sources)


def _runs_of(entry: Entry) -> list[tuple[str, bytes]]:
    """What is equal only for one policy with the same scores. Whatever ships is known by its source."""
    who = [source if ships(source) else own for source, own in zip(entry.sources, _ids_of(entry), strict=True)]
    return list(zip(who, (scores.tobytes() for scores in entry.run_scores), strict=True))


def _ids_of(entry: Entry) -> tuple[str, ...]:
    """Results before version 6 have none, but their timing tells one evaluation from another."""
    return entry.run_ids or tuple(f"{entry.decision_seconds!r}-{run}" for run in range(len(entry.sources)))


def _told_apart(board: Evaluation, boards: list[Evaluation]) -> Evaluation:
    own = _identity(board)
    namesakes = [_identity(other) for other in boards if other.suite == board.suite]
    differing = [part for part in own if any(other[part] != own[part] for other in namesakes)]
    if not differing:
        return board
    note = f"another table of this name differs in its {' and '.join(differing)}, so their scores do not compare"
    if board.task is None and "task" in differing:
        note = "these results are too old to record their task, so they share no table with others"
    return dataclasses.replace(board, notes=tuple(dict.fromkeys([*board.notes, note])))
