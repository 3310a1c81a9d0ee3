"""Each node's recurrent state under a wrong map: running means of where the UAV was when the node reported loudly.

They use no model of the radio. The network learns how to mix them into a goal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_agents.policies.sets.scene import Scene, just_begun
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array

# A mean weighs each place by a power of the report there, and forgets at a rate for each altitude of flying time.
_POWERS = np.array([1, 2, 3, 1, 2, 3])
_FORGETTING = np.array([0.0, 0.0, 0.0, 0.4, 0.4, 0.4])
_PRIOR = 0.3 * 0.3**_POWERS  # the weight of the node's place on the map
_LOUDEST = 4.0  # times the map's peak


class Memory(NamedTuple):
    """The sums are episodes × nodes × means. Places are measured from the node on the map."""

    weights: Array
    moments: Points
    points: Points  # the map's nodes at the last step
    time_left: Array

    @property
    def places(self) -> Points:
        return np.asarray(self.moments / (self.weights + _PRIOR))

    @property
    def loudness(self) -> Array:
        """Mean reports near the node, as shares of the map's peak."""
        totals = self.weights + _PRIOR
        return np.asarray(totals[..., [1, 2, 4, 5]] / totals[..., [0, 1, 3, 4]])


def remember(memory: Memory | None, scene: Scene, marked: ArrayLike | None = None) -> Memory:
    """Take in the last reports. `marked` episodes have just begun."""
    if memory is None:
        shape = (*scene.points.shape, len(_POWERS))
        return Memory(np.zeros(shape), np.zeros(shape, complex), scene.points, scene.time_left)
    goes_on = ~just_begun(scene, marked)[:, None, None]
    elapsed = ((memory.time_left - scene.time_left) * scene.reach)[:, None, None] * goes_on
    loudness = np.clip(scene.reports / scene.peaks, 0, _LOUDEST)
    weights = elapsed * np.stack([loudness, loudness**2, loudness**2 * loudness], axis=2)[..., _POWERS - 1]
    midway = -0.5 * (memory.points + scene.points)[..., None]
    kept = np.exp(-_FORGETTING * elapsed) * goes_on
    return Memory(
        kept * memory.weights + weights, kept * memory.moments + weights * midway, scene.points, scene.time_left
    )
