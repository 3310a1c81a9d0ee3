"""Where an episode's scenario comes from."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from uavwpt_gym._checks import known_keys, numbers, one_of, positive
from uavwpt_gym._types import Array
from uavwpt_gym.scenario import Scenario

Sampler = Callable[[np.random.Generator], Scenario | Mapping[str, Any]]


class LayoutSampler:
    """Draws nodes uniformly in [0, length], under fixed physics.

    Among the physics, `start` and `end` may be "uniform", `end` may be "start", and `offsets` and `weights`
    may be {"uniform": [low, high]}. With `nodes` among them, the nodes stay put.
    """

    def __init__(self, num_nodes: int, length: float, physics: Mapping[str, Any]) -> None:
        fixed = dict(physics)
        length = positive("length", length)
        self.ranges: dict[str, tuple[float, float]] = {}  # the keywords that are drawn
        if "nodes" not in fixed:
            self.ranges["nodes"] = (0.0, length)
        for key in ("offsets", "weights"):
            if isinstance(fixed.get(key), Mapping):
                self.ranges[key] = _interval(key, fixed.pop(key))
        self.returns = isinstance(fixed.get("end"), str) and fixed["end"] == "start"
        for key, words in (("start", ["uniform"]), ("end", ["uniform", "start"])):
            if isinstance(fixed.get(key), str) and one_of(key, fixed.pop(key), words) == "uniform":
                self.ranges[key] = (0.0, length)
        if self.returns and "start" not in self.ranges and fixed.get("start") is None:
            raise ValueError("end='start' needs a start: give a position or 'uniform', or set end=None")
        self._widths = {key: 1 if key in ("start", "end") else num_nodes for key in self.ranges}
        self.draws = sum(self._widths.values())  # uniform numbers that one layout takes
        # Checking the extreme layouts now means that no later draw can fail in the middle of training.
        for fraction in (0.0, 1.0):
            extreme = np.linspace(0.0, 1.0, self.draws)
            for key, columns in self._columns().items():
                extreme[columns] = np.linspace(fraction, 1 - fraction, self._widths[key])
                if key == "end":
                    extreme[columns] = 1 - fraction
            self.example = Scenario.from_dict(self._keywords(fixed, extreme))

    def _columns(self) -> dict[str, slice]:
        columns, first = {}, 0
        for key, width in self._widths.items():
            columns[key] = slice(first, first + width)
            first += width
        return columns

    def spread(self, uniforms: Array) -> dict[str, Array]:
        """The drawn keywords, from uniform numbers along the last axis."""
        drawn = {}
        for key, columns in self._columns().items():
            low, high = self.ranges[key]
            drawn[key] = low + (high - low) * uniforms[..., columns]
        if self.returns and "start" in drawn:
            drawn["end"] = drawn["start"]
        return drawn

    def _keywords(self, fixed: Mapping[str, Any], uniforms: Array) -> dict[str, Any]:
        drawn = {k: v.item() if k in ("start", "end") else v for k, v in self.spread(uniforms).items()}
        keywords = {**fixed, **drawn}
        return keywords | {"end": keywords["start"]} if self.returns else keywords

    def scenario(self, uniforms: Array) -> Scenario:
        return Scenario(**self._keywords(vars(self.example), uniforms))

    def __call__(self, rng: np.random.Generator) -> Scenario:
        return self.scenario(rng.random(self.draws))


def _interval(name: str, description: Mapping[str, Any]) -> tuple[float, float]:
    known_keys(f"{name} distribution", description, ["uniform"])
    bounds = numbers(f"{name}['uniform']", description.get("uniform"))
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise ValueError(f"{name}['uniform'] must be [low, high], got {list(bounds)}")
    return bounds[0], bounds[1]
