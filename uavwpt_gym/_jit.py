"""Numba set-up. Only the vector environment and the oracle import this."""

import hashlib
import inspect
import multiprocessing
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from uavwpt_gym import dynamics, physics

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) is off: it would cost more than the arithmetic.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_HELPER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(**_HELPER)(function))


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that they vectorise. For sums of positive terms only."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_HELPER)(function))


def entry_point(function: Function, what: str, packed: bool = False) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk where that is possible.

    Numba notices changes only to the file of the function it caches. Its cache files are named after the
    function, so a hash of every compiled source goes into that name. `packed` lets neighbouring divisions and
    square roots share one SIMD instruction, which changes no result.
    """
    folders = {Path(__file__).parent, Path(inspect.getfile(inspect.unwrap(function))).parent}
    sources = sorted(path for folder in folders for path in folder.glob("*.py"))
    compiled = [text for path in sources if b"_jit" in (text := path.read_bytes())]
    fingerprint = hashlib.sha256(b"".join(compiled)).hexdigest()[:16]
    function.__qualname__ += f"_{fingerprint}"
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    _WATCHER.entries[dispatcher] = what, packed
    return cast(Function, dispatcher)


class _Watcher(event.Listener):  # type: ignore[misc]
    """Says why the first call takes so long, and sets a compiler option that Numba has only globally."""

    def __init__(self) -> None:
        self.entries: dict[Any, tuple[str, bool]] = {}
        self.announced: set[str] = set()

    def on_start(self, started: Any) -> None:
        if entry := self.entries.get(started.data["dispatcher"]):
            what, packed = entry
            if what not in self.announced and multiprocessing.parent_process() is None:
                print(f"uavwpt: compiling {what}; later runs reuse the result.", file=sys.stderr, flush=True)
            self.announced.add(what)
            self.usual, numba.config.SLP_VECTORIZE = numba.config.SLP_VECTORIZE, int(packed)

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] in self.entries:
            numba.config.SLP_VECTORIZE = self.usual


_WATCHER = _Watcher()
event.register("numba:compile", _WATCHER)

for _module in (physics, dynamics):
    for _function in vars(_module).values():
        if inspect.isfunction(_function) and _function.__module__ == _module.__name__:
            register_jitable(forceinline=not _function.__name__.startswith("_"), **_OPTIONS)(_function)
