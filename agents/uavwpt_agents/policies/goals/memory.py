"""Each node's learned memory, in NumPy and in PyTorch. `xp` is the module that holds the weights.

Its cells are a gated recurrent unit, which learns from the return. Under a wrong map it also tallies how well the
reports fit each of some spots where the node may be. Where those spots lie, and how far a report is to be trusted, is
learned from the reports alone. All nodes share the weights. Distances are in altitudes.
"""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from types import ModuleType
from typing import Generic, NamedTuple, cast

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.goals.features import Features, Recalled, turning
from uavwpt_agents.policies.sets.scene import Scene, from_each_uav
from uavwpt_agents.policies.tensors import Tensor, as_vectors, sigmoid, softmax
from uavwpt_gym.core.points import Points

_SPOTS_ON_A_LINE, MOST_SPOTS = 24, 64
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
_FIRST_SCALES = (1.0, 0.5, 0.5, 0.1)  # in the order of `Scales`
_LEAST_GAIN, _MOST_GAIN = 0.2, 5.0
_LEAST_LOG_SCALE = -4.0  # where a task has no such error, a smaller one would drown the tallies in rounding


class Tallies(NamedTuple, Generic[Tensor]):
    """The weighted sums that fit a gain to the reports, if the node is at a spot. As episodes × nodes × spots."""

    foretold: Tensor  # the square of the loudness that it would have at unit gain
    agreement: Tensor  # that loudness times the reported one
    reported: Tensor  # the square of the latter, and the log of its variance


class Memory(NamedTuple, Generic[Tensor]):
    """It begins with zeros."""

    cells: Tensor  # episodes × nodes × cells
    tallies: Tallies[Weights] | None


class Reports(NamedTuple, Generic[Tensor]):
    """As steps × episodes × nodes × 1."""

    loudness: Tensor  # as a share of the map's peak
    east: Tensor  # of the map's nodes from each UAV, halfway through the step. These two have the UAVs first
    north: Tensor
    heights: Tensor
    is_new: Tensor  # 0 where no time has passed


def first_cell_weights(num_features: int, cells: int, rng: np.random.Generator) -> dict[str, Weights]:
    shape = (num_features + cells, cells)
    weights = {name: rng.normal(0, shape[0] ** -0.5, shape).astype(np.float32) for name in ("news", "forget")}
    return weights | {"forget_bias": np.linspace(-4, 0, cells, dtype=np.float32)}


def first_tally_weights(dimensions: int) -> dict[str, Weights]:
    """The spots have a row for each axis, and begin evenly spread over a normal distribution."""
    ranks = np.arange(_SPOTS_ON_A_LINE if dimensions == 1 else MOST_SPOTS)
    shares = (ranks + 0.5) / len(ranks)
    if dimensions == 1:
        spots = np.array([[NormalDist().inv_cdf(share) for share in shares]], np.float32)
    else:
        spots = as_vectors(np.sqrt(-2 * np.log(shares)) * np.exp(1j * _GOLDEN_ANGLE * ranks)).T.copy()
    return {"spots": spots, "log_scales": np.log(_FIRST_SCALES, dtype=np.float32)}


class Scales(NamedTuple, Generic[Tensor]):
    """Deviations."""

    of_places: Tensor
    of_gains: Tensor
    of_loud_reports: Tensor  # as a share of their loudness
    of_faint_reports: Tensor


def _scales(w: Mapping[str, Tensor], xp: ModuleType) -> Scales[Tensor]:
    return Scales(*xp.exp(w["log_scales"].clip(_LEAST_LOG_SCALE, None)))


def blank(w: Mapping[str, Tensor], scene: Scene, xp: ModuleType) -> Memory[Tensor]:
    cells = xp.zeros((*scene.points.shape, w["news"].shape[1]), dtype=xp.float32)
    return Memory(cells, no_tallies(w, scene) if "spots" in w else None)


def no_tallies(w: Mapping[str, Tensor], scene: Scene) -> Tallies[Weights]:
    return Tallies(*np.zeros((3, *scene.points.shape, w["spots"].shape[1]), np.float32))


def cells_after(w: Mapping[str, Tensor], cells: Tensor, nodes: Tensor, elapsed: Tensor, xp: ModuleType) -> Tensor:
    """`elapsed` is the way that a UAV could have flown since the last update, so short steps act like a long one."""
    inputs = xp.concatenate([nodes, cells], -1)
    news = xp.tanh(inputs @ w["news"])
    kept = xp.exp(-elapsed[:, None, None] * sigmoid(inputs @ w["forget"] + w["forget_bias"], xp))
    return cast(Tensor, news + kept * (cells - news))


def reports_of(scenes: Sequence[Scene]) -> Reports[Weights]:
    """Of the steps between these scenes."""
    places = np.stack([from_each_uav(scene).swapaxes(0, 1) for scene in scenes], axis=1)
    midway = 0.5 * (places[:, :-1] + places[:, 1:])
    loudness = np.stack([scene.reports / scene.peaks for scene in scenes[1:]])
    heights = np.stack([scene.heights for scene in scenes[1:]])
    is_new = np.diff([scene.time_left for scene in scenes], axis=0)[..., None] < 0
    return Reports(
        *(part[..., None].astype(np.float32) for part in (loudness, midway.real, midway.imag, heights, is_new))
    )


def tallied(
    w: Mapping[str, Tensor], tallies: Tallies[Tensor], reports: Reports[Tensor], xp: ModuleType
) -> Tallies[Tensor]:
    """It takes the power to fall off as in free space."""
    scales = _scales(w, xp)
    axes = zip((reports.east, reports.north), scales.of_places * w["spots"], strict=False)
    squared_distances = sum((of_the_map + spots) ** 2 for of_the_map, spots in axes)
    foretold = (1 / (1 + squared_distances / reports.heights**2)).sum(0)
    variance = (scales.of_loud_reports * _gains(scales, tallies) * foretold) ** 2 + scales.of_faint_reports**2
    weighted = reports.is_new * foretold / variance
    return Tallies(
        tallies.foretold + (weighted * foretold).sum(0),
        tallies.agreement + (weighted * reports.loudness).sum(0),
        tallies.reported + (reports.is_new * (reports.loudness**2 / variance + xp.log(variance))).sum(0),
    )


def _gains(scales: Scales[Tensor], tallies: Tallies[Tensor]) -> Tensor:
    prior = scales.of_gains**-2
    gains: Tensor = (tallies.agreement + prior) / (tallies.foretold + prior)
    return gains.clip(_LEAST_GAIN, _MOST_GAIN)


def log_likelihoods(w: Mapping[str, Tensor], tallies: Tallies[Tensor], xp: ModuleType) -> Tensor:
    """Of the reports so far, at each spot and up to a constant."""
    prior = _scales(w, xp).of_gains ** -2
    precision = tallies.foretold + prior
    unexplained = tallies.reported + prior - (tallies.agreement + prior) ** 2 / precision
    return cast(Tensor, -0.5 * (unexplained + xp.log(precision / prior)))


def recall(w: Mapping[str, Weights], tallies: Tallies[Weights], scene: Scene) -> tuple[Scene, Recalled]:
    """The scene with each node's mean place and gain, and what is still in doubt."""
    scales = _scales(w, np)
    spots: Points = scales.of_places * (np.array([1, 1j], np.complex64)[: len(w["spots"])] @ w["spots"])
    chances = softmax(log_likelihoods(w, tallies, np), np, axis=2)
    shift = chances @ spots
    variance = np.maximum(chances @ np.abs(spots) ** 2 - np.abs(shift) ** 2, 0)
    elongation = chances @ spots**2 - shift**2
    doubt = np.sqrt(variance + 1e-4)
    gains = _gains(scales, tallies)
    gain = (chances * gains).sum(axis=2)
    squared_gain = (chances * (gains**2 + 1 / (tallies.foretold + scales.of_gains**-2))).sum(axis=2)
    features: Features = {
        "distance from the map's place": np.abs(shift),
        "gain": 2 * np.log(gain),
        "doubt of the place": 2 * doubt - 1,
        "its log": np.log(doubt + 0.1) + 1,
        "doubt of the gain": 4 * np.sqrt(np.maximum(squared_gain / gain**2 - 1, 0)) - 1,
    }
    heading = turning(scene)
    into_the_doubt = (variance * heading + elongation * heading.conj()) / doubt
    believed = scene._replace(points=scene.points + shift, peaks=scene.peaks * gain)
    return believed, Recalled(features, [shift, 2 * into_the_doubt])
