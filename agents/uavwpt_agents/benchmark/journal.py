"""What an interrupted benchmark has finished."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from uavwpt_agents.benchmark.episode import Attempt
from uavwpt_agents.benchmark.sources import Policy
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.support.versions import versions
from uavwpt_gym.support import storage

_MAX_FILE_BYTES = 200 * storage.MEGABYTE
_KEY = "[0-9a-f]" * 32 + "-*"  # as a pattern, so that no file of the user's is taken for ours


def key_of(policy: Policy, run: int, suite: Suite, seed: int) -> str:
    """Equal only for the same content, or the same name of a user's own code, on the same layouts and versions."""
    what = policy.digest or (policy.name, policy.source, run)
    layouts = [(layout.scenario, layout.best and layout.best.value) for layout in suite.layouts]
    parts = (
        what,
        policy.planner,
        policy.decentralised,
        layouts,
        suite.name,
        suite.steps,
        suite.control,
        suite.describe(),
        seed,
    )
    return hashlib.sha256(json.dumps([repr(parts), versions("torch", "stable-baselines3")]).encode()).hexdigest()[:32]


class Journal:
    """A file for each finished job of episodes, in a folder that is removed when the run is complete."""

    def __init__(self, out: Path) -> None:
        self.folder = out / "unfinished"

    def saved(self) -> dict[str, list[Attempt]]:
        found = {}
        for path in self.folder.glob(f"{_KEY}.episodes"):
            with suppress(OSError, ValueError, TypeError):  # a damaged job is flown again
                found[path.stem] = [Attempt(*row) for row in storage.read_json(path, _MAX_FILE_BYTES)]
        return found

    def write(self, key: str, records: list[Attempt]) -> None:
        if not any(record.error and record.covered for record in records):  # a failure's cause may be mended
            storage.write_json(self.folder / f"{key}.episodes", records)

    def discard(self, keys: list[str]) -> None:
        for key in keys:
            (self.folder / f"{key}.episodes").unlink(missing_ok=True)

    def clear(self) -> None:
        for path in (*self.folder.glob(f"{_KEY}.episodes"), *self.folder.glob(f".{_KEY}.tmp")):  # and drafts
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()
