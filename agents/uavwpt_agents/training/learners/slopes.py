"""Derivatives of the environment's step and observation, by finite differences of its own compiled code.

Energies are taken over weight and scale, so that the objective is near 1.
"""

from uavwpt_gym.episodes import batch as batches
from uavwpt_gym.episodes.batch import Arrays, task_of
from uavwpt_gym.line import dynamics
from uavwpt_gym.model.jit import compilable, entry_point
from uavwpt_gym.support.types import Array

_NUDGE = 1e-6

compilable(dynamics)


def _observation_slopes(batch: Arrays, energy: Array, base: Array, slopes: Array) -> None:
    """slopes[0], [1], [2]: by the position, by each feature's own node's energy, and by the objective."""
    for i in range(len(batch.rows)):
        row, task = batch.rows[i], task_of(batch, i)
        for which in range(-1, 3):
            position = row.position + (_NUDGE if which == 0 else 0.0)
            for k in range(len(energy)):
                energy[k] = batch.energy[i, k] + (_NUDGE * row.scale * task.weights[k] if which == 1 else 0.0)
            worst = row.worst + (_NUDGE * row.scale if which == 2 else 0.0)
            out = base if which < 0 else slopes[which, i]
            dynamics.observe(task, row.scale, position, row.steps_left, row.launching != 0, energy, worst, out)
            for j in range(len(base) if which >= 0 else 0):
                out[j] = (out[j] - base[j]) / _NUDGE


def _step_slopes(batch: Arrays, actions: Array, base: Array, move: Array, charge: Array) -> None:
    """move[0], [1]: the new position by the old one and by the action. charge[0], [1]: the energy by both positions."""
    for i in range(len(batch.rows)):
        row, task, action = batch.rows[i], task_of(batch, i), actions[i]
        here, inward = row.position, _NUDGE if action < 0.0 else -_NUDGE
        if row.launching:
            move[1, i] = (dynamics.launch_point(task, action + inward) - dynamics.launch_point(task, action)) / inward
            continue
        there = dynamics.destination(task, here, action, row.steps_left)
        move[0, i] = (dynamics.destination(task, here + inward, action, row.steps_left) - there) / inward
        move[1, i] = (dynamics.destination(task, here, action + inward, row.steps_left) - there) / inward
        for k in range(len(base)):
            base[k] = 0.0
        for which in range(-1, 2):
            out = base if which < 0 else charge[which, i]
            origin, target = here + (_NUDGE if which == 0 else 0.0), there + (_NUDGE if which == 1 else 0.0)
            dynamics.charge(out, origin, target, task.dt, task.nodes, task.heights, task.gain, task.curve)
            for k in range(len(base) if which >= 0 else 0):
                out[k] = (out[k] - base[k]) / (_NUDGE * row.scale * task.weights[k])


observation_slopes = entry_point(_observation_slopes, "the environment's derivatives", dynamics, batches)
step_slopes = entry_point(_step_slopes, "the environment's derivatives", dynamics, batches)
