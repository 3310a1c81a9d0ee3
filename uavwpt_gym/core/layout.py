"""The named blocks of an observation, by which it is sized and read back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.observing import INDEX_UNIT
from uavwpt_gym.support.types import Array, Observation


def unsquashed(value: Array) -> Array:
    """The inverse of `observing.squash`, in its unit."""
    return np.asarray(value / np.sqrt(np.maximum(1 - value * value, 1e-9)))


class Features(NamedTuple):
    """An observation or a batch of them, by name. Each part keeps the batch's axes in front.

    Attributes:
        shared: the values that an observation has once, such as "time_left".
        others: those that it has for each other UAV, along a last axis.
        nodes: those that it has for each node, along a last axis.
    """

    shared: Mapping[str, Array]
    others: Mapping[str, Array]
    nodes: Mapping[str, Array]


@dataclass(frozen=True, kw_only=True)
class ObservationLayout:
    """What one UAV observes, block by block. A task leaves empty the blocks that it lacks."""

    crew: tuple[str, ...] = ()
    per_other: tuple[str, ...] = ()  # for each other UAV in turn
    shared: tuple[str, ...]
    per_node: tuple[str, ...]  # for each node in turn
    per_report: tuple[str, ...] = ()  # and again
    per_battery: tuple[str, ...] = ()  # and again
    per_heard: tuple[str, ...] = ()  # and again
    last: tuple[str, ...] = ()

    @property
    def crew_of_one(self) -> list[float]:
        """The values of the block `crew` in a fleet of one."""
        values = {"index": 0.0, "fleet_size": 1 / INDEX_UNIT}
        return [values[name] for name in self.crew]

    @property
    def _node_blocks(self) -> tuple[tuple[str, ...], ...]:
        return self.per_node, self.per_report, self.per_battery, self.per_heard

    @property
    def _node_size(self) -> int:
        return sum(map(len, self._node_blocks))

    def crew_size(self, num_uavs: int = 1) -> int:
        """How many values come before those of a UAV alone."""
        return len(self.crew) + (num_uavs - 1) * len(self.per_other)

    def size(self, num_nodes: int, num_uavs: int = 1) -> int:
        return self.crew_size(num_uavs) + len(self.shared) + num_nodes * self._node_size + len(self.last)

    def central_size(self, num_nodes: int, num_uavs: int) -> int:
        """Of all the UAVs' observations, end to end."""
        return num_uavs * self.size(num_nodes, num_uavs)

    def num_nodes(self, size: int, num_uavs: int = 1) -> int | None:
        """The inverse of `size`. None if no number of nodes gives that size."""
        count, rest = divmod(size - self.size(0, num_uavs), self._node_size)
        return count if count > 0 and rest == 0 else None

    def num_uavs(self, observations: Array | Observation) -> int:
        """As the first of a batch states it."""
        if not self.crew:
            return 1
        return max(round(float(observations[0, self.crew.index("fleet_size")]) * INDEX_UNIT), 1)

    def decode(self, observations: Array, num_uavs: int | None = None) -> Features:
        """Without `num_uavs`, they must be a batch with one axis."""
        num_uavs = num_uavs or self.num_uavs(observations)
        num_nodes = self.num_nodes(observations.shape[-1], num_uavs)
        if num_nodes is None:
            raise ValueError(f"an observation of {observations.shape[-1]} values is not of this task")
        stop = 0

        def block(names: tuple[str, ...], repeats: int) -> dict[str, Array]:
            nonlocal stop
            first, stop = stop, stop + len(names) * repeats
            return {name: observations[..., first + i : stop : len(names)] for i, name in enumerate(names)}

        crew = block(self.crew, 1)
        others = block(self.per_other, num_uavs - 1)
        shared = crew | block(self.shared, 1)
        nodes: dict[str, Array] = {}
        for names in self._node_blocks:
            nodes |= block(names, num_nodes)
        shared |= block(self.last, 1)
        return Features({name: column[..., 0] for name, column in shared.items()}, others, nodes)
