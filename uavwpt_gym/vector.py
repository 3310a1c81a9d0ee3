"""The native vector environments behind `gymnasium.make_vec`."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import cast

import numpy as np
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from uavwpt_gym.env import UavWptEnv, UavWptFleetEnv
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.base_env import BaseEnv, Configured, config_of
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.runtime.config import CURRICULUM, Options, warn_of_setting
from uavwpt_gym.scenario import describes_a_fleet
from uavwpt_gym.support.checks import whole
from uavwpt_gym.support.types import AnyVectorEnv, Array, Info, Mask, Observation

__all__ = ["UavWptVectorEnv"]

Seeds = int | Sequence[int | None] | None

MAX_ENVS = 1_000_000
_OF_EACH_COPY = ("position", "energy", "np_random", "np_random_seed")
_SHARED = (
    "steps",
    "spec",
    "metadata",
    "render_mode",
    "observation_space",
    "action_space",
    "reward_space",
    "reward_dim",
)


class UavWptVectorEnv(Configured, VectorEnv[Observation, ArrayLike, np.ndarray]):
    """Copies of `UavWptEnv`, stepped in compiled code. For the same seed, they play `SyncVectorEnv`'s episodes.

    Args:
        num_envs: the number of copies.
        autoreset_mode: any of Gymnasium's three.
        render_mode: None; it does not render.
        max_episode_steps: truncate each episode after this many actions, like `TimeLimit`.
        **keywords: those of `UavWptEnv`.

    Raises:
        ValueError: if a keyword's value is not allowed. For an unknown keyword it is a `TypeError` too.

    Examples:
        >>> envs = gymnasium.make_vec("uavwpt_gym:UavWpt-v0", num_envs=256)
        >>> envs.reset(seed=0)[0].shape
        (256, 43)
    """

    _single: Callable[..., BaseEnv] = UavWptEnv  # which its copies stand for

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **keywords: object,
    ) -> None:
        if isinstance(num_envs, Mapping):
            raise ValueError("UavWptVectorEnv takes keywords, and not a config dict: write UavWptVectorEnv(**config)")
        if render_mode is not None:
            raise ValueError("render_mode needs single environments; pass vectorization_mode='sync' to make_vec")
        self.num_envs = whole("num_envs", num_envs, 1, MAX_ENVS)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise ValueError(f"autoreset_mode must be one of {modes}, got {autoreset_mode!r}") from None
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        unlimited = max_episode_steps in (None, -1)  # as in `gymnasium.make`
        self.max_episode_steps = None if unlimited else whole("max_episode_steps", max_episode_steps, 1)
        self._config = config = config_of(type(self)._single(**keywords))
        self._batch = Batch(config, self.num_envs)
        self.single_observation_space = config.observation_space()
        self.single_action_space = config.actions.space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._spec: EnvSpec | None = None
        self._ended = np.zeros(num_envs, dtype=bool)
        self._everyone = np.ones(num_envs, dtype=bool)
        self._elapsed = np.zeros(num_envs, dtype=int)
        self._broken: Mask | None = None  # the copies whose last step raised an error halfway

    def reset(self, *, seed: Seeds = None, options: Info | None = None) -> tuple[Observation, Info]:
        """Begin episodes.

        Args:
            seed: an int seeds copy i with seed + i; a list has one for each copy.
            options: those of `UavWptEnv.reset`, for all copies. `"scenarios"` gives each copy its own scenario, or its
                own options with one, and `"reset_mask"` marks the copies to reset.
        """
        config = self._config
        shared = config.read_options(options, "scenarios", "reset_mask")
        each = [shared] * self.num_envs if shared else None
        if (several := (options or {}).get("scenarios")) is not None:
            if len(several) != self.num_envs:
                raise ValueError(f"options['scenarios'] must hold {self.num_envs} scenarios, got {len(several)}")
            each = [shared | config.read_options(one if _is_options(one) else {"scenario": one}) for one in several]
        return self._reset(seed, each, self._reset_mask(options))

    def _reset(self, seed: Seeds, each: list[Options] | None, mask: Mask) -> tuple[Observation, Info]:
        seeds = [None] * self.num_envs if seed is None else seed
        if isinstance(seeds, int | np.integer):
            seeds = range(whole("seed", seeds, 0), int(seeds) + self.num_envs)
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed must be an int or a list of {self.num_envs}, got {len(seeds)} seeds")
        self._batch.stock.seed(seeds, mask.tolist())
        observations = self._restart(mask, each)
        if self._broken is not None:
            still_broken = self._broken & ~mask
            self._broken = still_broken if still_broken.any() else None
        return observations, self._infos(mask)

    def _reset_mask(self, options: Info | None) -> Mask:
        mask = (options or {}).get("reset_mask")
        if mask is None:
            return self._everyone.copy()
        if not isinstance(mask, np.ndarray) or mask.dtype != bool or mask.shape != (self.num_envs,):
            raise ValueError(f"options['reset_mask'] must be a boolean array of shape ({self.num_envs},)")
        if not self._batch.has_begun and not mask.all():
            raise ResetNeeded("reset_mask was given before the first reset; call envs.reset() first")
        return mask.copy()

    def step(self, actions: ArrayLike) -> tuple[Observation, Array, Mask, Mask, Info]:
        """Take one action in each copy.

        Raises:
            ValueError: if an action is NaN or misshapen. Nothing has moved then.
            ResetNeeded: after an error from your own reward or sampler, which leaves a step half done.
        """
        if not self._batch.has_begun:
            raise ResetNeeded("step was called before reset; call envs.reset() first")
        if self._broken is not None:
            raise ResetNeeded("an error left the last step half done; call envs.reset() first")
        command = self._config.actions.read(actions, self.num_envs)
        if self.autoreset_mode == AutoresetMode.DISABLED and self._ended.any():
            raise ResetNeeded("an episode has ended; call envs.reset(options={'reset_mask': terminated})")
        try:
            return self._step(command)
        except BaseException:
            self._broken = self._everyone.copy()
            raise

    def _step(self, command: Command) -> tuple[Observation, Array, Mask, Mask, Info]:
        batch, ended = self._batch, self._ended
        if np.count_nonzero(ended):  # far quicker than any()
            batch.fill(np.flatnonzero(ended))
        observations, rewards = batch.advance(ended, ~ended, command)
        terminated = batch.steps_left == 0
        truncated = np.zeros(self.num_envs, dtype=bool)
        if self.max_episode_steps:
            self._elapsed = np.where(ended, 0, self._elapsed + 1)
            truncated = self._elapsed >= self.max_episode_steps
        self._ended = done = terminated | truncated
        final: Info = {}
        any_done = np.count_nonzero(done)
        if any_done:
            batch.keep_results(terminated, truncated)
        if any_done and self.autoreset_mode == AutoresetMode.SAME_STEP:
            last = np.full(self.num_envs, None, dtype=object)
            for i in np.flatnonzero(done):
                last[i] = observations[i]
            final = {"final_obs": last, "final_info": self._infos(done.copy())}
            final |= {f"_{key}": done.copy() for key in final}
            observations = self._restart(done)
        return observations, rewards, terminated, truncated, final | self._infos(self._everyone.copy())

    def _infos(self, mask: Mask) -> Info:
        batch = self._batch
        infos: Info = {"min_energy": batch.objectives * mask, "_min_energy": mask}
        if (lifetimes := batch.lifetimes) is not None:
            infos |= {"lifetime": lifetimes * mask, "_lifetime": mask.copy()}
        return infos

    def _restart(self, mask: Mask, options: list[Options] | None = None) -> Observation:
        self._batch.fill(np.flatnonzero(mask), options)
        self._ended = self._ended & ~mask
        self._elapsed = np.where(mask, 0, self._elapsed)
        observations, _ = self._batch.advance(mask, np.zeros_like(mask), self._batch.at_rest)
        return observations

    @property
    def position(self) -> Array:
        """Where each copy's UAV is (m)."""
        return batch_of(self).positions[:, 0]

    @property
    def energy(self) -> Array:
        """The joules that each node has harvested so far, as copies × nodes."""
        return batch_of(self).energy

    def get_attr(self, name: str) -> tuple[object, ...]:
        """An attribute of each copy, as in `SyncVectorEnv`: "position", "energy", or a shared one such as "steps".

        Raises:
            AttributeError: for one that only single environments have, such as "trajectory".
        """
        if name in _OF_EACH_COPY:
            return tuple(getattr(self, name))
        if name not in _SHARED:
            raise AttributeError(
                f"the native copies have no {name}, but only {', '.join(_OF_EACH_COPY + _SHARED)}; "
                "pass vectorization_mode='sync' to make_vec for single environments"
            )
        return (getattr(self, f"single_{name}" if hasattr(self, f"single_{name}") else name),) * self.num_envs

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[object, ...]:
        """`get_attr`, under the name that libraries use. "render" gives None for each copy."""
        return (None,) * self.num_envs if name == "render" else self.get_attr(name)

    def set_attr(self, name: str, values: object) -> None:
        """Refused, since the keywords are read only once."""
        raise AttributeError(f"cannot set {name}, as the keywords are read only once. {CURRICULUM}")

    @property
    def spec(self) -> EnvSpec | None:
        """How `gymnasium.make_vec` made this environment."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # Only now does it learn which id it stands for.
        single = spec and spec.entry_point
        made: object = load_env_creator(single) if isinstance(single, str) else single
        if spec and made not in (None, self._single) and type(self).__module__.startswith("uavwpt_gym."):
            raise ValueError(
                f"{spec.id} is made by {getattr(made, '__name__', made)}, whose changes the native vector environment "
                "would ignore. Register it with no vector_entry_point, and use make_vec or make_vec_env"
            )
        self._spec = spec

    @property  # type: ignore[override]
    def np_random(self) -> tuple[np.random.Generator, ...]:
        """Each copy's generator, as in `SyncVectorEnv`."""
        return tuple(self._batch.stock.rngs) or (super().np_random,) * self.num_envs

    @np_random.setter
    def np_random(self, value: object) -> None:
        warnings.warn("setting np_random has no effect, as each copy has its own; use reset(seed=...)", stacklevel=3)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each copy's seed, as in `SyncVectorEnv`."""
        return tuple(
            cast(int, cast(np.random.SeedSequence, rng.bit_generator.seed_seq).entropy) for rng in self.np_random
        )

    def __setattr__(self, name: str, value: object) -> None:
        warn_of_setting(name)
        super().__setattr__(name, value)


def _is_options(item: object) -> bool:
    return isinstance(item, Mapping) and "scenario" in item and not describes_a_fleet(item)


def batch_of(envs: UavWptVectorEnv, started: bool = True) -> Batch:
    if started and not envs._batch.has_begun:
        raise ResetNeeded("there are no episodes yet; call envs.reset() first")
    return envs._batch


def unwrap(envs: AnyVectorEnv) -> UavWptVectorEnv:
    if not isinstance(inner := getattr(envs, "unwrapped", None), UavWptVectorEnv):
        raise TypeError(
            f"envs must be the native vector environment, from gymnasium.make_vec('uavwpt_gym:...'), got {envs!r:.80}; "
            "in a SyncVectorEnv or AsyncVectorEnv, wrap each copy instead"
        )
    return inner


class UavWptFleetVectorEnv(UavWptVectorEnv):
    """Copies of `UavWptFleetEnv`, stepped in compiled code. It takes the arguments of `UavWptVectorEnv`.

    Examples:
        >>> envs = gymnasium.make_vec("uavwpt_gym:UavWptFleet-v0", num_envs=8)
        >>> observations, infos = envs.reset(seed=0)
        >>> envs.position.shape
        (8, 3)
    """

    _single = UavWptFleetEnv

    @property
    def position(self) -> Array:
        """Where each UAV of each copy is (m)."""
        return batch_of(self).positions
