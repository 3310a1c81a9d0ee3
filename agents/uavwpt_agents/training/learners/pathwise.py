"""The gradient of the return, followed back through whole episodes of the simulator."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import softmax

from uavwpt_agents.policies.agent import Agent
from uavwpt_agents.training.learners import slopes
from uavwpt_gym.support.types import Array, Observation
from uavwpt_gym.vector import UavWptVectorEnv, batch_of


class _Step(NamedTuple):
    """One step of a batch of episodes, with its derivatives as `slopes` lays them out."""

    observation: Observation
    action: Array
    worst: np.ndarray  # the worst-off node
    sight: Array  # the observation's slopes
    by_position: Array  # the step's slopes
    by_action: Array


def _rollout(envs: UavWptVectorEnv, agent: Agent) -> tuple[list[_Step], Array]:
    """A batch of new episodes, and each node's final energy over weight and scale."""
    observations, _ = envs.reset()
    batch = batch_of(envs)
    steps = []
    while batch.steps_left[0] > 0:
        actions = agent.predict(observations)[0].astype(np.float64).ravel()
        worst = (batch.nodes.energy / batch.nodes.weights).argmin(axis=1)
        sight = slopes.observation_slopes(batch)
        steps.append(_Step(observations, actions, worst, sight, *slopes.step_slopes(batch, actions)))
        observations = envs.step(actions)[0]
    return steps, batch.nodes.energy / batch.nodes.weights / batch.scales[:, None]


def surrogate_return(
    envs: UavWptVectorEnv,
    agent: Agent,
    policy: Callable[[torch.Tensor], torch.Tensor],
    softness: float,
    steadiness: float = 0.0,
    limit: float = 3.0,
) -> torch.Tensor:
    """A number whose gradient in the policy's weights is that of the episodes' summed soft minimum energy.

    `agent` and `policy` are the same network, in NumPy and in PyTorch. Feedback can make the gradient
    explode in a few episodes, so each episode's is held to `limit` on the way back. `steadiness` weighs a penalty
    on each pair of steps in opposite directions.
    """
    steps, shares = _rollout(envs, agent)
    size, count = shares.shape
    layout = agent.kind.layout
    chosen = np.array([step.action for step in steps])
    reversal = np.maximum(-chosen[1:] * chosen[:-1], 0) > 0.01
    free = np.abs(chosen) < 1  # short of full speed, so that a small change matters
    jitter = np.zeros_like(chosen)  # the slope of the sum of max(0, -a[t] a[t + 1])
    jitter[1:] -= reversal * chosen[:-1]
    jitter[:-1] -= reversal * chosen[1:]
    if layout.decode(steps[0].observation.astype(float)).shared["launching"].any():
        jitter[:2] = 0  # a launch is no velocity
    steering = free | (jitter != 0)
    observations = np.array([step.observation for step in steps])
    if not steering.any():
        return 0 * policy(torch.from_numpy(observations[0])).sum()
    seen = torch.from_numpy(observations[steering]).requires_grad_()
    actions = policy(seen)[:, 0]
    response = np.zeros_like(observations)  # of the action to the observation
    response[steering] = torch.autograd.grad(actions.sum(), seen, retain_graph=True)[0].numpy()
    response *= free[:, :, None]

    by_energy = softmax(-shares / softness, axis=1)
    by_position = np.zeros(size)
    by_action = np.zeros(steering.shape)
    for t, step in reversed(list(enumerate(steps))):
        by_outcome = np.column_stack([by_position, by_energy])
        by_position = (step.by_position * by_outcome).sum(axis=1)
        by_action[t] = (step.by_action * by_outcome).sum(axis=1)
        through = step.sight * (by_action[t, :, None] * response[t])
        by_position = np.clip(by_position + through[0].sum(axis=1), -limit, limit)
        by_energy += through[1, :, layout.size(0) :].reshape(size, count, -1).sum(axis=2)
        by_energy[np.arange(size), step.worst] += through[2].sum(axis=1)
        by_energy /= np.maximum(np.linalg.norm(by_energy, axis=1, keepdims=True) / limit, 1)
    return actions @ torch.from_numpy((by_action * free - steadiness * jitter)[steering]).float()
