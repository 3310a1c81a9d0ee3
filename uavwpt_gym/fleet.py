"""The UAVs over one site. Behind the public doors, a scenario is a fleet of one."""

import json
import reprlib
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.core.points import Position
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.files.formats import MAX_FILE_BYTES
from uavwpt_gym.files.reader import read_site
from uavwpt_gym.files.site import Site
from uavwpt_gym.line.scenario import Scenario
from uavwpt_gym.scenario import (
    BaseScenario,
    ScenarioLike,
    describes_a_fleet,
    energy_of,
    lifetime_of,
    loaded,
    unchecked_copy,
)
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import known_keys, positive
from uavwpt_gym.support.types import Array, FilePath, Plain
from uavwpt_gym.tasks import LINE, PLANE, Geometry, Task, geometry_of_keywords
from uavwpt_gym.trajectory import Trajectory

FORMAT_VERSION = 1
MAX_UAVS = 8

Places = Collection[ArrayLike | None]


@dataclass(frozen=True, init=False)
class Fleet:
    """Up to 8 UAVs that share a scenario's altitude, speed and duration. Their powers add, and they do not collide.

    Args:
        scenario: on a line or in the plane, or its dict or file. A start or end that it fixes must be every UAV's.
        starts: for each UAV, where it must begin, or None to leave that free.
        ends: the same for where they finish. By default they all have the scenario's end.

    Attributes:
        scenario: the site, with no start or end of its own.

    Raises:
        ValueError: if a UAV cannot reach its end in time, or several meet a beam or a non-linear harvester.

    Examples:
        >>> fleet = Fleet(Scenario([0, 30]), starts=[0, None])
        >>> fleet.energy([Trajectory([0, 20], [x, x]) for x in (0, 30)]).round(4)
        array([0.0082, 0.0082])
    """

    scenario: BaseScenario
    starts: tuple[Position | None, ...]
    ends: tuple[Position | None, ...]

    def __init__(self, scenario: ScenarioLike, starts: Places, ends: Places | None = None) -> None:
        site = as_scenario(scenario)
        starts = _listed("starts", starts)
        ends = [site.end] * len(starts) if ends is None else _listed("ends", ends)
        if len(ends) != len(starts):
            raise ValueError(f"ends must have one item for each of the {len(starts)} UAVs, got {len(ends)}")
        members = tuple(_member(site, number, *trip) for number, trip in enumerate(zip(starts, ends, strict=True)))
        for name in ("start", "end"):
            fixed = getattr(site, name)
            if fixed is not None and any(getattr(member, name) != fixed for member in members):
                raise ValueError(f"the scenario fixes the {name}, but {name}s says otherwise; free the scenario's")
        vars(self).update(vars(fleet_of(*members)))

    @property
    def members(self) -> tuple[BaseScenario, ...]:
        """For each UAV, the scenario with that UAV's start and end."""
        members: tuple[BaseScenario, ...] = vars(self)["_members"]
        return members

    def energy(self, trajectories: Sequence[Trajectory]) -> Array:
        """The joules that each node harvests from all UAVs, given a flight for each."""
        return energy_of(self.scenario, self._one_for_each(trajectories))

    def lifetime(self, trajectories: Sequence[Trajectory] | None = None) -> float:
        """As `Scenario.lifetime`, given a flight for each UAV, or None for no flight."""
        return lifetime_of(self.scenario, [] if trajectories is None else self._one_for_each(trajectories))

    def _one_for_each(self, trajectories: Sequence[Trajectory]) -> Sequence[Trajectory]:
        if not isinstance(trajectories, Sequence) or len(trajectories) != len(self.starts):
            raise ValueError(f"a fleet of {len(self.starts)} needs a list with one Trajectory for each UAV")
        return trajectories

    def objective(self, energy: ArrayLike) -> float:
        """As `Scenario.objective`."""
        return self.scenario.objective(energy)

    def to_dict(self) -> Plain:
        """What `save` writes as JSON."""
        places = json.loads(json.dumps({"starts": self.starts, "ends": self.ends}))
        return storage.stamp("fleet", FORMAT_VERSION) | {"scenario": self.scenario.to_dict(), **places}

    @classmethod
    def from_dict(cls, data: Mapping[str, object]) -> Self:
        """The inverse of `to_dict`. It needs the keys "scenario" and "starts", and takes "ends"."""
        storage.check_format(storage.stamp("fleet", FORMAT_VERSION) | dict(data), "fleet", FORMAT_VERSION)
        known_keys("fleet key", data, ["format", "version", "scenario", "starts", "ends"])
        site = data.get("scenario")
        if not isinstance(site, Mapping | BaseScenario):
            raise ValueError("a fleet needs the keywords of its site, under the key 'scenario'")
        ends = data.get("ends")
        return cls(site, _listed("starts", data.get("starts")), None if ends is None else _listed("ends", ends))

    def save(self, path: FilePath) -> None:
        """Write the fleet as JSON, atomically."""
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read what `save` wrote. It refuses a file that is damaged, or is from a newer release."""
        with storage.reading(path):
            data = storage.read_json(path, MAX_FILE_BYTES)
            storage.check_format(data, "fleet", FORMAT_VERSION)
            return cls.from_dict(data)


AnyScenario = BaseScenario | Fleet  # as users give it, and get it back
_SEE_THE_MANUAL = "docs/fleets.md says what does"


def fleet_of(*members: BaseScenario, in_turn: bool = False) -> Fleet:
    """From scenarios that differ only in their starts and ends. They are checked already, so this is quick.

    UAVs that fly `in_turn` never add their powers, so their energies add up with any harvester.
    """
    site = members[0]
    if site.beam:
        check_alone("a beam", len(members), "give beam=False (no --beam), or fly one UAV")
    if site.harvester is not None and site.harvester.curve[0] != LINEAR and not in_turn:
        check_alone("a non-linear harvester", len(members), "it would see the sum of their powers, unless --in-turn")
    if site.start is not None or site.end is not None:
        site = unchecked_copy(site, {"start": None, "end": None})
    fleet = object.__new__(Fleet)
    starts = tuple([member.start for member in members])
    ends = tuple([member.end for member in members])
    vars(fleet).update(scenario=site, starts=starts, ends=ends, _members=members)
    return fleet


def as_scenario(given: ScenarioLike, default: Geometry | None = None, /, **changes: object) -> BaseScenario:
    """`default` is the geometry of a file that only lists nodes. With None, that is a line if one fits them."""
    if isinstance(given, str | PathLike):
        site = read_site(given, batteries=changes.get("batteries") is True)
        if default is None and (why := why_no_line(site, changes.get("altitude"))):
            warnings.warn(f"{given}: {why}, so the UAV flies in the plane; Scenario.load keeps a line", stacklevel=4)
            default = PLANE
        return loaded(geometry_of_keywords(site.keywords, default or LINE).scenario, site, changes)
    if not isinstance(given, BaseScenario):
        given = geometry_of_keywords(given, default or LINE).scenario.from_dict(given)
    return given.replace(**changes) if changes else given


def why_no_line(site: Site, altitude: object = None) -> str | None:
    return site.why_no_line(Scenario([0]).altitude if altitude is None else positive("altitude", altitude))


def read_scenario(given: object, default: Geometry | None = None, altitude: object = None) -> AnyScenario:
    """The scenario or the fleet that an object, a dict or a file stands for. `default` is as in `as_scenario`.

    Give an `altitude` that will replace a file's, since that decides whether a line fits.
    """
    if isinstance(given, AnyScenario):
        return given
    changes = {} if altitude is None else {"altitude": altitude}
    return stated_fleet(given) or as_scenario(cast(ScenarioLike, given), default, **changes)


def as_fleet(
    given: object, default: Geometry | None = None, num_uavs: int = 1, changes: Mapping[str, object] | None = None
) -> Fleet:
    """The way in through every public door. A plain scenario gets `num_uavs`, which share its start and end."""
    if fleet := stated_fleet(given):
        return with_changes(fleet, changes or {})
    if changes or not isinstance(given, BaseScenario):
        given = as_scenario(cast(ScenarioLike, given), default, **changes or {})
    return fleet_of(*[given] * num_uavs)


def for_users(fleet: Fleet, task: Task) -> AnyScenario:
    """The way out."""
    return fleet if task.fleet else fleet.members[0]


def stated_fleet(given: object) -> Fleet | None:
    """The fleet that an object, a dict or a file stands for. None if it stands for something else."""
    if isinstance(given, AnyScenario):
        return given if isinstance(given, Fleet) else None
    if isinstance(given, Mapping) and describes_a_fleet(given):
        return Fleet.from_dict(given)
    if isinstance(given, str | PathLike) and Path(given).suffix.lower() == ".json":
        text = storage.read_text(given, MAX_FILE_BYTES)
        return Fleet.load(given) if '"uavwpt-fleet"' in text else None
    return None


def check_alone(who: str, num_uavs: int, advice: str = _SEE_THE_MANUAL) -> None:
    """The refusal of a tool that works with one UAV only."""
    if num_uavs > 1:
        raise ValueError(f"{who} is for one UAV, and does not support a fleet of {num_uavs}; {advice}")


def only_member(who: str, given: object, advice: str = _SEE_THE_MANUAL) -> BaseScenario:
    """The way into such a tool."""
    members = as_fleet(given).members
    check_alone(who, len(members), advice)
    return members[0]


def with_changes(fleet: Fleet, changes: Mapping[str, object]) -> Fleet:
    """With some of a scenario's keywords replaced. A start or an end is every UAV's."""
    if not changes:
        return fleet
    return fleet_of(*(_with_changes(member, changes) for member in fleet.members))


def _with_changes(member: BaseScenario, changes: Mapping[str, object]) -> BaseScenario:
    if not is_return(changes.get("end")):
        return member.replace(**changes)
    start = changes.get("start", member.start)
    if start is None:
        raise ValueError("end='start' needs a start: give a position, or set end=None")
    return member.replace(**{**changes, "end": start})


def is_return(end: object) -> bool:
    """Whether the keyword `end` asks to come back to the start."""
    return isinstance(end, str) and end == "start"


def _listed(name: str, places: object) -> list[ArrayLike | None]:
    if not isinstance(places, Sequence | np.ndarray) or isinstance(places, str) or not np.iterable(places):
        raise ValueError(f"{name} must be a list with a position or None for each UAV, got {reprlib.repr(places)}")
    if not 1 <= len(places) <= MAX_UAVS:
        raise ValueError(f"a fleet has from 1 to {MAX_UAVS} UAVs, but {name} has {len(places)} items")
    return list(places)


def _member(site: BaseScenario, number: int, start: object, end: object) -> BaseScenario:
    try:
        return site.replace(start=start, end=end)
    except ValueError as error:
        raise ValueError(f"UAV {number}: {error}") from None
