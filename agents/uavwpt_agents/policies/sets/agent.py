"""The set network as an agent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from uavwpt_agents.policies.agent import Agent, Weights
from uavwpt_agents.policies.sets import belief
from uavwpt_agents.policies.sets.network import forward, new_weights
from uavwpt_agents.policies.sets.picture import Picture, launch_action, read_picture
from uavwpt_agents.policies.sets.view import LAUNCH_UNIT, Sketch, View, view_of
from uavwpt_gym.blind.errors import Errors
from uavwpt_gym.geometry import geometry_of_task, observation_size
from uavwpt_gym.model.points import Points


class Sight(NamedTuple):
    """All that is worked out from a batch of observations."""

    picture: Picture  # as observed
    believed: Picture  # as the filter corrects it
    view: View
    sketch: Sketch
    state: belief.Belief | None


def look(observations: Any, task: str, errors: Errors | None = None, state: Any = None, fresh: Any = None) -> Sight:
    """With `errors`, whose `map_error` is in altitudes, the observations pass through the filter."""
    picture = believed = read_picture(observations, task)
    spreads = None
    if errors is not None:
        state = belief.update(state, picture, errors, fresh)
        believed, spreads = belief.estimate(state, picture, errors)
    return Sight(picture, believed, *view_of(believed, geometry_of_task(task).name, spreads), state)


def first_weights(task: str, errors: Errors | None, width: int, rng: np.random.Generator) -> dict[str, Weights]:
    return new_weights(look(np.full((1, observation_size(task, 1)), 0.5), task, errors).view, width, rng)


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
    errors: Errors | None  # that its filter assumes
    record: Mapping[str, Any]
    num_nodes = None

    def _act(self, observations: Weights, state: Any, episode_start: Any) -> tuple[Any, Any]:
        if self.errors is not None and state is None and (observations[:, 0] < 1).any():
            raise ValueError(
                "this agent needs its state: call action, state = agent.predict(observation, state) at every step"
            )
        sight = look(observations, self.task, self.errors, state if self.errors else None, episode_start)
        return to_actions(sight, forward(self.weights, sight.view)[0], self.task), sight.state

    def _pack(self) -> tuple[dict[str, Any], dict[str, Weights]]:
        return {"network": "set", "errors": self.errors and self.errors._asdict()}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Mapping[str, Any], arrays: dict[str, Weights]) -> Self:
        errors = header["errors"] and Errors(**header["errors"]).checked()
        expected = first_weights(header["task"], errors, arrays["embed"].shape[-1], np.random.default_rng(0))
        if {name: array.shape for name, array in arrays.items()} != {
            name: array.shape for name, array in expected.items()
        }:
            raise ValueError("the agent's layers do not fit together")
        return cls(header["task"], arrays, errors, dict(header["record"]))
