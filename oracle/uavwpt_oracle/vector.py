"""The oracle's wrappers for the native vector environment. `OraclePolicy` takes that environment as it is."""

import warnings

import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper
from numpy.typing import ArrayLike

from uavwpt_gym.core.radio import TABLE
from uavwpt_gym.fleet import check_alone
from uavwpt_gym.runtime.controls import UnsupportedWrapper, is_a, wrappers_of
from uavwpt_gym.support.types import AnyVectorEnv, Array, Indices, Info, Mask, Observation
from uavwpt_gym.vector import Seeds, batch_of, unwrap
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.expert.policy import BatchOracle, OraclePolicy
from uavwpt_oracle.problem import counts_as_zero, remaining_problem

__all__ = ["OraclePolicy", "RegretReward", "ScoreAgainstOptimum"]


class ScoreAgainstOptimum(VectorWrapper):
    """Adds `"score"` and `"upper_bound"` (J) to the infos of episodes that end, with Gymnasium's usual masks.

    With same-step autoreset, they are in `"final_info"`. Each layout is solved when its episode begins. Where its
    optimum is 0, the score is NaN.

    Args:
        env: the native vector environment, from `gymnasium.make_vec`.
        rtol: as in `solve`.

    Raises:
        TypeError: if `env` is another vector environment.

    Examples:
        >>> envs = ScoreAgainstOptimum(gymnasium.make_vec("uavwpt_gym:UavWpt-v0", 2, nodes=[0, 10], start=0, steps=1))
        >>> observations, infos = envs.reset()
        >>> envs.step(np.zeros((2, 1)))[4]["score"].round(3)
        array([0.346, 0.346])
    """

    def __init__(self, env: AnyVectorEnv, rtol: float | None = None) -> None:
        super().__init__(env)
        native = unwrap(env)
        self._batch = batch_of(native, False)
        advice = "wrap each copy in uavwpt_oracle.ScoreAgainstOptimum"
        check_alone(f"the vector {type(self).__name__}", self._batch.config.num_uavs, advice)
        if any(is_a(wrapper, "DictInfoToList") for wrapper in wrappers_of(env)):
            raise UnsupportedWrapper(f"DictInfoToList belongs outside {type(self).__name__}, not inside it")
        self._same_step = native.autoreset_mode == AutoresetMode.SAME_STEP
        task = self._batch.config.task
        self._oracle = BatchOracle(self._batch, engine_for(task.geometry).checked_rtol(rtol, task.beam))
        self._bounds, self._divisors, self._possible = np.ones((3, self.num_envs))
        self._ended = np.zeros(self.num_envs, dtype=bool)  # and so begin anew in the next step

    def reset(self, *, seed: Seeds = None, options: Info | None = None) -> tuple[Observation, Info]:
        """As the wrapped environment's."""
        mask = (options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool))
        begun = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        self._begin(mask)
        self._ended &= ~mask
        return begun

    def step(self, actions: ArrayLike) -> tuple[Observation, Array, Mask, Mask, Info]:
        """As the wrapped environment's, with the scores added."""
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        done = terminated | truncated
        scores = np.zeros(self.num_envs)
        self._begin(self._ended)
        if done.any():
            final = infos["final_info"] if self._same_step else infos
            scores = np.where(done, self._shares(self._batch.results), 0.0)
            final |= {
                "score": scores,
                "_score": done.copy(),
                "upper_bound": self._bounds * done,
                "_upper_bound": done.copy(),
            }
        rewards = self._rewards(rewards, scores, done)
        self._ended = done & (not self._same_step)
        self._begin(done & self._same_step)
        return observations, rewards, terminated, truncated, infos

    def _rewards(self, rewards: Array, scores: Array, done: Mask) -> Array:
        return rewards

    def _shares(self, objectives: Array, rows: Indices | slice = slice(None)) -> Array:
        divisors = self._divisors[rows]
        return np.asarray(objectives / np.where(divisors > 0, divisors, np.nan))

    def _begin(self, mask: Mask) -> None:
        if not len(rows := np.flatnonzero(mask)):
            return
        self._bounds[rows] = self._divisors[rows] = self._oracle.bounds(rows)
        self._possible[rows] = 1.0
        for i in rows[self._batch.nodes.curve[rows, 0] == TABLE]:
            if counts_as_zero(remaining_problem(self._batch.state(i), 0.0), self._bounds[i]):
                self._divisors[i] = 0.0
        if not self._divisors[rows].all():
            warnings.warn("the optimum is 0, so there is no score: some node is out of reach, or empty", stacklevel=3)


class RegretReward(ScoreAgainstOptimum):
    """The rewards of `uavwpt_oracle.RegretReward`, for all copies at once and on all cores.

    Args:
        env: the native vector environment, on a line.
        rtol: as in `solve`.

    Raises:
        ValueError: in the plane, where there is no exact optimum, or with a beam.

    Examples:
        >>> envs = RegretReward(gymnasium.make_vec("uavwpt_gym:UavWpt-v0", 2, nodes=[0, 10], start=0, steps=1))
        >>> observations, infos = envs.reset()
        >>> envs.step(np.zeros((2, 1)))[1].round(3)
        array([-0.654, -0.654])
    """

    def __init__(self, env: AnyVectorEnv, rtol: float | None = None) -> None:
        super().__init__(env, rtol)
        self._oracle.engine.require_exact(self._batch.config.task.beam)

    def _rewards(self, rewards: Array, scores: Array, done: Mask) -> Array:
        before = self._possible
        going = np.flatnonzero(~done & ~self._ended)
        self._possible = np.where(done, scores, before)
        self._possible[going] = self._shares(self._oracle.bounds(going), going)
        if self._batch.config.task.batteries:  # their bound is not always the optimum, and an earlier one holds too
            self._possible = np.minimum(self._possible, before)
        return np.where(self._divisors > 0, self._possible - before, 0.0)
