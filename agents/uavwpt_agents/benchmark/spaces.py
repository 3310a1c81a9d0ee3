"""Refuses at once a model that was made for other observations or actions."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.policies.agent import Agent
from uavwpt_gym.env import config_of, unwrap
from uavwpt_gym.runtime.controls import is_a, wrappers_of


def check_spaces(source: str, thing: Any, suite: Suite) -> None:
    declares = all(
        isinstance(getattr(thing, name, None), gymnasium.Space) for name in ("observation_space", "action_space")
    )
    if not declares and not isinstance(thing, Agent):
        return
    for count, scenario in {len(layout.scenario.nodes): layout.scenario for layout in suite.layouts}.items():
        env = suite.make_env(scenario)
        observations, actions = (thing.observation_space, thing.action_space) if declares else thing.spaces(count)
        wrong_task = not declares and thing.kind != config_of(unwrap(env)).task
        if observations.shape != env.observation_space.shape or wrong_task:
            raise ValueError(
                f"{source} is for another observation space, {observations.shape}; with {count} nodes, "
                f"{suite.name} has {env.observation_space.shape}. Choose the suite that it was trained on"
            )
        unbounded = isinstance(observations, Box) and not observations.is_bounded()
        if any(is_a(wrapper, "NormalizeObservation") for wrapper in wrappers_of(env)) or not _same(
            observations, env.observation_space
        ):
            cause = (
                "normalised observations, as from NormalizeObservation, whose statistics no model keeps"
                if unbounded
                else f"other observations than {suite.name}'s"
            )
            raise ValueError(
                f"{source} was trained on {cause}. Give a function that converts the observation as in training and "
                "then calls the model, or train behind VecNormalize, whose statistics can be saved"
            )
        if not _same(actions, env.action_space) and not _clips_to(actions, env):
            raise ValueError(
                f"{source} is for another action space, {actions}: {suite.name} has {suite.control} control, in "
                f"{env.action_space}. Score it on a variant that registers the wrappers that it was trained behind"
            )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, Box) and isinstance(second, Box):  # the dtype changes no meaning
        return first.shape == second.shape and np.allclose([first.low, first.high], [second.low, second.high])
    return bool(first == second)


def _clips_to(actions: Any, env: gymnasium.Env[Any, Any]) -> bool:
    """ClipAction opens the bounds without changing what an action means."""
    return any(is_a(wrapper, "ClipAction") and _same(actions, wrapper.env.action_space) for wrapper in wrappers_of(env))
