"""Baselines, trained agents, training, and the benchmark that scores them all."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uavwpt_agents.benchmark.run import evaluate
    from uavwpt_agents.policies.contract import Actor, Planner, Predictor
    from uavwpt_agents.policies.shipped import load_agent
    from uavwpt_agents.results import Evaluation
    from uavwpt_agents.training.command import train

__all__ = ["Actor", "Evaluation", "Planner", "Predictor", "evaluate", "load_agent", "train"]
_MODULES = {"Evaluation": "results", "evaluate": "benchmark.run", "load_agent": "policies.shipped"}
_MODULES |= {"train": "training.command", **dict.fromkeys(("Actor", "Planner", "Predictor"), "policies.contract")}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line and `load_agent` do not wait for SciPy and Numba."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
