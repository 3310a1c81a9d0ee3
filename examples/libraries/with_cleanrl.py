"""A single-file PPO in the manner of CleanRL, scored with the statistics of its NormalizeObservation wrapper."""

import gymnasium
import numpy as np
import torch
from gymnasium.wrappers.vector import NormalizeObservation
from torch import nn

from uavwpt_agents import evaluate

COPIES = 64
HORIZON = 41  # the launch and 40 moves

torch.manual_seed(0)
envs = NormalizeObservation(gymnasium.make_vec("uavwpt_gym:UavWpt-v0", COPIES))


def network():
    (size,) = envs.single_observation_space.shape
    return nn.Sequential(nn.Linear(size, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 1))


actor = network()
critic = network()
log_std = nn.Parameter(torch.zeros(1))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters(), log_std], 1e-3)


def policy(seen):
    return torch.distributions.Normal(actor(seen), log_std.exp())


def rollout(seed):
    """One whole episode of each copy, with the undiscounted return from each step on."""
    observations, _ = envs.reset(seed=seed)
    steps = []
    for _ in range(HORIZON):
        seen = torch.as_tensor(observations, dtype=torch.float32)
        actions = policy(seen).sample()
        observations, rewards, _, _, _ = envs.step(actions.numpy())
        steps.append((seen, actions, torch.as_tensor(rewards, dtype=torch.float32)[:, None]))
    seen, actions, rewards = map(torch.stack, zip(*steps, strict=True))
    return seen.flatten(0, 1), actions.flatten(0, 1), rewards.flip(0).cumsum(0).flip(0).flatten(0, 1)


for iteration in range(60):
    with torch.no_grad():
        seen, actions, returns = rollout(iteration * COPIES)
        before = policy(seen).log_prob(actions)
        advantages = returns - critic(seen)
        advantages = (advantages - advantages.mean()) / advantages.std()
    for batch in torch.cat([torch.randperm(len(seen)) for _ in range(5)]).split(656):
        ratio = (policy(seen[batch]).log_prob(actions[batch]) - before[batch]).exp()
        gain = torch.minimum(ratio * advantages[batch], ratio.clamp(0.8, 1.2) * advantages[batch])
        optimiser.zero_grad()
        ((critic(seen[batch]) - returns[batch]).square() - gain).mean().backward()
        optimiser.step()


def act(observation):
    """The wrapper's statistics are in no checkpoint of the network. Save `envs.obs_rms` beside it."""
    seen = (observation - envs.obs_rms.mean) / np.sqrt(envs.obs_rms.var + envs.epsilon)
    return actor(torch.as_tensor(seen, dtype=torch.float32))


print("mean score", evaluate(act, "paper").scores.mean())
