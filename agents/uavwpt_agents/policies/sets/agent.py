"""The set network, written once for NumPy and PyTorch. No weight's shape depends on the number of nodes.

Nodes are embedded alike, and twice mixed with their neighbours and with the whole set. The velocity is a weighted
sum of vectors that point at nodes or along the route, so it turns with the site.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_agents.policies.agent import Agent, Header, Weights, check_shapes
from uavwpt_agents.policies.sets.rough_plan import RoughPlan
from uavwpt_agents.policies.sets.scene import Scene, any_observations, launch_action, read_scene
from uavwpt_agents.policies.sets.view import LAUNCH_UNIT, View, paced_view_of, view_of
from uavwpt_agents.policies.tensors import Tensor, silu, softmax
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Plain
from uavwpt_gym.tasks import Task, task_named

_BLOCKS = 2
_POOLS = 4  # attention heads, each over its own part of the embedding
_HEADS_PER_POINTER = 2


def new_weights(example: View[Weights], width: int, rng: np.random.Generator) -> dict[str, Weights]:
    """Random weights, with which the network flies the view's rough plan unchanged."""
    if width % _POOLS:
        raise ValueError(f"the set network's width must be a multiple of {_POOLS}, got {width}")
    heads = _HEADS_PER_POINTER * example.pointers.shape[2]
    shared = example.shared.shape[1]
    vectors = heads + example.headings.shape[1]
    shapes = {"embed": (example.nodes.shape[2], width), "embed_shared": (shared, width)}
    for block in range(_BLOCKS):
        shapes |= {f"{part}{block}": (width, width) for part in ("own", "near", "pooled", "back")}
        shapes[f"attend{block}"] = (width, _POOLS)
    shapes |= {"attend": (width, _POOLS), "point": (width, heads), "summary": (width + shared + 2 * vectors, 2 * width)}
    shapes |= {"decide": (2 * width, width), "output": (width, vectors + 1)}
    weights = {name: rng.normal(0, shape[0] ** -0.5, shape) for name, shape in shapes.items()}
    weights["output"][:] = 0
    for name in ("embed", "own0", "own1", "summary", "decide", "output"):
        weights[f"{name}_bias"] = np.zeros(shapes[name][1])
    return {name: array.astype(np.float32) for name, array in weights.items()}


def _pool(hidden: Tensor, scores: Tensor, xp: ModuleType) -> Tensor:
    size, count, _ = hidden.shape
    parts = hidden.reshape(size, count, _POOLS, -1)
    pooled: Tensor = (parts * softmax(scores, xp)[..., None]).sum(1)
    return pooled.reshape(size, -1)


def forward(w: Mapping[str, Tensor], view: View[Tensor], xp: ModuleType = np) -> tuple[Tensor, Tensor, Tensor]:
    """The velocity (x, y), a guess at the final objective's excess over the rough plan's, and the last hidden layer.

    A bias may have a row for each episode.
    """
    hidden = silu(view.nodes @ w["embed"] + (view.shared @ w["embed_shared"] + w["embed_bias"])[:, None], xp)
    for i in range(_BLOCKS):
        pooled = _pool(hidden, hidden @ w[f"attend{i}"], xp) @ w[f"pooled{i}"] + w[f"own{i}_bias"]
        mixed = hidden @ w[f"own{i}"] + view.closeness @ hidden @ w[f"near{i}"] + pooled[:, None]
        hidden = hidden + silu(mixed, xp) @ w[f"back{i}"]
    pointers = xp.concatenate([view.pointers] * _HEADS_PER_POINTER, 2)
    vectors = xp.concatenate([view.headings, (softmax(hidden @ w["point"], xp)[..., None] * pointers).sum(1)], 1)
    lengths = (vectors * vectors).sum(2)
    agreement = (vectors * vectors[:, 1:2]).sum(2)
    summary = xp.concatenate([_pool(hidden, hidden @ w["attend"], xp), view.shared, lengths, agreement], 1)
    last = silu(silu(summary @ w["summary"] + w["summary_bias"], xp) @ w["decide"] + w["decide_bias"], xp)
    output = last @ w["output"] + w["output_bias"]
    correction = (output[:, 1:, None] * vectors).sum(1)
    return vectors[:, 0] + view.trust * correction, output[:, 0], last


class Sight(NamedTuple):
    """All that is worked out from a batch of observations."""

    scene: Scene
    view: View[Weights]
    rough_plan: RoughPlan


def look(observations: ArrayLike, task: Task, paced: bool = False) -> Sight:
    """`paced` is the view of today's agents. Older files and `SetPolicy` have the other."""
    scene = read_scene(observations, task)
    return Sight(scene, *(paced_view_of if paced else view_of)(scene, task.geometry))


def first_weights(task: Task, width: int, rng: np.random.Generator, paced: bool = False) -> dict[str, Weights]:
    return new_weights(look(any_observations(task), task, paced).view, width, rng)


def to_actions(sight: Sight, outputs: Weights, task: Task) -> Weights:
    """The network's outputs as actions of the environment."""
    velocity: Points = outputs[:, 0] + 1j * outputs[:, 1]
    launch = launch_action(sight.scene, sight.rough_plan.route.vertices[:, 0] + LAUNCH_UNIT * velocity)
    action = np.where(sight.scene.launching, launch, velocity / np.maximum(np.abs(velocity), 1))
    return np.stack([action.real, action.imag], axis=1)[:, : task.geometry.dimensions].astype(np.float32)


@dataclass(frozen=True, eq=False, repr=False)
class SetAgent(Agent):
    task: str
    weights: Mapping[str, Weights]
    record: Mapping[str, object]
    paced: bool = False
    num_nodes = None

    def _act(self, observations: Weights, state: object, episode_start: object) -> tuple[Weights, None]:
        sight = look(observations, self.kind, self.paced)
        return to_actions(sight, forward(self.weights, sight.view)[0], self.kind), None

    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        return {"network": "paced set" if self.paced else "set"}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Header, arrays: dict[str, Weights]) -> Self:
        paced = header["network"] == "paced set"
        width = arrays["embed"].shape[-1]
        check_shapes(arrays, first_weights(task_named(header["task"]), width, np.random.default_rng(0), paced))
        return cls(header["task"], arrays, dict(header["record"]), paced)
