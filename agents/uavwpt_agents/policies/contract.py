"""What the benchmark asks of a policy or a planner, and how it calls one."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, runtime_checkable

import gymnasium
import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Observation


@runtime_checkable
class Actor(Protocol):
    """A policy that is a function, a bound method or another callable.

    If it, or the object whose method it is, has `reset()`, that is called before each episode.

    Examples:
        >>> isinstance(lambda observation: 0.0, Actor)
        True
    """

    def __call__(self, observation: Observation, /) -> object:
        """The action for an observation."""


@runtime_checkable
class Predictor(Protocol):
    """A policy like a Stable-Baselines3 model.

    If it has `reset()`, that is called before each episode. Give its class instead to have one made for each
    episode, with the environment if the constructor has a parameter `env`. A policy may read that environment.
    If it resets, steps or alters it, the episode fails.

    Examples:
        >>> isinstance(load_agent("paper"), Predictor)
        True
    """

    def predict(self, observation: Observation, /) -> object:
        """The action, or `(action, state)`. Parameters `state`, `episode_start` and `deterministic` are filled in."""


@runtime_checkable
class Planner(Protocol):
    """A function that plans a whole flight. The benchmark then flies it, step by step.

    Examples:
        >>> def stay(scenario):
        ...     return Trajectory([0, scenario.duration], [scenario.nodes[0]] * 2)
        >>> evaluate(planner=stay, scenarios=[Scenario([3])]).scores.round(3)
        array([1.])
    """

    def __call__(self, scenario: BaseScenario, /) -> Trajectory:
        """A flight that keeps to the scenario's rules. Where the map is wrong, the scenario is that map."""


def parameters(function: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}


def takes_env(policy: Any) -> bool:
    return inspect.isclass(policy) and "env" in parameters(policy)


def begin(policy: Any, env: gymnasium.Env[Any, Any], planner: bool = False) -> Any:
    """The policy, ready for a new episode."""
    made = inspect.isclass(policy) and not planner
    if made:
        policy = policy(**({"env": env} if takes_env(policy) else {}))
    owner = policy
    while isinstance(owner, partial):
        owner = owner.func
    owner = owner.__self__ if inspect.ismethod(owner) else owner
    if callable(reset := getattr(owner, "reset", None)):
        needs_more = any(
            p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters(reset).values()
        )
        if not (made and needs_more):  # a new object has no state to leak, whatever else its `reset` is for
            reset()
    return policy


def actor(policy: Any, pair_is_action: bool) -> Callable[[Any], Any]:
    """A function from observation to action for one episode. It carries the recurrent state."""
    act = getattr(policy, "predict", policy)
    named = parameters(act)
    takes_all = any(p.kind is p.VAR_KEYWORD for p in named.values()) and hasattr(policy, "predict")
    context: dict[str, Any] = {"state": None, "episode_start": np.array([True]), "deterministic": True}
    wanted = [key for key in context if takes_all or key in list(named)[1:]]

    def action(observation: Any) -> Any:
        answer = act(observation, **{key: context[key] for key in wanted})
        context["episode_start"] = np.array([False])
        predicts = wanted or getattr(act, "__name__", "") == "predict" or act is not policy
        pair = isinstance(answer, tuple) and len(answer) == 2
        is_velocity = pair and pair_is_action and np.ndim(answer[0]) == 0  # (x, y), in the plane
        if pair and not is_velocity and (predicts or answer[1] is None):
            answer, context["state"] = answer
        return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer

    return action
