"""A run's folder. One run uses it at a time, and none writes over another's finished work."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from uavwpt_gym.support import storage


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


def keep_aside(folder: Path, names: Iterable[str], why: str) -> list[Path]:
    """Copy those of the files and folders that exist to earlier/1, or earlier/2 and so on. Returns the originals."""
    paths = [folder / name for name in names]
    files = [file for path in paths for file in (path, *path.rglob("*")) if file.is_file()]
    if files:
        aside = next(place for number in count(1) if not (place := folder / "earlier" / str(number)).exists())
        for file in files:
            storage.write_bytes(aside / file.relative_to(folder), file.read_bytes())
        warnings.warn(f"{why}; the old files are kept in {aside}", stacklevel=2)
    return files
