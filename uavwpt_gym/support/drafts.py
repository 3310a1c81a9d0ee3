"""Files are written as drafts, which take their places only once they are complete."""

import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, NamedTuple

from uavwpt_gym.support.types import FilePath

_LONGEST_NAME = 50  # characters of a file's name that its draft's name repeats
_PROCESS = secrets.token_hex(2)  # it begins the mark of each of this process's drafts
_DRAFT = re.compile(r"\.(?P<name>.*)\.(?P<process>[0-9a-f]{4})[0-9a-f]{4}\.(tmp|old)")
_IN_USE = "another program, such as Excel, may have it open. Close that, and try again"


class Draft(NamedTuple):
    name: FilePath  # as the user gave it
    target: Path
    new: Path
    old: Path  # a copy of what it replaces, until all drafts of its set are in place


_waiting: ContextVar[list[Draft] | None] = ContextVar("drafts that wait for the rest of their set", default=None)


@contextmanager
def atomic(path: FilePath) -> Iterator[IO[bytes]]:
    """A file to write that replaces `path` only once it is complete."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a regular file; give the name of a file to write")
    hidden = f".{_short_name(target)}.{_PROCESS}{secrets.token_hex(2)}"
    draft = Draft(path, target, target.with_name(f"{hidden}.tmp"), target.with_name(f"{hidden}.old"))
    with together() as drafts, _naming(path):
        drafts.append(draft)
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(target)
        with open(draft.new, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())


def _short_name(target: Path) -> str:
    """Long names that begin alike stay apart."""
    if len(target.name) <= _LONGEST_NAME:
        return target.name
    return f"{target.name[: _LONGEST_NAME - 8]}{zlib.crc32(os.fsencode(target.name)):08x}"


def is_a_draft(path: Path) -> bool:
    return bool(_DRAFT.fullmatch(path.name))


def _remove_abandoned(target: Path) -> None:
    """The drafts of this file that a killed process has left."""
    name = _short_name(target)
    with suppress(OSError):
        for entry in os.listdir(target.parent):
            found = entry.startswith(".") and _DRAFT.fullmatch(entry)
            if found and found["name"] == name and found["process"] != _PROCESS:
                os.unlink(target.with_name(entry))


@contextmanager
def together() -> Iterator[list[Draft]]:
    """The files that are written inside are one set. Either all replace their old ones at the end, or none does."""
    drafts = _waiting.get()
    if drafts is not None:
        yield drafts
        return
    drafts = []
    token = _waiting.set(drafts)
    try:
        yield drafts
        _put_in_place(drafts)
    finally:
        _waiting.reset(token)
        for leftover in (path for draft in drafts for path in (draft.new, draft.old)):
            with suppress(OSError):
                leftover.unlink()


def _put_in_place(drafts: list[Draft]) -> None:
    for draft in drafts[:-1]:  # the last one never has to be undone
        if draft.target.exists():
            with _naming(draft.name, if_denied=_IN_USE):
                shutil.copy2(draft.target, draft.old)
    placed = []
    try:
        for draft in drafts:
            with _naming(draft.name, if_denied=_IN_USE):
                os.replace(draft.new, draft.target)
            placed.append(draft)
    except BaseException:
        if len(placed) < len(drafts):
            _undo(placed)
        raise


def _undo(placed: list[Draft]) -> None:
    for draft in placed:
        if draft.old.exists():
            os.replace(draft.old, draft.target)
        else:
            draft.target.unlink()


@contextmanager
def _naming(path: FilePath, if_denied: str = "") -> Iterator[None]:
    """An error of the system names the user's file, where it would name the draft or nothing."""
    try:
        yield
    except OSError as error:
        cause = f"cannot be written: {error.strerror or error}"
        if if_denied and isinstance(error, PermissionError):
            cause += f"; {if_denied}"
        raise type(error)(error.errno, cause, os.fspath(path)) from error
