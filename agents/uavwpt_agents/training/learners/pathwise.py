"""The gradient of the return, followed back through whole episodes of the simulator.

The slopes of a step and of an observation are finite differences of the environment's own compiled code. Energies are
taken over weight and scale, so that the objective is near 1.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import softmax

from uavwpt_agents.policies.agent import Agent
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.support.types import Array, Observation
from uavwpt_gym.vector import UavWptVectorEnv, batch_of

_NUDGE = 1e-6


class _Step(NamedTuple):
    """One step of a batch of episodes, with its derivatives as `observation_slopes` and `step_slopes` lay them out."""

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
        sight = observation_slopes(batch)
        steps.append(_Step(observations, actions, worst, sight, *step_slopes(batch, actions)))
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


def _twin(batch: Batch) -> Batch:
    """A copy that can be nudged and stepped."""
    twin = copy.copy(batch)
    twin.uavs = batch.uavs.copy()
    twin.nodes = batch.nodes._replace(energy=batch.nodes.energy.copy())
    twin.tallies = batch.tallies.copy()
    return twin


def _exact_observations(batch: Batch) -> Array:
    nobody = np.zeros(batch.size, dtype=bool)
    observations, _ = batch.advance(nobody, nobody, batch.at_rest, np.float64)
    return np.asarray(observations)


def observation_slopes(batch: Batch) -> Array:
    """Three arrays: by the position, by each feature's own node's energy, and by the objective."""
    moved = _twin(batch)
    charged = _twin(batch)
    raised = _twin(batch)
    moved.uavs["position"] += _NUDGE
    charged.nodes.energy[:] += _NUDGE * batch.scales[:, None] * batch.nodes.weights
    raised.objectives[:] += _NUDGE * batch.scales
    nudged = np.array([_exact_observations(twin) for twin in (moved, charged, raised)])
    return np.asarray((nudged - _exact_observations(batch)) / _NUDGE)


def _outcome(batch: Batch, shift: Array | float, actions: Array) -> Array:
    """The new position and the new energies, side by side."""
    twin = _twin(batch)
    twin.uavs["position"][:, 0] += shift
    everyone = np.ones(batch.size, dtype=bool)
    twin.advance(~everyone, everyone, Command(actions[:, None].copy()))
    return np.column_stack([twin.uavs["position"], twin.nodes.energy / batch.nodes.weights / batch.scales[:, None]])


def step_slopes(batch: Batch, actions: Array) -> tuple[Array, Array]:
    """The slopes of the new position (the first column) and energies, by the old position and by the action."""
    inward = np.where(actions < 0, _NUDGE, -_NUDGE)
    base = _outcome(batch, 0.0, actions)
    by_position = (_outcome(batch, inward, actions) - base) / inward[:, None]
    by_action = (_outcome(batch, 0.0, actions + inward) - base) / inward[:, None]
    return by_position, by_action
