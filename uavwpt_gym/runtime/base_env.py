"""The Gymnasium environment behind `UavWptEnv` and `UavWptFleetEnv`."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from uavwpt_gym.fleet import AnyScenario
from uavwpt_gym.runtime.config import KEYWORDS, Config, Options, warn_of_setting
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.runtime.moments import moment_of
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import AnyEnv, AnyVectorEnv, Array, Info, Observation

if TYPE_CHECKING:
    from uavwpt_gym.views.renderer import Renderer


class Configured:
    """What a single and a vector environment both take from their config."""

    _config: Config

    @property
    def steps(self) -> int:
        """The number of moves in an episode, not counting the launch."""
        return self._config.steps

    @property
    def reward_space(self) -> Box:
        """With a reward for each node, the space of one environment's rewards, as in MO-Gymnasium."""
        return self._config.reward_space()

    @property
    def reward_dim(self) -> int:
        """With a reward for each node, the number of objectives, as in MO-Gymnasium."""
        return self.reward_space.shape[0]


class BaseEnv(Configured, gymnasium.Env[Observation, ArrayLike]):
    metadata = {"render_modes": ["human", "rgb_array"], "render_fps": 10}  # noqa: RUF012
    _copied_generator: np.random.Generator | None = None  # which other copies of this environment have too
    _own_generator: np.random.Generator | None = None  # which it made for itself, having been given no seed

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
        self.action_space = config.actions.space()
        self._episode: Episode | None = None
        self._renderer: Renderer | None = None
        self._spec: EnvSpec | None = None

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        """Begin an episode.

        Args:
            seed: for the random layouts.
            options: for this episode alone: `"scenario"` to fly that one, and any of a scenario's keywords, such
                as `"nodes"`, to replace what was drawn. Where the map is wrong, `"scenario"` is the truth, and
                `"map"` and `"noise"` (a whole number) fix the map and the noise of the reports. Where there are surges,
                `"surges"` lists them as (seconds, node, factor).

        Raises:
            ValueError: if the scenario does not fit the observation space.
        """
        wanted = self._config.read_options(options)
        if seed is None and self._np_random is None:
            self._own_generator = self.np_random
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self._copied_generator is self.np_random:
            self._warn_of_shared_layouts(wanted)
        self._episode = episode = self._config.begin(self.np_random, wanted)
        if self.render_mode == "human":
            self.render()
        return episode.observation(), episode.info()

    def _warn_of_shared_layouts(self, options: Options) -> None:
        if self._config.is_random and "scenario" not in options:
            self._copied_generator = None
            warnings.warn(
                "this environment was copied after it was seeded, so all its copies fly the same layouts. "
                "Copy it before that, or give each copy its own reset(seed=...)",
                stacklevel=3,
            )

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        """Launch, or fly for one step. An action beyond full speed is cut back to it.

        Raises:
            ValueError: if the action is NaN or misshapen. Nothing has moved then.
        """
        episode = self._episode
        if episode is None or (uav := episode.uavs[0]).steps_left == 0:
            when = "before reset" if episode is None else "after the episode ended"
            raise ResetNeeded(f"step was called {when}; call env.reset() first")
        config = self._config
        command = config.actions.read_one(action)
        own = config.reward
        if own is None:
            reward = episode.advance(command)
        else:
            paid = episode.advance_for(own, command)
            reward = cast(float, paid) if own.per_node else float(paid)  # MO-Gymnasium bends Gymnasium's type
        if self.render_mode == "human":
            self.render()
        return episode.observation(), reward, uav.steps_left == 0, False, episode.info()

    def render(self) -> NDArray[np.uint8] | None:
        """An RGB array, or with `render_mode="human"` a window, or an animation in a notebook."""
        if self.render_mode is None:
            gymnasium.logger.warn("render needs a render_mode; make the environment with render_mode='rgb_array'")
            return None
        if self._renderer is None:
            from uavwpt_gym.views.renderer import renderer_for

            self._renderer = renderer_for(self.render_mode, cast(float, self.metadata["render_fps"]))
        return self._renderer.draw(moment_of(episode_of(self)))

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    @property
    def energy(self) -> Array:
        """The joules that each node has harvested so far."""
        return episode_of(self).energy

    @property
    def surges(self) -> list[tuple[float, int, float]]:
        """This episode's surges, past and future, as `reset` takes them: (seconds, node, factor)."""
        return [(time, node, factor) for time, node, factor in episode_of(self).briefing.surges]

    @property
    def spec(self) -> EnvSpec | None:
        """How `gymnasium.make` made this environment."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # `gymnasium.make` records the keywords as given, but `EnvSpec.to_json` needs them plain.
        self._spec = spec and dataclasses.replace(
            spec, kwargs={key: plain(value) for key, value in spec.kwargs.items()}
        )

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        warn_of_setting(name)

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        return super().set_wrapper_attr(name, value, force=force or name in KEYWORDS)  # so that it warns

    def __getstate__(self) -> dict[str, object]:
        """A copy goes on with the same episode. It then draws layouts of its own, unless the user chose the seed."""
        state = vars(self) | {"_renderer": None, "_copied_generator": self._np_random}
        if self._np_random is self._own_generator:
            state |= dict.fromkeys(["_np_random", "_np_random_seed", "_own_generator", "_copied_generator"])
        return state


def unwrap(env: object) -> BaseEnv:
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, BaseEnv):
        raise TypeError(f"env must be one environment from gymnasium.make('uavwpt_gym:...'), got {env!r:.80}")
    return inner


def episode_of(env: object) -> Episode:
    episode = unwrap(env)._episode
    if episode is None:
        raise ResetNeeded("there is no episode yet; call env.reset() first")
    return episode


def config_of(env: AnyEnv | AnyVectorEnv) -> Config:
    """Of a single or a native vector environment, behind any wrappers."""
    return cast(Configured, env.unwrapped)._config


def plain(value: object) -> object:
    """Keywords as JSON holds them, as far as they can be."""
    if isinstance(value, AnyScenario):
        return value.to_dict()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
