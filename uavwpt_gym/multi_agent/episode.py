"""One episode of a fleet, interpreted."""

from collections.abc import Sequence

import numpy as np

from uavwpt_gym.core.observing import calibrate
from uavwpt_gym.core.points import Point, to_positions
from uavwpt_gym.core.state import State, objective
from uavwpt_gym.core.step import box_around, default_reward, set_up_nodes, set_up_uav, write_shares
from uavwpt_gym.fleet import Fleet
from uavwpt_gym.multi_agent.rules import fleet_features, observe_others, step_all
from uavwpt_gym.rewards import Reward
from uavwpt_gym.runtime.episode import uav_of
from uavwpt_gym.scenario import fixed_ends_of, nodes_of
from uavwpt_gym.support.types import Array, Observation
from uavwpt_gym.tasks import geometry_of
from uavwpt_gym.trajectory import Trajectory


class FleetEpisode:
    """Every UAV may fly over the nodes, and to any UAV's start or end."""

    def __init__(self, fleet: Fleet, steps: int) -> None:
        self.flown = fleet
        self.geometry = geometry_of(fleet.scenario)
        self.uavs = [uav_of(member, steps) for member in fleet.members]
        self.nodes = nodes_of(fleet.scenario)
        self.order = [0] * len(fleet.scenario.nodes)

        motion = self.geometry.motion
        first, last = box_around(motion, self.nodes.points)
        low, high = box_around(motion, [first, last, *(end for one in fleet.members for end in fixed_ends_of(one))])
        set_up_nodes(self.nodes, self.order, low)
        for uav in self.uavs:
            set_up_uav(motion, uav, low, high, first, last)
        self.origin = low
        self.scale = calibrate(self.nodes, self.uavs[0].step_seconds * steps, len(self.uavs))
        self.objective = 0.0
        self.path = [[uav.position for uav in self.uavs]]
        self.velocities: list[Sequence[Point]] = []

    @property
    def steps_left(self) -> int:
        return self.uavs[0].steps_left

    @property
    def launching(self) -> bool:
        return any(uav.launching for uav in self.uavs)

    @property
    def state(self) -> list[State]:
        return [State(uav, self.nodes) for uav in self.uavs]

    @property
    def options(self) -> dict[str, object]:
        return {}

    def advance(self, velocities: Sequence[Point], reward: Reward | None = None) -> float | Array:
        """Take one step, and return its reward."""
        if self.launching:
            self.path.clear()
        objective_before = self.objective
        shares_before = reward and self._shares()
        move = step_all(self.geometry.motion, self.uavs, self.nodes, velocities)
        self.velocities.append(velocities)
        self.path.append([uav.position for uav in self.uavs])
        self.objective = objective(self.nodes)
        if reward is None or shares_before is None:
            return default_reward(objective_before, self.objective, self.scale)
        paid = reward.pay(shares_before, self._shares(), np.array(max(move, 0.0)), moved=move >= 0)
        return paid if reward.per_node else float(paid)

    def _shares(self) -> Array:
        shares = np.empty(len(self.order))
        write_shares(self.nodes, self.order, self.scale, shares)
        return shares

    def observation(self) -> Observation:
        """The UAVs' observations, end to end."""
        geometry = self.geometry
        others = [0.0] * fleet_features(len(self.uavs), geometry.dimensions)
        own = [0.0] * geometry.layout.size(len(self.order))
        rows = []
        for number, uav in enumerate(self.uavs):
            observe_others(self.uavs, number, geometry.dimensions, others)
            geometry.observer.observe(uav, self.nodes, self.scale, self.objective, own)
            rows.append(others + own)
        return np.array(rows, np.float32).ravel()

    @property
    def positions(self) -> Array:
        return to_positions(self.origin + np.array(self.path[-1]))

    @property
    def energy(self) -> Array:
        return np.array(list(self.nodes.energy))[np.argsort(self.order)]

    @property
    def trajectories(self) -> tuple[Trajectory, ...]:
        times = np.arange(len(self.path)) / self.uavs[0].steps * self.flown.scenario.duration
        return tuple(Trajectory(times, to_positions(path)) for path in self.origin + np.array(self.path).T)
