"""A grid filter on each node's true position and gain, from the observations of an episode with a wrong map.

It takes the harvester to be linear. Units are those of `sets.scene`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.sets.scene import Scene, from_each_uav, just_begun
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import received_power
from uavwpt_gym.sensing.errors import CUT, Errors
from uavwpt_gym.support.types import Array
from uavwpt_gym.tasks import LINE, Geometry

_PLACES = np.linspace(-CUT, CUT, 41, dtype=np.float32)  # in deviations
_AXIS = np.linspace(-CUT, CUT, 25, dtype=np.float32)
_PLACES_IN_THE_PLANE = (_AXIS + 1j * _AXIS[:, None]).ravel()
_GAINS = np.linspace(-3, 3, 23, dtype=np.float32)
_LEAST_NOISE = 0.02  # of a report, for the grid's own coarseness
_SIMPSON = ((0.0, 1 / 6), (0.5, 4 / 6), (1.0, 1 / 6))
_NEGLIGIBLE = -30.0  # a log weight. Lower ones would make the exponential slow


class Belief(NamedTuple):
    """The filter's state, with a row for each episode."""

    log_weights: Weights  # nodes × gains × places
    received: Weights  # nodes × places: the energy so far, at unit gain
    points: Points  # UAVs × nodes: the map's nodes from each UAV, at the last step
    time_left: Array
    places: Points  # of the grid, which all rows share


class Estimate(NamedTuple):
    """Posterior means, in a scene, and deviations: of the place, and relative ones of the gain and the energy."""

    scene: Scene
    spreads: Array


def in_altitudes(errors: Errors, altitude: float) -> Errors:
    return errors._replace(map_error=errors.map_error / altitude)


def first_belief(scene: Scene, geometry: Geometry) -> Belief:
    places = _PLACES if geometry is LINE else _PLACES_IN_THE_PLANE
    shape = scene.points.shape
    prior = np.broadcast_to(_log_prior(places), (*shape, len(_GAINS), len(places)))
    return Belief(prior, np.zeros((*shape, len(places)), np.float32), from_each_uav(scene), scene.time_left, places)


def _log_prior(places: Points) -> Weights:
    return np.asarray(-(_GAINS[:, None] ** 2 + np.abs(places) ** 2) / 2)


def update(belief: Belief, scene: Scene, errors: Errors, marked: ArrayLike | None = None) -> Belief:
    """Take in the last reports. `errors.map_error` is in altitudes, and `marked` episodes have just begun."""
    points = from_each_uav(scene)
    fresh = just_begun(scene, marked)
    seconds = ((belief.time_left - scene.time_left) * ~fresh).astype(np.float32)[:, None, None]
    heights, peaks = (values.astype(np.float32)[..., None] for values in (scene.heights, scene.peaks))
    overhead = peaks * heights**2
    shifts = np.float32(errors.map_error) * belief.places
    power = np.zeros_like(belief.received)
    for share, weight in _SIMPSON:
        for on_the_way in (belief.points + share * (points - belief.points)).swapaxes(0, 1):
            power += weight * received_power(np.abs(on_the_way[..., None] + shifts), heights, overhead)
    expected = _gains(errors)[:, None] * power[:, :, None]
    variance = np.square(np.float32(np.hypot(errors.report_error, _LEAST_NOISE)) * expected)
    variance += np.square(np.float32(np.hypot(errors.report_floor, _LEAST_NOISE**2)) * overhead[..., None])
    expected -= scene.reports.astype(np.float32)[..., None, None]
    surprise = np.float32(0.5) * (np.square(expected) / variance + np.log(variance))
    log_weights = belief.log_weights - surprise * (seconds[..., None] > 0)
    received = belief.received + seconds * power
    log_weights[fresh] = _log_prior(belief.places)
    received[fresh] = 0
    log_weights -= log_weights.max(axis=(2, 3), keepdims=True)
    return Belief(log_weights, received, points, scene.time_left, belief.places)


def _gains(errors: Errors) -> Weights:
    return np.float32(10) ** (np.float32(errors.gain_error_db / 10) * _GAINS)


def estimate(belief: Belief, scene: Scene, errors: Errors) -> Estimate:
    weights = np.exp(np.maximum(belief.log_weights, np.float32(_NEGLIGIBLE)))
    gains = _gains(errors)
    moments = np.stack([gains**0, gains, gains**2]) @ weights  # of the gain, at each place
    moments /= moments[:, :, :1].sum(axis=3, keepdims=True)
    plain, first, second = moments.astype(np.float64).transpose(2, 0, 1, 3)
    shift = plain @ belief.places
    gain = first.sum(axis=2)
    energy = (first * belief.received).sum(axis=2)
    squares = (
        plain @ np.abs(belief.places) ** 2 - np.abs(shift) ** 2,
        second.sum(axis=2) / gain**2 - 1,
        (second * belief.received**2).sum(axis=2) - energy**2,
    )
    spreads = np.sqrt(np.maximum(np.stack(squares, axis=2), 0))
    spreads[..., 0] *= errors.map_error
    spreads[..., 2] /= np.maximum(energy, 1e-6)
    points = scene.points + errors.map_error * shift
    return Estimate(scene._replace(points=points, energy=energy, peaks=scene.peaks * gain), spreads)
