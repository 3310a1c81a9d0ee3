"""Numba set-up. Only the vector environment and the oracle import this.

A kernel is a plain Python function. It is compiled only as a part of the entry points that call it. Compiled code
allocates nothing: its arrays are made in Python, and passed in named tuples.
"""

import functools
import gc
import inspect
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import infer_global
from numpy.typing import DTypeLike

from uavwpt_gym.core import levels, observing, points, radio, scale, state, step
from uavwpt_gym.core.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., object])


def _known(**options: object) -> dict[str, object]:
    """The options that this release of Numba has. Without the others the code is slower, but as right."""
    return {name: value for name, value in options.items() if hasattr(cpu_target.options, name)}


# Two private options are worth their risk: with reference counting (_nrt) a solve takes 37% longer, and without
# forced inlining 13% longer.
_OPTIONS = {"error_model": "numpy", **_known(_nrt=False)}
_KERNEL_OPTIONS = {**_OPTIONS, **_known(no_cpython_wrapper=True, no_cfunc_wrapper=True)}  # Python never calls these
_kernels: list[object] = []  # Numba refers to them only weakly
_announced: set[str] = set()
_COMPILED_AS = {scale.sum_hover_powers: scale.sum_pair_by_pair}  # since the first one allocates
HEARTBEAT = 8.0  # seconds between signs of life during a compile


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    """A kernel's code, which is only ever linked into an entry point's.

    Numba would optimise each kernel together with all that it calls, and make machine code that nothing runs.
    That would double the time of a compile.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # it keeps a copy, which callers get
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # for which LLVM makes no machine code
        super()._finalize_final_module()


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: object, target: "numba.core.cpu.CPUContext", library: object, *rest: object) -> None:
        super().__init__(typing, target, _KernelCode(target.codegen(), "kernel"), *rest)


def _kernel(function: Function, inlined: bool = False, body: Function | None = None, **options: object) -> Function:
    """Tell Numba what to call in the function's place: itself or `body`, compiled.

    `register_jitable` would compile most kernels twice or more.
    """
    if numba.config.DISABLE_JIT:
        return function
    # Numba passes a caller's options on to what it calls, so each kernel states all of its own.
    options = {"fastmath": False, **_known(forceinline=inlined), **_KERNEL_OPTIONS, **options}
    compiled = numba.njit(pipeline_class=_KernelCompiler, **options)(body or function)
    _kernels.append(compiled)
    infer_global(function, numba.typeof(compiled))
    return function


def kernel(function: Function) -> Function:
    """Let compiled code call a function."""
    return _kernel(function)


def inline_kernel(function: Function) -> Function:
    """A kernel so short, or so seldom named, that passing its arguments would cost more than a copy of it."""
    return _kernel(function, inlined=True)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be added up in any order, so that they vectorise."""
    return _kernel(function, fastmath={"reassoc"})


def record(fields: Sequence[tuple[str, DTypeLike]]) -> np.dtype[np.void]:
    """A dtype whose fields are attributes of its items, compiled and interpreted alike."""
    assert not any(hasattr(np.record, name) for name, _ in fields), "NumPy's own attribute would hide a field"
    return np.dtype((np.record, list(fields)))


def compilable(*modules: object) -> None:
    """Make kernels of all functions in modules that must not import Numba themselves."""
    for module in modules:
        _register(cast(ModuleType, module))


@functools.cache
def _register(module: ModuleType) -> None:
    for name, function in vars(module).items():
        if inspect.isfunction(function) and function.__module__ == module.__name__:
            _kernel(function, inlined=not name.startswith("_"), body=_COMPILED_AS.get(function))


def interpreted(function: Function) -> Function:
    """The function as it behaves when compiled: it divides by zero in silence, and returns Python's own numbers."""

    @functools.wraps(function)
    def run(*arguments: object) -> object:
        with np.errstate(all="ignore"):
            return _with_python_numbers(function(*arguments))

    return cast(Function, run)


def _with_python_numbers(result: object) -> object:
    if type(result) is tuple:
        return tuple(map(_with_python_numbers, result))
    return result.item() if isinstance(result, np.number | np.bool_) else result


def entry_point(function: Function, what: str, packed: bool = False) -> Function:
    """A compiled function that Python calls. Its machine code is kept on disk where that is possible.

    Numba names its cache files after the function, so that name gets a fingerprint of all that the function uses.
    Those things must be defined by now.

    `packed` lets neighbouring divisions and square roots share one SIMD instruction, which changes no result.
    """
    if numba.config.DISABLE_JIT:
        return interpreted(function)
    function.__qualname__ = f"{function.__name__}_{fingerprint(function, kernel)}"  # `kernel` for the options here
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the package nor the user's cache folder is writable
        dispatcher.enable_caching()
    compile_for = dispatcher.compile

    def compile_afresh_if_damaged(signature: object) -> object:
        with _compiling(what, packed):
            try:
                return compile_for(signature)
            except numba.core.errors.NumbaError:
                raise
            except Exception:  # a cache file is cut short or overwritten; unpickling it can raise anything
                for path in cache_files(dispatcher):
                    path.unlink(missing_ok=True)
                return compile_for(signature)

    dispatcher.compile = compile_afresh_if_damaged
    return cast(Function, dispatcher)


def cache_files(entry: "numba.core.dispatcher.Dispatcher") -> list[Path]:
    """Where an entry point's machine code is kept, if it has been compiled before."""
    folder = entry.stats.cache_path
    return list(Path(folder).glob(f"*{entry.py_func.__qualname__}*.nb[ic]")) if folder else []


@contextmanager
def _compiling(what: str, packed: bool) -> Iterator[None]:
    """Say why the first call takes so long, and set a compiler option that Numba has only globally."""
    done = threading.Event()

    class Announcer(numba.core.event.Listener):  # type: ignore[misc]
        started = False

        def on_start(self, event: object) -> None:
            if not self.started and multiprocessing.parent_process() is None:
                self.started = True
                threading.Thread(target=_show_life, args=(what, done), daemon=True).start()
                if what not in _announced:
                    _announced.add(what)
                    print(f"uavwpt: compiling {what}; later runs reuse the result.", file=sys.stderr, flush=True)

        def on_end(self, event: object) -> None:
            pass

    with numba.core.compiler_lock.global_compiler_lock, numba.core.event.install_listener("numba:compile", Announcer()):
        usual = getattr(numba.config, "SLP_VECTORIZE", 0)
        numba.config.SLP_VECTORIZE = int(packed)
        collects = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, and keeps most
        try:
            yield
        finally:
            if collects:
                gc.enable()
            numba.config.SLP_VECTORIZE = usual
            done.set()


def _show_life(what: str, done: threading.Event) -> None:
    began = time.monotonic()
    while not done.wait(HEARTBEAT):
        print(f"uavwpt: still compiling {what}, after {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)


compilable(radio, points, state, step, scale, observing, levels)
