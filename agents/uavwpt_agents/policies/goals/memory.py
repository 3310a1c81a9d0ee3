"""Each node's learned memory, in NumPy and in PyTorch. `xp` is the module that holds the weights.

It is a gated recurrent unit, which all nodes share. Under a wrong map it also keeps a guess at the node's place and
gain. Surprising reports correct that guess as in a Kalman filter, but the unit decides how far to trust them, and how
soon to forget them. Distances are in altitudes.
"""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Generic, NamedTuple

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.goals.features import Features, Recalled, turning
from uavwpt_agents.policies.sets.scene import Scene, from_each_uav
from uavwpt_agents.policies.tensors import Tensor, as_vectors, in_numpy, sigmoid
from uavwpt_gym.core.points import Points

_UNKNOWNS = 3  # of a guess: the node's x and y from its place on the map, and the log of its gain
_IDENTITY = np.eye(_UNKNOWNS, dtype=np.float32)
_NOISE_SHARE, _NOISE_FLOOR = 0.25, 0.05  # only a rough unit for a surprise, since the trust in it is learned
_LARGEST_SURPRISE = 3.0
_FASTEST = 1.0  # rate of forgetting, for each altitude of flying time


class Memory(NamedTuple, Generic[Tensor]):
    """With a row for each episode and a column for each node. It begins with zeros."""

    cells: Tensor
    guess: Tensor
    information: Tensor  # a matrix: how much the reports have told of the guess
    doubt: Tensor  # the guess's covariance


class Reports(NamedTuple, Generic[Tensor]):
    """As steps × episodes × nodes."""

    loudness: Tensor  # as a share of the map's peak
    places: Tensor  # of the map's nodes from each UAV, halfway through the step. UAVs come first, and x and y last
    heights: Tensor
    is_new: Tensor  # 0 where no time has passed


class Evidence(NamedTuple):
    """What some reports say against a guess."""

    surprise: Weights  # their mean lead over what it foretold
    pull: Weights  # the gradient of their log likelihood
    information: Weights


def first_memory_weights(num_features: int, size: int, guesses: bool, rng: np.random.Generator) -> dict[str, Weights]:
    shapes = {"news": (num_features + size, size), "forget": (num_features + size, size)}
    if guesses:
        shapes["judge"] = (num_features + size, size)
    weights = {name: rng.normal(0, shape[0] ** -0.5, shape) for name, shape in shapes.items()}
    weights["forget_bias"] = np.linspace(-4, 0, size)
    if guesses:
        weights |= {"gates": np.zeros((size, 3)), "gates_bias": np.array([-3.0, -1, 0]), "prior": np.array([0.0, 0, 1])}
    return {name: array.astype(np.float32) for name, array in weights.items()}


def blank(scene: Scene, size: int, xp: ModuleType) -> Memory[Tensor]:
    shapes = (size,), (_UNKNOWNS,), _IDENTITY.shape, _IDENTITY.shape
    return Memory(*(xp.zeros(scene.points.shape + shape, dtype=xp.float32) for shape in shapes))


def reports_of(scenes: Sequence[Scene]) -> Reports[Weights]:
    """Of the steps between these scenes."""
    places = np.stack([from_each_uav(scene).swapaxes(0, 1) for scene in scenes], axis=1)
    times = np.stack([scene.time_left for scene in scenes])
    return Reports(
        loudness=np.stack([scene.reports / scene.peaks for scene in scenes[1:]], dtype=np.float32),
        places=as_vectors(0.5 * (places[:, :-1] + places[:, 1:])),
        heights=np.stack([scene.heights for scene in scenes[1:]], dtype=np.float32),
        is_new=(times[1:] < times[:-1])[..., None].astype(np.float32),
    )


def foretold(guess: Tensor, reports: Reports[Tensor], xp: ModuleType) -> tuple[Tensor, Tensor, Tensor]:
    """The loudness that each UAV would cause in free space, and its derivatives by the guess's x and y."""
    x, y = ((reports.places[..., axis] + guess[..., axis]) / reports.heights for axis in range(2))
    nearness = 1 / (1 + x * x + y * y)
    loudness = xp.exp(guess[..., 2]) * nearness
    slope = -2 * loudness * nearness / reports.heights
    return loudness, slope * x, slope * y


def evidence_of(reports: Reports[Weights], guess: Weights) -> Evidence:
    loudness, by_x, by_y = (part.sum(axis=0) for part in foretold(guess, reports, np))
    precision = reports.is_new / (_NOISE_SHARE * loudness + _NOISE_FLOOR)
    surprises = _LARGEST_SURPRISE * np.tanh((reports.loudness - loudness) * precision / _LARGEST_SURPRISE)
    slopes = np.stack([by_x, by_y, loudness], axis=-1) * precision[..., None]
    pull = (slopes * surprises[..., None]).sum(axis=0)
    return Evidence(surprises.mean(axis=0), pull, (slopes[..., None] * slopes[..., None, :]).sum(axis=0))


def believed(scene: Scene, guess: Weights) -> Scene:
    return scene._replace(points=scene.points + _as_points(guess), peaks=scene.peaks * np.exp(guess[..., 2]))


def _as_points(guess: Weights) -> Points:
    return guess[..., 0] + 1j * guess[..., 1]


def recalled(memory: Memory[Tensor], evidence: Evidence, scene: Scene) -> Recalled:
    guess, doubt = in_numpy(memory.guess), in_numpy(memory.doubt)
    shift = _as_points(guess)
    doubt_of_place = np.sqrt(doubt[..., 0, 0] + doubt[..., 1, 1] + 1e-6)
    features: Features = {
        "surprise": evidence.surprise,
        "its size": np.abs(evidence.surprise),
        "distance from the map's place": np.abs(shift),
        "gain": 2 * guess[..., 2],
        "doubt of the place": 2 * doubt_of_place - 1,
        "doubt of the gain": 4 * np.sqrt(doubt[..., 2, 2]) - 1,
    }
    heading = turning(scene)
    into_the_doubt = _as_points(doubt[..., 0]) * heading.real + _as_points(doubt[..., 1]) * heading.imag
    return Recalled(features, [shift, 3 * into_the_doubt / doubt_of_place])


def updated(
    w: Mapping[str, Tensor],
    memory: Memory[Tensor],
    nodes: Tensor,
    evidence: Evidence | None,
    elapsed: Tensor,
    xp: ModuleType,
) -> Memory[Tensor]:
    """`elapsed` is each episode's flying time since the last update, so that short steps do what one long step does."""
    inputs = xp.concatenate([nodes, memory.cells], -1)
    news = xp.tanh(inputs @ w["news"])
    fading = -_FASTEST * elapsed[:, None, None]
    kept = xp.exp(fading * sigmoid(inputs @ w["forget"] + w["forget_bias"], xp))
    cells = news + kept * (memory.cells - news)
    if evidence is None:
        return memory._replace(cells=cells)
    judgement = xp.tanh(xp.asarray(in_numpy(inputs)) @ w["judge"])
    gates = sigmoid(judgement @ w["gates"] + w["gates_bias"], xp)[..., None]
    forgetting, trust, stride = gates[..., :1, :], gates[..., 1:2, :], gates[..., 2, :]
    information = xp.exp(fading[..., None] * forgetting) * memory.information + trust * xp.asarray(evidence.information)
    doubt = xp.linalg.inv(information + xp.exp(w["prior"]) * xp.asarray(_IDENTITY))
    correction = 2 * stride * trust[..., 0] * (doubt * xp.asarray(evidence.pull)[..., None, :]).sum(-1)
    return Memory(cells, xp.asarray(in_numpy(memory.guess)) + correction, information, doubt)
