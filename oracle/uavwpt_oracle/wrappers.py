"""Gymnasium wrappers that bring the optimum into an episode.

A stored `EnvSpec` names these classes by their module, so they must stay here.
"""

import warnings
from typing import SupportsFloat

import gymnasium
from gymnasium.core import ActType, ObsType
from gymnasium.utils import RecordConstructorArgs

from uavwpt_gym.fleet import check_alone
from uavwpt_gym.runtime.base_env import config_of, episode_of, unwrap
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.sensing.part import Briefing
from uavwpt_gym.support.types import Info
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.expert.choice import best_possible
from uavwpt_oracle.fleet.solution import FleetSolution
from uavwpt_oracle.remarks import best_known
from uavwpt_oracle.solution import score
from uavwpt_oracle.solver import check_time_limit, solve_fleet

_Step = tuple[ObsType, SupportsFloat, bool, bool, Info]


class ScoreAgainstOptimum(gymnasium.Wrapper[ObsType, ActType, ObsType, ActType], RecordConstructorArgs):
    """Adds `info["score"]` and `info["upper_bound"]` (J) to an episode's last step.

    The score is the objective over the proven bound for the whole duration. It costs one `solve` for each new
    scenario: about 0.1 ms on a line, and seconds in the plane. It warns if the gap stays open. Where the optimum
    is 0, it warns which node is to blame, and the score is NaN. For a fleet, it adds `info["gap"]` too.
    Where something is hidden, the bound is for the truth in hindsight.

    Args:
        env: one environment. Any `TimeLimit` belongs inside this wrapper, which cannot see one outside it.
        rtol: as in `solve`.
        every_step: put both keys into every info, `reset`'s too, with the score so far. Minari needs that.
        time_limit: as in `solve`.

    Raises:
        TypeError: if `env` is not one of this package's.

    Examples:
        >>> env = ScoreAgainstOptimum(gymnasium.make("uavwpt_gym:UavWpt-v0", nodes=[0, 10], start=0, steps=1))
        >>> observation, info = env.reset()
        >>> round(env.step([0.0])[4]["score"], 3)
        0.346
    """

    _briefing: Briefing | None = None  # of the episode that was last solved
    _remark = ""  # that was last made about its solution

    def __init__(
        self,
        env: gymnasium.Env[ObsType, ActType],
        rtol: float | None = None,
        every_step: bool = False,
        time_limit: float | None = None,
    ) -> None:
        RecordConstructorArgs.__init__(self, rtol=rtol, every_step=every_step, time_limit=time_limit)
        gymnasium.Wrapper.__init__(self, env)
        self._bare = unwrap(env)
        task = config_of(self._bare).task
        self._rtol = engine_for(task.geometry).checked_rtol(rtol, task.beam)
        self._every_step = every_step
        self._time_limit = check_time_limit(time_limit)
        self._best: FleetSolution | None = None
        self._divisor = 0.0

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[ObsType, Info]:
        """As the wrapped environment's."""
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._scored(info) if self._every_step else info

    def step(self, action: ActType) -> _Step[ObsType]:
        """As the wrapped environment's, with the score added."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        due = terminated or truncated or self._every_step
        return observation, reward, terminated, truncated, self._scored(info) if due else info

    def _scored(self, info: Info) -> Info:
        episode = episode_of(self._bare)
        best = self._solution(episode)
        bound = self._divisor if episode.briefing.surges else best.upper_bound
        scored = {**info, "score": score(episode.objective, self._divisor), "upper_bound": bound}
        return scored | {"gap": best.gap} if episode.task.fleet else scored

    def _solution(self, episode: Episode) -> FleetSolution:
        if self._best is not None and episode.briefing is self._briefing:
            return self._best
        fleet = episode.hindsight.fleet
        if self._best is None or self._best.fleet != fleet:
            self._best = solve_fleet(fleet, rtol=self._rtol, time_limit=self._time_limit)
            self._remark = ""
        self._briefing = episode.briefing
        _, self._divisor, remark = best_known(episode, self._best, self._time_limit)
        if remark and remark != self._remark:
            self._remark = remark
            warnings.warn(remark, stacklevel=4)
        return self._best


class RegretReward(ScoreAgainstOptimum[ObsType, ActType]):
    """Pays each step its change in the best final objective still possible, over the episode's optimum.

    No reward is above 0 by more than `rtol`, and an episode's rewards sum to its score minus 1: a truncated
    episode's last step loses all that was left. Where the optimum is 0, every reward is 0.
    The infos are those of `ScoreAgainstOptimum`.

    Args:
        env: one environment on a line. Reward wrappers belong outside this one, which replaces the reward.
        rtol: as in `solve`.
        every_step: as in `ScoreAgainstOptimum`.
        time_limit: for the episode's first solve.

    Raises:
        ValueError: in the plane, where there is no exact optimum, with a beam, or for several UAVs.

    Examples:
        >>> env = RegretReward(gymnasium.make("uavwpt_gym:UavWpt-v0", nodes=[0, 10], start=0, steps=1))
        >>> observation, info = env.reset()
        >>> round(env.step([0.0])[1], 3)
        -0.654
    """

    def __init__(
        self,
        env: gymnasium.Env[ObsType, ActType],
        rtol: float | None = None,
        every_step: bool = False,
        time_limit: float | None = None,
    ) -> None:
        super().__init__(env, rtol, every_step, time_limit)
        advice = "it would need a long search after every step, so use the plain reward with ScoreAgainstOptimum"
        config = config_of(self._bare)
        check_alone("RegretReward", config.num_uavs, advice)
        engine_for(config.geometry).require_exact(config.task.beam)
        self._episode: Episode | None = None  # a wrapper inside this one may begin another at any step
        self._possible = 1.0  # the best score that is still possible in it

    def step(self, action: ActType) -> _Step[ObsType]:
        """As the wrapped environment's, with the regret for a reward."""
        observation, _, terminated, truncated, info = super().step(action)
        episode = episode_of(self._bare)
        before = self._possible if episode is self._episode else 1.0
        self._episode, self._possible = episode, 1.0
        if episode.commands:
            self._solution(episode)
            left = episode.objective if truncated else best_possible(episode, self._rtol)
            self._possible = score(left, self._divisor) if self._divisor > 0 else 1.0
            if episode.task.batteries:  # their bound is not always the optimum, and an earlier one holds too
                self._possible = min(self._possible, before)
        return observation, self._possible - before, terminated, truncated, info
