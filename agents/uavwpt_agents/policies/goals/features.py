"""What the network is fed about each node. Distances are in altitudes, times in T, and energies in S."""

from typing import Generic, NamedTuple

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.sets.scene import Cells, Crew, Heard, Scene
from uavwpt_agents.policies.tensors import Tensor, as_vectors
from uavwpt_gym.core.layout import unsquashed
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array, Mask

Features = dict[str, Weights | Array | Mask]  # each has a column for each node, or one for all

_LIMIT = 5.0  # no feature goes beyond it
_LARGEST_LEAD = 3.0  # a battery can be ahead by far more than any flight gives
_HOVERING = 0.7  # a usual share of the time that is left
_LEVEL_ROUNDS = 3
_LEAST_WORK = 1e-4
_TURNING = 1.5  # radians for each altitude that the UAV could fly

_FAR = 50.0  # altitudes. It stands for the others' distance in a fleet of one
_BALANCING_ROUNDS = 3
_CLAIM_SHARPNESS = 4.0  # of a claim, over the nodes' spread
_NUDGE = 0.01  # of that spread. It parts UAVs that are in one place
_TINY = 1e-6


class Inputs(NamedTuple, Generic[Tensor]):
    """A batch of episodes. Vectors have x and y along their last axis."""

    nodes: Tensor  # episodes × nodes × features
    neighbours: Tensor  # episodes × nodes × nodes, with rows that sum to 1
    points: Tensor  # each node, from the UAV
    hints: Tensor  # for each node, some vectors along which a goal may lie from it


class Recalled(NamedTuple):
    """What a memory adds to the inputs."""

    features: Features
    hints: list[Points]


NOTHING = Recalled({}, [])


class Neighbourhood(NamedTuple):
    """What stays the same throughout an episode. It is the only thing that grows with the square of the nodes."""

    shares: Weights  # `Inputs.neighbours`
    crowding: Weights  # about how many nodes share each one's hovering


def neighbourhood_of(scene: Scene) -> Neighbourhood:
    nearness = np.ones((*scene.points.shape, scene.points.shape[1]), np.float32)
    for axis in (scene.points.real.astype(np.float32), scene.points.imag.astype(np.float32)):
        apart = axis[..., None] - axis[:, None]
        nearness += np.square(apart, out=apart)
    np.reciprocal(nearness, out=nearness)
    crowding = nearness.sum(axis=2)
    nearness /= crowding[..., None]
    return Neighbourhood(nearness, crowding)


def inputs_of(scene: Scene, neighbourhood: Neighbourhood, recalled: Recalled) -> Inputs[Weights]:
    """None of them depends on the nodes' order, and only a fleet's on the compass."""
    points = scene.points.astype(np.complex64)
    needs, work = _needs(scene, neighbourhood)
    features = needs | _places(scene, points, work)
    hints = [-_shortened(points), _shortened(scene.end[:, None] - points) * scene.has_end[:, None]]
    if scene.beam:
        features |= _needs_after_flying(scene, points)
    if scene.crew is not None:
        features |= territory_features(scene, scene.crew, points, work)
    if scene.batteries is not None:
        features |= _batteries(scene, scene.batteries)
    if scene.heard is not None:
        features |= _hearing(scene, scene.heard)
    if scene.reports.size:
        features["last report"] = 2 * scene.reports / scene.peaks
    features |= recalled.features
    hints += recalled.hints
    if scene.reports.size:
        hints.append(turning(scene))
    columns = np.empty((len(features), *points.shape), np.float32)
    for column, values in zip(columns, features.values(), strict=True):
        column[:] = values
    nodes = np.moveaxis(columns.clip(-_LIMIT, _LIMIT, out=columns), 0, 2)
    return Inputs(nodes, neighbourhood.shares, as_vectors(points), as_vectors(np.stack(hints, axis=2)))


def turning(scene: Scene) -> Points:
    """A unit vector for each node, with which a UAV can circle to listen."""
    heading = np.exp(1j * _TURNING * scene.reach * scene.time_left)
    return np.broadcast_to(heading[:, None], scene.points.shape)


def _shortened(vectors: Points) -> Points:
    """To less than one altitude."""
    return np.asarray(vectors * (1 / np.sqrt(np.abs(vectors) ** 2 + 1)))


def _needs(scene: Scene, neighbourhood: Neighbourhood) -> tuple[Features, Weights]:
    """How badly off each node is, and its share of the hovering that is still to do."""
    least = scene.energy.min(axis=1, keepdims=True)
    lead = np.minimum(scene.energy - least, _LARGEST_LEAD).astype(np.float32)
    peaks = scene.peaks.astype(np.float32)
    mean_peak = peaks.mean(axis=1, keepdims=True)
    time_left = scene.time_left[:, None].astype(np.float32)
    num_uavs = 1 if scene.crew is None else scene.crew.points.shape[1]
    costs = 1 / (peaks * (np.float32(1) if scene.beam else neighbourhood.crowding))
    level = _common_level(lead, costs, _HOVERING * num_uavs * time_left)
    lack = (level - lead) / peaks  # in time above the node
    work = np.maximum(level - lead, 0) * costs + np.float32(_LEAST_WORK)
    work /= work.sum(axis=1, keepdims=True)
    features: Features = {
        "peak": np.log(peaks / mean_peak),
        "mean peak": np.log(mean_peak) - 1,
        "crowding": np.log(neighbourhood.crowding),
        "lead, small": np.tanh(10 * lead),
        "lead, large": 2 * np.tanh(2 * lead),
        "lack, small": np.tanh(30 * lack),
        "lack, large": 2 * np.tanh(4 * lack),
        "lack, of the time left": 2 * np.tanh(2 * lack / (time_left + 0.02)),
        "lead, of the common level": 2 * np.tanh(lead / (level + 0.01)),
        "share of the work": np.sqrt(work * work.shape[1]),
        "its neighbours' work": np.sqrt((neighbourhood.shares @ work[..., None])[..., 0] * work.shape[1]),
        "time left": 3 * time_left - 1.5,
        "last moments": np.exp(-10 * time_left),
    }
    return features, work


def _common_level(lead: Weights, costs: Weights | Array, time: Weights | Array) -> Weights:
    """The lead to which that much hovering could bring all nodes. `costs` are the times for a unit of it."""
    below = costs
    for _ in range(_LEVEL_ROUNDS):
        level = (time + (below * lead).sum(axis=1, keepdims=True)) / below.sum(axis=1, keepdims=True)
        below = costs * (lead <= level)
    return np.asarray(level)


def _places(scene: Scene, points: Points, work: Weights) -> Features:
    flying = ~scene.launching[:, None]
    has_end = scene.has_end[:, None]
    pace = (1 / scene.reach[:, None]).astype(np.float32)
    end = scene.end[:, None].astype(np.complex64)
    distance = np.abs(points) * flying
    to_work = (work * points).sum(axis=1, keepdims=True)
    from_end = np.abs(points - end) * has_end
    return {
        "distance, near": np.tanh(distance),
        "distance, far": np.log1p(distance) - 1,
        "power": 2 * flying / (1 + distance**2),
        "flying time to it": 4 * distance * pace,
        "that, of the time left": 2 * np.tanh(2 * distance * pace / (scene.time_left[:, None] + 0.02)),
        "flying time from the work": 6 * np.abs(points - to_work) * pace,
        "lies towards the work": (points * np.conj(to_work)).real / ((distance + 1) * (np.abs(to_work) + 1)) * flying,
        "flying time from the end": 4 * from_end * pace,
        "detour on the way to the end": 4 * (distance + from_end - np.abs(end)) * has_end * pace,
        "launching": ~flying,
    }


def _needs_after_flying(scene: Scene, points: Points) -> Features:
    """A node gets nothing once the beam has left it. So its share depends on the flying that is still to do."""
    lead = scene.energy - scene.energy.min(axis=1, keepdims=True)
    time_left = scene.time_left[:, None]
    rough_level = _common_level(lead, 1 / scene.peaks, _HOVERING * time_left)
    is_to_visit = lead <= rough_level / 2
    lost = (_lost_on_the_way(points, is_to_visit) / scene.reach * ~scene.launching)[:, None]
    level = _common_level(lead, 1 / scene.peaks, np.maximum(time_left - lost, 0))
    lack = (level - lead) / scene.peaks
    return {
        "time to lose in flying": 5 * lost,
        "lack after that, small": 2 * np.tanh(40 * lack),
        "lack after that, large": 2 * np.tanh(10 * lack),
    }


def _lost_on_the_way(points: Points, is_to_visit: Mask) -> Array:
    """The length of the shortest tree from the UAV to the nodes to visit, less what a beam gives on the way."""
    episodes = np.arange(len(points))
    from_the_tree = np.abs(points)
    lost = np.zeros(len(points))
    left = is_to_visit.copy()
    while left.any():
        nearest = np.where(left, from_the_tree, np.inf).argmin(axis=1)
        edges = from_the_tree[episodes, nearest] * left.any(axis=1)
        lost += edges - 2 * np.arctan(edges / 2)  # in free space, serving the nearer end
        from_the_tree = np.minimum(from_the_tree, np.abs(points - points[episodes, nearest, None]))
        left[episodes, nearest] = False
    return lost


def _batteries(scene: Scene, batteries: Cells) -> Features:
    life = unsquashed(batteries.life)
    known = True if scene.heard is None else scene.heard.nodes
    slack = life - np.abs(scene.points) / scene.reach[:, None]
    return {
        "life": np.log1p(life) - 1,
        "shortest life": np.log1p(life.min(axis=1, keepdims=True, where=known, initial=100.0)) - 1,
        "runs empty in the flight": np.tanh(5 * np.maximum(scene.time_left[:, None] - life, 0)) * known,
        "must be reached soon": 2 * np.exp(-6 * np.maximum(slack, 0)) * known,
        "nearly full": 2 * np.exp(-20 * batteries.room) * known,
        "room": 1 - batteries.room,
    }


def _hearing(scene: Scene, heard: Heard) -> Features:
    return {
        "unheard": 2 * ~heard.nodes,
        "share of the unheard": 2 * (~heard.nodes).mean(axis=1, keepdims=True),
        "age": 3 * heard.node_ages,
        "just heard": np.exp(-20 * heard.node_ages) * heard.nodes,
        "way into earshot": np.tanh((np.abs(scene.points) - heard.radius[:, None]) / 3),
    }


def territory_features(scene: Scene, crew: Crew, points: Points, work: Weights) -> dict[str, Weights]:
    """Whose node is it? By these, UAVs with one network part ways. Arrays here are episodes × UAVs × nodes.

    `work` is each node's share of the hovering that is still to do.
    """
    centre = points.mean(axis=1, keepdims=True)
    spread = np.abs(points - centre).mean(axis=1, keepdims=True) + 1
    seats = spread * _seats(crew, in_a_row=np.ptp(points.imag, axis=1, keepdims=True) == 0)
    flying = ~scene.launching[:, None]
    places = np.where(flying, crew.points + _NUDGE * seats, centre + seats).astype(np.complex64)

    distances = _distances(points, places)
    nearest_other = distances[:, 1:].min(axis=1, initial=_FAR)
    nearest = _claims(distances, 1.0)
    loads = len(nearest[0]) * (nearest * work[:, None]).sum(axis=2)
    fair = _balanced(_claims(distances, _CLAIM_SHARPNESS / spread[..., None]), work)
    homes = _centres(fair, work, points)
    from_homes = _distances(points, homes)
    settled = _balanced(_claims(from_homes, 2 * _CLAIM_SHARPNESS / spread[..., None]), work)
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
    fair = _balanced(_claims(from_starts, _CLAIM_SHARPNESS / spread[..., None]), equal)
    from_homes = _distances(points, _centres(fair, equal, points))
    settled = _balanced(_claims(from_homes, 2 * _CLAIM_SHARPNESS / spread[..., None]), equal)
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
