"""A user's own code. What is named is imported from disk in a fresh process, and an object goes as it is in memory."""

import importlib
import os
import pickle
import re
import signal
import site
import sys
import sysconfig
import warnings
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from functools import partial, reduce
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Self, TypeVar, cast

import cloudpickle
from joblib.externals.loky import ProcessPoolExecutor

Result = TypeVar("Result")

_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_NEVER_OWN = ("__main__", "__mp_main__", "uavwpt_gym", "uavwpt_oracle", "uavwpt_agents")
_IDLE_SECONDS = 10  # after which a process ends, so that none outlives a killed run for long
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Processes:
    """Fresh processes, which start when they get work. Tasks under different keys never share one."""

    def __init__(self, count: int) -> None:
        self.count = count  # for each key
        self._pools: dict[Hashable, ProcessPoolExecutor] = {}

    def submit(self, key: Hashable, task: Callable[[], Result]) -> "Future[Result]":
        """The task is `packed`."""
        if key not in self._pools:
            threads = _ONE_THREAD if self.count > 1 else None
            self._pools[key] = ProcessPoolExecutor(self.count, timeout=_IDLE_SECONDS, initializer=_prepare, env=threads)
        return cast("Future[Result]", self._pools[key].submit(task))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        for pool in self._pools.values():
            pool.shutdown(kill_workers=error is not None)
        if isinstance(error, BrokenExecutor):
            raise ValueError(
                "a policy's process died, as from a crash or a lack of memory; pass it as an object to debug it"
            ) from error


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends this process
    sys.dont_write_bytecode = True
    warnings.filterwarnings("ignore", ".*Overriding environment")  # a variant's module may be imported again


def packed(task: Callable[[], Result]) -> Callable[[], Result]:
    """The task for another process, with this one's folders and whatever it names as "__main__:name"."""
    data = _pickled(task)
    main = vars(sys.modules["__main__"])
    names = main.keys() & map(bytes.decode, re.findall(rb"__main__:(\w+)", data))
    folders = [folder for folder in map(os.path.abspath, sys.path) if not _is_installed(folder)]
    return partial(_unpack_and_run, os.getcwd(), folders, _pickled({name: main[name] for name in names}), data)


def _unpack_and_run(cwd: str, folders: list[str], of_main: bytes, task: bytes) -> Result:  # type: ignore[type-var]
    with suppress(OSError):  # a cluster's machine need not have that folder
        os.chdir(cwd)
    sys.path += [folder for folder in folders if folder not in sys.path]
    vars(sys.modules["__main__"]).update(pickle.loads(of_main))
    return cast(Result, pickle.loads(task)())


def _pickled(thing: object) -> bytes:
    """With the user's own modules as they are in memory, which may differ from what another process would import."""
    packages = [sys.modules[name] for name in _own_packages() - cloudpickle.list_registry_pickle_by_value()]
    for package in packages:
        cloudpickle.register_pickle_by_value(package)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise ValueError(
            f"a policy cannot be sent to another process as it is in memory ({error}). Give only objects, with jobs=1 "
            "and no scheduler; or name it as 'module:attribute', which that process imports from disk"
        ) from None
    finally:
        for package in packages:
            cloudpickle.unregister_pickle_by_value(package)


def _is_installed(path: str) -> bool:
    return path.startswith(_INSTALLED) or "site-packages" in path or "dist-packages" in path


def _own_packages() -> set[str]:
    """The loaded packages and modules that are not installed. One with compiled parts counts as installed."""
    own: set[str] = set()
    compiled: set[str] = set()
    for name, module in list(sys.modules.items()):
        file = str(getattr(module, "__dict__", {}).get("__file__"))
        if os.path.isabs(file) and not _is_installed(file):
            (compiled if file.endswith(tuple(EXTENSION_SUFFIXES)) else own).add(name.partition(".")[0])
    return own.intersection(sys.modules).difference(compiled, _NEVER_OWN)


def import_afresh(source: str) -> object:
    """What `module:attribute` or `path/file.py:attribute` names. Only for one of the fresh `Processes`.

    The policies of a team share a process, so it first forgets the own modules that another one imported.
    """
    own = _own_packages()
    for name in [name for name in sys.modules if name.partition(".")[0] in own]:
        del sys.modules[name]
    module, _, attribute = source.rpartition(":")
    file = Path(f"{module.removesuffix('.py')}.py").absolute()
    sys.path[:0] = [str(file.parent), os.getcwd()]
    try:
        is_a_file = module.endswith(".py") or file.is_file()
        return reduce(getattr, attribute.split("."), _run_file(file) if is_a_file else importlib.import_module(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot load {source}: {type(error).__name__}: {error}") from error


def _run_file(file: Path) -> ModuleType:
    """From its text, since cached bytecode misses an edit of the same size within the same second."""
    module = ModuleType(file.stem)
    module.__file__ = str(file)
    sys.modules.setdefault(file.stem, module)  # a library keeps its name
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module


@contextmanager
def current_folder_first() -> Iterator[None]:
    """Search the folder for modules, as `python -m` does, and leave no bytecode in it.

    It stays at the end of the path, for imports that the user's code makes later.
    """
    folder = os.getcwd()
    before = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = before
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)
