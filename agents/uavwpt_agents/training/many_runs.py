"""Several seeds, of one variant or of each in a sweep, trained side by side."""

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed, effective_n_jobs

from uavwpt_agents.report.plots import plot_learning_curve
from uavwpt_agents.support import run_folders
from uavwpt_agents.support.folders import sole_use
from uavwpt_agents.training import run
from uavwpt_agents.training.checkpoints import Round
from uavwpt_agents.training.settings import Settings, read_config
from uavwpt_gym.support import drafts, storage

Histories = dict[str, list[list[Round]]]  # of each method's seeds, by its title
Report = Callable[[str, list[Round]], None]  # gets a run's name and its history so far


class Method(NamedTuple):
    settings: Settings  # with the first seed
    folder: Path  # of all its seeds

    def runs(self, seeds: int) -> dict[Path, Settings]:
        numbers = range(self.settings.seed, self.settings.seed + seeds)
        return {run_folders.seed_folder(self.folder, n): dataclasses.replace(self.settings, seed=n) for n in numbers}


def train_all(methods: list[Method], seeds: int, out: Path, jobs: int, report: Report, resume: bool) -> Histories:
    """Each run is the one that its seed would give alone, and resumes by itself. The curves go into `out`."""
    runs = {folder: settings for method in methods for folder, settings in method.runs(seeds).items()}
    with sole_use(out, "training"):
        _check_holds_nothing_else(out, methods)
        workers = Parallel(min(effective_n_jobs(jobs), len(runs)))
        finished = workers(
            delayed(_train_from)(
                Path.cwd(), settings, folder, partial(report, folder.relative_to(out).as_posix()), resume
            )
            for folder, settings in runs.items()
        )
        by_folder = dict(zip(runs, finished, strict=True))
        histories = {method.settings.title: [by_folder[folder] for folder in method.runs(seeds)] for method in methods}
        _write_curves(histories, methods[0].settings.seed, out)
    return histories


def _train_from(
    cwd: Path, settings: Settings, folder: Path, report: Callable[[list[Round]], None], resume: bool
) -> list[Round]:
    """A worker may be left from a command in another folder."""
    with chdir(cwd):
        return run.train(settings, folder, report, resume)


def _check_holds_nothing_else(out: Path, methods: list[Method]) -> None:
    """The benchmark takes every run in such a folder for a seed of one method."""
    own_shape = run_folders.OF_SEEDS if methods[0].folder == out else run_folders.OF_A_SWEEP
    for shape in {run_folders.OF_ONE_RUN, run_folders.OF_SEEDS, run_folders.OF_A_SWEEP} - {own_shape}:
        for agent in out.glob(shape):
            raise ValueError(f"{out} holds another run, in {agent.parent}; choose another --out")
    for method in methods:
        for path in method.folder.glob("seed-*/settings.json"):
            if changed := _differences(read_config(path), method.settings.to_dict()):
                raise ValueError(f"{path.parent} holds another run, with other {changed[0]}; choose another --out")


def _differences(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    return sorted(key for key in {*old, *new} - {"seed"} if old.get(key) != new.get(key))


def _write_curves(histories: Histories, first_seed: int, out: Path) -> None:
    rows = [
        [title, seed, *point]
        for title, own in histories.items()
        for seed, history in enumerate(own, first_seed)
        for point in history
    ]
    curves = {title: run.curve_of(own) for title, own in histories.items()}
    with drafts.together():
        storage.write_csv(out / "curve.csv", ["method", "seed", *Round._fields], rows)
        plot_learning_curve(curves, out / "curve.png", out / "curve.pdf")
