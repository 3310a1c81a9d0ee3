"""A user's own scenarios, as the layouts of a benchmark."""

import math
from collections.abc import Iterable, Mapping
from os import PathLike

from uavwpt_gym import Fleet
from uavwpt_gym.fleet import AnyScenario, as_fleet, for_users, read_scenario
from uavwpt_gym.runtime.config import Config
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.tasks import Geometry, Task

_MOVES_PER_ALTITUDE, _FEWEST_STEPS, _MOST_STEPS = 4, 40, 2_000  # as in the suites


def read(scenarios: object, geometry: Geometry) -> tuple[AnyScenario, ...]:
    if isinstance(scenarios, Mapping | str | PathLike) or not isinstance(scenarios, Iterable):
        scenarios = [scenarios]
    listed = tuple(read_scenario(one, geometry) for one in scenarios)
    if not listed:
        raise ValueError("scenarios is empty; give at least one")
    if len({as_fleet(one).scenario.geometry for one in listed}) > 1:
        raise ValueError("scenarios mixes the line and the plane; score them one at a time")
    if len({as_fleet(one).scenario.batteries is None for one in listed}) > 1:
        raise ValueError("scenarios mixes sites with batteries and without; score them one at a time")
    return listed


def enough_steps(scenario: BaseScenario) -> int:
    moves = math.ceil(_MOVES_PER_ALTITUDE * scenario.max_speed * scenario.duration / scenario.altitude)
    return min(max(moves, _FEWEST_STEPS), _MOST_STEPS)


def check_for_one_uav(sites: tuple[AnyScenario, ...], task: Task) -> None:
    if not task.fleet and any(len(as_fleet(one).members) > 1 for one in sites):
        raise ValueError(
            "scenarios holds several UAVs, but this task is for one UAV; "
            "give every one as a Fleet, with a fleet's suite or none"
        )


def notes_on_sizes(sites: tuple[AnyScenario, ...], config: Config) -> tuple[str, ...]:
    """Among fleets, a plain scenario may well be meant for one UAV."""
    plain = [number for number, one in enumerate(sites) if not isinstance(one, Fleet)]
    if config.num_uavs == 1 or len(plain) in (0, len(sites)):
        return ()
    return (
        f"scenario {plain[0]} is no Fleet, so {config.num_uavs} UAVs fly it and any other such scenario. "
        "For one UAV, give Fleet(scenario, [scenario.start])",
    )


def in_its_form(sites: tuple[AnyScenario, ...], config: Config) -> tuple[AnyScenario, ...]:
    """In a fleet's suite, a plain scenario's start and end are every UAV's."""
    return tuple(for_users(as_fleet(one, num_uavs=config.num_uavs), config.task) for one in sites)
