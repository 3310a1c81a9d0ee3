"""Where an episode's scenario comes from."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from uavwpt_gym.fleet import is_return
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import known_keys, numbers, one_of, positive
from uavwpt_gym.support.types import Array
from uavwpt_gym.tasks import Geometry

Sampler = Callable[[np.random.Generator], BaseScenario | Mapping[str, object]]


class LayoutSampler:
    """Draws each coordinate of each node uniformly in [0, length], under fixed physics.

    Among the physics, `start` and `end` may be "uniform", `end` may be "start", and `offsets` and `weights`
    may be {"uniform": [low, high]}. With `nodes` among them, the nodes stay put.
    """

    def __init__(self, geometry: Geometry, num_nodes: int, length: float, physics: Mapping[str, Any]) -> None:
        fixed = dict(physics)
        length = positive("length", length)
        self.ranges: dict[str, tuple[float, float]] = {}  # the keywords that are drawn
        if "nodes" not in fixed:
            self.ranges["nodes"] = (0.0, length)
        for key in ("offsets", "weights"):
            if is_drawn(key, fixed.get(key)):
                self.ranges[key] = _interval(key, fixed.pop(key))
        self.returns = is_return(fixed.get("end"))
        for key, words in (("start", ["uniform"]), ("end", ["uniform", "start"])):
            if isinstance(fixed.get(key), str) and one_of(key, fixed.pop(key), words) == "uniform":
                self.ranges[key] = (0.0, length)
        if self.returns and "start" not in self.ranges and fixed.get("start") is None:
            raise ValueError("end='start' needs a start: give a position or 'uniform', or set end=None")
        position = geometry.position_shape
        shapes = {"nodes": (num_nodes, *position), "start": position, "end": position}
        self._columns: dict[str, tuple[slice, tuple[int, ...]]] = {}  # each keyword's numbers, and their shape
        self.draws = 0  # uniform numbers that one layout takes
        for key in self.ranges:
            shape = shapes.get(key, (num_nodes,))
            self._columns[key] = slice(self.draws, self.draws + int(np.prod(shape))), shape
            self.draws += int(np.prod(shape))
        # Checking the extreme layouts now means that no later draw can fail in the middle of training.
        for first in (0.0, 1.0):
            extreme = np.full(self.draws, 1 - first)
            for key, (columns, _) in self._columns.items():
                if key != "end":  # so that the end lies as far from the start as it can
                    extreme[columns][: geometry.dimensions] = first
            self.example = geometry.scenario.from_dict(self._keywords(fixed, extreme))

    def spread(self, uniforms: Array) -> dict[str, Array]:
        """The drawn keywords, from uniform numbers along the last axis."""
        drawn = {}
        for key, (columns, shape) in self._columns.items():
            low, high = self.ranges[key]
            drawn[key] = (low + (high - low) * uniforms[..., columns]).reshape(uniforms.shape[:-1] + shape)
        if self.returns and "start" in drawn:
            drawn["end"] = drawn["start"]
        return drawn

    def _keywords(self, fixed: Mapping[str, Any], uniforms: Array) -> dict[str, Any]:
        keywords = {**fixed, **self.spread(uniforms)}
        return keywords | {"end": keywords["start"]} if self.returns else keywords

    def __call__(self, rng: np.random.Generator) -> BaseScenario:
        return type(self.example)(**self._keywords(vars(self.example), rng.random(self.draws)))


def is_drawn(key: str, value: object) -> bool:
    """Whether a keyword asks for a new value in each episode."""
    if key in ("offsets", "weights"):
        return isinstance(value, Mapping)
    return key in ("start", "end") and isinstance(value, str) and value == "uniform"


def _interval(name: str, description: Mapping[str, Any]) -> tuple[float, float]:
    known_keys(f"{name} distribution", description, ["uniform"])
    bounds = numbers(f"{name}['uniform']", description.get("uniform"))
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise ValueError(f"{name}['uniform'] must be [low, high], got {list(bounds)}")
    return bounds[0], bounds[1]
