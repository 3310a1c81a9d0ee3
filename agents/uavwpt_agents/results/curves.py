"""Learning curves as they are stored: a progress.csv in each run's folder."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import finite, whole
from uavwpt_gym.support.types import Array

PROGRESS = "progress.csv"
SCORED_ON = "scored_on.txt"  # beside it: the suite and the layouts, and any mark
MAY_SEE = ", may see the truth"
_MAX_FILE_BYTES = 100 * storage.MEGABYTE


class Round(NamedTuple):
    """One row of progress.csv."""

    steps: int
    seconds: float
    validation_score: float


Seeds = dict[int, list[Round]]  # one method's histories


def write_progress(folder: Path, history: list[Round], scored_on: str) -> None:
    storage.write_csv(folder / PROGRESS, Round._fields, history)
    storage.write_text(folder / SCORED_ON, f"{scored_on}\n")


def band_of(name: str, seeds: Seeds) -> tuple[list[int], Array]:
    """The steps that all seeds span, and seeds × scores there. Between its own rounds, a seed is interpolated."""
    scores = [{point.steps: point.validation_score for point in history} for history in seeds.values()]
    first, last = max(map(min, scores)), min(map(max, scores))
    if first > last:
        raise ValueError(f"one seed of {name} ends before another begins, so they make no band; score them alike")
    steps = sorted({step for own in scores for step in own if first <= step <= last})
    return steps, np.array([np.interp(steps, list(own), list(own.values())) for own in scores])


def read_curves(folders: Iterable[Path]) -> dict[str, Seeds]:
    """Those in and under the folders, by method. A run's folder named 3 or seed-3 is a seed of the one around it."""
    methods: dict[Path, Seeds] = {}
    scored_on: dict[Path, str] = {}
    for run in dict.fromkeys(run for folder in folders for run in _runs_in(folder)):
        numbered = re.fullmatch(r"(?:seed[-_]?)?([0-9]+)", run.name)
        method, seed = (run.parent, int(numbered[1])) if numbered else (run, 0)
        if seed in methods.setdefault(method, {}):
            raise ValueError(f"{method} holds two runs of seed {seed}; move one away")
        methods[method][seed] = _history_in(run / PROGRESS)
        if (run / SCORED_ON).exists():
            own = storage.read_text(run / SCORED_ON, _MAX_FILE_BYTES).strip()
            if scored_on.setdefault(method, own) != own:
                raise ValueError(f"the seeds in {method} were scored on {scored_on[method]} and on {own}; part them")
    names_differ = len({method.name for method in methods}) == len(methods)
    names = {method: method.name if names_differ else str(method) for method in methods}
    for method, own in scored_on.items():
        if len(set(scored_on.values())) > 1 or own.endswith(MAY_SEE):
            names[method] += f" ({own})"
    return {names[method]: seeds for method, seeds in methods.items()}


def _runs_in(folder: Path) -> list[Path]:
    files = [file for depth in range(3) for file in sorted(folder.glob("*/" * depth + PROGRESS))]
    runs = [file.parent.resolve() for file in files if "earlier" not in file.relative_to(folder).parts]
    if not runs:
        raise ValueError(f"{folder} holds no results.json, and no {PROGRESS} of a training")
    return runs


def _history_in(path: Path) -> list[Round]:
    lines = storage.read_text(path, _MAX_FILE_BYTES).splitlines()
    rows = [row for row in csv.reader(lines) if "".join(row).strip()]
    with storage.reading(path):
        if len(rows) < 2 or tuple(rows[0]) != Round._fields:
            raise ValueError(f"it is no curve from LearningCurve, whose first line is {','.join(Round._fields)}")
        history = [_round_in(row) for row in rows[1:]]
        if any(np.diff([point.steps for point in history]) < 0):
            raise ValueError("its steps fall, so it is not the curve of one run")
    return history


def _round_in(row: list[str]) -> Round:
    try:
        steps, seconds, score = row
        return Round(whole("steps", int(steps), 0), finite("seconds", float(seconds)), finite("score", float(score)))
    except ValueError:
        raise ValueError(f"the row {','.join(row)!r} needs whole steps, then the seconds and the score") from None
