"""IPPO from skrl 2, on a fleet through PettingZoo. Each UAV learns a network of its own."""

import numpy as np
import torch
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import DeterministicMixin, GaussianMixin, Model
from skrl.multi_agents.torch.ippo import IPPO, IPPO_CFG
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from torch import nn

from uavwpt_agents import evaluate
from uavwpt_gym.multi_agent import parallel_env

MOVES = 30  # in training. Longer moves explore better, and the observation is the same
ROLLOUT = 16 * MOVES


def soft_gain(before, after, move):
    """The gain of a soft minimum. The plain reward pays nothing until the last node is reached."""
    return np.logaddexp.reduce(-5 * before) - np.logaddexp.reduce(-5 * after)


def network(inputs):
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 1))


class Actor(GaussianMixin, Model):
    def __init__(self, uav):
        Model.__init__(self, observation_space=env.observation_space(uav), action_space=env.action_space(uav))
        GaussianMixin.__init__(self)
        self.mean = network(self.num_observations)
        self.log_std = nn.Parameter(torch.tensor([-0.5]))

    def compute(self, inputs, role):
        return self.mean(inputs["observations"]), {"log_std": self.log_std}

    def predict(self, observation):
        return self.mean(torch.as_tensor(observation))


class Critic(DeterministicMixin, Model):
    def __init__(self, uav):
        Model.__init__(self, observation_space=env.observation_space(uav), action_space=env.action_space(uav))
        DeterministicMixin.__init__(self)
        self.value = network(self.num_observations)

    def compute(self, inputs, role):
        return self.value(inputs["observations"]), {}


set_seed(0)
env = wrap_env(parallel_env("fleet", steps=MOVES, reward=soft_gain), verbose=False)
uavs = env.possible_agents
models = {uav: {"policy": Actor(uav), "value": Critic(uav)} for uav in uavs}
config = IPPO_CFG(rollouts=ROLLOUT, learning_epochs=6, mini_batches=4, discount_factor=0.95)
for part in ("learning_rate_scheduler", "observation_preprocessor", "state_preprocessor", "value_preprocessor"):
    setattr(config, f"{part}_kwargs", {uav: {} for uav in uavs})  # skrl 2.1 refuses its own default, an empty dict
config.experiment.write_interval = config.experiment.checkpoint_interval = 0
agent = IPPO(
    possible_agents=uavs,
    models=models,
    memories={uav: RandomMemory(memory_size=ROLLOUT, num_envs=1) for uav in uavs},
    observation_spaces=env.observation_spaces,
    state_spaces=env.state_spaces,
    action_spaces=env.action_spaces,
    cfg=config,
)
SequentialTrainer(env=env, agents=agent, cfg={"timesteps": 50 * ROLLOUT, "disable_progressbar": True}).train()

board = evaluate(suite="fleet", per_uav={"ippo": [models[uav]["policy"].predict for uav in uavs]})
print(board)
print("mean score", board.scores.mean())
