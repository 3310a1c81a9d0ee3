"""The plan for the map, which every UAV of a fleet can work out for itself before it flies."""

from functools import lru_cache

import numpy as np

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.fleet import AnyScenario, as_fleet, fleet_of
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.support.types import Array
from uavwpt_oracle.solver import plan_fleet


def plan_for_the_map(scenario: AnyScenario) -> tuple[Trajectory, ...]:
    """The best flights if the map were the truth, and nothing changed."""
    return _planned(as_fleet(scenario))


@lru_cache(maxsize=256)  # since several baselines ask for it, and a fleet's takes seconds
def _planned(fleet: Fleet) -> tuple[Trajectory, ...]:
    return plan_fleet(fleet).trajectories


def still_to_give(fleet: Fleet, steps: int) -> Array:
    """The joules that this plan has yet to give, as UAVs × steps flown × nodes, in the user's order."""
    tables = []
    for member, flight in zip(fleet.members, plan_for_the_map(fleet), strict=True):
        episode = Episode.of(fleet_of(member.replace(start=flight.positions[0])), steps)
        given = np.array([episode.energy] + [episode.energy for _ in episode.follow([flight])])
        tables.append(given[-1] - given)
    return np.array(tables)
