"""The contestants: baselines, trained agents and the benchmark that scores them."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uavwpt_agents.agent import load_agent
    from uavwpt_agents.evaluation import evaluate
    from uavwpt_agents.results import Evaluation

__all__ = ["Evaluation", "evaluate", "load_agent"]
_MODULES = {"Evaluation": "results", "evaluate": "evaluation", "load_agent": "agent"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line and `load_agent` do not wait for SciPy and Numba."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
