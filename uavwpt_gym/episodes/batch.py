"""Many episodes side by side: the rules, compiled and run over rows of arrays."""

from collections.abc import Callable, Sized
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.episodes.config import Config
from uavwpt_gym.episodes.sampling import LayoutSampler
from uavwpt_gym.geometry import get_geometry
from uavwpt_gym.model.jit import compilable, entry_point, kernel, record
from uavwpt_gym.model.physics import distance_to_line
from uavwpt_gym.model.points import Points, to_point
from uavwpt_gym.model.rules import State, Task, calibrate, is_fixed, objective
from uavwpt_gym.scenario import BaseScenario, curve_of, gain_of, points_of, weights_of
from uavwpt_gym.support.types import Array, Observation

Mask = NDArray[np.bool_]

_POINTS = ("nodes", "start", "end")
_STOCK = 64  # calling each copy's generator is slow, so one call draws about this many numbers, for several episodes


class Arrays(NamedTuple):
    """A row for each episode. `Batch.write` fills it in the user's frame, and `advance` brings it into the rules'."""

    rows: NDArray[Any]  # the scalars
    nodes: Points
    heights: Array  # at first, the offsets
    weights: Array
    peaks: Array
    energy: Array
    curves: Array
    steps: int


def empty_arrays(config: Config, size: int) -> Arrays:
    row = [(name, float) for name in ("gain", "altitude", "max_speed", "duration", "scale", "worst")]
    row += [(name, config.geometry.point) for name in ("start", "end", "span", "position")]
    rows = np.zeros(size, record([*row, ("steps_left", "i8"), ("launching", "i8")]))
    heights, weights, peaks, energy = np.zeros((4, size, config.num_nodes))
    nodes = np.zeros(energy.shape, config.geometry.point)
    return Arrays(rows, nodes, heights, weights, peaks, energy, np.zeros((size, 4)), config.steps)


def with_room_for(arrays: Arrays, curve: Sized) -> Arrays:
    missing = len(curve) - arrays.curves.shape[1]
    return arrays._replace(curves=np.pad(arrays.curves, ((0, 0), (0, missing)))) if missing > 0 else arrays


@kernel
def task_of(arrays: Arrays, i: int) -> Task:
    row = arrays.rows[i]
    dt = row.duration / arrays.steps
    return Task(
        arrays.nodes[i],
        arrays.heights[i],
        arrays.weights[i],
        arrays.peaks[i],
        arrays.curves[i],
        row.gain,
        row.altitude,
        row.max_speed * dt,
        dt,
        arrays.steps,
        row.span,
        row.end,
    )


@kernel
def _sort(nodes: Points, heights: Array, weights: Array) -> None:
    """Insertion sort, in the order of `episode.build_task`."""
    for k in range(1, len(nodes)):
        node, height, weight = nodes[k], heights[k], weights[k]
        key, j = (node.real, node.imag, height, weight), k
        while j > 0 and (nodes[j - 1].real, nodes[j - 1].imag, heights[j - 1], weights[j - 1]) > key:
            nodes[j], heights[j], weights[j] = nodes[j - 1], heights[j - 1], weights[j - 1]
            j -= 1
        nodes[j], heights[j], weights[j] = node, height, weight


@cache
def stepper(name: str) -> Callable[..., None]:
    """`Episode`'s methods for a whole batch, compiled for one geometry."""
    compilable(dynamics := get_geometry(name).module("dynamics"))

    def advance(
        arrays: Arrays, beginning: Mask, moving: Mask, velocities: Points, rewards: Array, observations: Observation
    ) -> None:
        """Begin the episodes that `beginning` marks, step those that `moving` marks, and observe them all."""
        for i in range(len(arrays.rows)):
            row, nodes, heights, energy = arrays.rows[i], arrays.nodes[i], arrays.heights[i], arrays.energy[i]
            if beginning[i]:
                low = high = nodes[0]
                for k in range(len(nodes)):
                    low, high = dynamics.corners(low, high, nodes[k])
                    heights[k], energy[k] = distance_to_line(row.altitude, heights[k]), 0.0
                for pin in (row.start, row.end):
                    if is_fixed(pin):
                        low, high = dynamics.corners(low, high, pin)
                _sort(nodes, heights, arrays.weights[i])
                for k in range(len(nodes)):
                    nodes[k] -= low
                row.span, row.end, row.worst = high - low, row.end - low, 0.0
                row.steps_left, row.launching = arrays.steps, not is_fixed(row.start)
            task = task_of(arrays, i)
            if beginning[i]:
                row.scale = calibrate(task)
                row.position = dynamics.launch_point(task, 0 * low) if row.launching else row.start - low
            elif moving[i] and row.launching:
                row.position, row.launching = dynamics.launch_point(task, velocities[i]), 0
            elif moving[i]:
                there = dynamics.destination(task, row.position, velocities[i], row.steps_left)
                dynamics.charge(energy, row.position, there, task.dt, nodes, heights, task.gain, task.curve)
                worst = objective(energy, task.weights)
                rewards[i] = (worst - row.worst) / row.scale
                row.position, row.worst, row.steps_left = there, worst, row.steps_left - 1
            steps_left, launching = row.steps_left, row.launching != 0
            dynamics.observe(task, row.scale, row.position, steps_left, launching, energy, row.worst, observations[i])

    return entry_point(advance, "the vector environment", dynamics, packed=True)


class Batch:
    """The episodes of a vector environment."""

    def __init__(self, config: Config, size: int) -> None:
        self.config, self.arrays = config, empty_arrays(config, size)
        self.observation_shape = (size, *(config.observation_space().shape or ()))
        self.rngs: list[np.random.Generator] = []
        draws = config.source.draws if isinstance(config.source, LayoutSampler) else 0
        self._stock = np.empty((size, 1 + _STOCK // (1 + draws), draws))
        self.in_stock = np.zeros(size, dtype=int)

    @property
    def truth(self) -> Arrays:
        """What the oracle reads."""
        return self.arrays

    def state(self, i: int, arrays: Arrays | None = None) -> State:
        arrays = arrays or self.truth
        row, task = arrays.rows[i], getattr(task_of, "py_func", task_of)(arrays, i)
        launching, steps_left = bool(row.launching), int(row.steps_left)
        return State(task, row.max_speed, row.position, launching, steps_left, arrays.energy[i])

    def advance(self, beginning: Mask, moving: Mask, velocities: Points) -> tuple[Observation, Array]:
        observations, rewards = np.empty(self.observation_shape, np.float32), np.zeros(len(moving))
        stepper(self.config.geometry.name)(self.arrays, beginning, moving, velocities, rewards, observations)
        return observations, rewards

    def fill(self, rows: NDArray[np.intp], options: list[dict[str, Any]] | None = None) -> None:
        """Write the next scenarios into some rows. `options` has what `reset` asks of every row."""
        source = self.config.source
        if options is None and isinstance(source, BaseScenario):
            self.write(rows, source)
        elif options is None and isinstance(source, LayoutSampler):  # all at once, without making Scenario objects
            for i in rows[self.in_stock[rows] == 0].tolist():
                self.rngs[i].random(out=self._stock[i])
                self.in_stock[i] = self._stock.shape[1]
            self.write(rows, source.example, **source.spread(self._stock[rows, -self.in_stock[rows]]))
            self.in_stock[rows] -= 1
        else:
            scenarios = [self.config.draw(self.rngs[i], **(options[i] if options else {})) for i in rows]
            for i, scenario in zip(rows, scenarios, strict=True):
                self.write(i, scenario)

    def write(self, rows: Any, scenario: BaseScenario, **drawn: Array) -> None:
        curve, geometry = curve_of(scenario), self.config.geometry
        self.arrays = arrays = with_room_for(self.arrays, curve)
        points = {key: drawn[key].reshape(len(rows), -1).view(geometry.point) for key in drawn.keys() & _POINTS}
        arrays.curves[rows, : len(curve)] = curve
        arrays.nodes[rows] = points["nodes"] if "nodes" in points else points_of(scenario)
        arrays.heights[rows] = drawn.get("offsets", scenario.offsets or 0.0)
        arrays.weights[rows] = drawn.get("weights", weights_of(scenario))
        arrays.rows["gain"][rows] = gain_of(scenario)
        for key in ("altitude", "max_speed", "duration", "start", "end"):
            value = getattr(scenario, key)
            arrays.rows[key][rows] = (
                points[key][:, 0] if key in points else np.nan if value is None else to_point(value)
            )
