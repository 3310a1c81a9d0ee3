"""What one UAV of a fleet knows about each node beyond what it would know alone: whose node it is."""

import numpy as np

from uavwpt_agents.policies.sets.scene import Crew, Scene
from uavwpt_gym.support.types import Array

_FAR = 50.0  # altitudes. It stands for the others' distance in a fleet of one


def crew_features(scene: Scene, crew: Crew, lead: Array) -> dict[str, Array]:
    """`lead` is each node's energy above the worst-off one's."""
    points = scene.points
    size = crew.points.shape[1]
    flying = ~scene.launching[:, None]
    distances = np.abs(points[:, None] - crew.points[..., None])  # episodes × UAVs × nodes
    nearest_other = distances[:, 1:].min(axis=1, initial=_FAR)
    claims = np.exp(distances.min(axis=1, keepdims=True) - distances)
    claims /= claims.sum(axis=1, keepdims=True)
    need = np.exp(-3 * lead)
    loads = size * (claims * need[:, None]).sum(axis=2) / need.sum(axis=1, keepdims=True)
    own_need = claims[:, 0] * need + 1e-9
    own_centre = (own_need * points).sum(axis=1, keepdims=True) / own_need.sum(axis=1, keepdims=True)
    return {
        "is mine": 2 * claims[:, 0] * flying,
        "my lead in distance": np.tanh((nearest_other - distances[:, 0]) / 4),
        "distance from the others": (np.log1p(nearest_other) - 1) * flying,
        "power from the others": 2 * flying * (1 / (1 + distances[:, 1:] ** 2)).sum(axis=1),
        "my load": np.broadcast_to(loads[:, :1] - 1, points.shape),
        "its owner's load": (claims * loads[..., None]).sum(axis=1) - 1,
        "flying time from my needy": 6 * np.abs(points - own_centre) / scene.reach[:, None],
        **_shares_by_rank(scene, crew),
    }


def _shares_by_rank(scene: Scene, crew: Crew) -> dict[str, Array]:
    """Two ways for UAVs with one network to part ways, even from one place."""
    points = scene.points
    size = crew.points.shape[1]
    count = points.shape[1]
    index = crew.indices[:, :1]
    is_before_me = (crew.points.real < 0) | ((crew.points.real == 0) & (crew.indices < index))
    my_strip = (is_before_me.sum(axis=1, keepdims=True) + 0.5) / size
    its_strip = (np.arange(count) + 0.5) / count  # the nodes are sorted by x
    from_centre = points - points.mean(axis=1, keepdims=True)
    heading = from_centre / (np.abs(from_centre) + 1)
    return {
        "lies in my strip": 2 * np.exp(-((1.7 * size * (its_strip - my_strip)) ** 2)),
        "lies in my sector": 2 * (heading * np.exp(-2j * np.pi * index / size)).real * scene.launching[:, None],
    }
