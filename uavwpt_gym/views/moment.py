"""What a picture of an episode shows."""

from collections.abc import Sequence
from typing import NamedTuple

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array, Mask
from uavwpt_gym.trajectory import Trajectory


class Reading(NamedTuple):
    values: Array  # one for each node, in the unit of `gauge.gauge_label`
    worst: Mask
    summary: str
    tallest: float  # what the scale must hold


class Beliefs(NamedTuple):
    """What the UAVs take for the truth. There is a row for each, or one that they share."""

    values: Array  # as in `Reading`; NaN for an unheard node
    nodes: Array  # where the nodes are
    crews: Array  # where the UAVs are
    hearing: float | None


class Moment(NamedTuple):
    members: Sequence[BaseScenario]  # the site, with each UAV's start and end
    flights: Sequence[Trajectory]  # each UAV's, so far
    reading: Reading
    told: BaseScenario | None = None  # the map, where it is wrong
    beliefs: Beliefs | None = None
    growth: Array | None = None  # by how much surges have multiplied each node's drain
