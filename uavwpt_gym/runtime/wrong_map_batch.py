"""Many episodes with wrong maps, side by side."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, cast

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point
from uavwpt_gym.core.points import Points
from uavwpt_gym.runtime.arrays import NodeArrays, empty_nodes, nodes_in, write_nodes, write_uav
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.runtime.config import Config, Options
from uavwpt_gym.runtime.wrong_map_episode import WrongMapEpisode
from uavwpt_gym.sensing import reports
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.sensing.reports import Reports
from uavwpt_gym.support.types import Array, Indices, Mask, Observation, Records
from uavwpt_gym.tasks import Geometry


class ReportArrays(NamedTuple):
    """`Reports` and their noise, with a row for each episode."""

    slots: Indices
    heard: Array
    last: Array
    noise: Array


@cache
def _compiled_sensing(geometry: Geometry) -> Callable[..., None]:
    observer = geometry.observer

    def sense(
        uavs: Records,
        truth: NodeArrays,
        maps: NodeArrays,
        arrays: ReportArrays,
        errors: Errors,
        moved: Mask,
        observations: Observation,
    ) -> None:
        for i in range(len(uavs)):
            uav = uavs[i]
            told = nodes_in(maps, i)
            heard = Reports(arrays.slots[i], arrays.heard[i], arrays.last[i])
            if moved[i]:
                noise = arrays.noise[i, uav.steps - uav.steps_left - 1]
                reports.listen(nodes_in(truth, i), told, heard, errors, noise, uav.step_seconds)
            reports.observe(observer, uav, told, heard, truth.scalars[i].scale, observations[i])

    compilable(observer, reports)
    return entry_point(sense, "the vector environment")


class WrongMapBatch(Batch):
    """Each episode is set up as a single one, and then copied into its row."""

    def __init__(self, config: Config, size: int) -> None:
        super().__init__(config, size)
        shape = size, config.num_nodes
        noise = np.zeros((size, config.steps, config.num_nodes))
        self._maps = empty_nodes(config.geometry, *shape)
        self._reports = ReportArrays(np.zeros(shape, np.intp), np.zeros(shape), np.zeros(shape), noise)

    def advance(self, beginning: Mask, moving: Mask, velocities: Points) -> tuple[Observation, Array]:
        moved = moving & (self.uavs["launching"] == 0)
        rewards = self._step(np.zeros_like(beginning), moving, velocities, np.empty((self.size, 0), np.float32))
        observations = np.empty(self._observation_shape, np.float32)
        sense = _compiled_sensing(self.config.geometry)
        sense(self.uavs, self.nodes, self._maps, self._reports, self.config.errors, moved, observations)
        return observations, rewards

    def fill(self, rows: Indices, options: list[Options] | None = None) -> None:
        episodes = [self.config.begin(self.rngs[i], **(options[i] if options else {})) for i in rows]
        for i, episode in zip(rows, episodes, strict=True):
            self._copy(i, cast(WrongMapEpisode, episode))

    def _copy(self, i: int, episode: WrongMapEpisode) -> None:
        write_uav(self.uavs, i, episode.uav)
        self.nodes = write_nodes(self.nodes, i, episode.nodes)
        self._maps = write_nodes(self._maps, i, episode.told)
        self.nodes.order[i] = episode.order
        self.nodes.scalars["origin"][i] = episode.origin
        self.scales[i] = episode.scale
        self.objectives[i] = 0.0
        self._reports.slots[i] = np.asarray(episode.reports.slots)
        self._reports.heard[i] = 0.0
        self._reports.last[i] = 0.0
        self._reports.noise[i] = episode.noise
