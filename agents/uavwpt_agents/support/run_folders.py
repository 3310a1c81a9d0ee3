"""Where the runs of several seeds, or of a sweep, lie: OUT/seed-0, or OUT/max_speed-6/seed-0."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from uavwpt_agents.support.keywords import folder_name

CHECKPOINT, CHECKPOINT_HEADER = "checkpoint.zip", "run.json"
_OF_ONE_RUN = "agent.npz"
_OF_SEEDS = f"seed-*/{_OF_ONE_RUN}"
_OF_A_SWEEP = f"*/{_OF_SEEDS}"


def seed_folder(folder: Path, seed: int) -> Path:
    return folder / f"seed-{seed}"


def seeds_in(folder: Path, keywords: Mapping[str, object]) -> list[Path]:
    """The runs of a method's seeds, in order. Of a sweep, they are those that were trained with these keywords."""
    if not folder.is_dir() or (folder / _OF_ONE_RUN).is_file():
        return []
    for place in (folder, *(folder / folder_name(*pair) for pair in keywords.items())):
        if runs := [agent.parent for agent in place.glob(_OF_SEEDS)]:
            return sorted(runs, key=lambda run: (len(run.name), run.name))
    if values := sorted({agent.parents[1].name for agent in folder.glob(_OF_A_SWEEP)}):
        raise ValueError(
            f"{folder} holds runs for {', '.join(values)}; give --set (keywords=) with values among those, "
            f"or name one folder, such as {folder / values[0]}"
        )
    return []


def runs_under(folder: Path) -> list[Path]:
    return [agent.parent for shape in (_OF_ONE_RUN, _OF_SEEDS, _OF_A_SWEEP) for agent in sorted(folder.glob(shape))]


class Progress(NamedTuple):
    unfinished: bool = False
    notes: tuple[str, ...] = ()


def progress_of(file: Path) -> Progress:
    """For a run's agent or model. That is the best so far, so the checkpoint beside it tells how far the run came."""
    checkpoint = file.with_name(CHECKPOINT)
    if file.name not in (_OF_ONE_RUN, "model.zip") or not checkpoint.exists():
        return Progress()
    try:
        with zipfile.ZipFile(checkpoint) as archive:
            header = json.loads(archive.read(CHECKPOINT_HEADER))
        done, wanted = int(header["history"][-1][0]), int(header["settings"]["steps"])
    except (zipfile.BadZipFile, ValueError, LookupError, TypeError):
        if file.name != _OF_ONE_RUN:  # the checkpoint may be another program's
            return Progress()
        return Progress(notes=(f"{checkpoint} is damaged, so it does not show whether that training was finished",))
    if done >= wanted:
        return Progress()
    return Progress(True, (f"the training in {file.parent} is unfinished, at {done:,} of {wanted:,} steps",))
