"""Whose node is it? Features by which UAVs with one network part ways. Arrays are episodes × UAVs × nodes."""

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.sets.scene import Crew, Heard, Scene
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Mask

_FAR = 50.0  # altitudes. It stands for the others' distance in a fleet of one
_BALANCING_ROUNDS = 3
_SHARPNESS = 4.0  # of a claim, over the nodes' spread
_NUDGE = 0.01  # of that spread. It parts UAVs that are in one place
_TINY = 1e-6


def territory_features(scene: Scene, crew: Crew, points: Points, work: Weights) -> dict[str, Weights]:
    """`work` is each node's share of the hovering that is still to do."""
    centre = points.mean(axis=1, keepdims=True)
    spread = np.abs(points - centre).mean(axis=1, keepdims=True) + 1
    seats = spread * _seats(crew, in_a_row=np.ptp(points.imag, axis=1, keepdims=True) == 0)
    flying = ~scene.launching[:, None]
    places = np.where(flying, crew.points + _NUDGE * seats, centre + seats).astype(np.complex64)

    distances = _distances(points, places)
    nearest_other = distances[:, 1:].min(axis=1, initial=_FAR)
    nearest = _claims(distances, 1.0)
    loads = len(nearest[0]) * (nearest * work[:, None]).sum(axis=2)
    fair = _balanced(_claims(distances, _SHARPNESS / spread[..., None]), work)
    homes = _centres(fair, work, points)
    from_homes = _distances(points, homes)
    settled = _balanced(_claims(from_homes, 2 * _SHARPNESS / spread[..., None]), work)
    features = {
        "is nearest to me": 2 * nearest[:, 0],
        "my lead in distance": np.tanh((nearest_other - distances[:, 0]) / 4),
        "distance from the others": np.log1p(nearest_other) - 1,
        "power from the others": 2 * flying * (1 / (1 + distances[:, 1:] ** 2)).sum(axis=1),
        "my load": loads[:, :1] - 1,
        "its nearest UAV's load": (nearest * loads[..., None]).sum(axis=1) - 1,
        "is fairly mine": 2 * fair[:, 0],
        "lies in my ground": 2 * settled[:, 0],
        "distance from my ground's centre": from_homes[:, 0] / spread,
        "distance from the others' centres": from_homes[:, 1:].min(axis=1, initial=_FAR) / spread,
    }
    if scene.heard is not None:
        features |= _by_starts(scene.heard, points, _NUDGE * seats, spread, nearest)
    return features


def _by_starts(heard: Heard, points: Points, nudges: Points, spread: Weights, nearest: Weights) -> dict[str, Weights]:
    """UAVs that do not hear each other agree only on what follows from the map and the starts."""
    assert heard.starts is not None and heard.crew_ages is not None
    equal = np.full(points.shape, 1 / points.shape[1], np.float32)
    from_starts = _distances(points, (heard.starts + nudges).astype(np.complex64))
    fair = _balanced(_claims(from_starts, _SHARPNESS / spread[..., None]), equal)
    from_homes = _distances(points, _centres(fair, equal, points))
    settled = _balanced(_claims(from_homes, 2 * _SHARPNESS / spread[..., None]), equal)
    ages = heard.crew_ages.astype(np.float32)[..., None]
    return {
        "is fairly my start's": 2 * fair[:, 0],
        "lies in my start's ground": 2 * settled[:, 0],
        "distance from that ground's centre": from_homes[:, 0] / spread,
        "its nearest UAV was just seen": 2 * (nearest[:, 1:] * np.exp(-10 * ages)).sum(axis=1),
    }


def _seats(crew: Crew, in_a_row: Mask) -> Points:
    """A direction for each UAV, by its index. Nodes that lie in a row have only left and right."""
    turns = (crew.indices + 0.5) / crew.indices.shape[1]
    return np.asarray(np.where(in_a_row, 4 * turns - 2, np.exp(2j * np.pi * turns)))


def _distances(points: Points, places: Points) -> Weights:
    return np.asarray(np.abs(points[:, None] - places[..., None]))


def _claims(distances: Weights, sharpness: Weights | float) -> Weights:
    """Each node's shares, which favour the near UAVs."""
    claims = np.exp(sharpness * (distances.min(axis=1, keepdims=True) - distances).clip(-_FAR)) + np.float32(_TINY)
    return np.asarray(claims / claims.sum(axis=1, keepdims=True))


def _balanced(claims: Weights, work: Weights) -> Weights:
    """Sinkhorn's scaling, towards equal work for all UAVs."""
    for _ in range(_BALANCING_ROUNDS):
        claims = claims / (claims @ work[..., None])
        claims /= claims.sum(axis=1, keepdims=True)
    return claims


def _centres(claims: Weights, work: Weights, points: Points) -> Points:
    own = claims * work[:, None]
    return np.asarray((own * points[:, None]).sum(axis=2) / own.sum(axis=2))
