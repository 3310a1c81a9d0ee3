"""A run's folder. One run uses it at a time, and none writes over another's finished work."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from uavwpt_gym.support import drafts, storage


@contextmanager
def sole_use(folder: Path, kind: str) -> Iterator[None]:
    """Refuse a second run of this kind while the first is going. The system frees the lock of a killed one."""
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder / f".{kind}.lock", timeout=0))
        except Timeout:
            raise ValueError(
                f"{folder} holds another run, a {kind} that is still going; wait for it, or choose another --out"
            ) from None
        except NotImplementedError:
            warnings.warn(f"{folder} cannot be locked, so start no other {kind} there meanwhile", stacklevel=3)
        yield


@contextmanager
def keeping_aside(folder: Path, names: Iterable[str], why: str) -> Iterator[None]:
    """Copy those of the files and folders that exist to earlier/1, or earlier/2 and so on, and warn of that.

    The copies are one set with the files that are written inside.
    """
    files = _files_among(folder, names)
    places = (folder / "earlier" / str(number) for number in count(1))
    aside = next(place for place in places if not _files_among(place, ["."]))
    with drafts.together():
        for file in files:
            storage.write_bytes(aside / file.relative_to(folder), file.read_bytes())
        yield
    if files:
        warnings.warn(f"{why}; the old files are kept in {aside}", stacklevel=3)


def move_aside(folder: Path, names: Collection[str], why: str) -> None:
    with keeping_aside(folder, names, why):
        files = _files_among(folder, names)
    for file in files:
        file.unlink()


def _files_among(folder: Path, names: Iterable[str]) -> list[Path]:
    paths = [folder / name for name in names]
    return [file for path in paths for file in (path, *path.rglob("*")) if file.is_file()]
