"""The versions behind a result."""

import platform
from importlib import metadata

import uavwpt_gym


def versions(*more: str) -> dict[str, str]:
    found = {"uavwpt-gym": uavwpt_gym.__version__, "python": platform.python_version()}
    for name in ("gymnasium", "numpy", "scipy", "numba", *more):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found
