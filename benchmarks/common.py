"""What the benchmark scripts share: timing, the LP unit, and the list of targets met and missed."""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import linprog

_missed: list[str] = []


def seconds(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> float:
    began = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - began


def lp_unit() -> float:
    """The median seconds of one `scipy.optimize.linprog` call on a hover problem of 5 nodes and 200 points."""
    rng, times = np.random.default_rng(0), []
    for _ in range(200):
        power = 25 / ((np.linspace(0, 20, 200) - rng.uniform(0, 20, (5, 1))) ** 2 + 25)
        problem = np.r_[np.zeros(200), -1], np.c_[-power, np.ones(5)], np.zeros(5), [np.r_[np.ones(200), 0]], [1]
        times.append(seconds(linprog, *problem))
    print(f"one LP unit: {np.median(times) * 1e3:.2f} ms")
    return float(np.median(times))


def step_time(env, steps: int) -> float:
    """Seconds per step under random actions, resets included. A vector environment resets itself."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def fly() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated is True or truncated is True:
                env.reset()

    return seconds(fly) / steps


def side_by_side(envs: list, steps: int) -> np.ndarray:
    """Median step times over alternating rounds, so that a slow moment hits all alike."""
    return np.median([[step_time(env, steps) for env in envs] for _ in range(15)], axis=0)


def target(what: str, value: float, at_least: float = -np.inf, at_most: float = np.inf) -> None:
    met = at_least <= value <= at_most
    goal = f"≥ {at_least:g}" if at_most == np.inf else f"≤ {at_most:g}"
    print(f"{'ok  ' if met else 'MISS'} {what}: {value:.6g} (target {goal})", flush=True)
    if not met:
        _missed.append(what)


def finish() -> None:
    sys.exit(f"missed: {'; '.join(_missed)}" if _missed else 0)
