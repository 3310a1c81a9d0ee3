"""A Stable-Baselines3 `VecEnv` on the native vector environment. Needs the `train` extra."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

__all__ = ["UavWptVecEnv"]


class UavWptVecEnv(VecEnv):
    """`UavWptVecEnv("UavWptSparse-v0", num_envs=128)`. Further keywords go to the environment."""

    def __init__(self, env_id: str = "uavwpt_gym:UavWpt-v0", num_envs: int = 1, **keywords: Any) -> None:
        self.native = gymnasium.make_vec(
            env_id, num_envs, "vector_entry_point", autoreset_mode=AutoresetMode.SAME_STEP, **keywords
        )
        super().__init__(num_envs, self.native.single_observation_space, self.native.single_action_space)

    def reset(self) -> VecEnvObs:
        wanted = [options.get("scenario") for options in self._options]
        everyone = all(scenario is not None for scenario in wanted)
        if not everyone and any(scenario is not None for scenario in wanted):
            raise ValueError("set_options must give a scenario to every environment, or to none")
        seeds: Any = self._seeds
        observations, _ = self.native.reset(seed=seeds, options={"scenarios": wanted} if everyone else None)
        self.reset_infos = [{"min_energy": 0.0} for _ in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        return np.asarray(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, _, batch = self.native.step(self._actions)
        infos: list[dict[str, Any]] = [{"min_energy": energy} for energy in batch["min_energy"].tolist()]
        for i in np.flatnonzero(dones):
            infos[i] = {
                "min_energy": float(batch["final_info"]["min_energy"][i]),
                "terminal_observation": batch["final_obs"][i],
                "TimeLimit.truncated": False,
            }
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.native.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        shared = f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        return [getattr(self.native, shared) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: these environments are rows of arrays; use make_vec_env")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise AttributeError(f"cannot call {method_name}: these environments are rows of arrays; use make_vec_env")

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs
