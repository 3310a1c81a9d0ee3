"""What a picture of an episode shows."""

from collections.abc import Sequence
from typing import NamedTuple

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory


class Moment(NamedTuple):
    members: Sequence[BaseScenario]  # the site, with each UAV's start and end
    flights: Sequence[Trajectory]  # each UAV's, so far
    energy: Array
    told: BaseScenario | None = None  # the map, where it is wrong
