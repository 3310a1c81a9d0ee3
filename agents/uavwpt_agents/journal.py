"""What an interrupted benchmark has finished, and the fingerprint that says whether it still counts."""

import hashlib
import json
import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

from uavwpt_agents.flights import Flight
from uavwpt_agents.versions import versions
from uavwpt_gym.files import storage

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_MAX_FILE_BYTES = 200 * storage.MEGABYTE
_listeners: list[set[str]] = []


@cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _listeners and event == "open" and isinstance(arguments[0], str | os.PathLike):
            _listeners[-1].add(os.path.abspath(arguments[0]))

    sys.addaudithook(hook)  # it cannot be removed, so it is added once


@contextmanager
def files_opened() -> Iterator[set[str]]:
    """Collects the files that Python opens meanwhile: a policy's weights and settings, say."""
    _listen()
    _listeners.append(opened := set[str]())
    try:
        yield opened
    finally:
        _listeners.pop()


def surroundings(opened: set[str]) -> str:
    """A digest of the versions, of those files, and of all loaded code that is not an installed package."""
    code = {str(vars(module).get("__file__")) for module in list(sys.modules.values()) if hasattr(module, "__dict__")}
    digest = hashlib.sha256(json.dumps(versions("torch", "stable-baselines3")).encode())
    for name in sorted(opened | code):
        ours = name.startswith((*_INSTALLED, "/proc/", "/sys/")) or "__pycache__" in name
        if not ours and os.path.isfile(name):
            with suppress(OSError), open(name, "rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def fingerprint(*parts: Any) -> str:
    """Equal only for equal parts. What cannot be pickled equals nothing."""
    try:
        return hashlib.sha256(b"".join(cloudpickle.dumps(part) for part in parts)).hexdigest()[:32]
    except Exception:
        return os.urandom(16).hex()


class Journal:
    """A file for each finished batch of flights, in a folder that is removed when the run is complete."""

    def __init__(self, out: Path) -> None:
        self.folder = out / "unfinished"

    def read(self, key: str) -> list[Flight] | None:
        try:
            return [Flight(*row) for row in storage.read_json(self.folder / f"{key}.flights", _MAX_FILE_BYTES)]
        except (OSError, ValueError, TypeError):  # missing or damaged: the batch is flown again
            return None

    def write(self, key: str, flights: list[Flight]) -> None:
        if not any(flight.error and flight.covered for flight in flights):  # a failure's cause may be mended
            storage.write_json(self.folder / f"{key}.flights", flights)

    def clear(self) -> None:
        for path in self.folder.glob("*.flights"):
            path.unlink()
        with suppress(OSError):
            self.folder.rmdir()
