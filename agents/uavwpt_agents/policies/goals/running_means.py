"""The memory of a wrong map in agents whose files are older than version 6."""

from typing import NamedTuple

import numpy as np

from uavwpt_agents.policies.goals.features import Features, Recalled
from uavwpt_agents.policies.sets.scene import Scene
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array, Mask

# A mean weighs each place by a power of the report there, and forgets at a rate for each altitude of flying time.
_POWERS = np.array([1, 2, 3, 1, 2, 3])
_FORGETTING = np.array([0.0, 0.0, 0.0, 0.4, 0.4, 0.4])
_PRIOR = 0.3 * 0.3**_POWERS  # the weight of the node's place on the map
_LOUDEST = 4.0  # times the map's peak


class Means(NamedTuple):
    """Of where the UAV was when each node reported loudly, from its place on the map. As episodes × nodes × means."""

    weights: Array
    moments: Points


def blank(scene: Scene) -> Means:
    shape = (*scene.points.shape, len(_POWERS))
    return Means(np.zeros(shape), np.zeros(shape, complex))


def updated(means: Means, before: Scene, scene: Scene, goes_on: Mask) -> Means:
    elapsed = ((before.time_left - scene.time_left) * scene.reach * goes_on)[:, None, None]
    weights = elapsed * np.clip(scene.reports / scene.peaks, 0, _LOUDEST)[..., None] ** _POWERS
    midway = -0.5 * (before.points + scene.points)[..., None]
    kept = np.exp(-_FORGETTING * elapsed) * goes_on[:, None, None]
    return Means(kept * means.weights + weights, kept * means.moments + weights * midway)


def recall(means: Means, scene: Scene) -> Recalled:
    totals = means.weights + _PRIOR
    places = means.moments / totals
    loudest = places[..., 2]
    features: Features = {
        "distance from where it was loudest": 2 * np.tanh(np.abs(scene.points + loudest)),
        "that place's distance from the map's": np.abs(loudest),
        "its lead over where it was heard": 2 * np.abs(loudest - places[..., 0]),
        "and of late": 3 * np.abs(places[..., 5] - places[..., 3]),
        "time spent listening": np.log1p(means.weights[..., 0]),
        "time spent listening of late": np.log1p(3 * means.weights[..., 3]),
    }
    features |= {f"loudness {n}": np.log(totals[..., n] / totals[..., n - 1]) + 1 for n in (1, 2, 4, 5)}
    return Recalled(features, list(np.moveaxis(places, 2, 0)))
