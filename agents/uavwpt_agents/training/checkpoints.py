"""A training run's checkpoint, and when a run may go on from it."""

import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple, cast

from uavwpt_agents.support.folders import move_aside
from uavwpt_agents.support.run_folders import CHECKPOINT, CHECKPOINT_HEADER
from uavwpt_gym.support import drafts, storage
from uavwpt_gym.support.types import Plain

FORMAT_VERSION = 2
_OF_THE_TASK = ("settings.json", "scenario.json")
_OF_THE_TRAINING = (CHECKPOINT, "agent.npz", "model.zip", "progress.csv", "curve.png", "tensorboard")


class Round(NamedTuple):
    """One row of progress.csv."""

    steps: int
    seconds: float
    validation_score: float


class Checkpoint(NamedTuple):
    history: list[Round]
    learner: bytes  # tensors and numbers, which load without running code


def save(out: Path, identity: Plain, checkpoint: Checkpoint) -> None:
    header = storage.stamp("checkpoint", FORMAT_VERSION) | {"settings": identity, "history": checkpoint.history}
    with drafts.atomic(out / CHECKPOINT) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(CHECKPOINT_HEADER, json.dumps(header))
        archive.writestr("learner", checkpoint.learner)


def to_go_on_from(out: Path, identity: Plain, trusted: bool) -> Checkpoint | None:
    """None if the run is to begin afresh. It is `trusted` if no code can have changed that `identity` misses."""
    storage.check_not_read(*(out / name for name in _OF_THE_TRAINING))
    if not (out / CHECKPOINT).exists():  # else these are the run's own, and may be given to go on with it
        storage.check_not_read(*(out / name for name in _OF_THE_TASK))
        if (out / "agent.npz").exists():
            raise ValueError(f"{out} holds an agent but no checkpoint to go on from; choose another --out")
        move_aside(out, ["model.zip"], f"{out} held another model")
        return None
    checkpoint = _read(out / CHECKPOINT, identity)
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


def _read(path: Path, identity: Plain) -> Checkpoint:
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(CHECKPOINT_HEADER))
            learner = archive.read("learner")
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error}); choose another --out to start afresh") from None
    with storage.reading(path):
        storage.check_format(header, "checkpoint", FORMAT_VERSION)
        history = [Round(*point) for point in header["history"]]
        changed = list(_changes(header["settings"], identity))
    if header["version"] < FORMAT_VERSION:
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
