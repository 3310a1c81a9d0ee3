"""The set network as an agent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from uavwpt_agents.policies.agent import Agent, Weights, check_shapes
from uavwpt_agents.policies.sets.network import forward, new_weights
from uavwpt_agents.policies.sets.picture import Picture, launch_action, read_picture
from uavwpt_agents.policies.sets.sketch import Sketch
from uavwpt_agents.policies.sets.view import LAUNCH_UNIT, View, view_of
from uavwpt_gym.geometry import geometry_of_task, observation_size
from uavwpt_gym.model.points import Points


class Sight(NamedTuple):
    """All that is worked out from a batch of observations."""

    picture: Picture
    view: View
    sketch: Sketch


def look(observations: Any, task: str) -> Sight:
    picture = read_picture(observations, task)
    return Sight(picture, *view_of(picture, geometry_of_task(task).name))


def first_weights(task: str, width: int, rng: np.random.Generator) -> dict[str, Weights]:
    return new_weights(look(np.full((1, observation_size(task, 1)), 0.5), task).view, width, rng)


def to_actions(sight: Sight, outputs: Any, task: str) -> Weights:
    """The network's outputs as actions of the environment."""
    velocity: Points = outputs[:, 0] + 1j * outputs[:, 1]
    launch = launch_action(sight.picture, sight.sketch.route.vertices[:, 0] + LAUNCH_UNIT * velocity)
    action = np.where(sight.picture.launching, launch, velocity / np.maximum(np.abs(velocity), 1))
    return np.stack([action.real, action.imag], axis=1)[:, : geometry_of_task(task).dimensions].astype(np.float32)


@dataclass(frozen=True, eq=False, repr=False)
class SetAgent(Agent):
    task: str
    weights: Mapping[str, Weights]
    record: Mapping[str, Any]
    num_nodes = None

    def _act(self, observations: Weights, state: Any, episode_start: Any) -> tuple[Any, Any]:
        sight = look(observations, self.task)
        return to_actions(sight, forward(self.weights, sight.view)[0], self.task), None

    def _pack(self) -> tuple[dict[str, Any], dict[str, Weights]]:
        return {"network": "set"}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Mapping[str, Any], arrays: dict[str, Weights]) -> Self:
        check_shapes(arrays, first_weights(header["task"], arrays["embed"].shape[-1], np.random.default_rng(0)))
        return cls(header["task"], arrays, dict(header["record"]))
