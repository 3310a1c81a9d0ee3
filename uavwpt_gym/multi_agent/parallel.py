"""A fleet as a PettingZoo parallel environment."""

import copy
from collections.abc import Mapping

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv

from uavwpt_gym.env import UavWptFleetEnv
from uavwpt_gym.runtime.base_env import config_of, episode_of
from uavwpt_gym.runtime.controls import own_spaces_of
from uavwpt_gym.support.types import AnyEnv, AnySpace, Info, Observation

Infos = dict[str, Info]
Flags = dict[str, bool]

_RESULTS = {"min_energy": "final_min_energy", "lifetime": "final_lifetime"}


class ParallelFleet(ParallelEnv):  # type: ignore[misc]
    """For the same seed and actions, it plays the episodes of `central`.

    Every info has the result of the last episode that ended, and so does that of the next `reset`. SuperSuit lays the
    reset's info over the last step's, and TorchRL takes no key that the reset's lacks.
    """

    metadata = {**UavWptFleetEnv.metadata, "name": "uavwpt_fleet_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, central: AnyEnv) -> None:
        self.central = central
        self.render_mode = central.render_mode
        self.possible_agents = [f"uav_{number}" for number in range(config_of(central).num_uavs)]
        self.agents: list[str] = []
        self.state_space = central.unwrapped.observation_space
        self.observation_spaces: dict[str, AnySpace] = {}
        self.action_spaces: dict[str, AnySpace] = {}
        for agent in self.possible_agents:  # each space has a generator of its own
            self.observation_spaces[agent], self.action_spaces[agent] = own_spaces_of(central)
        self._reward_spaces: dict[str, Box] = {}
        self._last_result: Info = {}

    def observation_space(self, agent: str) -> AnySpace:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> AnySpace:
        return self.action_spaces[agent]

    @property
    def reward_spaces(self) -> dict[str, Box]:
        """With a reward for each node, as in MOMAland."""
        if not self._reward_spaces:
            self._reward_spaces = {agent: config_of(self.central).reward_space() for agent in self.possible_agents}
        return self._reward_spaces

    def reward_space(self, agent: str) -> Box:
        return self.reward_spaces[agent]

    @property
    def np_random(self) -> np.random.Generator:
        """The generator of the layouts."""
        return self.central.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.central.np_random = generator

    def reset(self, seed: int | None = None, options: Info | None = None) -> tuple[dict[str, Observation], Infos]:
        observation, info = self.central.reset(seed=seed, options=options)
        if seed is not None:
            self._last_result = {}
        self.agents = list(self.possible_agents)
        return self._split(observation), self._infos(info)

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[dict[str, Observation], dict[str, float], Flags, Flags, Infos]:
        observation, reward, terminated, truncated, info = self.central.step(self._joined(actions))
        if terminated or truncated:
            self.agents = []
            self._last_result = dict(info)
        agents = self.possible_agents
        rewards = {agent: copy.copy(reward) for agent in agents}  # a wrapper may scale one UAV's array in place
        flags = dict.fromkeys(agents, terminated), dict.fromkeys(agents, truncated)
        return self._split(observation), rewards, *flags, self._infos(info)  # type: ignore[return-value]

    def _joined(self, actions: Mapping[str, ArrayLike]) -> np.ndarray:
        agents = self.possible_agents
        if self.agents and (not isinstance(actions, Mapping) or actions.keys() != set(agents)):
            raise ValueError(f"actions must be a dict with one action for each of {', '.join(agents)}")
        shape = self.action_space(agents[0]).shape or (1,)
        for agent in self.agents:
            if np.size(actions[agent]) != shape[0]:
                raise ValueError(f"the action of {agent} must have shape {shape}, got {np.shape(actions[agent])}")
        return np.ravel([np.ravel(actions[agent]) for agent in self.agents])

    def _split(self, observation: Observation) -> dict[str, Observation]:
        return dict(zip(self.possible_agents, observation.reshape(len(self.possible_agents), -1), strict=True))

    def _infos(self, info: Info) -> Infos:
        results = {final: self._last_result.get(key, 0.0) for key, final in _RESULTS.items() if key in info}
        return {agent: {**info, **results} for agent in self.possible_agents}  # libraries write into each

    def state(self) -> Observation:
        """The central observation with nothing of the present hidden, for a critic that sees everything."""
        return episode_of(self.central).observation(revealed=True)

    def render(self) -> NDArray[np.uint8] | None:
        return self.central.render()  # type: ignore[return-value]

    def close(self) -> None:
        self.central.close()
