"""The state of one episode."""

import numpy as np

from uavwpt_gym import dynamics
from uavwpt_gym._types import Array, Observation
from uavwpt_gym.config import build_task
from uavwpt_gym.scenario import Scenario
from uavwpt_gym.trajectory import Trajectory


class Episode:
    """One flight, kept in the frame of `dynamics` and reported in the user's."""

    def __init__(self, scenario: Scenario, steps: int) -> None:
        self.scenario = scenario
        self.task, self.order = build_task(scenario, steps)
        self.scale = dynamics.calibrate(self.task)
        self.origin = scenario.span[0]
        self.steps_left = steps
        self.launching = scenario.start is None
        self.joules = [0.0] * len(self.order)
        self.worst = 0.0
        first = dynamics.launch_point(self.task, 0.0) if scenario.start is None else scenario.start - self.origin
        self.path = [first]
        self._features = [0.0] * (dynamics.GLOBAL_FEATURES + dynamics.NODE_FEATURES * len(self.order))

    def advance(self, velocity: float) -> float:
        """Take one step, and return its reward."""
        velocity = -1.0 if velocity < -1.0 else 1.0 if velocity > 1.0 else velocity
        if self.launching:
            self.path[0] = dynamics.launch_point(self.task, velocity)
            self.launching = False
            return 0.0
        here, before = self.path[-1], self.worst
        there = dynamics.destination(self.task, here, velocity, self.steps_left)
        self.worst = dynamics.fly(self.task, self.joules, here, there)
        self.path.append(there)
        self.steps_left -= 1
        return (self.worst - before) / self.scale

    def observation(self) -> Observation:
        out = self._features
        dynamics.observe(
            self.task, self.scale, self.path[-1], self.steps_left, self.launching, self.joules, self.worst, out
        )
        return np.array(out, dtype=np.float32)

    @property
    def position(self) -> float:
        return self.origin + self.path[-1]

    @property
    def energy(self) -> Array:
        energy = np.empty(len(self.order))
        energy[self.order] = self.joules
        return energy

    @property
    def trajectory(self) -> Trajectory:
        times = np.arange(len(self.path)) / self.task.steps * self.scenario.duration
        return Trajectory(times, self.origin + np.array(self.path))

    def velocity_towards(self, target: float) -> float:
        """The action that leads as near to `target` as one step can, or launches there."""
        return dynamics.steer(self.task, self.path[-1], self.launching, target - self.origin)
