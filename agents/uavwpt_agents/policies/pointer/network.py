"""The pointer network, written once for NumPy and PyTorch. Every node goes through the same weights."""

from collections.abc import Mapping
from types import ModuleType
from typing import Generic, NamedTuple

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.node_layers import encode
from uavwpt_agents.policies.pointer.crew import crew_features
from uavwpt_agents.policies.sets.scene import Cells, Scene, launch_action
from uavwpt_agents.policies.tensors import Tensor, as_vectors, softmax, stacked
from uavwpt_gym.support.types import Array, Mask

NUM_OUTPUTS = 3  # for each node
_OVERSHOOT = 1.2  # lets the velocity reach full speed before the network is sure of one node
_LARGEST_LEAD = 3.0  # of the reward's scale. A battery can be ahead by far more than any flight gives


class Inputs(NamedTuple, Generic[Tensor]):
    """A batch of episodes. Vectors have x and y along their last axis."""

    nodes: Tensor  # episodes × nodes × features
    neighbours: Tensor  # episodes × nodes × nodes, with rows that sum to 1
    pointers: Tensor  # towards each node: a unit vector, which shrinks to 0 above it
    launches: Tensor  # the action that launches above each node


class Outputs(NamedTuple, Generic[Tensor]):
    velocity: Tensor
    launch_scores: Tensor  # of each node, as a place to launch
    summary: Tensor  # of all nodes, for a critic


def inputs_of(scene: Scene) -> Inputs[Weights]:
    """Distances are in altitudes, and none of the features depends on the compass or on the nodes' order."""
    points = scene.points
    energy = scene.energy
    if scene.batteries is not None:
        energy = np.minimum(energy, energy.min(axis=1, keepdims=True) + _LARGEST_LEAD)
    apart = scene.apart
    flying = ~scene.launching[:, None]
    distance = np.abs(points) * flying
    lead = energy - energy.min(axis=1, keepdims=True)
    time_left = np.broadcast_to(scene.time_left[:, None], points.shape)
    reach = scene.reach[:, None]
    home = np.abs(scene.end)[:, None]
    from_home = np.abs(points - scene.end[:, None]) * scene.has_end[:, None]
    pointers = points / np.sqrt(np.abs(points) ** 2 + 1)
    nearness = 1 / (1 + apart**2)
    needy = np.exp(-5 * lead)
    needy /= needy.sum(axis=1, keepdims=True)
    to_needy = (needy * points).sum(axis=1, keepdims=True)
    features: dict[str, Array | Mask] = {
        "distance, near": np.tanh(distance),
        "distance, far": np.log1p(distance) - 1,
        "flying time to it": 4 * distance / reach,
        "power": 2 * flying / (1 + distance**2),
        "peak": np.log(scene.peaks / scene.peaks.mean(axis=1, keepdims=True)),
        "mean peak": np.broadcast_to(np.log(scene.peaks.mean(axis=1, keepdims=True)) - 1, points.shape),
        "energy": 2 * energy,
        "energy for the time that is left": np.tanh(lead / (time_left + 0.05)) * 2,
        "lead, small": np.tanh(10 * lead),
        "lead, large": 2 * np.tanh(2 * lead),
        "time left": 3 * time_left - 1.5,
        "last moments": np.exp(-10 * time_left),
        "crowding": np.log(nearness.sum(axis=2)),
        "flying time from the centre": 6 * np.abs(points - points.mean(axis=1, keepdims=True)) / reach,
        "flying time from the needy": 6 * np.abs(points - to_needy) / reach,
        "lies towards the needy": (pointers * np.conj(to_needy)).real / (np.abs(to_needy) + 1) * flying,
        "mean flying time to the needy": 6 * (apart * needy[:, None]).sum(axis=2) / reach,
        "share of the need": 3 * needy,
        "flying time from the end": 4 * from_home / reach,
        "detour on the way to the end": 4 * (distance + from_home - home) * scene.has_end[:, None] / reach,
        "launching": np.broadcast_to(~flying, points.shape),
    }
    if scene.crew is not None:
        features |= crew_features(scene, scene.crew, lead)
    if scene.batteries is not None:
        features |= _battery_features(scene, scene.batteries, distance)
    return Inputs(
        nodes=stacked(features),
        neighbours=(nearness / nearness.sum(axis=2, keepdims=True)).astype(np.float32),
        pointers=as_vectors(pointers),
        launches=as_vectors(launch_action(scene, points)),
    )


def _battery_features(scene: Scene, batteries: Cells, distance: Array) -> dict[str, Array]:
    life = batteries.life / np.sqrt(np.maximum(1 - batteries.life**2, 1e-9))  # in units of T
    slack = life - distance / scene.reach[:, None]
    return {
        "runs empty in the flight": np.tanh(5 * np.maximum(scene.time_left[:, None] - life, 0)),
        "must be reached soon": 2 * np.exp(-6 * np.maximum(slack, 0)),
        "nearly full": 2 * np.exp(-20 * batteries.room),
        "room": 2 * batteries.room - 1,
    }


def forward(w: Mapping[str, Tensor], inputs: Inputs[Tensor], xp: ModuleType = np) -> Outputs[Tensor]:
    """`xp` is NumPy or PyTorch, whichever holds the weights and the inputs."""
    hidden = encode(w, inputs.nodes, inputs.neighbours, xp)
    output = hidden @ w["output"]
    attention = softmax(4 * output[..., 0], xp)
    correction = output[..., 1] / output.shape[1]
    velocity = ((_OVERSHOOT * attention + correction)[..., None] * inputs.pointers).sum(1)
    return Outputs(velocity, 4 * output[..., 2], hidden.mean(1))
