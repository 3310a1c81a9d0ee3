"""Where the runs of several seeds, or of a sweep, lie: OUT/seed-0, or OUT/max_speed-6/seed-0."""

from collections.abc import Mapping
from pathlib import Path

from uavwpt_agents.support.keywords import folder_name

OF_ONE_RUN = "agent.npz"
OF_SEEDS = f"seed-*/{OF_ONE_RUN}"
OF_A_SWEEP = f"*/{OF_SEEDS}"


def seed_folder(folder: Path, seed: int) -> Path:
    return folder / f"seed-{seed}"


def seeds_in(folder: Path, keywords: Mapping[str, object]) -> list[Path]:
    """The runs of a method's seeds, in order. Of a sweep, they are those that were trained with these keywords."""
    if not folder.is_dir() or (folder / OF_ONE_RUN).is_file():
        return []
    for place in (folder, *(folder / folder_name(*pair) for pair in keywords.items())):
        if runs := [agent.parent for agent in place.glob(OF_SEEDS)]:
            return sorted(runs, key=lambda run: (len(run.name), run.name))
    if values := sorted({agent.parents[1].name for agent in folder.glob(OF_A_SWEEP)}):
        raise ValueError(
            f"{folder} holds runs for {', '.join(values)}; give --set (keywords=) with values among those, "
            f"or name one folder, such as {folder / values[0]}"
        )
    return []
