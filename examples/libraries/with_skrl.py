"""skrl 2: train PPO briefly on the native vector environment, and score it with its observation normaliser."""

import gymnasium
import torch
from skrl.agents.torch.ppo import PPO, PPO_CFG
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, GaussianMixin, Model
from skrl.resources.preprocessors.torch import RunningStandardScaler
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from torch import nn

from uavwpt_agents import evaluate

set_seed(0)
# skrl takes every step for a real one, so an episode must begin anew in the step that ends it.
envs = wrap_env(gymnasium.make_vec("uavwpt_gym:UavWpt-v0", 64, autoreset_mode="SameStep"), verbose=False)
spaces = {"observation_space": envs.observation_space, "action_space": envs.action_space, "device": "cpu"}


def network(inputs):
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 1))


class Actor(GaussianMixin, Model):
    def __init__(self):
        Model.__init__(self, **spaces)
        GaussianMixin.__init__(self)
        self.mean = network(self.num_observations)
        self.log_std = nn.Parameter(torch.zeros(1))

    def compute(self, inputs, role):
        return self.mean(inputs["observations"]), {"log_std": self.log_std}


class Critic(DeterministicMixin, Model):
    def __init__(self):
        Model.__init__(self, **spaces)
        DeterministicMixin.__init__(self)
        self.value = network(self.num_observations)

    def compute(self, inputs, role):
        return self.value(inputs["observations"]), {}


config = PPO_CFG(rollouts=41, learning_epochs=5, mini_batches=4, discount_factor=1, gae_lambda=1)
config.observation_preprocessor = RunningStandardScaler
config.observation_preprocessor_kwargs = {"size": envs.observation_space, "device": "cpu"}
config.experiment.write_interval = config.experiment.checkpoint_interval = 0
memory = RandomMemory(memory_size=41, num_envs=envs.num_envs, device="cpu")
agent = PPO(models={"policy": Actor(), "value": Critic()}, memory=memory, cfg=config, **spaces)
SequentialTrainer(env=envs, agents=agent, cfg={"timesteps": 60 * 41, "disable_progressbar": True}).train()
agent.enable_training_mode(False)


def act(observation):
    """The agent, unlike its policy model, applies the normaliser. Its first result is sampled, so take the mean."""
    with torch.no_grad():
        _, outputs = agent.act(torch.as_tensor(observation)[None], None, timestep=0, timesteps=1)
    return outputs["mean_actions"][0]


print("mean score", evaluate(act, "paper").scores.mean())
