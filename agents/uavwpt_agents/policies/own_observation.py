"""A feed-forward agent for a variant's own observation: a Box of any shape, or a Dict of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from gymnasium.spaces import Box, Dict
from numpy.typing import ArrayLike

from uavwpt_agents.policies.agent import Header, Weights
from uavwpt_agents.policies.layers import LayerAgent
from uavwpt_gym.support.types import AnySpace, Plain

Shapes = tuple[int, ...] | dict[str, tuple[int, ...]]


def shapes_of(space: AnySpace) -> Shapes:
    if isinstance(space, Dict):
        return {key: part.shape or () for key, part in sorted(space.items())}
    return space.shape or ()


def flattened(observation: ArrayLike | Mapping[str, ArrayLike], shapes: Shapes) -> Weights:
    """One observation or a batch. A dict's parts follow one another in the order of their keys."""
    if isinstance(shapes, dict) and isinstance(observation, Mapping) and observation.keys() == shapes.keys():
        return np.concatenate([flattened(observation[key], shapes[key]) for key in sorted(shapes)], axis=-1)
    if isinstance(shapes, tuple) and not isinstance(observation, Mapping):
        array = np.asarray(observation, dtype=np.float32)
        if array.shape == shapes:
            return array.ravel()
        if array.shape[1:] == shapes:
            return array.reshape(len(array), -1)
    raise ValueError(f"this agent is for another observation space, of shape {shapes}")


@dataclass(frozen=True, eq=False, repr=False)
class OwnObservationAgent(LayerAgent):
    shapes: Shapes = field(kw_only=True)

    def spaces(self, num_nodes: int) -> tuple[AnySpace, AnySpace]:
        _, actions = super().spaces(num_nodes)
        if isinstance(self.shapes, tuple):
            return Box(-np.inf, np.inf, self.shapes), actions
        return Dict({key: Box(-np.inf, np.inf, shape) for key, shape in self.shapes.items()}), actions

    @property
    def observation_size(self) -> int:
        parts = self.shapes.values() if isinstance(self.shapes, dict) else [self.shapes]
        return sum(int(np.prod(shape)) for shape in parts)

    def _checked(self, observation: ArrayLike | Mapping[str, ArrayLike]) -> Weights:
        return flattened(observation, self.shapes)

    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        fields, arrays = super()._pack()
        return fields | {"network": "own observation", "shapes": self.shapes}, arrays

    @classmethod
    def unpack(cls, header: Header, arrays: dict[str, Weights], **more: object) -> Self:
        given = header["shapes"]
        shapes = {key: tuple(shape) for key, shape in given.items()} if isinstance(given, dict) else tuple(given)
        return super().unpack(header, arrays, shapes=shapes)
