"""The versions behind a result."""

import platform
from contextlib import suppress
from importlib import metadata

import uavwpt_gym


def versions() -> dict[str, str]:
    found = {"uavwpt-gym": uavwpt_gym.__version__, "python": platform.python_version()}
    for name in ("gymnasium", "numpy", "scipy", "numba", "torch", "stable-baselines3"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
