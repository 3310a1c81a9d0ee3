"""Decentralised control: each UAV of a fleet has a policy, which sees that UAV's observation alone."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from uavwpt_agents.policies import contract
from uavwpt_agents.policies.agent import Agent
from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.support.types import Action, AnyEnv, Observation
from uavwpt_gym.tasks import Task


class Team:
    """The central policy that the UAVs' own policies make up, for one episode. Each UAV has its own recurrent state."""

    def __init__(self, policies: Sequence[object], env: AnyEnv) -> None:
        config = config_of(env)
        self._shape = config.own_spaces()[1].shape or (1,)
        each = policies if len(policies) > 1 else [policies[0]] * config.num_uavs
        self._callers = [contract.Caller(contract.begin(policy, env), env, self._shape) for policy in each]

    def __call__(self, observation: Observation) -> Action:
        own = observation.reshape(len(self._callers), -1)
        actions = [np.ravel(np.asarray(act(seen.copy()))) for act, seen in zip(self._callers, own, strict=True)]
        for uav, action in enumerate(actions):
            if action.shape != self._shape:
                raise ValueError(f"the action of UAV {uav} must have shape {self._shape}, got {action.shape}")
        return np.concatenate(actions)

    @property
    def remarks(self) -> list[str]:
        return [remark for caller in self._callers for remark in caller.remarks]


def load_team(loaders: Sequence[Callable[[], object]]) -> contract.PerEpisode:
    """One loader gives a policy that all UAVs share."""
    return contract.PerEpisode(partial(Team, [load() for load in loaders]))


class WithoutCrew:
    """An agent for one UAV, in a fleet of one."""

    def __init__(self, agent: Agent, task: Task) -> None:
        self._agent = agent
        self._first = task.layout.crew_size()

    def predict(self, observation: Observation, state: object) -> tuple[Action, object]:
        return self._agent.predict(observation[self._first :], state)


def load_without_crew(load: Callable[[], object], task: Task) -> WithoutCrew:
    return WithoutCrew(cast(Agent, load()), task)
