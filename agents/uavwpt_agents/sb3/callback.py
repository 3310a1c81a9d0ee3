"""A learning curve without noise from the layouts."""

import dataclasses
import io
import pickle
from collections.abc import Mapping
from pathlib import Path

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv

from uavwpt_agents.benchmark.learning_curve import LearningCurve
from uavwpt_agents.benchmark.suite import SAME_LAYOUTS, Scenarios
from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.policies.team import Wrappers
from uavwpt_agents.support.folders import move_aside
from uavwpt_gym import UavWptEnv
from uavwpt_gym.runtime.base_env import BaseEnv, config_of
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support import drafts, storage
from uavwpt_gym.support.checks import whole
from uavwpt_gym.support.types import FilePath
from uavwpt_gym.vector import UavWptVectorEnv

_OF_VECTORS = ("num_envs", "vectorization_mode", "autoreset_mode", "max_episode_steps")


class ScoreCallback(BaseCallback):
    """Logs `validation/score` on fixed layouts, and keeps the best model.

    The layouts are the same in every round, and the benchmark never uses them. A model that learns behind
    VecNormalize is scored with its statistics, which are saved beside it. In a fleet, a model whose action
    is one UAV's flies each UAV, as `shared=` does in `evaluate`.

    Args:
        suite: a suite's name, or the id of a variant. The default is the training environment's task.
        every: environment steps between two scores. There is one more at the end of training, after the last update.
        best_model_path: where to keep the best model so far, as a zip. Another run's model of that name moves to
            the folder `earlier` beside it.
        scenarios: your own scenarios or their files, in place of the suite's layouts.
        layouts: use only this many.
        steps: moves in an episode. The default is that of the training environment, where it tells.
        keywords: of the environment, that make a variant of the suite.
        wrappers: those that the model learns behind: Gymnasium's for one UAV, and PettingZoo's in a fleet.
        out: a folder for the progress.csv of its `LearningCurve`.

    Attributes:
        history: the environment steps and the mean score of each round.
        best_score: the highest of those scores, for the model that is learning.

    Raises:
        ValueError: when training starts, if the model is for other spaces than the suite's.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> callback = ScoreCallback("paper", every=128, best_model_path="best.zip", layouts=8)
        >>> _ = PPO("MlpPolicy", UavWptVecEnv(num_envs=4), n_steps=64, n_epochs=1).learn(256, callback)
        >>> [steps for steps, score in callback.history]
        [128, 256, 256]
    """

    def __init__(
        self,
        suite: str | None = None,
        every: int = 100_000,
        best_model_path: FilePath | None = None,
        *,
        scenarios: Scenarios | None = None,
        layouts: int | None = None,
        steps: int | None = None,
        keywords: Mapping[str, object] | None = None,
        wrappers: Wrappers | None = None,
        out: FilePath | None = None,
    ) -> None:
        super().__init__()
        self._every = whole("every", every, 1)
        self._suite = suite
        self._scenarios = scenarios
        self._layouts = layouts
        self._steps = steps
        self._keywords = keywords
        self._wrappers = wrappers
        self._out = out
        if suite is not None or scenarios is not None:
            self._target = Target(suite, scenarios, steps, layouts, keywords=keywords)  # to fail now, if at all
            self._scenarios = self._target.suite.sites or None
        self._path = None if best_model_path is None else Path(f"{str(best_model_path).removesuffix('.zip')}.zip")
        self._saved = b""  # the zip that this callback last wrote
        self._learner: object = None  # the model that `best_score` is of
        self.history: list[tuple[int, float]] = []
        self.best_score = -np.inf

    def _on_training_start(self) -> None:
        trained_in = _task_of(self.training_env)
        if trained_in is None and self._suite is None and self._scenarios is None:
            raise ValueError("the training environment does not show its task; give ScoreCallback a suite or an id")
        steps = self._steps
        if steps is None and trained_in is not None and "steps" not in (self._keywords or {}):
            steps = self.training_env.get_attr("steps", [0])[0]
        suite = self._suite or trained_in
        self._target = Target(suite, self._scenarios, steps, self._layouts, keywords=self._keywords)
        config = self._target.config
        acts_for_one_uav = config.num_uavs > 1 and self.model.action_space.shape == config.own_spaces()[1].shape
        is_shared = acts_for_one_uav or (config.task.fleet and self._wrappers is not None)
        self._as = "shared" if is_shared else "policy"
        if self._learner is not self.model:  # another run begins
            self.best_score = -np.inf
            self._saved = b""
        goes_on = self._learner is self.model and self.history and self.history[-1][0] <= self.num_timesteps
        if not goes_on:
            self._curve = LearningCurve.of_targets([self._target], (), self._out, self._wrappers)
        self._curve.check(**{self._as: self.model})
        self._learner = self.model
        self._due = self.num_timesteps + self._every

    def _on_step(self) -> bool:
        if self.num_timesteps >= self._due:
            self._due = self.num_timesteps + self._every
            self._score()
        return True

    def _on_training_end(self) -> None:
        self._score()
        self.logger.dump(self.num_timesteps)

    def _score(self) -> None:
        score = self._curve.add(self.num_timesteps, **{self._as: self.model})
        self.history.append((self.num_timesteps, score))
        self.logger.record("validation/score", score)
        if score > self.best_score and self._path is not None:
            self._save(self._path)
        self.best_score = max(self.best_score, score)

    def _save(self, path: Path) -> None:
        statistics = path.with_name(f"{path.stem}_vecnormalize.pkl")
        normaliser = self.model.get_vec_normalize_env()
        self.model.save(archive := io.BytesIO())
        if not path.exists() or path.read_bytes() != self._saved:
            move_aside(path.parent, [path.name, statistics.name], f"{path} held another run's model")
        with drafts.together():
            if normaliser is not None:
                storage.write_bytes(statistics, pickle.dumps(normaliser))
            storage.write_bytes(path, archive.getvalue())
        self._saved = archive.getvalue()


def _task_of(envs: VecEnv) -> str | EnvSpec | None:
    """A suite's name, or a spec that makes such an environment again. None if it is not one of ours."""
    try:
        bare = envs.get_attr("unwrapped", [0])[0] if envs.has_attr("unwrapped") else None
    except AttributeError:  # SuperSuit's copies have neither method
        return None
    if not isinstance(bare, BaseEnv | UavWptVectorEnv):
        return None
    if bare.spec is not None and bare.spec.id in gymnasium.registry:
        keywords = {key: value for key, value in bare.spec.kwargs.items() if key not in _OF_VECTORS}
        spec = dataclasses.replace(gymnasium.spec(bare.spec.id), kwargs=keywords)
    elif type(bare) in (UavWptEnv, UavWptVectorEnv):
        spec = EnvSpec("Unregistered-v0", "uavwpt_gym:UavWptEnv", kwargs=config_of(bare).keywords)
    else:
        return None
    own = {key: value for key, value in spec.kwargs.items() if key not in SAME_LAYOUTS}
    is_ours = spec.id in ("Unregistered-v0", *(suite.id for suite in SUITES.values()))
    return own.get("suite", "paper") if is_ours and own.keys() <= {"suite"} else spec
