"""What the environments for one UAV and for a fleet share: spaces, rendering, and how they are stored."""

import dataclasses
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, cast

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from uavwpt_gym.fleet import Fleet
from uavwpt_gym.runtime.config import KEYWORDS, Config, warn_of_setting
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import Observation
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.moment import Moment

if TYPE_CHECKING:
    from uavwpt_gym.views.renderer import Renderer


class AnyEpisode(Protocol):
    """What the episodes of one UAV and of a fleet have in common."""

    objective: float
    velocities: list[Any]  # one item for each step: a velocity, or a fleet's list of them

    @property
    def flown(self) -> BaseScenario | Fleet: ...
    @property
    def options(self) -> dict[str, object]: ...
    @property
    def steps_left(self) -> int: ...
    @property
    def launching(self) -> bool: ...
    @property
    def state(self) -> object: ...
    @property
    def trajectories(self) -> tuple[Trajectory, ...]: ...
    def advance(self, velocity: Any, /) -> object: ...
    def observation(self) -> Observation: ...


class World(gymnasium.Env[Observation, ArrayLike]):
    _episode: AnyEpisode | None
    metadata = {"render_modes": ["human", "rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(self, render_mode: str | None, config: Config) -> None:
        if isinstance(render_mode, Mapping):
            raise ValueError(
                f"{type(self).__name__} takes keywords, and not a config dict: write {type(self).__name__}(**config). "
                "In RLlib, give the id, as in environment('uavwpt_gym:UavWpt-v0', env_config=config)"
            )
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._config = config
        self.observation_space = config.observation_space()
        self.action_space = config.action_space()
        self._renderer: Renderer | None = None
        self._spec: EnvSpec | None = None

    def _moment(self) -> Moment:
        raise NotImplementedError

    def render(self) -> NDArray[np.uint8] | None:
        """An RGB array, or with `render_mode="human"` a window, or an animation in a notebook."""
        if self.render_mode is None:
            gymnasium.logger.warn("render needs a render_mode; make the environment with render_mode='rgb_array'")
            return None
        if self._renderer is None:
            from uavwpt_gym.views.renderer import renderer_for

            self._renderer = renderer_for(self.render_mode, cast(float, self.metadata["render_fps"]))
        return self._renderer.draw(self._moment())

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    @property
    def steps(self) -> int:
        """The number of moves in an episode, not counting the launch."""
        return self._config.steps

    @property
    def reward_space(self) -> Box:
        """With `reward="per-node"`, the space of rewards, as in MO-Gymnasium."""
        return self._config.reward_space()

    @property
    def reward_dim(self) -> int:
        """With `reward="per-node"`, the number of objectives, as in MO-Gymnasium."""
        return self.reward_space.shape[0]

    @property
    def spec(self) -> EnvSpec | None:
        """How `gymnasium.make` made this environment."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # `gymnasium.make` records the keywords as given, but `EnvSpec.to_json` needs them plain.
        self._spec = spec and dataclasses.replace(spec, kwargs=plain(spec.kwargs))

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        warn_of_setting(name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        return super().set_wrapper_attr(name, value, force=force or name in KEYWORDS)  # so that it warns

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}


def world_of(env: object) -> World:
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, World):
        raise TypeError(f"env must be one environment from gymnasium.make('uavwpt_gym:...'), got {env!r:.80}")
    return inner


def any_episode_of(env: object) -> AnyEpisode:
    episode = world_of(env)._episode
    if episode is None:
        raise ResetNeeded("there is no episode yet; call env.reset() first")
    return episode


def plain(value: Any) -> Any:
    """Keywords as JSON holds them, as far as they can be."""
    if isinstance(value, BaseScenario | Fleet):
        return value.to_dict()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
