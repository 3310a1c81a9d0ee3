"""The set network as an agent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from uavwpt_agents.policies.agent import Agent, Weights, check_shapes
from uavwpt_agents.policies.sets.network import forward, new_weights
from uavwpt_agents.policies.sets.rough_plan import RoughPlan
from uavwpt_agents.policies.sets.scene import Scene, launch_action, read_scene
from uavwpt_agents.policies.sets.view import LAUNCH_UNIT, View, view_of
from uavwpt_gym.core.points import Points
from uavwpt_gym.tasks import Task, task_named


class Sight(NamedTuple):
    """All that is worked out from a batch of observations."""

    scene: Scene
    view: View
    rough_plan: RoughPlan


def look(observations: Any, task: Task) -> Sight:
    scene = read_scene(observations, task)
    return Sight(scene, *view_of(scene, task.geometry))


def first_weights(task: Task, width: int, rng: np.random.Generator) -> dict[str, Weights]:
    return new_weights(look(np.full((1, task.layout.size(1)), 0.5), task).view, width, rng)


def to_actions(sight: Sight, outputs: Any, task: Task) -> Weights:
    """The network's outputs as actions of the environment."""
    velocity: Points = outputs[:, 0] + 1j * outputs[:, 1]
    launch = launch_action(sight.scene, sight.rough_plan.route.vertices[:, 0] + LAUNCH_UNIT * velocity)
    action = np.where(sight.scene.launching, launch, velocity / np.maximum(np.abs(velocity), 1))
    return np.stack([action.real, action.imag], axis=1)[:, : task.geometry.dimensions].astype(np.float32)


@dataclass(frozen=True, eq=False, repr=False)
class SetAgent(Agent):
    task: str
    weights: Mapping[str, Weights]
    record: Mapping[str, Any]
    num_nodes = None

    def _act(self, observations: Weights, state: Any, episode_start: Any) -> tuple[Any, Any]:
        sight = look(observations, self.kind)
        return to_actions(sight, forward(self.weights, sight.view)[0], self.kind), None

    def _pack(self) -> tuple[dict[str, Any], dict[str, Weights]]:
        return {"network": "set"}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Mapping[str, Any], arrays: dict[str, Weights]) -> Self:
        check_shapes(
            arrays, first_weights(task_named(header["task"]), arrays["embed"].shape[-1], np.random.default_rng(0))
        )
        return cls(header["task"], arrays, dict(header["record"]))
