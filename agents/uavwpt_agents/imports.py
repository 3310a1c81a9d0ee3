"""Importing the user's own code."""

import functools
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def current_folder_first(folder: str | None = None) -> Iterator[None]:
    """Search the folder for modules, as `python -m` does, and leave no bytecode in it.

    It stays at the end of the path, for imports that the user's code makes later.
    """
    folder = folder or os.getcwd()
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = before
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)


def import_attribute(spec: str, folder: str) -> Any:
    """The object that `module:attribute` or `path/to/file.py:attribute` names."""
    module, _, attribute = spec.rpartition(":")
    if module.endswith(".py"):
        path = Path(folder, module)
        module, folder = path.stem, str(path.parent)
    try:
        with current_folder_first(folder):
            return functools.reduce(getattr, attribute.split("."), importlib.import_module(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot load {spec}: {type(error).__name__}: {error}") from error
