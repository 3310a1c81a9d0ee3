"""A Stable-Baselines3 `VecEnv` on the native vector environment."""

import time
from collections.abc import Callable, Sequence

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.runtime.config import CURRICULUM
from uavwpt_gym.support.types import AnyEnv, AnyVectorEnv, Info, Plain
from uavwpt_gym.vector import unwrap


def _for_each_copy(batch: Info) -> list[Plain]:
    infos: list[Plain] = [{"min_energy": energy} for energy in batch["min_energy"].tolist()]
    if "lifetime" in batch:
        for info, lifetime in zip(infos, batch["lifetime"].tolist(), strict=True):
            info["lifetime"] = lifetime
    return infos


class UavWptVecEnv(VecEnv):
    """The native vector environment as a `VecEnv`. Like `Monitor`, it reports each episode's return and length.

    Args:
        env_id: a suite's id, or a variant's that registers no wrappers and no class of its own.
        num_envs: the number of copies.
        wrapper: a vector wrapper to apply, such as `uavwpt_oracle.vector.RegretReward`.
        **keywords: those of `UavWptEnv`.

    Raises:
        ValueError: if a keyword is not allowed.

    Examples:
        >>> UavWptVecEnv("uavwpt_gym:UavWptSparse-v0", num_envs=128).reset().shape
        (128, 43)
    """

    def __init__(
        self,
        env_id: str = "uavwpt_gym:UavWpt-v0",
        num_envs: int = 1,
        *,
        wrapper: Callable[[AnyVectorEnv], AnyVectorEnv] | None = None,
        **keywords: object,
    ) -> None:
        keywords["autoreset_mode"] = AutoresetMode.SAME_STEP
        self.native = unwrap(gymnasium.make_vec(env_id, num_envs, "vector_entry_point", **keywords))  # type: ignore[arg-type]
        if hasattr(self.native, "reward_space"):
            raise ValueError("Stable-Baselines3 needs one number for a reward, so it cannot take a per-node reward")
        self._wrapped = self.native if wrapper is None else wrapper(self.native)
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, dtype=int)
        self._began = time.time()
        super().__init__(num_envs, self._wrapped.single_observation_space, self._wrapped.single_action_space)

    def reset(self) -> VecEnvObs:
        config = config_of(self.native)
        wanted = [config.read_options(options) for options in self._options]
        if all("scenario" in options for options in wanted):
            for_all: Plain = {"scenarios": wanted}
        elif all(repr(options) == repr(wanted[0]) for options in wanted):
            for_all = wanted[0]
        else:
            raise ValueError("set_options must give a scenario to every environment, or the same options to all")
        # Gymnasium's annotation leaves out the list of seeds, which its vector environments take.
        observations, infos = self._wrapped.reset(seed=self._seeds, options=for_all)  # type: ignore[arg-type]
        self._returns[:], self._lengths[:] = 0, 0
        self.reset_infos = _for_each_copy(infos)
        self._reset_seeds()
        self._reset_options()
        return np.asarray(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch = self._wrapped.step(self._actions)
        infos = _for_each_copy(batch)
        self._returns += rewards
        self._lengths += 1
        for i in np.flatnonzero(dones := terminated | truncated):
            infos[i] = {key: float(values[i]) for key, values in batch["final_info"].items() if key[0] != "_"} | {
                "terminal_observation": batch["final_obs"][i],
                "TimeLimit.truncated": bool(truncated[i] and not terminated[i]),
                "episode": {"r": float(self._returns[i]), "l": int(self._lengths[i]), "t": time.time() - self._began},
            }
            self._returns[i], self._lengths[i] = 0, 0
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.native.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[object]:
        try:
            values = self.native.get_attr(attr_name)
        except AttributeError:
            values = (getattr(self.native, attr_name),) * self.num_envs
        return [values[i] for i in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        self.native.set_attr(attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[object]:
        raise AttributeError(f"cannot call {method_name}: these environments are rows of arrays. {CURRICULUM}")

    def env_is_wrapped(self, wrapper_class: type[AnyEnv], indices: VecEnvIndices = None) -> list[bool]:
        """It does `Monitor`'s work, so `evaluate_policy` must take the returns from its infos."""
        return [issubclass(Monitor, wrapper_class) for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs
