"""A fleet through PettingZoo, SuperSuit and Stable-Baselines3: one PPO policy that all UAVs share."""

import supersuit
import torch
from stable_baselines3 import PPO

from uavwpt_agents import evaluate
from uavwpt_gym.multi_agent import parallel_env

torch.manual_seed(0)
uavs = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(suite="fleet"))
envs = supersuit.concat_vec_envs_v1(uavs, 16, num_cpus=0, base_class="stable_baselines3")
model = PPO("MlpPolicy", envs, learning_rate=1e-3, n_steps=120, batch_size=720, n_epochs=4, gamma=1, gae_lambda=1)
model.learn(600_000)

board = evaluate({"neediest": "neediest"}, "fleet", shared=model)
print(board)
print("mean score", board["PPO"].scores.mean())
