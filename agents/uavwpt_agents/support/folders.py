"""A run's folder. One run uses it at a time, and it never loses a file that we did not write, or finished work.

The runs of several seeds lie in OUT/seed-0, and those of a sweep in OUT/max_speed-6/seed-0.
"""

import hashlib
import json
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from uavwpt_agents.support.keywords import folder_name
from uavwpt_gym.support import drafts, storage

LEDGER = ".uavwpt-written.json"  # the digest of each file as we last wrote it
LEASE_SECONDS = 30.0  # for which a lease must go unrenewed, before its holder counts as killed

CHECKPOINT, CHECKPOINT_HEADER = "checkpoint.zip", "run.json"
_OF_ONE_RUN = "agent.npz"
_OF_SEEDS = f"seed-*/{_OF_ONE_RUN}"
_OF_A_SWEEP = f"*/{_OF_SEEDS}"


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


def progress_of(file: Path) -> tuple[bool, tuple[str, ...]]:
    """Whether the run of an agent or a model is unfinished, by the checkpoint beside it, and any notes on that."""
    checkpoint = file.with_name(CHECKPOINT)
    if file.name not in (_OF_ONE_RUN, "model.zip") or not checkpoint.exists():
        return False, ()
    try:
        with zipfile.ZipFile(checkpoint) as archive:
            header = json.loads(archive.read(CHECKPOINT_HEADER))
        done, wanted = int(header["history"][-1][0]), int(header["settings"]["steps"])
    except (zipfile.BadZipFile, ValueError, LookupError, TypeError):
        if file.name != _OF_ONE_RUN:  # the checkpoint may be another program's
            return False, ()
        return False, (f"{checkpoint} is damaged, so it does not show whether that training was finished",)
    if done >= wanted:
        return False, ()
    return True, (f"the training in {file.parent} is unfinished, at {done:,} of {wanted:,} steps",)
