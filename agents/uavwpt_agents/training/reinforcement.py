"""PPO, SAC and DQN from Stable-Baselines3."""

import io
import math
import pickle
from functools import partial
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import OrnsteinUhlenbeckActionNoise
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.features import VIEWS
from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.layers import LayerAgent
from uavwpt_agents.policies.own_observation import OwnObservationAgent, flattened, shapes_of
from uavwpt_agents.sb3 import UavWptVecEnv
from uavwpt_agents.training.learners.base import numpy_layers, whitening
from uavwpt_agents.training.settings import Settings
from uavwpt_oracle import RegretReward, vector

_REGRET_RTOL = 1e-4  # far below the noise of learning, and quicker than the default


class Whiten(BaseFeaturesExtractor):
    """A fixed view, shift and scale inside the model, so that the model takes plain observations.

    Each model.zip names this class by its module, so it must stay here.
    """

    mean: torch.Tensor
    std: torch.Tensor

    def __init__(self, observation_space: gymnasium.Space[Any], view: str, mean: list[float], std: list[float]) -> None:
        super().__init__(observation_space, len(mean))
        self.view = view
        for name, values in (("mean", mean), ("std", std)):  # not saved with the weights: they are arguments
            self.register_buffer(name, torch.tensor(values), persistent=False)

    def forward(self, observations: torch.Tensor | dict[str, torch.Tensor]) -> torch.Tensor:
        if isinstance(observations, dict):
            observations = torch.cat([observations[key].flatten(1) for key in sorted(observations)], 1)
        whitened: torch.Tensor = (VIEWS[self.view](observations.flatten(1), torch) - self.mean) / self.std
        return whitened


class Reinforcement:
    def __init__(self, settings: Settings, target: Target, seed: int) -> None:
        self.settings = settings
        self.target = target
        self.horizon = target.horizon
        self.steps = 0
        self.env = self._make_env()
        self.shapes = shapes_of(self.env.observation_space)
        self.mean, self.std = whitening(VIEWS[settings.view](self._wander(seed)))
        self.model = self._make_model(seed)

    def _make_env(self) -> VecEnv:
        target = self.target
        regret = self.settings.reward == "regret"
        if target.native:
            wrapper = partial(vector.RegretReward, rtol=_REGRET_RTOL) if regret else None
            keywords: dict[str, Any] = {"suite": None} | target.keywords
            return UavWptVecEnv(num_envs=self.settings.envs, wrapper=wrapper, **keywords)
        return DummyVecEnv(
            [lambda: RegretReward(target.make_env(), _REGRET_RTOL) if regret else target.make_env()]
            * self.settings.envs
        )

    def _wander(self, seed: int) -> Any:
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

    def _make_model(self, seed: int) -> Any:
        s = self.settings
        network: dict[str, Any] = {
            "net_arch": list(s.hidden),
            "activation_fn": torch.nn.SiLU,
            "features_extractor_class": Whiten,
            "features_extractor_kwargs": {"view": s.view, "mean": self.mean.tolist(), "std": self.std.tolist()},
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        }
        policy = "MultiInputPolicy" if isinstance(self.shapes, dict) else "MlpPolicy"
        common: dict[str, Any] = {"policy": policy, "env": self.env, "seed": seed, "device": "cpu"}
        common |= {"gamma": s.gamma, "batch_size": s.batch_size, "policy_kwargs": network}
        if s.algorithm == "ppo":
            network["log_std_init"] = s.log_std
            episodes = 2 ** max(round(math.log2(s.batch_size / self.horizon)), 0)
            common["batch_size"] = self.horizon * min(episodes, s.envs)
            return PPO(n_steps=self.horizon, n_epochs=s.passes, gae_lambda=s.gae_lambda, ent_coef=s.entropy, **common)
        common |= {"buffer_size": 150_000, "learning_starts": 4 * s.envs * self.horizon}
        common |= {"train_freq": 1, "gradient_steps": s.passes, "n_steps": s.n_steps}
        if s.algorithm == "sac":
            # The lower of two critics acts as a discount, and a tuned temperature outweighs what a step can gain.
            network["n_critics"] = 1
            return SAC(ent_coef=s.entropy, tau=0.02, **common)
        return DQN(target_update_interval=100 * s.envs, **common)

    def train_round(self, seed: int) -> None:
        s, model = self.settings, self.model
        left = max(1 - self.steps / s.steps, 0.02)
        model.lr_schedule = FloatSchedule(s.learning_rate * left)
        if s.algorithm == "dqn":
            model.exploration_schedule = FloatSchedule(0.02 + 0.5 * left**4)
        if s.algorithm == "sac":  # slow noise moves the UAV far enough for the critic to see what the action did
            model.action_noise = OrnsteinUhlenbeckActionNoise(
                np.zeros(shape := model.action_space.shape), np.full(shape, 0.05 + 0.3 * left), 0.15, 1.0
            )
        model.set_logger(Logger(None, []))
        model.set_random_seed(seed)
        model._last_obs = None  # makes `learn` reset the environments with that seed
        episodes = min(s.episodes, -((self.steps - s.steps) // (s.envs * self.horizon)))
        model.learn(episodes * s.envs * self.horizon, reset_num_timesteps=False, log_interval=None)
        self.steps = model.num_timesteps

    def export(self) -> LayerAgent:
        policy = self.model.policy
        if self.settings.algorithm == "ppo":
            head = "argmax" if self.target.config.discrete else "clip"
            modules = policy.mlp_extractor.policy_net, policy.action_net
        elif self.settings.algorithm == "sac":
            modules = (policy.actor.latent_pi, policy.actor.mu)
            head = "tanh"
        else:
            modules = (policy.q_net.q_net, torch.nn.Identity())
            head = "argmax"
        config = self.target.config
        network = self.settings.view, self.mean, self.std, numpy_layers(*modules), "silu", head
        if self.target.suite.findings.own_observation:
            return OwnObservationAgent(config.num_nodes, *network, {}, config.task.name, shapes=self.shapes)
        return LayerAgent(config.num_nodes, *network, {}, config.task.name)

    def archive(self) -> bytes:
        """The model as a Stable-Baselines3 zip."""
        # `load` would take its own n-step buffer for a custom one, and warn.
        self.model.save(file := io.BytesIO(), exclude=["replay_buffer_class"])
        return file.getvalue()

    def dump(self) -> bytes:
        return pickle.dumps((self.archive(), getattr(self.model, "replay_buffer", None)))

    def restore(self, state: bytes) -> None:
        archive, replay = pickle.loads(state)
        self.model = type(self.model).load(io.BytesIO(archive), self.env, device="cpu")
        if replay is not None:
            self.model.replay_buffer = replay
        self.steps = self.model.num_timesteps
