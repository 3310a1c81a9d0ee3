"""The oracle as a policy and a value function."""

import copy
from typing import Any

import gymnasium
import numpy as np

from uavwpt_gym.env import action_towards, episode_of, unwrap
from uavwpt_gym.episode import Episode
from uavwpt_oracle import _engine
from uavwpt_oracle._problem import make_problem, remaining_problem
from uavwpt_oracle.solver import DEFAULT_RTOL, check_rtol


def _solve_from(episode: Episode, rtol: float) -> tuple[_engine.Outcome, float]:
    """The best rest of the episode, and the origin of the positions in it."""
    if episode.launching or (len(episode.path) == 1 and episode.scenario.start is not None):
        return _engine.run(make_problem(episode.scenario, None, rtol), polish=False), 0.0
    state = episode.scenario.max_speed, episode.path[-1], episode.steps_left, episode.joules
    return _engine.run(remaining_problem(episode.task, *state, rtol), polish=False), episode.origin


def next_position(plan: _engine.Outcome, launching: bool, dt: float) -> float:
    return float(np.interp(0.0 if launching else dt, plan.times, plan.positions))


def best_possible(episode: Episode, rtol: float) -> float:
    """A proven bound, within `rtol`, on the final objective that can still be reached."""
    return episode.worst if episode.steps_left == 0 else _solve_from(episode, rtol)[0].upper_bound


class OraclePolicy:
    """The closed-loop expert: it solves afresh from whatever state the environment is in.

    It reads that state from `env`, in float64, and not from the observation. Of two equally good
    directions it always takes the same one: from left to right, after first going to the left.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], rtol: float = DEFAULT_RTOL) -> None:
        self.env = unwrap(env)
        self.rtol = check_rtol(rtol)

    def predict(
        self, observation: Any = None, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The next action, and None for the recurrent state, like a Stable-Baselines3 model."""
        episode = episode_of(self.env)
        if episode.steps_left == 0:
            raise gymnasium.error.ResetNeeded("the episode has ended; call env.reset() first")
        if isinstance(self.env.action_space, gymnasium.spaces.Discrete):
            action: Any = np.int64(np.argmax([self._value_after(episode, move) for move in (-1.0, 0.0, 1.0)]))
        else:
            plan, origin = _solve_from(episode, self.rtol)
            action = action_towards(self.env, origin + next_position(plan, episode.launching, episode.task.dt))
        return (action[None] if np.ndim(observation) == 2 else action), None

    def value(self, observation: Any = None) -> float:
        """The best final objective (J) still possible from the current state, as a bound within `rtol`."""
        return best_possible(episode_of(self.env), self.rtol)

    def _value_after(self, episode: Episode, velocity: float) -> float:
        branch = copy.copy(episode)
        branch.path, branch.joules = list(episode.path), list(episode.joules)
        branch.advance(velocity)
        return best_possible(branch, self.rtol)
