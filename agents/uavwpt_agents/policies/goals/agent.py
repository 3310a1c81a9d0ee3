"""From the features to a node and a goal near it, in NumPy and in PyTorch; and from there to an action."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Generic, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_agents.policies.agent import Agent, Header, Weights, check_shapes, check_state
from uavwpt_agents.policies.goals import running_means
from uavwpt_agents.policies.goals.features import NOTHING, Inputs, Neighbourhood, Recalled, inputs_of, neighbourhood_of
from uavwpt_agents.policies.goals.memory import (
    Memory,
    Tallies,
    blank,
    cells_after,
    first_cell_weights,
    first_tally_weights,
    no_tallies,
    recall,
    reports_of,
    tallied,
)
from uavwpt_agents.policies.sets.scene import (
    Scene,
    any_observations,
    just_begun,
    launch_action,
    read_powers,
    read_scene,
)
from uavwpt_agents.policies.tensors import Tensor, as_vectors, encode, in_numpy, new_weights
from uavwpt_gym.core.points import Points, to_points
from uavwpt_gym.runtime.actions import choice_of
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import positive, whole
from uavwpt_gym.support.types import Indices, Mask, Plain
from uavwpt_gym.tasks import Task, task_named

_SCORE, _PULL, _FIRST_HINT = 0, 1, 2  # among a node's outputs
_PRICE = -1  # with a beam, after the hints
_SHARPNESS = 4.0  # of the scores and the prices
_SWAY = 0.2  # of the offsets. It keeps a step of training from moving them further than their noise

_LEAST_BRAKING = 0.6


@dataclass(frozen=True)
class Thought(Generic[Tensor]):
    """What the network makes of one moment."""

    inputs: Inputs[Tensor]
    outputs: Tensor  # of each node
    shifts: Tensor  # from each node's place on the map to where it is believed to be
    memory: Memory[Tensor] | None

    @property
    def scores(self) -> Tensor:
        """The log of each node's chance to be chosen, up to a constant."""
        return _SHARPNESS * self.outputs[..., _SCORE]

    @property
    def prices(self) -> Tensor:
        """With a beam, the log of what a watt for each node is worth."""
        return _SHARPNESS * self.outputs[..., _PRICE]

    def offsets(self, nodes: Indices) -> Tensor:
        """Where the goal lies from each chosen node: its neighbours pull on it, and it moves along the node's hints."""
        inputs, outputs = self.inputs, self.outputs
        chosen = np.arange(len(nodes)), nodes
        pulls = inputs.neighbours[chosen][..., None] * (inputs.points - inputs.points[chosen][:, None])
        by_neighbours = (outputs[..., _PULL, None] * pulls).sum(1)
        hints = inputs.hints[chosen]
        by_hints = (outputs[chosen][:, _FIRST_HINT : _FIRST_HINT + hints.shape[1], None] * hints).sum(1)
        offsets: Tensor = self.shifts[chosen] + _SWAY * (2 * by_neighbours + by_hints)
        return offsets


def think(
    w: Mapping[str, Tensor],
    scenes: Sequence[Scene],
    neighbourhood: Neighbourhood,
    memory: Memory[Tensor] | None,
    xp: ModuleType = np,
    recalled: Recalled = NOTHING,
) -> Thought[Tensor]:
    """`scenes` run from the last thought until now. `xp` is NumPy or PyTorch, whichever holds the weights."""
    scene = believed = scenes[-1]
    if memory is not None and memory.tallies is not None:
        plain = {name: in_numpy(w[name]) for name in ("spots", "log_scales")}
        tallies = tallied(plain, memory.tallies, reports_of(scenes), np)
        believed, recalled = recall(plain, tallies, scene)
        memory = memory._replace(tallies=tallies)
    inputs = Inputs(*map(xp.asarray, inputs_of(believed, neighbourhood, recalled)))
    nodes = inputs.nodes
    if memory is not None:
        elapsed = np.maximum(scenes[0].time_left - scene.time_left, 0) * scene.reach
        cells = cells_after(w, memory.cells, nodes, xp.asarray(elapsed.astype(np.float32)), xp)
        memory = memory._replace(cells=cells)
        nodes = xp.concatenate([nodes, cells], -1)
    outputs = encode(w, nodes, inputs.neighbours, xp) @ w["output"]
    return Thought(inputs, outputs, xp.asarray(as_vectors(believed.points - scene.points)), memory)


def first_weights(task: Task, width: int, cells: int | None, rng: np.random.Generator) -> dict[str, Weights]:
    """`cells` is as in `GoalAgent`."""
    scene = read_scene(any_observations(task), task)
    recalled = NOTHING
    if task.wrong_map and cells is None:
        recalled = running_means.recall(running_means.blank(scene), scene)
    of_reports = first_tally_weights(task.geometry.dimensions) if task.wrong_map and cells else {}
    if of_reports:
        _, recalled = recall(of_reports, no_tallies(of_reports, scene), scene)
    example = inputs_of(scene, neighbourhood_of(scene), recalled)
    num_features = example.nodes.shape[2]
    num_outputs = _FIRST_HINT + example.hints.shape[2] + task.beam
    weights = new_weights(num_features + (cells or 0), num_outputs, width, rng)
    return weights | of_reports | (first_cell_weights(num_features, cells, rng) if cells else {})


def braking_for(site: BaseScenario, steps: int) -> float:
    """At least one move, so that the UAV does not overshoot."""
    return max(site.max_speed * site.duration / steps / site.altitude, _LEAST_BRAKING)


class Autopilot(NamedTuple):
    dimensions: int
    braking: float  # the altitudes from its goal within which a UAV slows down

    def actions(self, scene: Scene, nodes: Indices, offsets: Weights) -> Weights:
        points = scene.points[np.arange(len(nodes)), nodes]
        velocities = self.velocities(points, offsets)
        if not scene.launching.any():
            return velocities
        launches = as_vectors(launch_action(scene, points + to_points(offsets)))[:, : self.dimensions]
        return np.where(scene.launching[:, None], launches, velocities)

    def velocities(self, points: Points, offsets: Weights) -> Weights:
        """`points` are the chosen nodes, from the UAV."""
        goals = (as_vectors(points) + offsets)[:, : self.dimensions]
        return np.asarray(goals / np.maximum(np.linalg.norm(goals, axis=1, keepdims=True), self.braking))


def aimed(velocities: Weights, prices: Weights, observations: Weights, task: Task) -> Weights:
    """The whole actions. A beam serves the node whose power is worth the most."""
    if not task.beam:
        return velocities
    worths = prices + np.log(np.maximum(read_powers(observations, task), 1e-30))
    return np.concatenate([velocities, choice_of(worths.argmax(axis=1), prices.shape[1])], axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class GoalAgent(Agent):
    task: str
    weights: Mapping[str, Weights]
    braking: float  # see `Autopilot`
    record: Mapping[str, object]
    cells: int | None = None  # of each node's memory. Before version 6 there were running means, under a wrong map
    num_nodes = None

    @property
    def flies_each_uav(self) -> bool:
        return bool(self.kind.layout.crew)

    def _act(self, observations: Weights, state: object, episode_start: ArrayLike | None) -> tuple[Weights, object]:
        scene = read_scene(observations, self.kind)
        has_means = self.cells is None and self.kind.wrong_map
        if self.cells or has_means:
            begun = just_begun(scene, episode_start)
            check_state(state, begun)
            remember = self._with_means if has_means else self._with_memory
            thought, state = remember(scene, state, begun)
        else:
            thought, state = think(self.weights, [scene], neighbourhood_of(scene), None), None
        nodes = thought.scores.argmax(axis=1)
        autopilot = Autopilot(self.kind.geometry.dimensions, self.braking)
        velocities = autopilot.actions(scene, nodes, thought.offsets(nodes))
        return aimed(velocities, thought.prices, observations, self.kind), state

    def _with_memory(self, scene: Scene, state: object, begun: Mask) -> tuple[Thought[Weights], object]:
        before, memory = cast(tuple[Scene, Memory[Weights]], state or (scene, blank(self.weights, scene, np)))
        before = before._replace(time_left=np.where(begun, scene.time_left, before.time_left))
        goes_on = ~begun[:, None, None]
        memory = Memory(
            memory.cells * goes_on, memory.tallies and Tallies(*(part * goes_on for part in memory.tallies))
        )
        thought = think(self.weights, [before, scene], neighbourhood_of(scene), memory)
        return thought, (scene, thought.memory)

    def _with_means(self, scene: Scene, state: object, begun: Mask) -> tuple[Thought[Weights], object]:
        before, means = cast(tuple[Scene, running_means.Means], state or (scene, running_means.blank(scene)))
        means = running_means.updated(means, before, scene, ~begun)
        recalled = running_means.recall(means, scene)
        return think(self.weights, [scene], neighbourhood_of(scene), None, np, recalled), (scene, means)

    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        return {"network": "goals", "braking": self.braking, "cells": self.cells}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Header, arrays: dict[str, Weights]) -> Self:
        width = arrays["embed"].shape[-1]
        cells = None if header.get("cells") is None else whole("cells", header["cells"], 0, len(arrays["embed"]))
        check_shapes(arrays, first_weights(task_named(header["task"]), width, cells, np.random.default_rng(0)))
        return cls(header["task"], arrays, positive("braking", header["braking"]), dict(header["record"]), cells)
