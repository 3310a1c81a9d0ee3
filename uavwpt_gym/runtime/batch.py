"""Many episodes side by side: the same set-up, step and observation as `Episode`'s, compiled."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point
from uavwpt_gym.core.observing import calibrate
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import State, objective
from uavwpt_gym.core.step import default_reward, set_up, share_of_stride, step, write_shares
from uavwpt_gym.rewards import for_copies
from uavwpt_gym.runtime.arrays import NodeArrays, empty_nodes, empty_uavs, nodes_in, read_uav, write_nodes, write_uav
from uavwpt_gym.runtime.config import Config, Options
from uavwpt_gym.runtime.episode import uav_of
from uavwpt_gym.runtime.sampling import LayoutSampler
from uavwpt_gym.scenario import BaseScenario, nodes_of
from uavwpt_gym.support.types import Array, Indices, Mask, Observation, Records
from uavwpt_gym.tasks import Geometry

_STOCK = 64  # calling each copy's generator is slow, so one call draws about this many numbers, for several episodes


class Changes(NamedTuple):
    """The arguments of an own reward. Episodes lie along the last axis, so that NumPy reduces over nodes quickly."""

    before: Array
    after: Array
    moves: Array
    moved: Mask


def _room_for_changes(size: int, num_nodes: int) -> Changes:
    return Changes(np.empty((num_nodes, size)), np.empty((num_nodes, size)), np.empty(size), np.empty(size, bool))


_NO_CHANGES = _room_for_changes(0, 0)


@cache
def _compiled_advance(geometry: Geometry) -> Callable[..., None]:
    motion = geometry.motion
    observer = geometry.observer

    def advance(
        uavs: Records,
        arrays: NodeArrays,
        beginning: Mask,
        moving: Mask,
        velocities: Points,
        rewards: Array,
        changes: Changes,
        observations: Observation,
    ) -> None:
        """Begin some episodes and step others. Each gets an observation, unless there is no room for one."""
        for i in range(len(uavs)):
            uav = uavs[i]
            episode = arrays.scalars[i]
            nodes = nodes_in(arrays, i)
            origin = uav.position
            flies = moving[i] and not beginning[i] and not uav.launching
            if len(changes.moves):
                write_shares(nodes, arrays.order[i], episode.scale, changes.before[:, i])
            if beginning[i]:
                episode.origin = set_up(motion, uav, nodes, arrays.order[i], 0 * nodes.points[0])
                episode.scale = calibrate(nodes, uav.step_seconds * uav.steps)
                episode.objective = 0.0
            elif moving[i]:
                step(motion, uav, nodes, velocities[i])
                before = episode.objective
                episode.objective = objective(nodes)
                rewards[i] = default_reward(before, episode.objective, episode.scale)
            if len(changes.moves):
                write_shares(nodes, arrays.order[i], episode.scale, changes.after[:, i])
                changes.moves[i] = share_of_stride(uav, origin) if flies else 0.0
                changes.moved[i] = flies
            if observations.shape[1]:
                observer.observe(uav, nodes, episode.scale, episode.objective, observations[i])

    compilable(motion, observer)
    return entry_point(advance, "the vector environment", packed=True)


class Batch:
    """The episodes of a vector environment. `uavs` and `nodes` are the truth."""

    def __init__(self, config: Config, size: int) -> None:
        self.config = config
        self.size = size
        self.uavs = empty_uavs(config.geometry, size)
        self.nodes = empty_nodes(config.geometry, size, config.num_nodes)
        self.reward = config.reward and for_copies(config.reward, size, config.num_nodes)
        self.rngs: list[np.random.Generator] = []
        self._observation_shape = (size, config.observation_size)
        draws = config.source.draws if isinstance(config.source, LayoutSampler) else 0
        self._stock = np.empty((size, 1 + _STOCK // (1 + draws), draws))
        self.in_stock = np.zeros(size, dtype=int)

    @property
    def steps_left(self) -> Indices:
        return self.uavs["steps_left"]

    @property
    def objectives(self) -> Array:
        return self.nodes.scalars["objective"]

    @property
    def scales(self) -> Array:
        return self.nodes.scalars["scale"]

    def state(self, i: int) -> State:
        return State(read_uav(self.uavs[i]), nodes_in(self.nodes, i))

    def advance(self, beginning: Mask, moving: Mask, velocities: Points) -> tuple[Observation, Array]:
        """Begin the episodes that `fill` has written, and step others. Returns the observations and the rewards."""
        observations = np.empty(self._observation_shape, np.float32)
        return observations, self._step(beginning, moving, velocities, observations)

    def _step(self, beginning: Mask, moving: Mask, velocities: Points, observations: Observation) -> Array:
        rewards = np.zeros(self.size)
        advance = _compiled_advance(self.config.geometry)
        reward = self.reward
        if reward is None or not moving.any():
            advance(self.uavs, self.nodes, beginning, moving, velocities, rewards, _NO_CHANGES, observations)
            return np.zeros(self.nodes.energy.shape) if reward and reward.per_node else rewards
        changes = _room_for_changes(self.size, self.config.num_nodes)
        advance(self.uavs, self.nodes, beginning, moving, velocities, rewards, changes, observations)
        return reward.pay(changes.before.T, changes.after.T, changes.moves, changes.moved)

    def fill(self, rows: Indices, options: list[Options] | None = None) -> None:
        """Write the next scenarios into some rows. `options` has what `reset` asks of every row."""
        source = self.config.source
        if options is None and isinstance(source, BaseScenario):
            self._write(rows, source)
        elif options is None and isinstance(source, LayoutSampler):
            self._draw_at_once(rows, source)
        else:
            scenarios = [self.config.draw(self.rngs[i], **(options[i] if options else {})) for i in rows]
            for i, scenario in zip(rows, scenarios, strict=True):
                self._write(i, scenario)

    def _write(self, rows: int | Indices, scenario: BaseScenario) -> None:
        self.nodes = write_nodes(self.nodes, rows, nodes_of(scenario))
        write_uav(self.uavs, rows, uav_of(scenario, self.config.steps))

    def _draw_at_once(self, rows: Indices, sampler: LayoutSampler) -> None:
        """The layouts that the sampler would give one by one, without making a scenario of each."""
        for i in rows[self.in_stock[rows] == 0].tolist():
            self.rngs[i].random(out=self._stock[i])
            self.in_stock[i] = self._stock.shape[1]
        drawn = sampler.spread(self._stock[rows, -self.in_stock[rows]])
        self.in_stock[rows] -= 1

        self._write(rows, sampler.example)
        targets = {
            "nodes": self.nodes.points,
            "offsets": self.nodes.heights,
            "weights": self.nodes.weights,
            "start": self.uavs["position"],
            "end": self.uavs["end"],
        }
        for key, values in drawn.items():
            target = targets[key]
            target[rows] = np.ascontiguousarray(values).view(target.dtype).reshape(len(rows), *target.shape[1:])
