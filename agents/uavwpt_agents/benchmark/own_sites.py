"""A user's own scenarios, as the layouts of a benchmark."""

import math
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import cast

from uavwpt_gym import Fleet
from uavwpt_gym.fleet import AnyScenario, as_fleet, for_users, read_scenario, with_changes
from uavwpt_gym.runtime.config import PHYSICS, Config
from uavwpt_gym.runtime.sampling import is_drawn
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Plain
from uavwpt_gym.tasks import PLANE, Geometry, Task

_MOVES_PER_ALTITUDE, _FEWEST_STEPS, _MOST_STEPS = 4, 40, 2_000  # as in the suites


def read(scenarios: object, geometry: Geometry | None, altitude: object = None) -> tuple[AnyScenario, ...]:
    """`read_scenario` describes the other arguments. Where one site needs the plane, all files are read for it."""
    if isinstance(scenarios, Mapping | str | PathLike) or not isinstance(scenarios, Iterable):
        scenarios = [scenarios]
    scenarios = list(cast(Iterable[object], scenarios))
    listed = tuple(read_scenario(one, geometry, altitude) for one in scenarios)
    if not listed:
        raise ValueError("scenarios is empty; give at least one")
    if len({as_fleet(one).scenario.geometry for one in listed}) > 1:
        if geometry is None:
            return read(scenarios, PLANE)
        raise ValueError("scenarios mixes the line and the plane; score them one at a time")
    if len({as_fleet(one).scenario.batteries is None for one in listed}) > 1:
        raise ValueError("scenarios mixes sites with batteries and without; score them one at a time")
    return listed


def with_physics(sites: tuple[AnyScenario, ...], keywords: Plain) -> tuple[AnyScenario, ...]:
    """Changed by those of an environment's keywords that are a scenario's too."""
    for key, value in keywords.items():
        if key in ("nodes", "num_nodes", "length", "sampler") or is_drawn(key, value):
            raise ValueError(f"your own scenarios are flown as they are, so they take no such {key}; drop it, or them")
    physics = {key: value for key, value in keywords.items() if key in PHYSICS}
    fleets = [with_changes(as_fleet(one), physics) for one in sites]
    return tuple(new if isinstance(old, Fleet) else new.members[0] for old, new in zip(sites, fleets, strict=True))


def enough_steps(scenario: BaseScenario) -> int:
    moves = math.ceil(_MOVES_PER_ALTITUDE * scenario.max_speed * scenario.duration / scenario.altitude)
    return min(max(moves, _FEWEST_STEPS), _MOST_STEPS)


def check_sizes(sites: tuple[AnyScenario, ...], task: Task, uavs: object = None) -> None:
    """`uavs` is the keyword, if that is given."""
    if uavs is not None and any(isinstance(one, Fleet) and len(one.members) != uavs for one in sites):
        raise ValueError("a Fleet has its own number of UAVs; drop the keyword uavs, or give a plain scenario")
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
