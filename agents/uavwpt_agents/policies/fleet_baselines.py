"""Simple policies and planners for a fleet."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import Point, to_points
from uavwpt_gym.multi_agent.env import fleet_config_of, fleet_episode_of
from uavwpt_gym.runtime.controls import Controls
from uavwpt_gym.scenario import BaseScenario, check_flyable, fixed_ends_of, points_of
from uavwpt_gym.support.types import Action, AnyEnv, Indices
from uavwpt_oracle import plan
from uavwpt_oracle.heuristics.stops import stops_for


class FleetSteering:
    """A policy for one episode that names a point for each UAV to make for, in the episode's frame."""

    def __init__(self, env: AnyEnv) -> None:
        self.episode = fleet_episode_of(env)
        self.config = fleet_config_of(env)
        self.controls = Controls(env, self.config, "a planner")
        self.controls.check_horizon(self.episode.launching)

    def targets(self) -> Sequence[Point]:
        raise NotImplementedError

    def __call__(self, observation: object) -> Action:
        steer = self.config.geometry.motion.steer
        velocities = [steer(uav, target) for uav, target in zip(self.episode.uavs, self.targets(), strict=True)]
        return self.controls.actions(np.array(velocities))


class EachToTheNeediest(FleetSteering):
    """Each UAV flies at full speed to the neediest node that no other has taken. The nearest UAV takes a node."""

    def targets(self) -> Sequence[Point]:
        nodes = self.episode.nodes
        points = np.array(nodes.points)
        distances = np.abs(np.subtract.outer([uav.position for uav in self.episode.uavs], points))
        by_need = np.lexsort([distances.min(axis=0), np.array(nodes.energy) / np.array(nodes.weights)])
        wanted = np.resize(by_need, len(distances))
        _, taken = linear_sum_assignment(distances[:, wanted])
        return list(points[wanted[taken]].tolist())


class FleetFollower(FleetSteering):
    """Steers for each plan's position at the end of each step."""

    def __init__(self, env: AnyEnv, flights: Sequence[Trajectory]) -> None:
        super().__init__(env)
        members = self.episode.flown.members
        is_list = isinstance(flights, Sequence) and all(isinstance(flight, Trajectory) for flight in flights)
        if not is_list or len(flights) != len(members):
            raise TypeError(f"a fleet's planner must return a list of {len(members)} Trajectory objects")
        for member, flight in zip(members, flights, strict=True):
            check_flyable(member, flight)
        times = np.linspace(0, members[0].duration, self.config.steps + 1)
        targets = np.transpose([to_points(flight.at(times)) for flight in flights]) - self.episode.origin
        self.ahead = iter((targets if self.episode.launching else targets[1:]).tolist())

    def targets(self) -> Sequence[Point]:
        return list(next(self.ahead))


def equal_split(fleet: Fleet) -> list[Trajectory]:
    """Cut the shortest route over the nodes into parts with equally many. Each UAV plans alone for a part near it."""
    points = np.array(points_of(fleet.scenario))
    route = stops_for(fleet.scenario).shortest_order(fleet.scenario, np.unique(points))
    order = np.concatenate([np.flatnonzero(points == point) for point in route])
    parts = np.array_split(np.resize(order, max(len(order), len(fleet.members))), len(fleet.members))
    ways = [
        [sum(np.abs(points[part] - end).mean() for end in fixed_ends_of(member)) for part in parts]
        for member in fleet.members
    ]
    _, given = linear_sum_assignment(np.square(ways))
    return [plan(_only(member, parts[part])) for member, part in zip(fleet.members, given, strict=True)]


def _only(scenario: BaseScenario, part: Indices) -> BaseScenario:
    of_each_node = {key: getattr(scenario, key) for key in ("nodes", "offsets", "weights")}
    return scenario.replace(**{key: np.array(values)[part] for key, values in of_each_node.items() if values})
