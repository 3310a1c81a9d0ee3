"""The observation, read back into a set of nodes.

Points are complex on the line too, and are measured from the UAV in altitudes. Times are in units of T, and
energies over weight in those of the reward's scale.
"""

from typing import Any, NamedTuple

import numpy as np

from uavwpt_gym.geometry import geometry_of_task, observation_size
from uavwpt_gym.model.points import Points
from uavwpt_gym.model.rules import ENERGY_UNIT, POWER_UNIT
from uavwpt_gym.support.types import Array

_LEAST_PEAK = 1e-3  # stands for a node that cannot be charged


class Picture(NamedTuple):
    """A batch. Arrays have a row for each episode, and those of nodes a column for each."""

    points: Points
    heights: Array
    energy: Array
    peaks: Array  # the power with the UAV overhead
    mismatch: Array  # by how much of that the power now exceeds a linear harvester's
    time_left: Array
    reach: Array  # VT
    launching: Any
    pinned: Any
    end: Points  # 0 where it is free
    reports: Array  # each node's last one, as a power. There are none unless the map is wrong

    @property
    def apart(self) -> Array:
        """The distance between each pair of nodes."""
        return np.asarray(np.abs(self.points[..., None] - self.points[:, None]))


def _unsquashed(value: Array) -> Array:
    return np.asarray(value / np.sqrt(np.maximum(1 - value * value, 1e-9)))


def read_picture(observations: Any, task: str) -> Picture:
    geometry, seen = geometry_of_task(task), np.asarray(observations, dtype=np.float64)
    first, each, axes = geometry.GLOBAL_FEATURES, geometry.NODE_FEATURES, geometry.dimensions
    count = (seen.shape[1] - first) // (observation_size(task, 1) - first)
    nodes, altitude = (
        seen[:, first : first + count * each].reshape(len(seen), count, each),
        _unsquashed(seen[:, first - 2]),
    )
    compass = np.array([1, 1j])[:axes]
    points = _unsquashed(nodes[..., :axes]) @ compass / altitude[:, None]
    end = _unsquashed(seen[:, first - 2 - axes : first - 2]) @ compass / altitude
    now, energy, _, peaks = _unsquashed(nodes[..., 2 * axes : 2 * axes + 4]).transpose(2, 0, 1)
    heights = 1 / nodes[..., 2 * axes + 4 :].min(axis=2, initial=1.0).clip(1e-6)  # the plane has no offsets
    peaks = np.maximum(POWER_UNIT * peaks, _LEAST_PEAK)
    mismatch = POWER_UNIT * now / peaks - 1 / (1 + np.abs(points / heights) ** 2)
    flags, reports = (
        (seen[:, 1] > 0.5, seen[:, first - 3 - axes] > 0.5),
        POWER_UNIT * _unsquashed(seen[:, first + count * each :]),
    )
    return Picture(
        points, heights, ENERGY_UNIT * energy, peaks, mismatch, seen[:, 0], 2 / altitude, *flags, end, reports
    )


def launch_action(picture: Picture, target: Points) -> Points:
    """The action that launches at a point: its place in the nodes' box."""
    parts = []
    for axis, goal in ((picture.points.real, target.real), (picture.points.imag, target.imag)):
        size = np.ptp(axis, axis=1)
        parts.append(
            np.clip(np.divide(2 * (goal - axis.min(axis=1)) - size, size, out=0 * size, where=size > 0), -1, 1)
        )
    return np.asarray(parts[0] + 1j * parts[1])


def launch_target(picture: Picture, action: Points) -> Points:
    """Its inverse."""
    x, y = (
        axis.min(axis=1) + np.ptp(axis, axis=1) * (share + 1) / 2
        for axis, share in ((picture.points.real, action.real), (picture.points.imag, action.imag))
    )
    return np.asarray(x + 1j * y)
