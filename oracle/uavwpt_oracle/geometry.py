"""What the oracle needs from a geometry, and the one place that chooses it."""

import importlib
from collections.abc import Callable
from functools import cache
from typing import Protocol, cast

from uavwpt_gym.support.checks import finite
from uavwpt_oracle.problem import Outcome, Problem

MIN_RTOL = 1e-8

Progress = Callable[[float, float], None]  # is told the best value and the bound so far


class Engine(Protocol):
    """The module `engine` in each geometry's folder."""

    EXACT: bool  # whether `plan` is the optimum, and comes with its bound
    DEFAULT_RTOL: float
    DEFAULT_TIME_LIMIT: float

    def plan(self, problem: Problem, guess: Outcome | None = None) -> Outcome:
        """A good flight, quickly. `guess` is the plan from a step earlier."""

    def solve(self, problem: Problem, certificate: bool, time_limit: float, progress: Progress | None) -> Outcome:
        """The best flight that can be found, and a proven bound."""


@cache
def engine_for(geometry: str) -> Engine:
    return cast(Engine, importlib.import_module(f"uavwpt_oracle.{geometry}.engine"))


def check_rtol(rtol: float | None, engine: Engine) -> float:
    if not MIN_RTOL <= (number := engine.DEFAULT_RTOL if rtol is None else finite("rtol", rtol)) <= 0.5:
        raise ValueError(f"rtol must lie between {MIN_RTOL:g} and 0.5, got {number:g}")
    return number
