"""The pointer network as an agent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from uavwpt_agents.policies.agent import Agent, Header, Weights, check_shapes
from uavwpt_agents.policies.node_layers import new_weights
from uavwpt_agents.policies.pointer.network import NUM_OUTPUTS, forward, inputs_of
from uavwpt_agents.policies.sets.scene import any_observations, read_scene
from uavwpt_gym.support.types import Plain
from uavwpt_gym.tasks import Task, task_named


def first_weights(task: Task, width: int, rng: np.random.Generator) -> dict[str, Weights]:
    example = inputs_of(read_scene(any_observations(task), task))
    return new_weights(example.nodes.shape[2], NUM_OUTPUTS, width, rng)


@dataclass(frozen=True, eq=False, repr=False)
class PointerAgent(Agent):
    task: str
    weights: Mapping[str, Weights]
    record: Mapping[str, object]
    num_nodes = None

    @property
    def flies_each_uav(self) -> bool:
        return bool(self.kind.layout.crew)

    def _act(self, observations: Weights, state: object, episode_start: object) -> tuple[Weights, None]:
        scene = read_scene(observations, self.kind)
        inputs = inputs_of(scene)
        outputs = forward(self.weights, inputs)
        launch = inputs.launches[np.arange(len(observations)), outputs.launch_scores.argmax(axis=1)]
        speed = np.linalg.norm(outputs.velocity, axis=1, keepdims=True)
        actions = np.where(scene.launching[:, None], launch, outputs.velocity / np.maximum(speed, 1))
        return actions[:, : self.kind.geometry.dimensions], None

    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        return {"network": "pointer"}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Header, arrays: dict[str, Weights]) -> Self:
        width = arrays["embed"].shape[-1]
        check_shapes(arrays, first_weights(task_named(header["task"]), width, np.random.default_rng(0)))
        return cls(header["task"], arrays, dict(header["record"]))
