"""Many episodes of a fleet, side by side."""

from collections.abc import Callable
from functools import cache
from typing import cast

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import objective
from uavwpt_gym.core.step import default_reward
from uavwpt_gym.multi_agent import rules
from uavwpt_gym.multi_agent.config import FleetConfig
from uavwpt_gym.runtime.arrays import NodeArrays, empty_uavs, in_users_order, nodes_in, write_nodes, write_uav
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.runtime.config import Options
from uavwpt_gym.support.types import Array, Indices, Mask, Observation, Record, Records
from uavwpt_gym.tasks import Geometry


@cache
def _compiled_advance(geometry: Geometry) -> Callable[..., None]:
    motion = geometry.motion
    observer = geometry.observer
    dimensions = geometry.dimensions

    def advance_fleets(
        fleets: Records,
        arrays: NodeArrays,
        moving: Mask,
        velocities: Points,
        rewards: Array,
        moves: Array,
        observations: Observation,
    ) -> None:
        for i in range(len(fleets)):
            uavs: Record = fleets[i]
            episode = arrays.scalars[i]
            nodes = nodes_in(arrays, i)
            if moving[i]:
                moves[i] = rules.step_all(motion, uavs, nodes, velocities[i])
                before = episode.objective
                episode.objective = objective(nodes)
                rewards[i] = default_reward(before, episode.objective, episode.scale)
            first = rules.fleet_features(len(uavs), dimensions)
            for own in range(len(uavs)):
                rules.observe_others(uavs, own, dimensions, observations[i, own])
                observer.observe(uavs[own], nodes, episode.scale, episode.objective, observations[i, own, first:])

    compilable(motion, observer, rules)
    return entry_point(advance_fleets, "the fleet's vector environment")


class FleetBatch(Batch):
    """Each episode is set up as a single one, and then copied into its row."""

    config: FleetConfig

    def __init__(self, config: FleetConfig, size: int) -> None:
        super().__init__(config, size)
        self.uavs = empty_uavs(config.geometry, (size, config.uavs))

    @property
    def steps_left(self) -> Indices:
        return cast(Indices, self.uavs["steps_left"][:, 0])

    def advance(self, beginning: Mask, moving: Mask, velocities: Points) -> tuple[Observation, Array]:
        config = self.config
        before = self._shares() if self.reward and moving.any() else None
        observations = np.empty((self.size, config.uavs, config.own_size), np.float32)
        rewards: Array = np.zeros(self.size)
        moves = np.full(self.size, -1.0)
        if not moving.any():
            velocities = np.zeros(self.uavs.shape, config.geometry.point)
        _compiled_advance(config.geometry)(self.uavs, self.nodes, moving, velocities, rewards, moves, observations)
        if self.reward and before is not None:
            rewards = self.reward.pay(before, self._shares(), np.maximum(moves, 0), moved=moves >= 0)
        elif self.reward and self.reward.per_node:
            rewards = np.zeros(self.nodes.energy.shape)
        return observations.reshape(self.size, -1), rewards

    def _shares(self) -> Array:
        return in_users_order(self.nodes, self.nodes.energy / self.nodes.weights / self.scales[:, None])

    def fill(self, rows: Indices, options: list[Options] | None = None) -> None:
        episodes = [self.config.begin_fleet(self.rngs[i], **(options[i] if options else {})) for i in rows]
        for i, episode in zip(rows, episodes, strict=True):
            for number, uav in enumerate(episode.uavs):
                write_uav(self.uavs[i], number, uav)
            self.nodes = write_nodes(self.nodes, i, episode.nodes)
            self.nodes.order[i] = episode.order
            self.nodes.scalars["origin"][i] = episode.origin
            self.scales[i] = episode.scale
            self.objectives[i] = 0.0
