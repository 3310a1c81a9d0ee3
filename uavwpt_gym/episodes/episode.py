"""The state of one episode."""

from typing import Any

import numpy as np

from uavwpt_gym.geometry import geometry_of
from uavwpt_gym.model.points import Point, to_point, to_positions
from uavwpt_gym.model.rules import State, Task, calibrate, objective
from uavwpt_gym.scenario import BaseScenario, corners_of, curve_of, gain_of, heights_of, points_of, weights_of
from uavwpt_gym.support.types import Array, Observation
from uavwpt_gym.trajectory import Trajectory


def build_task(scenario: BaseScenario, steps: int, low: Point, high: Point) -> tuple[Task, list[int]]:
    """The scenario as the rules see it, for flight between two corners, and the user's index of each sorted node."""
    columns = scenario.nodes, heights_of(scenario), weights_of(scenario), range(len(scenario.nodes))
    _, heights, weights, order = zip(*sorted(zip(*columns, strict=True)), strict=True)
    points, dt = points_of(scenario), scenario.duration / steps
    task = Task(
        nodes=[points[k] - low for k in order],
        heights=heights,
        weights=weights,
        peaks=[0.0] * len(order),
        curve=curve_of(scenario),
        gain=gain_of(scenario),
        altitude=scenario.altitude,
        stride=scenario.max_speed * dt,
        dt=dt,
        steps=steps,
        span=high - low,
        end=low * np.nan if scenario.end is None else to_point(scenario.end) - low,
    )
    return task, list(order)


class Episode:
    """One flight, kept in the frame of the rules and reported in the user's."""

    def __init__(self, scenario: BaseScenario, steps: int, corners: tuple[Point, Point] | None = None) -> None:
        self.scenario = self.map = scenario  # the truth, and what the UAV is told
        self.geometry = geometry = geometry_of(scenario)
        self.origin, high = corners or corners_of(scenario)
        self.task, self.order = build_task(scenario, steps, self.origin, high)
        self.scale = calibrate(self.task)
        self.steps_left = steps
        self.launching = scenario.start is None
        self.joules = [0.0] * len(self.order)
        self.worst = 0.0
        middle = geometry.launch_point(self.task, geometry.point(0)) if self.launching else None
        self.path = [to_point(scenario.start) - self.origin if middle is None else middle]
        self.velocities: list[Point] = []  # every action so far; they determine the episode
        self._features = [0.0] * geometry.observation_size(len(self.order))

    def advance(self, velocity: Point) -> float:
        """Take one step, and return its reward."""
        task = self.task
        self.velocities.append(velocity)
        if self.launching:
            self.path[0] = self.geometry.launch_point(task, velocity)
            self.launching = False
            return 0.0
        here, before = self.path[-1], self.worst
        there = self.geometry.destination(task, here, velocity, self.steps_left)
        self.path.append(there)
        self.steps_left -= 1
        self.worst = self._charge(here, there)
        return (self.worst - before) / self.scale

    def _charge(self, here: Point, there: Point) -> float:
        """Charge the nodes for one step, and return the new objective."""
        task = self.task
        self.geometry.charge(self.joules, here, there, task.dt, task.nodes, task.heights, task.gain, task.curve)
        return objective(self.joules, task.weights)

    def observation(self) -> Observation:
        out = self._features
        self.geometry.observe(
            self.task, self.scale, self.path[-1], self.steps_left, self.launching, self.joules, self.worst, out
        )
        return np.fromiter(out, np.float32, len(out))

    @property
    def state(self) -> State:
        """The true state, as the oracle reads it."""
        return State(self.task, self.scenario.max_speed, self.path[-1], self.launching, self.steps_left, self.joules)

    @property
    def known(self) -> State:
        """The state as far as the UAV is told it."""
        return self.state

    @property
    def survey(self) -> dict[str, Any]:
        """The options of `reset`, beside the scenario, that bring this episode about again."""
        return {}

    @property
    def position(self) -> Any:
        point = self.origin + self.path[-1]
        return point if type(point) is float else to_positions(point)[()]

    @property
    def energy(self) -> Array:
        energy = np.empty(len(self.order))
        energy[self.order] = self.joules
        return energy

    @property
    def trajectory(self) -> Trajectory:
        times = np.arange(len(self.path)) / self.task.steps * self.scenario.duration
        return Trajectory(times, to_positions(self.origin + np.array(self.path)))
