"""Another project's variant: sensors stand in two clusters, and the UAV takes off from a shed at 0 m."""

import gymnasium
import numpy as np

from uavwpt_gym import Scenario


def two_clusters(rng: np.random.Generator) -> Scenario:
    centres = np.repeat(rng.uniform(5, 45, 2), 3)
    return Scenario(rng.normal(centres, 2), altitude=4, max_speed=3, duration=40, start=0)


def creep(observation: np.ndarray) -> float:
    """A policy: fly right at a third of full speed."""
    return 1 / 3


gymnasium.register(
    "Orchard-v0",
    entry_point="uavwpt_gym:UavWptEnv",
    vector_entry_point="uavwpt_gym.vector:UavWptVectorEnv",
    kwargs={"sampler": f"{__name__}:two_clusters", "steps": 120},
)
