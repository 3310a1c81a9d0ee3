"""Refuses at once a model that was made for other observations or actions."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.policies.agent import Agent
from uavwpt_agents.policies.own_observation import OwnObservationAgent, shapes_of
from uavwpt_gym.multi_agent.env import fleet_config_of
from uavwpt_gym.runtime.controls import is_a, wrappers_of
from uavwpt_gym.support.types import AnyEnv, AnySpace


def check_spaces(source: str, thing: Any, suite: Suite) -> None:
    declared: list[Any] = [getattr(thing, name, None) for name in ("observation_space", "action_space")]
    is_agent = isinstance(thing, Agent)
    if not is_agent and not all(isinstance(space, gymnasium.Space) for space in declared):
        return
    if is_agent and thing.kind.fleet != suite.task.fleet:
        raise ValueError(f"{source} is for a {thing.kind} task, and {suite.name} is a {suite.task} task")
    for count, layout in {len(layout.scenario.nodes): layout for layout in suite.layouts}.items():
        env = suite.make_env(layout)
        observations, actions = thing.spaces(count) if is_agent else declared
        if shapes_of(observations) != shapes_of(env.observation_space) or (is_agent and thing.kind != suite.task):
            raise ValueError(
                f"{source} is for another observation space, {shapes_of(observations)}; with {count} nodes, "
                f"{suite.name} has {shapes_of(env.observation_space)}. "
                + _advice(observations, env.observation_space, suite)
            )
        if not isinstance(thing, OwnObservationAgent):
            _check_observations(source, observations, env, suite)
        if not _same(actions, env.action_space) and not _clips_to(actions, env):
            raise ValueError(
                f"{source} is for another action space, {actions}: {suite.name} has {suite.control} control, in "
                f"{env.action_space}. Score it on a variant that registers the wrappers that it was trained behind"
            )


def check_own_spaces(source: str, thing: object, suite: Suite) -> None:
    """For a policy that flies one UAV of a fleet."""
    if isinstance(thing, Agent) and thing.kind != suite.task:
        raise ValueError(f"{source} is for a {thing.kind} task, and {suite.name} is a {suite.task} task")
    for layout in suite.layouts[:1]:
        env = suite.make_env(layout)
        config = fleet_config_of(env)
        if suite.findings.own_observation or env.action_space != config.action_space():
            raise ValueError(f"{suite.name} changes the central spaces, so they cannot be split among the UAVs")
        for name, own in zip(("observation_space", "action_space"), config.own_spaces(), strict=True):
            declared = getattr(thing, name, None)
            if isinstance(declared, gymnasium.Space) and not _same(declared, own):
                raise ValueError(f"{source} has the {name} {declared}, but one UAV of {suite.name} has {own}")


def _advice(wanted: AnySpace, offered: AnySpace, suite: Suite) -> str:
    if suite.task.fleet:
        return "If it flies one UAV, give it as shared= (--shared)"
    frames, rest = divmod(int(np.prod(wanted.shape or 0)), int(np.prod(offered.shape or 1)))
    if frames < 2 or rest:
        return "Choose the suite that it was trained on"
    return (
        f"If it was trained behind VecFrameStack, score it on a variant with the wrappers "
        f"FrameStackObservation(stack_size={frames}, padding_type='zero') and FlattenObservation"
    )


def _check_observations(source: str, observations: AnySpace, env: AnyEnv, suite: Suite) -> None:
    normalises = any(is_a(wrapper, "NormalizeObservation") for wrapper in wrappers_of(env))
    if _same(observations, env.observation_space) and not normalises:
        return
    cause = f"other observations than {suite.name}'s"
    if isinstance(observations, Box) and not observations.is_bounded():
        cause = "normalised observations, as from NormalizeObservation, whose statistics no model keeps"
    raise ValueError(
        f"{source} was trained on {cause}. Give a function that converts the observation as in training and "
        "then calls the model, or train behind VecNormalize, whose statistics can be saved"
    )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, Box) and isinstance(second, Box):  # the dtype changes no meaning
        return first.shape == second.shape and np.allclose([first.low, first.high], [second.low, second.high])
    return bool(first == second)


def _clips_to(actions: Any, env: gymnasium.Env[Any, Any]) -> bool:
    """ClipAction opens the bounds without changing what an action means."""
    return any(is_a(wrapper, "ClipAction") and _same(actions, wrapper.env.action_space) for wrapper in wrappers_of(env))
