"""Numba set-up. Only the vector environment and the oracle import this."""

import functools
import hashlib
import inspect
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from uavwpt_gym.model import physics, rules

Function = TypeVar("Function", bound=Callable[..., Any])


def _known(**options: Any) -> dict[str, Any]:
    """The options that this release of Numba has. Without the others the code is slower, but as right."""
    return {name: value for name, value in options.items() if hasattr(cpu_target.options, name)}


# A few of Numba's private options are worth their risk; docs/performance.md has the measurements.
# Kernels allocate nothing, so reference counting (_nrt) is off, and only entry points get Python wrappers.
_OPTIONS = {"error_model": "numpy", **_known(_nrt=False)}
_KERNEL = {**_OPTIONS, **_known(no_cpython_wrapper=True, no_cfunc_wrapper=True)}
_announced: set[str] = set()


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    """Like `numba.njit`, which would compile a function again for each constant that another passes to it."""
    dispatcher = numba.njit(**options)(function)
    if typed_for := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda types, named: typed_for(tuple(map(numba.types.unliteral, types)), named)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, _jit(function, **_KERNEL))


def inline_kernel(function: Function) -> Function:
    """A kernel so short, or so seldom named, that passing its arguments would cost more than a copy of it."""
    return cast(Function, _jit(function, **_known(forceinline=True), **_KERNEL))


def outer_kernel(function: Function) -> Function:
    """A kernel above many others, pasted into its callers. On its own, it would have them all optimised once more."""
    return cast(Function, _jit(function, inline="always", **_KERNEL))


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be added up in any order, so that they vectorise."""
    return cast(Function, _jit(function, fastmath={"reassoc"}, **_KERNEL))


def record(fields: list[tuple[str, Any]]) -> np.dtype[Any]:
    """A dtype whose fields are attributes of its items, in compiled code and under NUMBA_DISABLE_JIT=1 alike."""
    assert not any(hasattr(np.record, name) for name, _ in fields), "NumPy's own attribute would hide a field"
    return np.dtype((np.record, fields))


@functools.cache
def compilable(module: ModuleType) -> None:
    """Let kernels call a module's plain Python functions. The short public ones are inlined."""
    for name, function in vars(module).items():
        if inspect.isfunction(function) and function.__module__ == module.__name__:
            register_jitable(**_known(forceinline=not name.startswith("_")), **_OPTIONS)(function)


def entry_point(function: Function, what: str, *uses: ModuleType, packed: bool = False) -> Function:
    """A compiled function that Python calls. Its machine code is kept on disk where that is possible.

    Numba notices changes only to the file of the function it caches. Its cache files are named after the
    function, so that name gets a hash of this folder, of the compiled modules beside it, and of `uses`.
    `packed` lets neighbouring divisions and square roots share one SIMD instruction, which changes no result.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled code, too, divides by zero in silence
    folders = Path(__file__).parent, Path(inspect.getfile(function)).parent
    sources = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    sources = [path for path in sources if path.parent == folders[0] or b"model.jit" in path.read_bytes()]
    sources += [Path(inspect.getfile(module)) for module in uses]
    function.__qualname__ = (
        f"{function.__name__}_{hashlib.sha256(b''.join(map(Path.read_bytes, sources))).hexdigest()[:16]}"
    )
    dispatcher = _jit(function, nogil=True, **_OPTIONS)
    with suppress(RuntimeError):  # neither the package nor the user's cache folder is writable
        dispatcher.enable_caching()
    compile_for = dispatcher.compile

    def compile_afresh_if_damaged(signature: Any) -> Any:
        with _compiling(dispatcher, what, packed):
            try:
                return compile_for(signature)
            except numba.core.errors.NumbaError:
                raise
            except Exception:  # a cache file is cut short or overwritten; unpickling it can raise anything
                for path in Path(dispatcher.stats.cache_path or "").glob(f"*{function.__qualname__}*.nb[ic]"):
                    path.unlink(missing_ok=True)
                return compile_for(signature)

    dispatcher.compile = compile_afresh_if_damaged
    return cast(Function, dispatcher)


@contextmanager
def _compiling(dispatcher: Any, what: str, packed: bool) -> Iterator[None]:
    """Say why the first call takes so long, and set a compiler option that Numba has only globally."""

    class Announcer(numba.core.event.Listener):  # type: ignore[misc]
        def on_start(self, event: Any) -> None:
            if what not in _announced and multiprocessing.parent_process() is None:
                _announced.add(what)
                print(f"uavwpt: compiling {what}; later runs reuse the result.", file=sys.stderr, flush=True)

        def on_end(self, event: Any) -> None:
            pass

    with numba.core.compiler_lock.global_compiler_lock, numba.core.event.install_listener("numba:compile", Announcer()):
        usual, numba.config.SLP_VECTORIZE = getattr(numba.config, "SLP_VECTORIZE", 0), int(packed)
        try:
            yield
        finally:
            numba.config.SLP_VECTORIZE = usual


compilable(physics)
compilable(rules)
