"""A fleet behind the user's PettingZoo wrappers, as one environment that the benchmark can fly."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from uavwpt_gym.multi_agent.splitting import own_spaces_of
from uavwpt_gym.support.extras import require
from uavwpt_gym.support.types import AnyEnv, AnySpace, Info, Observation

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv

Wrappers = Callable[["ParallelEnv"], "ParallelEnv"]

_CONTRACT = (
    "wrappers must be a function that takes a PettingZoo parallel environment and returns it wrapped, "
    "such as lambda env: supersuit.frame_stack_v1(env, 4)"
)


class Behind(gymnasium.Wrapper[Observation, ArrayLike, Observation, ArrayLike]):
    """Its observation and its action have a row for each UAV."""

    def __init__(self, wrappers: Wrappers, env: AnyEnv) -> None:
        require("pettingzoo", "multi-agent", "wrappers")
        from pettingzoo import ParallelEnv

        from uavwpt_gym.multi_agent.parallel import ParallelFleet

        super().__init__(env)
        bare = ParallelFleet(env)
        if not callable(wrappers):
            raise ValueError(f"{_CONTRACT}; got {wrappers!r:.60}")
        self._fleet = fleet = wrappers(bare)
        if not isinstance(fleet, ParallelEnv) or fleet.unwrapped is not bare:
            raise ValueError(f"{_CONTRACT}. This one returned another thing, a {type(fleet).__name__}")
        self._agents = fleet.possible_agents
        spaces = [(fleet.observation_space(agent), fleet.action_space(agent)) for agent in self._agents]
        self.own_spaces: tuple[AnySpace, AnySpace] = spaces[0]
        observations, actions = self.own_spaces
        is_arrays = isinstance(observations, Box) and isinstance(actions, Box | Discrete)
        if not is_arrays or spaces != [self.own_spaces] * len(bare.possible_agents):
            raise ValueError("the wrappers must give every UAV one Box to observe, and one Box or Discrete to act in")
        self.observation_space = batch_space(observations, len(spaces))
        self.action_space = batch_space(actions, len(spaces))

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        observations, _ = self._fleet.reset(seed=seed, options=options)
        return self._stacked(observations), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        rows = np.reshape(action, self.action_space.shape or ())
        observations, _, terminations, truncations, _ = self._fleet.step(dict(zip(self._agents, rows, strict=True)))
        return self._stacked(observations), 0.0, any(terminations.values()), any(truncations.values()), {}

    def _stacked(self, observations: dict[str, Observation]) -> Observation:
        return np.stack([observations[agent] for agent in self._agents])


def spaces_of_a_uav(env: AnyEnv) -> tuple[AnySpace, AnySpace]:
    """What it observes and does."""
    return env.own_spaces if isinstance(env, Behind) else own_spaces_of(env)
