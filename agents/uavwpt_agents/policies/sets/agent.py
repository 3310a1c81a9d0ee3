"""The set network as an agent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_agents.policies.agent import Agent, Header, Weights, check_shapes
from uavwpt_agents.policies.sets.network import forward, new_weights
from uavwpt_agents.policies.sets.rough_plan import RoughPlan
from uavwpt_agents.policies.sets.scene import Scene, any_observations, launch_action, read_scene
from uavwpt_agents.policies.sets.view import LAUNCH_UNIT, View, paced_view_of, view_of
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Plain
from uavwpt_gym.tasks import Task, task_named


class Sight(NamedTuple):
    """All that is worked out from a batch of observations."""

    scene: Scene
    view: View[Weights]
    rough_plan: RoughPlan


def look(observations: ArrayLike, task: Task, paced: bool = False) -> Sight:
    """`paced` is the view of today's agents. Older files and `SetPolicy` have the other."""
    scene = read_scene(observations, task)
    return Sight(scene, *(paced_view_of if paced else view_of)(scene, task.geometry))


def first_weights(task: Task, width: int, rng: np.random.Generator, paced: bool = False) -> dict[str, Weights]:
    return new_weights(look(any_observations(task), task, paced).view, width, rng)


def to_actions(sight: Sight, outputs: Weights, task: Task) -> Weights:
    """The network's outputs as actions of the environment."""
    velocity: Points = outputs[:, 0] + 1j * outputs[:, 1]
    launch = launch_action(sight.scene, sight.rough_plan.route.vertices[:, 0] + LAUNCH_UNIT * velocity)
    action = np.where(sight.scene.launching, launch, velocity / np.maximum(np.abs(velocity), 1))
    return np.stack([action.real, action.imag], axis=1)[:, : task.geometry.dimensions].astype(np.float32)


@dataclass(frozen=True, eq=False, repr=False)
class SetAgent(Agent):
    task: str
    weights: Mapping[str, Weights]
    record: Mapping[str, object]
    paced: bool = False
    num_nodes = None

    def _act(self, observations: Weights, state: object, episode_start: object) -> tuple[Weights, None]:
        sight = look(observations, self.kind, self.paced)
        return to_actions(sight, forward(self.weights, sight.view)[0], self.kind), None

    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        return {"network": "paced set" if self.paced else "set"}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Header, arrays: dict[str, Weights]) -> Self:
        paced = header["network"] == "paced set"
        width = arrays["embed"].shape[-1]
        check_shapes(arrays, first_weights(task_named(header["task"]), width, np.random.default_rng(0), paced))
        return cls(header["task"], arrays, dict(header["record"]), paced)
