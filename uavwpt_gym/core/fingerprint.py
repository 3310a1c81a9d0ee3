"""A digest of all that a function's machine code is made from.

Numba notices an edit only to the file of the function that it caches. So this follows the names in the function's code
to the kernels, constants and named tuples behind them, in whatever file those are.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import get_origin

import numpy as np

_LIBRARIES = {*sys.stdlib_module_names, "numba", "numpy"}
_CONSTANTS = (int, float, complex, str, np.generic, np.dtype)


def fingerprint(*functions: object) -> str:
    digest = hashlib.sha256()
    pending = list(functions)
    visited = set()
    while pending:
        thing = pending.pop()
        if isinstance(thing, FunctionType | ModuleType | type):
            if thing in visited or _is_of_a_library(thing):
                continue
            visited.add(thing)
        digest.update(_content_of(thing) + b"\0")
        pending += _parts_of(thing)
    return digest.hexdigest()[:16]


def _is_of_a_library(thing: FunctionType | ModuleType | type) -> bool:
    module = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    return module.partition(".")[0] in _LIBRARIES


def _content_of(thing: object) -> bytes:
    if isinstance(thing, FunctionType):
        return _digest_of_file(inspect.getfile(thing))
    if isinstance(thing, type):
        return repr(getattr(thing, "_fields", ())).encode()
    if isinstance(thing, np.ndarray):
        return repr(thing.tolist()).encode()
    return repr(thing).encode() if isinstance(thing, _CONSTANTS) else b""


def _parts_of(thing: object) -> list[object]:
    if isinstance(thing, FunctionType):
        named = [thing.__globals__.get(name) for name in _names_in(thing.__code__)]
        enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [*named, *enclosed, thing.__defaults__, *_annotated_types(thing)]
    if isinstance(thing, ModuleType):  # it can be passed on as an argument, so any of its members may be used
        return [member for name, member in vars(thing).items() if not name.startswith("__")]
    if isinstance(thing, type):
        return _annotated_types(thing)
    if isinstance(thing, tuple):
        return list(thing)
    return [thing.py_func] if hasattr(thing, "py_func") else []


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _annotated_types(thing: FunctionType | type) -> list[object]:
    return [get_origin(annotation) or annotation for annotation in inspect.get_annotations(thing).values()]


@cache
def _digest_of_file(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()
