"""A fleet as a PettingZoo parallel environment."""

from collections.abc import Mapping

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv

from uavwpt_gym.multi_agent.env import UavWptFleetEnv
from uavwpt_gym.runtime.base_env import config_of, episode_of
from uavwpt_gym.support.types import AnySpace, Info, Observation

Infos = dict[str, dict[str, float]]


class ParallelFleet(ParallelEnv):  # type: ignore[misc]
    """For the same seed and actions, it plays the episodes of `central`."""

    metadata = {**UavWptFleetEnv.metadata, "name": "uavwpt_fleet_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, central: UavWptFleetEnv) -> None:
        config = config_of(central)
        self.central = central
        self.render_mode = central.render_mode
        self.possible_agents = [f"uav_{number}" for number in range(config.num_uavs)]
        self.agents: list[str] = []
        self.state_space = central.observation_space
        self._spaces = {agent: config.own_spaces() for agent in self.possible_agents}

    def observation_space(self, agent: str) -> Box:
        return self._spaces[agent][0]

    def action_space(self, agent: str) -> AnySpace:
        return self._spaces[agent][1]

    def reset(self, seed: int | None = None, options: Info | None = None) -> tuple[dict[str, Observation], Infos]:
        observation, info = self.central.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._split(observation), {agent: dict(info) for agent in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        agents = self.possible_agents
        if self.agents and (not isinstance(actions, Mapping) or actions.keys() != set(agents)):
            raise ValueError(f"actions must be a dict with one action for each of {', '.join(agents)}")
        shape = self.action_space(agents[0]).shape or (1,)
        for agent in self.agents:
            if np.size(actions[agent]) != shape[0]:
                raise ValueError(f"the action of {agent} must have shape {shape}, got {np.shape(actions[agent])}")
        joined = np.ravel([np.ravel(actions[agent]) for agent in self.agents])
        observation, reward, ended, _, info = self.central.step(joined)
        if ended:
            self.agents = []
        infos = {agent: dict(info) for agent in agents}
        flags = dict.fromkeys(agents, ended), dict.fromkeys(agents, False)
        return self._split(observation), dict.fromkeys(agents, reward), *flags, infos

    def _split(self, observation: Observation) -> dict[str, Observation]:
        return dict(zip(self.possible_agents, observation.reshape(len(self.possible_agents), -1), strict=True))

    def state(self) -> Observation:
        """The central observation with nothing of the present hidden, for a critic that sees everything."""
        return episode_of(self.central).observation(revealed=True)

    def render(self) -> NDArray[np.uint8] | None:
        return self.central.render()

    def close(self) -> None:
        self.central.close()
