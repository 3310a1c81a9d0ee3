"""What it takes to repeat a result: seeded global generators, which all threads share, and a record of versions."""

import platform
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from types import ModuleType

import numpy as np

import uavwpt_gym

TURNS = threading.RLock()  # our threads take turns with the generators


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Whatever draws from them inside is repeatable. They are then left as they were."""
    legacy: ModuleType = np.random  # its global state is exactly what is meant
    generators = [(random.getstate, random.seed, random.setstate), (legacy.get_state, legacy.seed, legacy.set_state)]
    if torch := sys.modules.get("torch"):
        generators.append((torch.get_rng_state, torch.default_generator.manual_seed, torch.set_rng_state))
    with TURNS:
        states = [save() for save, _, _ in generators]
        for _, reseed, _ in generators:
            reseed(seed)
        try:
            yield
        finally:
            for (_, _, restore), state in zip(generators, states, strict=True):
                restore(state)


def versions() -> dict[str, str]:
    found = {"uavwpt-gym": uavwpt_gym.__version__, "python": platform.python_version()}
    for name in ("gymnasium", "numpy", "scipy", "numba", "torch", "stable-baselines3"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
