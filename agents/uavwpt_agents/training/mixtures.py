"""Random sizes and physics, for agents that must fly any site."""

from typing import Any, NamedTuple

import numpy as np

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.tasks import LINE, PLANE, Geometry


class Mixture(NamedTuple):
    """Lengths are in altitudes, since only their ratios matter. Each pair is a range, drawn log-uniformly."""

    geometry: Geometry
    suites: tuple[str, ...]  # whose validation layouts judge it
    nodes: tuple[int, int]
    spacing: tuple[float, float]  # the side of the site, over K on a line and over √K in the plane
    range: tuple[float, float]  # VT, over the usual length of a route through all the nodes
    stride: tuple[float, float]  # the longest move

    def size(self, rng: np.random.Generator) -> tuple[int, int]:
        """The nodes and the steps that one batch of episodes shares."""
        count = int(rng.integers(self.nodes[0], self.nodes[1] + 1))
        return count, int(rng.integers(_FEWEST_STEPS + 4 * count, _FEWEST_STEPS + 40 + 12 * count))

    def draw(self, rng: np.random.Generator, count: int, steps: int) -> BaseScenario:
        geometry = self.geometry
        shape, altitude = geometry.position_shape, 4.0
        while True:
            spacing, share = (float(np.exp(rng.uniform(*np.log(ends)))) for ends in (self.spacing, self.range))
            reach = share * spacing * count * altitude
            if self.stride[0] <= reach / steps / altitude <= self.stride[1]:
                break
        side = spacing * altitude * count ** (1 / geometry.dimensions)
        keywords: dict[str, Any] = {"altitude": altitude, "max_speed": reach / steps, "duration": float(steps)}
        if (ends := rng.random()) < _FIXED_START:
            keywords["start"] = keywords["end"] = start = rng.uniform(0, side, shape)
            other = start + rng.uniform(-0.7, 0.7, shape) * min(reach, side)
            keywords["end"] = start if ends < _RETURNS else other if ends < _RETURNS + _ELSEWHERE else None
        if rng.random() < _UNEVEN:
            keywords["weights"] = np.exp(rng.uniform(-0.8, 0.8, count))
            if not shape and rng.random() < 0.7:
                keywords["offsets"] = rng.uniform(-1, 1, count) * altitude * rng.uniform(0.5, 1.2)
            if (kind := rng.random()) < 0.5:
                midpoint = rng.uniform(1.2e-4, 3e-4)  # the power overhead is 6.25e-4 W
                keywords["harvester"] = {"kind": "logistic", "saturation": 3e-4, "midpoint": midpoint}
                keywords["harvester"]["steepness"] = rng.uniform(2, 4) / midpoint
            elif kind < 0.6:
                keywords["harvester"] = "p2110b"
        return geometry.scenario.from_dict(keywords | {"nodes": rng.uniform(0, side, (count, *shape))})


_FEWEST_STEPS = 16
_FIXED_START, _RETURNS, _ELSEWHERE = 0.6, 0.25, 0.05  # shares of all episodes
_UNEVEN = 0.35  # the share with weights, and often with offsets and a harvester
MIXTURES = {
    "any": Mixture(
        LINE, ("paper", "sparse", "corridor", "depot", "field"), (2, 15), (0.6, 5.0), (0.8, 4.0), (0.08, 0.5)
    ),
    "any-plane": Mixture(PLANE, ("plane", "plane-depot"), (3, 12), (2.0, 6.5), (0.9, 3.0), (0.2, 0.7)),
}
