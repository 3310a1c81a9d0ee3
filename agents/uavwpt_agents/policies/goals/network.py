"""From the features to a node, and a goal near it. It runs in NumPy and in PyTorch."""

from collections.abc import Mapping
from types import ModuleType

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.goals.features import Inputs, inputs_of, neighbourhood_of
from uavwpt_agents.policies.goals.memory import remember
from uavwpt_agents.policies.node_layers import encode, new_weights
from uavwpt_agents.policies.sets.scene import any_observations, read_scene
from uavwpt_agents.policies.tensors import Tensor
from uavwpt_gym.support.types import Indices
from uavwpt_gym.tasks import Task

_SCORE, _PULL, _FIRST_HINT = 0, 1, 2  # among a node's outputs
_SHARPNESS = 4.0  # of the scores
_SWAY = 0.2  # of the offsets. It keeps a step of training from moving them further than their noise


def first_weights(task: Task, width: int, rng: np.random.Generator) -> dict[str, Weights]:
    scene = read_scene(any_observations(task), task)
    example = inputs_of(scene, neighbourhood_of(scene), remember(None, scene) if task.wrong_map else None)
    return new_weights(example.nodes.shape[2], _FIRST_HINT + example.hints.shape[2], width, rng)


def forward(w: Mapping[str, Tensor], inputs: Inputs[Tensor], xp: ModuleType = np) -> Tensor:
    """Each node's outputs. `xp` is NumPy or PyTorch, whichever holds the weights and the inputs."""
    return encode(w, inputs.nodes, inputs.neighbours, xp) @ w["output"]


def scores_of(outputs: Tensor) -> Tensor:
    """The log of each node's chance to be chosen, up to a constant."""
    return _SHARPNESS * outputs[..., _SCORE]


def offsets_of(outputs: Tensor, inputs: Inputs[Tensor], nodes: Indices) -> Tensor:
    """Where the goal lies from each chosen node: its neighbours pull on it, and it moves along the node's hints."""
    chosen = np.arange(len(nodes)), nodes
    pulls = inputs.neighbours[chosen][..., None] * (inputs.points - inputs.points[chosen][:, None])
    by_neighbours = (outputs[..., _PULL, None] * pulls).sum(1)
    by_hints = (outputs[chosen][:, _FIRST_HINT:, None] * inputs.hints[chosen]).sum(1)
    offsets: Tensor = _SWAY * (2 * by_neighbours + by_hints)
    return offsets
