"""A batch of training episodes, whose UAVs fly from goal to goal."""

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.goals.autopilot import Autopilot
from uavwpt_agents.policies.goals.memory import remember
from uavwpt_agents.policies.sets.scene import read_points, read_scene
from uavwpt_gym.support.types import AnyVectorEnv, Indices, Mask, Observation
from uavwpt_gym.tasks import Task


class Flights:
    """One episode in each copy. `scene` and `memory` have a row for each UAV of each."""

    def __init__(self, envs: AnyVectorEnv, task: Task, braking: float, seeds: list[int], counted: Mask) -> None:
        self._envs = envs
        self._task = task
        self._autopilot = Autopilot(task.geometry.dimensions, braking)
        observations, _ = envs.reset(seed=seeds)  # type: ignore[arg-type]
        self._num_uavs = task.layout.num_uavs(observations)
        self.scene = read_scene(observations.reshape(envs.num_envs * self._num_uavs, -1), task)
        self.memory = remember(None, self.scene) if task.wrong_map else None
        self.flying = counted
        self.returns = np.zeros(envs.num_envs)
        self.steps = 0

    def make_for(self, nodes: Indices, offsets: Weights, hold: int) -> None:
        """Steer for these goals for `hold` steps, or launch at them."""
        is_launch = (self.scene.launching & self.flying.repeat(self._num_uavs)).any()
        seen = self._step(self._autopilot.actions(self.scene, nodes, offsets))
        for _ in range(0 if is_launch else hold - 1):
            if not self.flying.any():
                break
            if self.memory is not None:
                self._read(seen)
            seen = self._step(self._autopilot.velocities(read_points(seen, self._task, nodes), offsets))
        self._read(seen)

    def _step(self, actions: Weights) -> Observation:
        observations, rewards, terminated, truncated, _ = self._envs.step(actions.reshape(len(self.flying), -1))
        self.returns += rewards * self.flying
        self.steps += int(self.flying.sum())
        self.flying = self.flying & ~terminated & ~truncated
        return np.reshape(observations, (len(actions), -1))

    def _read(self, seen: Observation) -> None:
        self.scene = read_scene(seen, self._task)
        if self.memory is not None:
            self.memory = remember(self.memory, self.scene)
