"""The pointer network and its features, written once for NumPy and PyTorch. All nodes share the weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Generic, NamedTuple, Self

import numpy as np

from uavwpt_agents.policies.agent import Agent, Header, Weights, check_shapes
from uavwpt_agents.policies.sets.scene import Cells, Crew, Scene, any_observations, launch_action, read_scene
from uavwpt_agents.policies.tensors import Tensor, as_vectors, encode, new_weights, softmax, stacked
from uavwpt_gym.support.types import Array, Mask, Plain
from uavwpt_gym.tasks import Task, task_named

NUM_OUTPUTS = 3  # for each node
_OVERSHOOT = 1.2  # lets the velocity reach full speed before the network is sure of one node
_LARGEST_LEAD = 3.0  # of the reward's scale. A battery can be ahead by far more than any flight gives

_FAR = 50.0  # altitudes. It stands for the others' distance in a fleet of one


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


def crew_features(scene: Scene, crew: Crew, lead: Array) -> dict[str, Array]:
    """Whose node is it? `lead` is each node's energy above the worst-off one's."""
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


def first_weights(task: Task, width: int, rng: np.random.Generator) -> dict[str, Weights]:
    example = inputs_of(read_scene(any_observations(task), task))
    return new_weights(example.nodes.shape[2], NUM_OUTPUTS, width, rng)


@dataclass(frozen=True, eq=False, repr=False)
class PointerAgent(Agent):
    task: str
    weights: Mapping[str, Weights]
    record: Mapping[str, object]
    num_nodes = None

    @property
    def flies_each_uav(self) -> bool:
        return bool(self.kind.layout.crew)

    def _act(self, observations: Weights, state: object, episode_start: object) -> tuple[Weights, None]:
        scene = read_scene(observations, self.kind)
        inputs = inputs_of(scene)
        outputs = forward(self.weights, inputs)
        launch = inputs.launches[np.arange(len(observations)), outputs.launch_scores.argmax(axis=1)]
        speed = np.linalg.norm(outputs.velocity, axis=1, keepdims=True)
        actions = np.where(scene.launching[:, None], launch, outputs.velocity / np.maximum(speed, 1))
        return actions[:, : self.kind.geometry.dimensions], None

    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        return {"network": "pointer"}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Header, arrays: dict[str, Weights]) -> Self:
        width = arrays["embed"].shape[-1]
        check_shapes(arrays, first_weights(task_named(header["task"]), width, np.random.default_rng(0)))
        return cls(header["task"], arrays, dict(header["record"]))
