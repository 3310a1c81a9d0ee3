"""Gymnasium wrappers that bring the optimum into an episode."""

import warnings
from typing import Any, SupportsFloat

import gymnasium
from gymnasium.utils import RecordConstructorArgs

from uavwpt_gym import Scenario
from uavwpt_gym.env import episode_of, unwrap
from uavwpt_oracle.policy import best_possible
from uavwpt_oracle.solution import Solution, score
from uavwpt_oracle.solver import DEFAULT_RTOL, check_rtol, solve, why_zero

_Step = tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]


class ScoreAgainstOptimum(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Adds `info["score"]` and `info["upper_bound"]` to an episode's last step.

    Where the optimum is 0, it warns which node is to blame, and the score is 1.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], rtol: float = DEFAULT_RTOL) -> None:
        RecordConstructorArgs.__init__(self, rtol=rtol)
        gymnasium.Wrapper.__init__(self, env)
        self._world = unwrap(env)
        self._rtol = check_rtol(rtol)
        self._best: Solution | None = None

    def step(self, action: Any) -> _Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            episode = episode_of(self._world)
            bound = self._upper_bound(episode.scenario)
            info = {**info, "score": score(episode.worst, bound), "upper_bound": bound}
        return observation, reward, terminated, truncated, info

    def _upper_bound(self, scenario: Scenario) -> float:
        if self._best is None or self._best.scenario is not scenario:
            self._best = solve(scenario, rtol=self._rtol)
            if self._best.upper_bound == 0:
                warnings.warn(f"the optimum is 0, so every policy scores 1: {why_zero(self._best)}", stacklevel=3)
        return self._best.upper_bound


class RegretReward(ScoreAgainstOptimum):
    """Pays each step its change in the best final objective still possible, over the episode's optimum.

    No reward is above 0 by more than `rtol`, and an episode's rewards sum to its score minus 1. The last
    step's info has the score, as with `ScoreAgainstOptimum`.
    """

    _possible = 1.0  # the best score that is still possible

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        begun = self.env.reset(seed=seed, options=options)
        self._possible = 1.0
        return begun

    def step(self, action: Any) -> _Step:
        observation, _, terminated, truncated, info = super().step(action)
        episode, before = episode_of(self._world), self._possible
        self._possible = score(best_possible(episode, self._rtol), self._upper_bound(episode.scenario))
        return observation, self._possible - before, terminated, truncated, info
