"""The training loop: rounds, validation, logs, and the checkpoint that a run goes on from."""

import importlib.util
import json
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple, cast

import numpy as np
import torch

from uavwpt_agents.benchmark.learning_curve import LearningCurve
from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.benchmark.variants import as_json, describe
from uavwpt_agents.mixtures import MIXTURES
from uavwpt_agents.policies.shipped import read_agent
from uavwpt_agents.report.plots import plot_learning_curve
from uavwpt_agents.results.curves import PROGRESS, SCORED_ON, Round, write_progress
from uavwpt_agents.support.folders import CHECKPOINT, CHECKPOINT_HEADER, move_aside, sole_use, writing_into
from uavwpt_agents.support.repeatable import seeded, versions
from uavwpt_agents.training.choose import command_of, learner_for
from uavwpt_agents.training.learners.base import Learner
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.support import drafts, storage
from uavwpt_gym.support.types import Plain
from uavwpt_oracle.interpreting import always_compiled

_LAYOUTS_OF_EACH = 32
_OVERSHOOT = 1.1

_CHECKPOINT_VERSION = 2
_OF_THE_TASK = ("settings.json", "scenario.json")
_OF_THE_TRAINING = (CHECKPOINT, "agent.npz", "model.zip", PROGRESS, SCORED_ON, "curve.png", "tensorboard")


class Checkpoint(NamedTuple):
    history: list[Round]
    learner: bytes  # tensors and numbers, which load without running code


def make_targets(settings: Settings) -> list[Target]:
    """A mixture is judged on several suites."""
    if settings.suite in MIXTURES:
        return [
            Target(suite, None, None, _LAYOUTS_OF_EACH, settings.own_reward)
            for suite in MIXTURES[settings.suite].suites
        ]
    return [
        Target(
            settings.suite, settings.scenario, settings.moves, reward=settings.own_reward, keywords=settings.keywords
        )
    ]


def _seed_of_round(settings: Settings, number: int) -> int:
    return int(np.random.default_rng([settings.seed, number]).integers(2**31))


def train(
    settings: Settings,
    out: Path,
    report: Callable[[list[Round]], None] = lambda history: None,
    resume: bool = False,
) -> list[Round]:
    """Train into the folder `out`, or go on from its checkpoint. `report` gets the history after each round."""
    torch.set_num_threads(1)  # these networks are too small to gain from more, and sums stay repeatable
    targets = make_targets(settings)
    with sole_use(out, "training"):
        history = _train(settings, targets, out, report, resume)
    if history[-1].steps > _OVERSHOOT * settings.steps:
        warnings.warn(
            f"training took {history[-1].steps:,} steps, and not the {settings.steps:,} that were asked for, since it "
            "flies whole episodes in many copies; a config with fewer envs and episodes comes nearer",
            stacklevel=4,
        )
    return history


def check_folder(settings: Settings, out: Path, resume: bool) -> None:
    """Do now what `train` would do about an earlier run there: refuse it, keep it aside, or leave it to resume."""
    if out.exists():
        with sole_use(out, "training"):
            _saved(settings, make_targets(settings)[0], out, resume)


def _saved(settings: Settings, target: Target, out: Path, resume: bool) -> Checkpoint | None:
    return _to_go_on_from(out, _identity(settings, target), trusted=resume or not target.runs_own_code)


def _identity(settings: Settings, target: Target) -> Plain:
    return settings.to_dict() | _own_code_of(target)


def _train(
    settings: Settings, targets: list[Target], out: Path, report: Callable[[list[Round]], None], resume: bool
) -> list[Round]:
    identity = _identity(settings, targets[0])
    saved = _saved(settings, targets[0], out, resume)
    history = saved.history if saved else []
    if history and history[-1].steps >= settings.steps and _is_published(out):
        report(history)
        return history
    with seeded(_seed_of_round(settings, 0)):
        learner = learner_for(settings)(settings, targets[0], _seed_of_round(settings, 0))
    if saved:
        with storage.reading(out):
            learner.restore(saved.learner)
    with writing_into(out):
        settings.save(out / "settings.json")
        if settings.scenario:
            storage.write_json(out / "scenario.json", settings.scenario)
    trained_for: Plain = {
        "suite": settings.suite,
        "scenario": settings.scenario,
        "task": targets[0].config.task.name,
    }
    if settings.keywords:
        trained_for["keywords"] = settings.keywords
    if settings.suite not in MIXTURES:
        trained_for |= {"steps": targets[0].config.steps, "control": targets[0].suite.control}
    if targets[0].suite.findings.own_observation:
        trained_for["own_observation"] = True
    record: Plain = {"command": command_of(settings), "seed": settings.seed, "settings": settings.to_dict()}
    record |= {"trained_for": trained_for, "versions": versions()}
    curve = LearningCurve.of_targets(targets, history)
    history = curve.history
    with _tensorboard(out / "tensorboard") as log, always_compiled():
        while True:
            if history:  # written after the checkpoint, and again on resuming, so a kill cannot lose them
                with writing_into(out):
                    _publish(out, settings, learner, curve, record)
                log(history[-1])
                report(history)
            if learner.steps >= settings.steps:
                return history
            seed = _seed_of_round(settings, len(history))
            with seeded(seed):
                if history:
                    learner.train_round(seed)
                curve.add(learner.steps, learner.export())
            _save_checkpoint(out, identity, Checkpoint(history, learner.dump()))


def _own_code_of(target: Target) -> Plain:
    """What a variant's id and a reward's name stand for today. A run must not go on after they were edited."""
    own: Plain = {}
    if target.suite.spec:
        own["the variant"] = describe(target.suite.spec)
    if target.suite.spec or target.suite.changes:
        own["the variant's first layout"] = target.suite.layouts[0].scenario
    if target.config.reward:
        own["the reward's code"] = target.config.reward.function
    return as_json(own)


def _is_published(out: Path) -> bool:
    """Whether a finished run's agent is in its folder."""
    return (out / "agent.npz").exists() and not read_agent(out / "agent.npz").unfinished


def _publish(out: Path, settings: Settings, learner: Learner, curve: LearningCurve, record: Plain) -> None:
    """The best agent so far. Until the run ends, its record says so, wherever its file is taken."""
    history = curve.history
    last = history[-1]
    best = max(history, key=lambda point: point.validation_score)
    is_finished = learner.steps >= settings.steps
    if last is best or is_finished:
        agent = learner.export() if last is best else read_agent(out / "agent.npz")
        remark = {} if is_finished else {"unfinished": True}
        agent.with_record(record | best._asdict() | {"run_steps": last.steps} | remark).save(out / "agent.npz")
    if last is best:
        for name, content in learner.further_files().items():
            storage.write_bytes(out / name, content)
    write_progress(out, history, curve.scored_on)
    if len(history) % 10 == 2 or is_finished:
        plot_learning_curve({settings.title: {settings.seed: history}}, out / "curve.png")


@contextmanager
def _tensorboard(folder: Path) -> Iterator[Callable[[Round], None]]:
    """A function that logs a point to TensorBoard, or drops it where that is not installed."""
    if importlib.util.find_spec("tensorboard") is None:
        yield lambda point: None
        return
    with importlib.import_module("torch.utils.tensorboard").SummaryWriter(str(folder), flush_secs=5) as board:
        yield lambda point: board.add_scalar("validation/score", point.validation_score, point.steps)


def _save_checkpoint(out: Path, identity: Plain, checkpoint: Checkpoint) -> None:
    header = storage.stamp("checkpoint", _CHECKPOINT_VERSION) | {"settings": identity, "history": checkpoint.history}
    with drafts.atomic(out / CHECKPOINT) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(CHECKPOINT_HEADER, json.dumps(header))
        archive.writestr("learner", checkpoint.learner)


def _to_go_on_from(out: Path, identity: Plain, trusted: bool) -> Checkpoint | None:
    """None if the run is to begin afresh. It is `trusted` if no code can have changed that `identity` misses."""
    storage.check_not_read(*(out / name for name in _OF_THE_TRAINING))
    if not (out / CHECKPOINT).exists():  # else these are the run's own, and may be given to go on with it
        storage.check_not_read(*(out / name for name in _OF_THE_TASK))
        if (out / "agent.npz").exists():
            raise ValueError(f"{out} holds an agent but no checkpoint to go on from; choose another --out")
        move_aside(out, ["model.zip"], f"{out} held another model")
        move_aside(out, [PROGRESS, SCORED_ON], f"{out} held another run's curve")
        return None
    checkpoint = _read_checkpoint(out / CHECKPOINT, identity)
    if trusted:
        return checkpoint
    if checkpoint.history[-1].steps < cast(int, identity["steps"]):
        raise ValueError(
            f"{out} holds an unfinished run of your own code, which may have changed since. If it has not, add "
            "--resume (resume=True) to go on; if it has, choose another --out"
        )
    why = f"{out} held a finished run of your own code, which may have changed, so training begins afresh"
    move_aside(out, ["settings.json", *_OF_THE_TRAINING], why)
    return None


def _read_checkpoint(path: Path, identity: Plain) -> Checkpoint:
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(CHECKPOINT_HEADER))
            learner = archive.read("learner")
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error}); choose another --out to start afresh") from None
    with storage.reading(path):
        storage.check_format(header, "checkpoint", _CHECKPOINT_VERSION)
        history = [Round(*point) for point in header["history"]]
        changed = list(_changes(header["settings"], identity))
    if header["version"] < _CHECKPOINT_VERSION:
        raise ValueError(f"{path.parent} holds a run of an earlier release; choose another --out")
    if changed:
        raise ValueError(f"{path.parent} holds another run ({', '.join(changed[:3])}); choose another --out")
    return Checkpoint(history, learner)


def _changes(old: Plain, new: Plain) -> Iterator[str]:
    for key in new | old:
        before, now = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(now, dict):
            yield from (f"in {key}, {change}" for change in _changes(before, now))
        elif before != now:
            yield f"{key} was {shorten(str(before), 40, placeholder=' ...')}"
