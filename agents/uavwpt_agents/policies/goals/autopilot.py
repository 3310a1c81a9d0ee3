"""From a goal to the action that leads there."""

from typing import NamedTuple

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.sets.scene import Scene, launch_action
from uavwpt_agents.policies.tensors import as_vectors
from uavwpt_gym.core.points import Points, to_points
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Indices

_LEAST_BRAKING = 0.6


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
