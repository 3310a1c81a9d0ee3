"""A fleet through PettingZoo, SuperSuit and Stable-Baselines3: one PPO policy that all UAVs share."""

import supersuit
import torch
from scipy.special import logsumexp
from stable_baselines3 import PPO

from uavwpt_agents import evaluate
from uavwpt_agents.sb3 import PointerPolicy, ScoreCallback
from uavwpt_gym.multi_agent import parallel_env

MOVES = 40  # in training. Longer moves explore better, and the observation is the same


def soft_gain(before, after, move):
    """The gain of a soft minimum. The plain reward pays nothing until the last node is reached."""
    return (logsumexp(-5 * before) - logsumexp(-5 * after)) / 5


torch.manual_seed(0)
uavs = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env("fleet", steps=MOVES, reward=soft_gain))
envs = supersuit.concat_vec_envs_v1(uavs, 16, num_cpus=0, base_class="stable_baselines3")
model = PPO(PointerPolicy, envs, learning_rate=2e-3, n_steps=MOVES, batch_size=480, n_epochs=3, gamma=1)
callback = ScoreCallback("fleet", every=100_000)
model.learn(500_000, callback)
print(callback.history)

board = evaluate({"neediest": "neediest"}, "fleet", shared=model)
print(board)
print("mean score", board["PPO"].scores.mean())
