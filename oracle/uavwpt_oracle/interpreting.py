"""Small jobs do not wait for the compiler.

Compiling takes about half a minute, once. Interpreted, the same functions are a few hundred times slower, and agree to
rounding. So while nothing is compiled, `solve` and `plan` interpret them, until that has cost a few seconds.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Generic, TypeVar, cast

from uavwpt_gym.core.jit import Function, cache_files, interpreted

Result = TypeVar("Result")

PATIENCE = 5.0  # seconds of interpreting in one process
SECONDS_PER_WORK = 3e-7  # interpreted, for what takes compiled code about a nanosecond

_allowed: ContextVar[bool | None] = ContextVar("may interpret", default=None)
_spent = [0.0]


class _NeedsCompiler(Exception):
    """Python raises on an overflow or a division by zero, where compiled code goes on with infinity."""


class Lazy(Generic[Function]):
    """An entry point that may be interpreted."""

    def __init__(self, compiled: Function) -> None:
        self.compiled = compiled
        self._is_ready = not hasattr(compiled, "py_func") or bool(cache_files(compiled))

    @property
    def is_loaded(self) -> bool:
        """Whether this process has its machine code, or needs none."""
        return bool(getattr(self.compiled, "signatures", True))

    def is_interpreted(self, work: float) -> bool:
        if not self._is_ready and _allowed.get() and _spent[0] + work * SECONDS_PER_WORK < PATIENCE:
            return True
        self._is_ready = True
        return False

    def for_work(self, work: float) -> Function:
        """The quicker way to do this much, counting the compile."""
        return cast(Function, self._interpret) if self.is_interpreted(work) else self.compiled

    def _interpret(self, *arguments: object) -> object:
        began = time.monotonic()
        try:
            return interpreted(vars(self.compiled)["py_func"])(*arguments)
        except (ArithmeticError, ValueError) as error:
            raise _NeedsCompiler from error
        finally:
            _spent[0] += time.monotonic() - began


def soonest(job: Callable[[], Result]) -> Result:
    """The job's result, interpreted where that is allowed and quicker."""
    if _allowed.get() is not None:
        return job()
    token = _allowed.set(True)
    try:
        return job()
    except _NeedsCompiler:
        _allowed.set(False)
        return job()
    finally:
        _allowed.reset(token)


@contextmanager
def always_compiled() -> Iterator[None]:
    """For results that must be the same to the last bit, whatever was compiled before."""
    token = _allowed.set(False)
    try:
        yield
    finally:
        _allowed.reset(token)
