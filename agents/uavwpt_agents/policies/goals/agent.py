"""From the features to a node and a goal near it, in NumPy and in PyTorch; and from there to an action."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_agents.policies.agent import Agent, Header, Weights, check_shapes, check_state
from uavwpt_agents.policies.goals.features import Inputs, Memory, inputs_of, neighbourhood_of, remember
from uavwpt_agents.policies.sets.scene import Scene, any_observations, just_begun, launch_action, read_scene
from uavwpt_agents.policies.tensors import Tensor, as_vectors, encode, new_weights
from uavwpt_gym.core.points import Points, to_points
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import positive
from uavwpt_gym.support.types import Indices, Plain
from uavwpt_gym.tasks import Task, task_named

_SCORE, _PULL, _FIRST_HINT = 0, 1, 2  # among a node's outputs
_SHARPNESS = 4.0  # of the scores
_SWAY = 0.2  # of the offsets. It keeps a step of training from moving them further than their noise

_LEAST_BRAKING = 0.6


def first_weights(task: Task, width: int, rng: np.random.Generator) -> dict[str, Weights]:
    scene = read_scene(any_observations(task), task)
    example = inputs_of(scene, neighbourhood_of(scene), remember(None, scene) if task.wrong_map else None)
    return new_weights(example.nodes.shape[2], _FIRST_HINT + example.hints.shape[2], width, rng)


def forward(w: Mapping[str, Tensor], inputs: Inputs[Tensor], xp: ModuleType = np) -> Tensor:
    """Each node's outputs. `xp` is NumPy or PyTorch, whichever holds the weights and the inputs."""
    return encode(w, inputs.nodes, inputs.neighbours, xp) @ w["output"]


def scores_of(outputs: Tensor) -> Tensor:
    """The log of each node's chance to be chosen, up to a constant."""
    return _SHARPNESS * outputs[..., _SCORE]


def offsets_of(outputs: Tensor, inputs: Inputs[Tensor], nodes: Indices) -> Tensor:
    """Where the goal lies from each chosen node: its neighbours pull on it, and it moves along the node's hints."""
    chosen = np.arange(len(nodes)), nodes
    pulls = inputs.neighbours[chosen][..., None] * (inputs.points - inputs.points[chosen][:, None])
    by_neighbours = (outputs[..., _PULL, None] * pulls).sum(1)
    by_hints = (outputs[chosen][:, _FIRST_HINT:, None] * inputs.hints[chosen]).sum(1)
    offsets: Tensor = _SWAY * (2 * by_neighbours + by_hints)
    return offsets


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


@dataclass(frozen=True, eq=False, repr=False)
class GoalAgent(Agent):
    task: str
    weights: Mapping[str, Weights]
    braking: float  # see `Autopilot`
    record: Mapping[str, object]
    num_nodes = None

    @property
    def flies_each_uav(self) -> bool:
        return bool(self.kind.layout.crew)

    def _act(
        self, observations: Weights, state: object, episode_start: ArrayLike | None
    ) -> tuple[Weights, Memory | None]:
        scene = read_scene(observations, self.kind)
        memory = None
        if self.kind.wrong_map:
            check_state(state, just_begun(scene, episode_start))
            memory = remember(cast(Memory | None, state), scene, episode_start)
        inputs = inputs_of(scene, neighbourhood_of(scene), memory)
        outputs = forward(self.weights, inputs)
        nodes = scores_of(outputs).argmax(axis=1)
        autopilot = Autopilot(self.kind.geometry.dimensions, self.braking)
        return autopilot.actions(scene, nodes, offsets_of(outputs, inputs, nodes)), memory

    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        return {"network": "goals", "braking": self.braking}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Header, arrays: dict[str, Weights]) -> Self:
        width = arrays["embed"].shape[-1]
        check_shapes(arrays, first_weights(task_named(header["task"]), width, np.random.default_rng(0)))
        return cls(header["task"], arrays, positive("braking", header["braking"]), dict(header["record"]))
