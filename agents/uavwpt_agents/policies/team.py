"""Decentralised control: each UAV of a fleet has a policy, which sees that UAV's observation alone."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from uavwpt_agents.policies import contract
from uavwpt_agents.policies.behind import Behind, Wrappers, spaces_of_a_uav
from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.support.types import Action, AnyEnv, Observation
from uavwpt_gym.tasks import Task


class Team:
    """The central policy that the UAVs' own policies make up, for one episode. Each UAV has its own recurrent state."""

    def __init__(self, policies: Sequence[object], env: AnyEnv) -> None:
        observations, actions = spaces_of_a_uav(env)
        self._observed = observations.shape or ()
        self._shape = actions.shape or (1,)
        each = policies if len(policies) > 1 else [policies[0]] * config_of(env).num_uavs
        self._callers = [contract.Caller(contract.begin(policy, env), env, self._shape) for policy in each]

    def __call__(self, observation: Observation) -> Action:
        own = observation.reshape(len(self._callers), *self._observed)
        actions = [np.ravel(np.asarray(act(seen.copy()))) for act, seen in zip(self._callers, own, strict=True)]
        for uav, action in enumerate(actions):
            if action.shape != self._shape:
                raise ValueError(f"the action of UAV {uav} must have shape {self._shape}, got {action.shape}")
        return np.concatenate(actions)

    @property
    def remarks(self) -> list[str]:
        return [remark for caller in self._callers for remark in caller.remarks]


def load_team(loaders: Sequence[Callable[[], object]], wrappers: Callable[[], object] | None) -> contract.PerEpisode:
    """One loader gives a policy that all UAVs share. `wrappers` loads those that it flies behind."""
    wrap = None if wrappers is None else partial(Behind, cast(Wrappers, wrappers()))
    return contract.PerEpisode(partial(Team, [load() for load in loaders]), wrap)


class Alone:
    """A policy for a plain scenario in a fleet of one, or the other way round."""

    def __init__(self, policy: object, made_for: Task, env: AnyEnv) -> None:
        self._caller = contract.Caller(contract.begin(policy, env), env)
        self._offered = config_of(env).task.layout.crew_size()
        self._wanted = np.array(made_for.layout.crew_of_one, np.float32)

    def __call__(self, observation: Observation) -> object:
        return self._caller(np.r_[self._wanted, observation[self._offered :]])


def load_alone(load: Callable[[], object], made_for: Task) -> contract.PerEpisode:
    return contract.PerEpisode(partial(Alone, load(), made_for))
