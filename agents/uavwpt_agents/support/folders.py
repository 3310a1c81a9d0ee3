"""A run's folder. One run uses it at a time, and it never loses a file that we did not write, or finished work."""

import hashlib
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from uavwpt_gym.support import drafts, storage

LEDGER = ".uavwpt-written.json"  # the digest of each file as we last wrote it
LEASE_SECONDS = 30.0  # for which a lease must go unrenewed, before its holder counts as killed


@contextmanager
def sole_use(folder: Path, kind: str) -> Iterator[None]:
    """Refuse a second run of this kind while the first is going. A killed one stops nobody."""
    from filelock import FileLock, SoftFileLease, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            try:
                stack.enter_context(FileLock(folder / f".{kind}.lock", timeout=0, fallback_to_soft=False))
            except Timeout:
                raise
            except (OSError, NotImplementedError):  # the file system has no locks, as NFS may not
                lease = SoftFileLease(folder / f".{kind}.lease", lease_duration=LEASE_SECONDS)
                stack.enter_context(lease.acquire(timeout=1.2 * LEASE_SECONDS))
        except Timeout:
            raise ValueError(
                f"{folder} holds another run, a {kind} that is still going; wait for it, or choose another --out"
            ) from None
        yield


@contextmanager
def writing_into(folder: Path, to_keep: Collection[str] = (), why: str = "") -> Iterator[None]:
    """The files that are written inside are one set. Any that they replace is kept in earlier/1, earlier/2 and so on,
    unless it is just as we wrote it. So are the files and folders `to_keep`, for the reason `why`.
    """
    kept = _files_among(folder, to_keep)
    with drafts.together() as waiting:
        first = len(waiting)
        yield
        new = waiting[first:]
        kept += [path for path in _enter_in_ledger(folder, new) if path not in kept]
        aside = _copy_aside(folder, kept)
        safeguards = waiting[first + len(new) :]  # the drafts of the ledger and of the copies
        waiting[first:] = [*safeguards, *new]  # in that order, a kill loses nothing
    if kept:
        names = ", ".join(path.name for path in kept)
        why = why or f"{folder} held files that are not as this program wrote them ({names})"
        warnings.warn(f"{why}; the old files are kept in {aside}", stacklevel=3)


def move_aside(folder: Path, names: Collection[str], why: str) -> None:
    with writing_into(folder, names, why):
        files = _files_among(folder, names)
    for file in files:
        file.unlink()


def _enter_in_ledger(folder: Path, new: list[drafts.Draft]) -> list[Path]:
    """Returns the files that the drafts will replace, and that are not as we wrote them."""
    written = _ledger_of(folder)
    foreign = []
    for draft in new:
        path = Path(draft.name)
        name = path.relative_to(folder).as_posix()
        digest = _digest_of(draft.new)
        if path.is_file() and _digest_of(path) not in (digest, written.get(name)):
            foreign.append(path)
        written[name] = digest
    if new:
        storage.write_json(folder / LEDGER, written)
    return foreign


def _ledger_of(folder: Path) -> dict[str, str]:
    """Without one, every file is kept."""
    with suppress(OSError, ValueError, TypeError):
        return dict(storage.read_json(folder / LEDGER, storage.MEGABYTE))
    return {}


def _digest_of(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _copy_aside(folder: Path, files: list[Path]) -> Path:
    places = (folder / "earlier" / str(number) for number in count(1))
    aside = next(place for place in places if not files or not _files_among(place, ["."]))
    for file in files:
        storage.write_bytes(aside / file.relative_to(folder), file.read_bytes())
    return aside


def _files_among(folder: Path, names: Iterable[str]) -> list[Path]:
    paths = [folder / name for name in names]
    return [
        file for path in paths for file in (path, *path.rglob("*")) if file.is_file() and not drafts.is_a_draft(file)
    ]
