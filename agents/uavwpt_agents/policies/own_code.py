"""Running a user's own code as it is on disk now, apart from any other code of the same name."""

import functools
import importlib
import importlib.util
import os
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, nullcontext
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

import cloudpickle

from uavwpt_gym.support.types import Plain

_INSTALLED = tuple(
    os.path.join(folder, "")
    for folder in (
        *map(sysconfig.get_path, ("stdlib", "platstdlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
    )
)
_NEVER_OWN = ("__main__", "__mp_main__", "uavwpt_gym", "uavwpt_oracle", "uavwpt_agents")


def _is_installed(path: str) -> bool:
    return path.startswith(_INSTALLED) or "site-packages" in path or "dist-packages" in path or not os.path.isabs(path)


def _location(module: object) -> str:
    known = getattr(module, "__dict__", {})
    try:
        return str(known.get("__file__") or next(iter(known.get("__path__") or ()), ""))
    except (KeyError, TypeError):  # a namespace package whose parent is gone, or a stand-in for a module
        return ""


def own_modules(also: str = "") -> dict[str, ModuleType]:
    """The loaded modules that are not installed, and the package `also`. Compiled ones cannot be loaded twice."""
    loaded = dict(sys.modules)
    tops = {name for name in loaded if "." not in name and (name == also or not _is_installed(_location(loaded[name])))}
    own = {name: module for name, module in loaded.items() if name.partition(".")[0] in tops}
    kept = {
        name.partition(".")[0] for name, module in own.items() if _location(module).endswith(tuple(EXTENSION_SUFFIXES))
    }
    return {name: module for name, module in own.items() if name.partition(".")[0] not in (*kept, *_NEVER_OWN)}


class _FromSource(SourceFileLoader):
    """Reads and writes no bytecode, which misses an edit of the same size within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec is None or not isinstance(spec.loader, SourceFileLoader) or _is_installed(spec.loader.path):
            return None
        spec.loader = _FromSource(name, spec.loader.path)
        return spec


class Workspace:
    """One policy's own modules. While it is `active`, they stand in `sys.modules` in place of all others' own.

    So each is imported afresh, with all that it imports or loads, even in a worker that has run an older one.
    """

    def __init__(self, source: str = "") -> None:
        """`source` is `module:attribute` or `path/to/file.py:attribute`, if the policy has such a name."""
        self.cwd = os.getcwd()
        module, _, self.attribute = source.rpartition(":")
        file = Path(self.cwd, module if module.endswith(".py") else f"{module}.py")
        self.file = file if module.endswith(".py") or file.is_file() else None
        self.module = file.stem if self.file else module
        self.folders = [
            str(file.parent),
            self.cwd,
            *(path for path in map(os.path.abspath, sys.path) if not _is_installed(path + os.sep)),
        ]
        top = self.module.partition(".")[0]
        if loaded := own_modules().get(top):  # the session found it by some means of its own
            location = Path(_location(loaded))
            is_package = location.stem == "__init__"
            self.folders.append(str(location.parents[1] if is_package else location.parents[0]))
        self._modules: dict[str, ModuleType] = {}
        self._package: str | None = None

    @contextmanager
    def active(self) -> Iterator[None]:
        if self._package is None:  # an installed policy is its own too, unless the process is using that package
            top = self.module.partition(".")[0]
            self._package = "" if top in sys.modules else top
        others = own_modules(self._package)
        path = sys.path[:]
        finders = sys.meta_path[:]
        for name in others:
            del sys.modules[name]
        sys.modules.update(self._modules)
        sys.path[:0] = self.folders
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _FromSource)
        importlib.invalidate_caches()
        try:
            with chdir(self.cwd) if os.path.isdir(self.cwd) else nullcontext(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*Overriding environment")  # a variant registers itself again
                yield
        finally:
            self._modules = {name: sys.modules.pop(name) for name in own_modules(self._package)}
            sys.modules.update(others)
            sys.path[:] = path + [
                folder for folder in sys.path if folder not in path and _is_installed(folder + os.sep)
            ]
            sys.meta_path[:] = finders + [f for f in sys.meta_path if f not in finders and f is not _FromSource]

    def load(self) -> object:
        """The object that the source names. The workspace must be active."""
        try:
            return functools.reduce(getattr, self.attribute.split("."), self._import())
        except (Exception, SystemExit) as error:
            name = f"{self.file or self.module}:{self.attribute}".removeprefix(self.cwd + os.sep)
            raise ValueError(f"cannot load {name}: {type(error).__name__}: {error}") from error

    def _import(self) -> ModuleType:
        if self.file is None:
            return importlib.import_module(self.module)
        taken = self.module in sys.modules and _location(sys.modules[self.module]) != str(self.file)  # by a library
        name = f"own_{self.module}" if taken else self.module
        if name not in sys.modules:
            loader = _FromSource(name, str(self.file))
            spec = importlib.util.spec_from_file_location(name, self.file, loader=loader)
            assert spec is not None  # it has a loader
            sys.modules[name] = importlib.util.module_from_spec(spec)
            loader.exec_module(sys.modules[name])
        return sys.modules[name]

    def __getstate__(self) -> Plain:
        return vars(self) | {"_modules": {}, "_package": None}


def pickle_with_code(thing: object) -> bytes:
    """An object with the user's own code as it is in memory, which may differ from what a worker would import."""
    modules = [
        m
        for name, m in own_modules().items()
        if "." not in name and name not in cloudpickle.list_registry_pickle_by_value()
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise ValueError(
            f"the policy cannot be sent to the workers as it is in memory ({error}). Give jobs=1 and no scheduler, or "
            "name it as 'module:attribute', which each worker imports from disk"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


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
