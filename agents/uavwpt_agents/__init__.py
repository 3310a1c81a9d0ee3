"""Baselines, trained agents, training, and the benchmark that scores them all."""

from typing import TYPE_CHECKING

from uavwpt_agents.policies.contract import Actor, Planner, Predictor
from uavwpt_agents.policies.shipped import load_agent

if TYPE_CHECKING:
    from uavwpt_agents.benchmark.learning_curve import LearningCurve
    from uavwpt_agents.benchmark.run import evaluate
    from uavwpt_agents.results import Evaluation, load_results
    from uavwpt_agents.training import train

__all__ = [
    "Actor",
    "Evaluation",
    "LearningCurve",
    "Planner",
    "Predictor",
    "evaluate",
    "load_agent",
    "load_results",
    "train",
]


def __getattr__(name: str) -> object:
    """The rest is imported on first use, so that the command line and `load_agent` do not wait for SciPy and Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from uavwpt_agents.benchmark.learning_curve import LearningCurve
    from uavwpt_agents.benchmark.run import evaluate
    from uavwpt_agents.results import Evaluation, load_results
    from uavwpt_agents.training import train

    return {one.__name__: one for one in (Evaluation, LearningCurve, evaluate, load_results, train)}[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
