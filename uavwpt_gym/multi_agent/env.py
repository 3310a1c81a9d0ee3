"""The Gymnasium environment for a fleet with one controller."""

from typing import Any, cast

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from uavwpt_gym.fleet import Fleet
from uavwpt_gym.multi_agent.config import FleetConfig
from uavwpt_gym.multi_agent.episode import FleetEpisode
from uavwpt_gym.runtime.world import World, any_episode_of
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import AnyEnv, Array, Observation
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.moment import Moment


class UavWptFleetEnv(World):
    """Several UAVs charge the nodes, under one controller. docs/fleets.md describes the observation.

    The action is the UAVs' actions end to end, and the observation is their observations end to end. If any start is
    free, the first step only launches those UAVs. Reward and end are those of `UavWptEnv`.

    Args:
        render_mode: "rgb_array", "human" or None.
        uavs: N, from 1 to 8. The default is 3, or the size of the `Fleet` that is given.
        **keywords: those of `UavWptEnv`. `scenario` and `sampler` may give a `Fleet`. A plain scenario's start and
            end are every UAV's, and "uniform" is drawn for each UAV. The suites are "fleet" and "plane-fleet".

    Raises:
        ValueError: for discrete control, a wrong map or a non-linear harvester, none of which a fleet supports.

    Examples:
        >>> env = gymnasium.make("uavwpt_gym:UavWptFleet-v0", uavs=2, start=50)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([-1.0, 1.0])
        >>> env.unwrapped.positions
        array([49., 51.])
    """

    _config: FleetConfig

    def __init__(self, render_mode: str | None = None, *, uavs: int | None = None, **keywords: object) -> None:
        super().__init__(render_mode, FleetConfig(uavs, **keywords))
        self._episode: FleetEpisode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: for the random layouts.
            options: as in `UavWptEnv.reset`. `"scenario"` may be a `Fleet`.

        Returns:
            The observation and the info.
        """
        wanted = self._config.read_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._episode = self._config.begin_fleet(self.np_random, **wanted)
        if self.render_mode == "human":
            self.render()
        return self._episode.observation(), {"min_energy": 0.0}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Launch, or fly for one step.

        Args:
            action: from `action_space`.

        Returns:
            The observation, the reward, whether the episode has ended, False, and the info.

        Raises:
            ValueError: if the action is NaN or misshapen. Nothing has moved then.
        """
        episode = fleet_episode_of(self)
        if episode.steps_left == 0:
            raise ResetNeeded("step was called after the episode ended; call env.reset() first")
        reward = cast(float, episode.advance(self._config.velocities(action).tolist(), self._config.reward))
        if self.render_mode == "human":
            self.render()
        return episode.observation(), reward, episode.steps_left == 0, False, {"min_energy": episode.objective}

    def _moment(self) -> Moment:
        return Moment(self.fleet.members, self.trajectories, self.energy)

    @property
    def fleet(self) -> Fleet:
        """This episode's fleet."""
        return fleet_episode_of(self).flown

    @property
    def scenario(self) -> BaseScenario:
        """This episode's site."""
        return self.fleet.scenario

    @property
    def positions(self) -> Array:
        """Where each UAV is (m)."""
        return fleet_episode_of(self).positions

    @property
    def energy(self) -> Array:
        """The joules that each node has harvested so far."""
        return fleet_episode_of(self).energy

    @property
    def trajectories(self) -> tuple[Trajectory, ...]:
        """Each UAV's flight so far."""
        return fleet_episode_of(self).trajectories


def fleet_episode_of(env: AnyEnv) -> FleetEpisode:
    return cast(FleetEpisode, any_episode_of(env))


def fleet_config_of(env: AnyEnv) -> FleetConfig:
    return cast(UavWptFleetEnv, env.unwrapped)._config
