"""One contestant flies one episode."""

import inspect
import random
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym.env import action_towards, episode_of, unwrap
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle.paper import NotCovered

Pilot = Callable[[Any], Any]  # observation → action, for one episode


class Flight(NamedTuple):
    objective: float  # joules; 0 after an error
    positions: list[float]  # at the start and after each move
    seconds: float  # spent deciding, per step
    step: int  # the number of actions taken, and so the one that failed, from 0
    error: str | None = None
    covered: bool = True  # False if a planner does not apply to the scenario


def fly(thing: Any, planner: bool, env: gymnasium.Env[Any, Any], scenario: Scenario, seed: int) -> Flight:
    """Whatever the contestant raises or gets wrong is returned as the flight's `error`."""
    observation, _ = env.reset(seed=seed, options={"scenario": scenario})
    env.action_space.seed(seed)
    world, seconds, step, ended = unwrap(env), 0.0, 0, False
    try:
        with _seeded(seed):
            began = time.perf_counter()
            pilot = _follow(thing(scenario), env) if planner else _pilot(thing, env)
            while not ended:
                action = pilot(observation)
                seconds += time.perf_counter() - began
                observation, _, terminated, truncated, _ = env.step(action)
                step, ended, began = step + 1, terminated or truncated, time.perf_counter()
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"[:300]
        flown = world.trajectory.positions.tolist()
        return Flight(0.0, flown, seconds / max(step, 1), step, cause, not isinstance(error, NotCovered))
    return Flight(episode_of(world).worst, world.trajectory.positions.tolist(), seconds / step, step)


def _follow(plan: Trajectory, env: gymnasium.Env[Any, Any]) -> Pilot:
    """Steer for the plan's position at the end of each step."""
    if not isinstance(plan, Trajectory):
        raise TypeError(f"a planner must return a Trajectory, got {type(plan).__name__}")
    world = unwrap(env)
    check_flyable(world.scenario, plan)
    targets = plan.at(np.linspace(0, world.scenario.duration, world.steps + 1)).tolist()
    ahead = iter(targets if world.scenario.start is None else targets[1:])
    return lambda observation: action_towards(world, next(ahead))


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}


def _pilot(policy: Any, env: gymnasium.Env[Any, Any]) -> Pilot:
    """A class is made anew for the episode, with the environment if it has a parameter `env`."""
    if inspect.isclass(policy):
        policy = policy(**({"env": env} if "env" in _parameters(policy) else {}))
    elif callable(getattr(policy, "reset", None)):
        policy.reset()
    act = getattr(policy, "predict", policy)
    parameters = _parameters(act)
    takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters.values()) and hasattr(policy, "predict")
    context: dict[str, Any] = {"state": None, "episode_start": np.array([True]), "deterministic": True}
    wanted = [key for key in context if takes_all or key in list(parameters)[1:]]

    def pilot(observation: Any) -> Any:
        answer = act(observation, **{key: context[key] for key in wanted})
        context["episode_start"] = np.array([False])
        if isinstance(answer, tuple) and len(answer) == 2 and (wanted or act is not policy or answer[1] is None):
            answer, context["state"] = answer
        return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer

    return pilot


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators for one episode, so that a policy that draws from them is repeatable."""
    legacy: Any = np.random  # its global state is exactly what is meant
    generators = [(random.getstate, random.seed, random.setstate), (legacy.get_state, legacy.seed, legacy.set_state)]
    if torch := sys.modules.get("torch"):
        generators.append((torch.get_rng_state, torch.default_generator.manual_seed, torch.set_rng_state))
    states = [save() for save, _, _ in generators]
    for _, reseed, _ in generators:
        reseed(seed)
    try:
        yield
    finally:
        for (_, _, restore), state in zip(generators, states, strict=True):
            restore(state)
