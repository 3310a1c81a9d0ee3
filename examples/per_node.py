"""Max-min reinforcement learning from the per-node reward, by the cross-entropy method on a policy with two numbers."""

import gymnasium
import numpy as np

from uavwpt_agents import evaluate
from uavwpt_gym import read_observation

COPIES = 256
envs = gymnasium.make_vec("uavwpt_gym:UavWpt-v0", COPIES, reward="per-observed-node")


def sweep(observations, launch, speed):
    return np.where(read_observation(observations, "paper").shared["launching"], launch, speed)


rng = np.random.default_rng(0)
mean, spread = np.zeros(2), np.ones(2)
for generation in range(8):
    trials = rng.normal(mean, spread, (COPIES // 8, 2))
    observations, _ = envs.reset(seed=[8 * generation + i % 8 for i in range(COPIES)])  # the same 8 layouts for each
    returns = np.zeros((COPIES, envs.unwrapped.reward_dim))
    for _ in range(41):
        observations, rewards, _, _, _ = envs.step(sweep(observations, *trials.repeat(8, axis=0).T))
        returns += rewards
    worth = returns.min(axis=1).reshape(-1, 8).mean(axis=1)  # the least node of each flight, and then the mean
    best = trials[np.argsort(worth)[-5:]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.05

print("mean score", evaluate(lambda observation: sweep(observation, *mean), "paper").scores.mean())
