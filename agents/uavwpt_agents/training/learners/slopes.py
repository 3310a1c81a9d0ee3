"""Derivatives of the environment's step and observation, by finite differences of its own compiled code.

Energies are taken over weight and scale, so that the objective is near 1.
"""

import copy

import numpy as np

from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.support.types import Array

_NUDGE = 1e-6


def _twin(batch: Batch) -> Batch:
    """A copy that can be nudged and stepped."""
    twin = copy.copy(batch)
    twin.uavs = batch.uavs.copy()
    twin.nodes = batch.nodes._replace(energy=batch.nodes.energy.copy())
    twin.tallies = batch.tallies.copy()
    return twin


def _exact_observations(batch: Batch) -> Array:
    nobody = np.zeros(batch.size, dtype=bool)
    observations, _ = batch.advance(nobody, nobody, np.zeros(batch.uavs.shape), np.float64)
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
    twin.advance(~everyone, everyone, actions[:, None].copy())
    return np.column_stack([twin.uavs["position"], twin.nodes.energy / batch.nodes.weights / batch.scales[:, None]])


def step_slopes(batch: Batch, actions: Array) -> tuple[Array, Array]:
    """The slopes of the new position (the first column) and energies, by the old position and by the action."""
    inward = np.where(actions < 0, _NUDGE, -_NUDGE)
    base = _outcome(batch, 0.0, actions)
    by_position = (_outcome(batch, inward, actions) - base) / inward[:, None]
    by_action = (_outcome(batch, 0.0, actions + inward) - base) / inward[:, None]
    return by_position, by_action
