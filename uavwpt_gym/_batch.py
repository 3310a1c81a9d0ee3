"""Many episodes side by side: `dynamics`, compiled and run over rows of arrays."""

from math import isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym import dynamics, physics
from uavwpt_gym._jit import entry_point, kernel
from uavwpt_gym._types import Array, Observation
from uavwpt_gym.dynamics import Task

Mask = NDArray[np.bool_]

# `begin` reads the fields up to `end`, in the user's frame and with NaN for free, and sets the others.
_GIVEN = ("gain", "altitude", "max_speed", "duration", "start", "end")
_KEPT = ("span", "goal", "scale", "position", "worst")
_ROW = np.dtype([*((name, "f8") for name in _GIVEN + _KEPT), ("steps_left", "i8"), ("launching", "i8")])


class Batch(NamedTuple):
    rows: NDArray[Any]
    nodes: Array
    heights: Array  # holds the offsets until `begin`
    weights: Array
    peaks: Array
    energy: Array
    curves: Array
    steps: int


def empty_batch(size: int, num_nodes: int, steps: int) -> Batch:
    nodes, heights, weights, peaks, energy = np.zeros((5, size, num_nodes))
    return Batch(np.zeros(size, _ROW), nodes, heights, weights, peaks, energy, np.zeros((size, 4)), steps)


@kernel
def task_of(batch: Batch, i: int) -> Task:
    row = batch.rows[i]
    dt = row.duration / batch.steps
    return Task(
        batch.nodes[i],
        batch.heights[i],
        batch.weights[i],
        batch.peaks[i],
        batch.curves[i],
        row.gain,
        row.altitude,
        row.max_speed * dt,
        dt,
        batch.steps,
        row.span,
        row.goal,
    )


@kernel
def _sort(nodes: Array, heights: Array, weights: Array) -> None:
    for k in range(1, len(nodes)):
        node = (nodes[k], heights[k], weights[k])
        j = k
        while j > 0 and (nodes[j - 1], heights[j - 1], weights[j - 1]) > node:
            nodes[j], heights[j], weights[j] = nodes[j - 1], heights[j - 1], weights[j - 1]
            j -= 1
        nodes[j], heights[j], weights[j] = node


@kernel
def _begin(batch: Batch, i: int) -> None:
    """Bring a row that was just filled into the frame of `dynamics`."""
    row, nodes, heights = batch.rows[i], batch.nodes[i], batch.heights[i]
    for k in range(len(nodes)):
        heights[k] = physics.distance_to_line(row.altitude, heights[k])
        batch.energy[i, k] = 0.0
    _sort(nodes, heights, batch.weights[i])
    left, right = nodes[0], nodes[-1]
    for pin in (row.start, row.end):
        if not isnan(pin):
            left, right = min(left, pin), max(right, pin)
    for k in range(len(nodes)):
        nodes[k] -= left
    row.span, row.goal, row.worst = right - left, row.end - left, 0.0
    row.steps_left, row.launching = batch.steps, isnan(row.start)
    task = task_of(batch, i)
    row.scale = dynamics.calibrate(task)
    row.position = dynamics.launch_point(task, 0.0) if row.launching else row.start - left


def _advance(
    batch: Batch, beginning: Mask, moving: Mask, velocities: Array, rewards: Array, observations: Observation
) -> None:
    """Begin the episodes that `beginning` marks, step those that `moving` marks, and observe them all."""
    for i in range(len(batch.rows)):
        if beginning[i]:
            _begin(batch, i)
        row, task, energy = batch.rows[i], task_of(batch, i), batch.energy[i]
        if moving[i]:
            velocity = min(max(velocities[i], -1.0), 1.0)
            if row.launching:
                row.position, row.launching = dynamics.launch_point(task, velocity), 0
            else:
                there = dynamics.destination(task, row.position, velocity, row.steps_left)
                worst = dynamics.fly(task, energy, row.position, there)
                rewards[i] = (worst - row.worst) / row.scale
                row.position, row.worst = there, worst
                row.steps_left -= 1
        dynamics.observe(
            task, row.scale, row.position, row.steps_left, row.launching != 0, energy, row.worst, observations[i]
        )


advance = entry_point(_advance, "the vector environment", packed=True)
