"""Several seeds, of one variant or of each in a sweep, trained side by side."""

import dataclasses
from collections.abc import Callable, Collection
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed, effective_n_jobs

from uavwpt_agents.report.plots import write_curves
from uavwpt_agents.results.curves import Round, Seeds
from uavwpt_agents.support.folders import runs_under, seed_folder, sole_use, writing_into
from uavwpt_agents.training import run
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.support import storage

Histories = dict[str, Seeds]  # by each method's title
Report = Callable[[str, list[Round]], None]  # gets a run's name and its history so far


class Method(NamedTuple):
    settings: Settings  # with the first seed
    folder: Path  # of all its seeds

    def runs(self, seeds: int) -> dict[Path, Settings]:
        numbers = range(self.settings.seed, self.settings.seed + seeds)
        return {seed_folder(self.folder, n): dataclasses.replace(self.settings, seed=n) for n in numbers}


def train_all(methods: list[Method], seeds: int, out: Path, jobs: int, report: Report, resume: bool) -> Histories:
    """Each run is the one that its seed would give alone, and resumes by itself. The curves go into `out`."""
    runs = {folder: settings for method in methods for folder, settings in method.runs(seeds).items()}
    storage.check_not_read(*(out / f"curve.{kind}" for kind in ("csv", "png", "pdf")))
    with sole_use(out, "training"):
        _check_holds_nothing_else(out, runs)
        for folder, settings in runs.items():
            run.check_folder(settings, folder, resume)
        workers = Parallel(min(effective_n_jobs(jobs), len(runs)))
        finished = workers(
            delayed(_train_from)(
                Path.cwd(), settings, folder, partial(report, folder.relative_to(out).as_posix()), resume
            )
            for folder, settings in runs.items()
        )
        histories: Histories = {}
        for settings, history in zip(runs.values(), finished, strict=True):
            histories.setdefault(settings.title, {})[settings.seed] = history
        with writing_into(out):
            write_curves(histories, out)
    return histories


def _train_from(
    cwd: Path, settings: Settings, folder: Path, report: Callable[[list[Round]], None], resume: bool
) -> list[Round]:
    """A worker may be left from a command in another folder."""
    with chdir(cwd):
        return run.train(settings, folder, report, resume)


def _check_holds_nothing_else(out: Path, folders: Collection[Path]) -> None:
    """The benchmark takes all runs there, so the curves must too, and none may be left from older code."""
    for other in runs_under(out):
        if other not in folders:
            raise ValueError(
                f"{out} holds another run, in {other}. To add seeds or values, give the old ones too in --seed, "
                "--seeds and --set; or choose another --out"
            )
