"""The oracle as a policy and a value function."""

from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv

from uavwpt_gym.env import config_of, episode_of, unwrap
from uavwpt_gym.episodes.controls import Controls, is_a, wrappers_of
from uavwpt_oracle.episodes.expert import Expert
from uavwpt_oracle.episodes.values import best_possible
from uavwpt_oracle.geometry import check_rtol, engine_for

if TYPE_CHECKING:
    from uavwpt_oracle.episodes.many import BatchOracle


class OraclePolicy:
    """The closed-loop expert: it plans afresh from whatever state the environment is in.

    It reads that state from `env`, in float64, and not from the observation. Of two equally good directions on
    a line it always takes the same one: from left to right, after first going to the left.

    Args:
        env: one environment or the native vector one. Give the outermost wrapper, whose actions it returns.
        rtol: as in `solve`.

    Raises:
        ValueError: if a wrapper repeats or changes actions in a way that it cannot undo, or cuts episodes short.

    Examples:
        >>> env = gymnasium.make("uavwpt_gym:UavWpt-v0", nodes=[0, 30], start=10, duration=60)
        >>> observation, info = env.reset()
        >>> OraclePolicy(env).predict(observation)
        (array([-1.], dtype=float32), None)
    """

    def __init__(self, env: gymnasium.Env[Any, Any] | VectorEnv[Any, Any, Any], rtol: float | None = None) -> None:
        self._many: BatchOracle | None = None
        if isinstance(env, VectorEnv):  # imported late, since one environment has no use for it
            from uavwpt_gym import vector
            from uavwpt_oracle.episodes import many

        bare: Any = vector.unwrap(env) if isinstance(env, VectorEnv) else unwrap(env)
        self.env = bare
        config = config_of(self.env)
        self.rtol = check_rtol(rtol, engine_for(config.geometry.name))
        self.controls = Controls(env, config, "OraclePolicy")
        self._expert = Expert(config.geometry, config.discrete, self.rtol)
        self._batch_of_one = (1, *(env.observation_space.shape or ()))
        self._resets_itself = any(is_a(wrapper, "Autoreset") for wrapper in wrappers_of(env))
        if isinstance(env, VectorEnv):
            self._many = many.BatchOracle(vector.batch_of(vector.unwrap(env), False), self.rtol)
            self._resets_itself = vector.unwrap(env).autoreset_mode == AutoresetMode.NEXT_STEP

    def predict(
        self, observation: Any = None, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The next action, like a Stable-Baselines3 model.

        Args:
            observation: only its shape is used. A batch of one gets a batch of one action.
            state: not used.
            episode_start: not used.
            deterministic: not used.

        Returns:
            The action, or one for each copy of a vector environment, and None.

        Raises:
            gymnasium.error.ResetNeeded: if the episode has ended, and the next step will not reset it.
        """
        if self._many:
            rows = self._many.batch.truth.rows
            self._check(bool(rows["launching"].any()), bool((rows["steps_left"] == 0).any()))
            velocities, going = np.zeros_like(rows["position"]), np.flatnonzero(rows["steps_left"])
            velocities[going] = self._many.velocities(going)
            return self.controls.actions(velocities), None
        now = episode_of(self.env).state
        self._check(now.launching, now.steps_left == 0)
        action = self.controls.actions(self._expert.velocity(now) if now.steps_left else 0 * now.position)
        return (action[None] if getattr(observation, "shape", None) == self._batch_of_one else action), None

    def value(self, observation: Any = None) -> Any:
        """The best final objective that is still possible, as a proven bound within `rtol`.

        Args:
            observation: not used.

        Returns:
            Joules; an array of them for a vector environment. In the plane, each costs a `solve`.
        """
        if self._many:
            self._check(False, False)
            return self._many.bounds(np.arange(self.env.num_envs))
        return best_possible(episode_of(self.env), self.rtol)

    def _check(self, launching: bool, ended: bool) -> None:
        self.controls.check_horizon(launching)
        if (ended and not self._resets_itself) or (self._many and not self._many.batch.rngs):
            raise ResetNeeded("the episode has ended, or has not begun; call env.reset() first")
