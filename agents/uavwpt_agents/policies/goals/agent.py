"""The goal network as an agent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_agents.policies.agent import Agent, Header, Weights, check_shapes, check_state
from uavwpt_agents.policies.goals.autopilot import Autopilot
from uavwpt_agents.policies.goals.features import inputs_of, neighbourhood_of
from uavwpt_agents.policies.goals.memory import Memory, remember
from uavwpt_agents.policies.goals.network import first_weights, forward, offsets_of, scores_of
from uavwpt_agents.policies.sets.scene import just_begun, read_scene
from uavwpt_gym.support.checks import positive
from uavwpt_gym.support.types import Plain
from uavwpt_gym.tasks import task_named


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
