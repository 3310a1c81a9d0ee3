"""PPO, SAC and DQN from Stable-Baselines3."""

import io
import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Generic, TypeVar

import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import OrnsteinUhlenbeckActionNoise
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.features import viewed
from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.layers import LayerAgent
from uavwpt_agents.policies.own_observation import OwnObservationAgent, flattened, shapes_of
from uavwpt_agents.sb3 import UavWptVecEnv
from uavwpt_agents.training.learners.base import Learner, numpy_layers, whitening
from uavwpt_agents.training.reinforcement import Whiten
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.runtime.suites import first_suite, get_suite
from uavwpt_gym.support.types import Keywords
from uavwpt_gym.tasks import LINE
from uavwpt_oracle import RegretReward, vector

Model = TypeVar("Model", PPO, SAC, DQN)

_REGRET_RTOL = 1e-4  # far below the noise of learning, and quicker than the default
_COUNTERS = ("num_timesteps", "_episode_num", "_n_updates", "_n_calls", "exploration_rate")
_OF_A_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts", "pos", "full")


class StableBaselines(Learner, Generic[Model]):
    def __init__(self, settings: Settings, target: Target, seed: int) -> None:
        self.settings = settings
        self.target = target
        self.horizon = target.horizon
        self.steps = 0
        self.env = self._make_env()
        self.shapes = shapes_of(self.env.observation_space)
        self.crew_size = target.config.task.layout.crew_size()
        self.mean, self.std = whitening(viewed(settings.view, self._wander(seed), self.crew_size))
        self.model: Model = self._make_model(seed)

    def _make_env(self) -> VecEnv:
        target = self.target
        regret = self.settings.reward == "regret"
        if target.native:
            wrapper = partial(vector.RegretReward, rtol=_REGRET_RTOL) if regret else None
            keywords: Keywords = {"suite": None} | target.keywords
            env_id = get_suite(first_suite(LINE, target.config.task.fleet)).id  # for its class
            return UavWptVecEnv(env_id, self.settings.envs, wrapper=wrapper, **keywords)
        return DummyVecEnv(
            [lambda: RegretReward(target.make_env(), _REGRET_RTOL) if regret else target.make_env()]
            * self.settings.envs
        )

    def _wander(self, seed: int) -> Weights:
        """Observations of flights at a steady random velocity, which cover most of what a policy will see."""
        if not self.target.native:
            return self._stagger(seed)
        envs = self.target.make_envs(256, control="continuous")
        envs.reset(seed=seed)
        launch = np.random.default_rng(seed).uniform(-1, 1, envs.action_space.shape)
        return np.concatenate([envs.step(launch if t == 0 else -0.6 * launch)[0] for t in range(self.horizon)])

    def _stagger(self, seed: int) -> Weights:
        """The same through a variant's own class or wrappers, with one random action for each flight."""
        envs = self.target.make_vector(32)
        envs.reset(seed=seed)
        envs.action_space.seed(seed)
        actions = envs.action_space.sample()
        return np.concatenate([flattened(envs.step(actions)[0], self.shapes) for _ in range(self.horizon)])

    def _arguments(self, seed: int, **of_the_network: object) -> Keywords:
        """Those that all the algorithms take."""
        s = self.settings
        whiten = {"view": s.view, "mean": self.mean.tolist(), "std": self.std.tolist(), "crew_size": self.crew_size}
        network = {
            "net_arch": list(s.hidden),
            "activation_fn": torch.nn.SiLU,
            "features_extractor_class": Whiten,
            "features_extractor_kwargs": whiten,
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        }
        return {
            "policy": "MultiInputPolicy" if isinstance(self.shapes, dict) else "MlpPolicy",
            "env": self.env,
            "seed": seed,
            "device": "cpu",
            "gamma": s.gamma,
            "batch_size": s.batch_size,
            "policy_kwargs": network | of_the_network,
        }

    @abstractmethod
    def _make_model(self, seed: int) -> Model: ...

    def _explore(self, left: float) -> None:
        """Set the exploration for a round, with this share of the run left."""

    @abstractmethod
    def _actor(self) -> tuple[list[torch.nn.Module], str]:
        """Its modules in order, and the `LayerAgent`'s head."""

    def train_round(self, seed: int) -> None:
        s, model = self.settings, self.model
        left = max(1 - self.steps / s.steps, 0.02)
        model.lr_schedule = FloatSchedule(s.learning_rate * left)
        self._explore(left)
        model.set_logger(Logger(None, []))
        model.set_random_seed(seed)
        model._last_obs = None  # makes `learn` reset the environments with that seed
        one_of_each = s.envs * self.horizon  # steps
        episodes = min(s.episodes, math.ceil((s.steps - self.steps) / one_of_each))
        model.learn(episodes * one_of_each, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
        self.steps = model.num_timesteps

    def export(self) -> LayerAgent:
        modules, head = self._actor()
        config = self.target.config
        network = self.settings.view, self.mean, self.std, numpy_layers(*modules), "silu", head
        if self.target.suite.findings.own_observation:
            return OwnObservationAgent(config.num_nodes, *network, {}, config.task.name, shapes=self.shapes)
        return LayerAgent(config.num_nodes, *network, {}, config.task.name)

    def further_files(self) -> dict[str, bytes]:
        # `load` would take its own n-step buffer for a custom one, and warn.
        self.model.save(file := io.BytesIO(), exclude=["replay_buffer_class"])
        return {"model.zip": file.getvalue()}

    def state(self) -> Keywords:
        replay = vars(self.model).get("replay_buffer")
        return {
            "parameters": self.model.get_parameters(),
            "counters": {name: value for name, value in vars(self.model).items() if name in _COUNTERS},
            "replay": {name: _as_tensors(getattr(replay, name)) for name in _OF_A_REPLAY if replay is not None},
        }

    def set_state(self, saved: Keywords) -> None:
        self.model.set_parameters(saved["parameters"])
        vars(self.model).update({name: value for name, value in saved["counters"].items() if name in _COUNTERS})
        if (replay := vars(self.model).get("replay_buffer")) is not None:
            vars(replay).update({name: _as_arrays(saved["replay"][name]) for name in _OF_A_REPLAY})
        self.steps = self.model.num_timesteps


def _as_tensors(part: object) -> object:
    if isinstance(part, dict):
        return {key: _as_tensors(value) for key, value in part.items()}
    return torch.from_numpy(part) if isinstance(part, np.ndarray) else part


def _as_arrays(part: object) -> object:
    if isinstance(part, dict):
        return {key: _as_arrays(value) for key, value in part.items()}
    return part.numpy() if isinstance(part, torch.Tensor) else part


class Ppo(StableBaselines[PPO]):
    controls = ("continuous", "discrete")

    def _make_model(self, seed: int) -> PPO:
        s = self.settings
        episodes = 2 ** max(round(math.log2(s.batch_size / self.horizon)), 0)
        arguments = self._arguments(seed, log_std_init=s.log_std)
        arguments["batch_size"] = self.horizon * min(episodes, s.envs)
        return PPO(n_steps=self.horizon, n_epochs=s.passes, gae_lambda=s.gae_lambda, ent_coef=s.entropy, **arguments)

    def _actor(self) -> tuple[list[torch.nn.Module], str]:
        policy = self.model.policy
        return [policy.mlp_extractor.policy_net, policy.action_net], "argmax" if self.target.config.discrete else "clip"


class Sac(StableBaselines[SAC]):
    def _make_model(self, seed: int) -> SAC:
        # The lower of two critics acts as a discount, and a tuned temperature outweighs what a step can gain.
        arguments = self._arguments(seed, n_critics=1) | _of_the_replay(self.settings, self.horizon)
        return SAC(ent_coef=self.settings.entropy, tau=0.02, **arguments)

    def _explore(self, left: float) -> None:
        """Slow noise moves the UAV far enough for the critic to see what the action did."""
        mean = np.zeros(self.target.config.actions.shape)
        self.model.action_noise = OrnsteinUhlenbeckActionNoise(mean, mean + (0.05 + 0.3 * left), 0.15, 1.0)

    def _actor(self) -> tuple[list[torch.nn.Module], str]:
        return [self.model.policy.actor.latent_pi, self.model.policy.actor.mu], "tanh"


class Dqn(StableBaselines[DQN]):
    usual_suite = "discrete"
    controls = ("discrete",)

    @classmethod
    def objections(cls, settings: Settings, target: Target) -> Iterator[str]:
        if target.config.task.beam:
            yield "dqn takes one choice at a step, and a beam needs a move and a node; use --algo ppo"

    def _make_model(self, seed: int) -> DQN:
        arguments = self._arguments(seed) | _of_the_replay(self.settings, self.horizon)
        return DQN(target_update_interval=100 * self.settings.envs, **arguments)

    def _explore(self, left: float) -> None:
        self.model.exploration_schedule = FloatSchedule(0.02 + 0.5 * left**4)

    def _actor(self) -> tuple[list[torch.nn.Module], str]:
        return [self.model.policy.q_net.q_net], "argmax"


def _of_the_replay(settings: Settings, horizon: int) -> Keywords:
    return {
        "buffer_size": 150_000,
        "learning_starts": 4 * settings.envs * horizon,
        "train_freq": 1,
        "gradient_steps": settings.passes,
        "n_steps": settings.n_steps,
    }
