"""Many episodes with wrong maps, side by side."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.blind import dynamics
from uavwpt_gym.blind.errors import Errors
from uavwpt_gym.episodes.batch import Arrays, Batch, Mask, empty_arrays, task_of, with_room_for
from uavwpt_gym.episodes.config import Config
from uavwpt_gym.line import dynamics as line
from uavwpt_gym.model.jit import compilable, entry_point
from uavwpt_gym.model.points import Points
from uavwpt_gym.model.rules import State, objective
from uavwpt_gym.support.types import Array, Observation

compilable(line)
compilable(dynamics)


class Hidden(NamedTuple):
    """What `BlindEpisode` has beside the map, with a row for each episode."""

    truth: Arrays
    slots: NDArray[np.intp]
    noise: Array
    reports: Array


def _advance(
    told: Arrays,
    hidden: Hidden,
    errors: Errors,
    moving: Mask,
    velocities: Array,
    rewards: Array,
    observations: Observation,
) -> None:
    for i in range(len(moving)):
        row, true, task, sums, reports = (
            told.rows[i],
            hidden.truth.rows[i],
            task_of(told, i),
            told.energy[i],
            hidden.reports[i],
        )
        if moving[i] and row.launching:
            row.position, row.launching = line.launch_point(task, velocities[i]), 0
        elif moving[i]:
            truth, energy, noise = (
                task_of(hidden.truth, i),
                hidden.truth.energy[i],
                hidden.noise[i, told.steps - row.steps_left],
            )
            there = line.destination(task, row.position, velocities[i], row.steps_left)
            dynamics.listen(truth, task, hidden.slots[i], errors, noise, row.position, there, energy, reports)
            for k in range(len(sums)):
                sums[k] += reports[k]
            worst = objective(energy, truth.weights)
            rewards[i], true.worst = (worst - true.worst) / row.scale, worst
            row.position, row.steps_left = there, row.steps_left - 1
        true.position, true.launching, true.steps_left = row.position, row.launching, row.steps_left
        dynamics.observe(
            task, row.scale, row.position, row.steps_left, row.launching != 0, sums, reports, observations[i]
        )


advance = entry_point(_advance, "the vector environment", line, dynamics)


class BlindBatch(Batch):
    """Its `arrays` are the maps, with the sums of the reports for energies. Each episode begins as a single one."""

    def __init__(self, config: Config, size: int) -> None:
        super().__init__(config, size)
        shape = size, config.num_nodes
        noise = np.zeros((size, config.steps, config.num_nodes))
        self.hidden = Hidden(empty_arrays(config, size), np.zeros(shape, np.intp), noise, np.zeros(shape))

    @property
    def truth(self) -> Arrays:
        return self.hidden.truth

    def advance(self, beginning: Mask, moving: Mask, velocities: Points) -> tuple[Observation, Array]:
        observations, rewards = np.empty(self.observation_shape, np.float32), np.zeros(len(moving))
        advance(self.arrays, self.hidden, self.config.errors or Errors(), moving, velocities, rewards, observations)
        return observations, rewards

    def fill(self, rows: NDArray[np.intp], options: list[dict[str, Any]] | None = None) -> None:
        episodes: list[Any] = [self.config.begin(self.rngs[i], **(options[i] if options else {})) for i in rows]
        for i, episode in zip(rows, episodes, strict=True):
            self.arrays = _written(self.arrays, i, episode.known, episode.scale, episode.scenario.duration)
            truth = _written(self.truth, i, episode.state, episode.scale, episode.scenario.duration)
            self.hidden = self.hidden._replace(truth=truth)
            self.hidden.slots[i], self.hidden.noise[i], self.hidden.reports[i] = episode.slots, episode.noise, 0.0


def _written(arrays: Arrays, i: int, state: State, scale: float, duration: float) -> Arrays:
    task: Any = state.task
    arrays = with_room_for(arrays, task.curve)
    row = arrays.rows[i]
    arrays.nodes[i], arrays.heights[i], arrays.weights[i], arrays.peaks[i] = task[:4]
    arrays.curves[i, : len(task.curve)], arrays.energy[i] = task.curve, 0.0
    row.gain, row.altitude, row.max_speed, row.duration, row.span, row.end = (
        task.gain,
        task.altitude,
        state.speed,
        duration,
        task.span,
        task.end,
    )
    row.scale, row.worst, row.position, row.launching, row.steps_left = (
        scale,
        0.0,
        state.position,
        state.launching,
        state.steps_left,
    )
    return arrays
