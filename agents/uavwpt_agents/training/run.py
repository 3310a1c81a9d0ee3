"""The training loop: rounds, validation, logs, and a checkpoint to resume from."""

import dataclasses
import importlib.util
import json
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from uavwpt_agents.agent import Agent
from uavwpt_agents.frozen import load_layouts
from uavwpt_agents.plots import plot_learning_curve
from uavwpt_agents.training.imitation import Imitation
from uavwpt_agents.training.learner import Learner
from uavwpt_agents.training.reinforcement import Reinforcement
from uavwpt_agents.training.settings import Settings
from uavwpt_agents.versions import versions
from uavwpt_gym.files import storage
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import solve

FORMAT_VERSION = 1


class Point(NamedTuple):
    """One row of progress.csv."""

    steps: int
    seconds: float
    validation_score: float


class Validation:
    """The mean score on the suite's validation layouts, which the benchmark never uses."""

    def __init__(self, suite: str) -> None:
        self.scenarios = load_layouts(suite, "validation")
        self.bounds = np.array([solve(scenario).upper_bound for scenario in self.scenarios])
        self.envs = UavWptVectorEnv(len(self.scenarios), suite=suite)

    def __call__(self, agent: Agent) -> float:
        observations, _ = self.envs.reset(options={"scenarios": self.scenarios})
        while True:
            observations, _, ended, _, info = self.envs.step(agent.predict(observations)[0])
            if ended.all():
                return float(np.mean(info["min_energy"] / self.bounds))


def make_learner(settings: Settings) -> Learner:
    kind = Imitation if settings.algorithm == "dagger" else Reinforcement
    return kind(settings, _seed_of_round(settings, 0))


def _seed_of_round(settings: Settings, number: int) -> int:
    return int(np.random.default_rng([settings.seed, number]).integers(2**31))


def train(settings: Settings, out: Path, report: Callable[[list[Point]], None] = lambda history: None) -> list[Point]:
    """Train into the folder `out`, or go on from its checkpoint. `report` gets the history after each round."""
    torch.set_num_threads(1)  # these networks are too small to gain from more, and sums stay repeatable
    checkpoint = out / "checkpoint.zip"
    if (out / "agent.npz").exists() and not checkpoint.exists():
        raise ValueError(f"{out} holds an agent but no checkpoint to go on from; choose another --out")
    learner, validate = make_learner(settings), Validation(settings.suite)
    history = _resume(checkpoint, settings, learner) if checkpoint.exists() else []
    began = time.perf_counter() - (history[-1].seconds if history else 0.0)
    with _tensorboard(out / "tensorboard") as log:
        while True:
            if history:  # written after the checkpoint, and again on resuming, so a kill cannot lose them
                _publish(out, settings, learner, history)
                log(history[-1])
                report(history)
            if learner.steps >= settings.steps:
                return history
            if history:
                learner.train_round(_seed_of_round(settings, len(history)))
            score = validate(learner.export())
            history.append(Point(learner.steps, round(time.perf_counter() - began, 2), score))
            _save_checkpoint(checkpoint, settings, learner, history)


def _plain(settings: Settings) -> Any:
    return json.loads(json.dumps(dataclasses.asdict(settings)))


def _save_checkpoint(path: Path, settings: Settings, learner: Learner, history: list[Point]) -> None:
    header = storage.stamp("checkpoint", FORMAT_VERSION) | {"settings": _plain(settings), "history": history}
    with storage.atomic(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr("run.json", json.dumps(header))
        archive.writestr("learner", learner.dump())


def _resume(path: Path, settings: Settings, learner: Learner) -> list[Point]:
    try:
        with zipfile.ZipFile(path) as archive:
            header, state = json.loads(archive.read("run.json")), archive.read("learner")
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error}); choose another --out to start afresh") from None
    with storage.reading(path):
        storage.check_format(header, "checkpoint", FORMAT_VERSION)
        old = header["settings"]
        changed = [f"{key} was {old[key]}" for key, value in _plain(settings).items() if old[key] != value]
    if changed:
        raise ValueError(f"{path.parent} holds another run ({', '.join(changed[:3])}); choose another --out")
    learner.restore(state)
    return [Point(*point) for point in header["history"]]


def _publish(out: Path, settings: Settings, learner: Learner, history: list[Point]) -> None:
    last = history[-1]
    if last is max(history, key=lambda point: point.validation_score):
        record = {"command": settings.command, "seed": settings.seed, "settings": _plain(settings)}
        record |= last._asdict() | {"versions": versions("torch", "stable-baselines3")}
        dataclasses.replace(learner.export(), record=record).save(out / "agent.npz")
        if isinstance(learner, Reinforcement):
            with storage.atomic(out / "model.zip") as file:
                file.write(learner.archive())
    storage.write_csv(out / "progress.csv", Point._fields, history)
    if len(history) % 10 == 2 or learner.steps >= settings.steps:
        steps, _, scores = zip(*history, strict=True)
        plot_learning_curve(steps, scores, f"{settings.algorithm} on {settings.suite}", out / "curve.png")


@contextmanager
def _tensorboard(folder: Path) -> Iterator[Callable[[Point], None]]:
    """A function that logs a point to TensorBoard, or drops it where that is not installed."""
    if importlib.util.find_spec("tensorboard") is None:
        yield lambda point: None
        return
    with importlib.import_module("torch.utils.tensorboard").SummaryWriter(str(folder), flush_secs=5) as board:
        yield lambda point: board.add_scalar("validation/score", point.validation_score, point.steps)
