"""Random sizes and physics, for agents that must fly any site. Lengths are in altitudes, as only ratios matter."""

from math import ceil
from typing import NamedTuple

import numpy as np

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_gym.tasks import LINE, PLANE, Geometry

Range = tuple[float, float]  # drawn log-uniformly

MOST_NODES = 50
MOST_REACH = 10_000  # VT, up to which the agents were tried
_ALTITUDE = 4.0  # m. The power overhead is then 6.25e-4 W
_FIXED_START, _RETURNS, _ELSEWHERE = 0.6, 0.25, 0.05  # shares of all episodes
_UNEVEN = 0.35  # the share with weights, and often with offsets
_NON_LINEAR = 0.3
_ALL_AT_ONCE = 0.85  # of the sites with weights and offsets, the share that get a logistic harvester too
_GRIDS, _CLUSTERS = 0.15, 0.12
_MANY_NODES = 0.06  # the share of batches with more nodes than a mixture's usual most
_FEWER_LAYOUTS = 4  # in such a batch, since its episodes are long


class Mixture(NamedTuple):
    """It has no wide sites, since the agents fly their rough plan there (see `sets.view.paced_view_of`)."""

    geometry: Geometry
    suites: tuple[str, ...]  # whose validation layouts judge it
    nodes: Range
    spacing: Range  # the side of the site, over K on a line and over √K in the plane
    range: Range  # VT, over the usual length of a route through all the nodes
    stride: Range  # the longest move

    def draw_batch(self, rng: np.random.Generator, size: int) -> tuple[list[BaseScenario], int]:
        """Layouts with equally many nodes, and their steps."""
        has_many = rng.random() < _MANY_NODES
        count = round(_draw(rng, (self.nodes[1], MOST_NODES) if has_many else self.nodes))
        steps = int(rng.integers(16 + 4 * count, 56 + 12 * count))
        layouts = ceil(size / _FEWER_LAYOUTS) if has_many else size
        return [self._layout(rng, count, steps) for _ in range(layouts)], steps

    def _layout(self, rng: np.random.Generator, count: int, steps: int) -> BaseScenario:
        while True:
            spacing = _draw(rng, self.spacing)
            reach = _draw(rng, self.range) * spacing * count
            if self.stride[0] <= reach / steps <= self.stride[1]:
                return self._scenario(rng, count, spacing, reach, steps)

    def _scenario(self, rng: np.random.Generator, count: int, spacing: float, reach: float, steps: int) -> BaseScenario:
        shape = self.geometry.position_shape
        side = _ALTITUDE * spacing * count ** (1 / self.geometry.dimensions)
        keywords: dict[str, object] = {
            "nodes": side * _pattern(rng, count, self.geometry.dimensions).reshape(count, *shape),
            "altitude": _ALTITUDE,
            "max_speed": _ALTITUDE * reach / steps,
            "duration": float(steps),
            "harvester": _harvester(rng),
        }
        ends = rng.random()
        if ends < _FIXED_START:
            keywords["start"] = start = rng.uniform(0, side, shape)
            if ends < _RETURNS:
                keywords["end"] = start
            elif ends < _RETURNS + _ELSEWHERE:
                keywords["end"] = start + rng.uniform(-0.7, 0.7, shape) * min(_ALTITUDE * reach, side)
        if rng.random() < _UNEVEN:
            keywords["weights"] = np.exp(rng.uniform(-0.8, 0.8, count))
            if self.geometry is LINE and rng.random() < 0.7:
                keywords["offsets"] = rng.uniform(-1, 1, count) * _ALTITUDE * rng.uniform(0.5, 1.2)
                if rng.random() < _ALL_AT_ONCE:
                    keywords["harvester"] = _logistic(rng)
        return self.geometry.scenario.from_dict(keywords)


def _draw(rng: np.random.Generator, ends: Range) -> float:
    return float(np.exp(rng.uniform(*np.log(ends))))


def _pattern(rng: np.random.Generator, count: int, dimensions: int) -> Array:
    """Nodes in about the unit square: on a grid, in clusters or uniform."""
    kind = rng.random()
    if kind < _GRIDS:
        across = ceil(count ** (1 / dimensions))
        return np.asarray(np.column_stack(np.unravel_index(np.arange(count), (across,) * dimensions)) / across)
    if kind < _GRIDS + _CLUSTERS:
        centres = rng.random((rng.integers(2, 6), dimensions))
        return np.asarray(rng.normal(centres[rng.integers(len(centres), size=count)], 0.07))
    return rng.random((count, dimensions))


def _logistic(rng: np.random.Generator) -> object:
    midpoint = rng.uniform(1.2e-4, 3e-4)
    return {"kind": "logistic", "saturation": 3e-4, "midpoint": midpoint, "steepness": rng.uniform(2, 4) / midpoint}


def _harvester(rng: np.random.Generator) -> object:
    kind = rng.random() / _NON_LINEAR
    if kind < 0.6:
        return _logistic(rng)
    if kind < 0.85:
        return {"kind": "table", "input": [rng.uniform(1e-4, 4.2e-4), 1e-3], "efficiency": [0.5, 0.5]}
    return "p2110b" if kind < 1 else None


MIXTURES = {
    "any": Mixture(
        LINE, ("paper", "sparse", "corridor", "depot", "field"), (2.5, 16), (0.6, 5.0), (0.8, 4.0), (0.08, 0.5)
    ),
    "any-plane": Mixture(PLANE, ("plane", "plane-depot"), (3.5, 18), (1.8, 6.5), (0.9, 3.0), (0.2, 0.55)),
}
