"""Reads back what `rules.observe_others` wrote."""

import numpy as np

from uavwpt_gym.multi_agent.rules import INDEX_UNIT, fleet_features
from uavwpt_gym.support.types import Array, Indices
from uavwpt_gym.tasks import Task


def split_observations(observations: Array, task: Task) -> tuple[Array, Array]:
    """A batch of one UAV's observations, as the fleet's features and those that a UAV alone would have."""
    if not task.fleet:
        return observations[:, :0], observations
    size = max(round(float(observations[0, 1]) * INDEX_UNIT), 1)
    first = fleet_features(size, task.geometry.dimensions)
    return observations[:, :first], observations[:, first:]


def read_others(features: Array, dimensions: int) -> tuple[Indices, Array]:
    """The UAV's own index, and the squashed coordinates of each other UAV."""
    index = np.rint(features[:, 0] * INDEX_UNIT).astype(np.intp)
    count = (features.shape[1] - 2) // (dimensions + 1)
    return index, features[:, 2:].reshape(len(features), count, dimensions + 1)[..., 1:]
