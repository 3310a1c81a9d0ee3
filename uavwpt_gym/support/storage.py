"""Whole-file writes, size-limited reads, and the project's versioned JSON and spreadsheet-safe CSV."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from pathlib import Path

from uavwpt_gym.support.drafts import atomic
from uavwpt_gym.support.text import one_line
from uavwpt_gym.support.types import FilePath, Json, Plain

MEGABYTE = 1_000_000
_files_read: ContextVar[list[Path] | None] = ContextVar("files read", default=None)


def write_bytes(path: FilePath, data: bytes) -> None:
    with atomic(path) as file:
        file.write(data)


def write_text(path: FilePath, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: FilePath, data: object) -> None:
    write_text(path, json.dumps(data, allow_nan=False) + "\n")


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text is put on one line, and gets a leading apostrophe if a spreadsheet would run it as a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_as_text(cell) for cell in row] for row in (header, *rows))
    write_text(path, text.getvalue())


def _as_text(cell: object) -> object:
    # A spreadsheet that splits at semicolons would begin a cell after each one.
    return re.sub(r"(^|;)(?=[ \"]*[-=+@])", r"\1'", one_line(cell)) if isinstance(cell, str) else cell


@contextmanager
def noting_reads() -> Iterator[None]:
    """Remember every file that is read inside, for `check_not_read`."""
    token = _files_read.set(list(_files_read.get() or ()))
    try:
        yield
    finally:
        _files_read.reset(token)


def check_not_read(*outputs: Path) -> None:
    """Refuse, before any work, to write over an input."""
    inputs = [path for path in _files_read.get() or () if path.exists()]
    for output in outputs:
        if output.exists() and any(map(output.samefile, inputs)):
            raise ValueError(f"{output} is already the input, and would be written over; write to another place")


def read_bytes(path: FilePath, limit: int) -> bytes:
    if (paths := _files_read.get()) is not None:
        paths.append(Path(path).resolve())
    if Path(path).stat().st_size <= limit:
        with open(path, "rb") as file:
            if len(data := file.read(limit + 1)) <= limit:
                return data
    raise ValueError(f"{path} is larger than the limit of {limit / MEGABYTE:g} MB")


def read_text(path: FilePath, limit: int) -> str:
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, path: FilePath, encoding: str | None = None, advice: str = "save it as UTF-8") -> str:
    """With no `encoding`, it is Unicode in any of its forms, or else Windows-1252."""
    from bs4 import UnicodeDammit

    found = UnicodeDammit(data, [encoding] if encoding else [json.detect_encoding(data), "cp1252"])
    if encoding and len(found.tried_encodings) != 1:
        raise ValueError(f"{path} cannot be read as {encoding!r}; name its code page, such as cp1251")
    text = (found.unicode_markup or "").lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file; {advice}")
    return io.StringIO(text, newline=None).read()


def _with_unique_keys(pairs: list[tuple[str, object]]) -> Plain:
    found: Plain = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} appears twice")
        found[key] = value
    return found


def parse_json(text: str | bytes, path: FilePath) -> Json:
    try:
        return json.loads(text, object_pairs_hook=_with_unique_keys)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None


def read_json(path: FilePath, limit: int) -> Json:
    return parse_json(read_bytes(path, limit), path)


def check_format(data: object, name: str, version: int) -> None:
    """Raise unless `data` is stamped as this format, in a version that this release can read."""
    if not isinstance(data, Mapping) or data.get("format") != f"uavwpt-{name}":
        raise ValueError(f"it is not a uavwpt {name} file")
    check_version(name, data.get("version"), version)


def check_version(name: str, version: object, newest: int) -> None:
    if not isinstance(version, Real) or version < 1:
        raise ValueError(f"the {name} version must be a number from 1 up, got {version!r:.40}")
    if version not in range(1, newest + 1):
        raise ValueError(f"{name} version {version} is unknown to this release; upgrade uavwpt-gym")


def stamp(name: str, version: int) -> Plain:
    return {"format": f"uavwpt-{name}", "version": version}


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Report whatever is wrong with a file's contents as one ValueError that names the file."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path}: the entry {error} is missing") from None
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise ValueError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
