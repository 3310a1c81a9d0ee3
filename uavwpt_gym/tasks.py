"""The table of task kinds. A kind has a geometry, and says what the UAVs are told.

Files store a kind's name. Code asks the kind itself, and never compares that name.
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import cast

import numpy as np

from uavwpt_gym.core.layout import ObservationLayout
from uavwpt_gym.core.levels import PER_BATTERY
from uavwpt_gym.core.observing import Observer
from uavwpt_gym.core.points import Point, to_point
from uavwpt_gym.core.state import Uav
from uavwpt_gym.core.step import Motion
from uavwpt_gym.line import motion as line_motion
from uavwpt_gym.line import observation as line_observation
from uavwpt_gym.line.scenario import Scenario
from uavwpt_gym.plane import motion as plane_motion
from uavwpt_gym.plane import observation as plane_observation
from uavwpt_gym.plane.scenario import PlaneScenario
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import one_of


@dataclass(frozen=True, eq=False, repr=False)
class Geometry:
    """Where the UAV flies."""

    name: str
    scenario: type[BaseScenario]
    point: type[Point]  # float or complex
    dimensions: int
    motion: Motion
    moves: Mapping[str, Point]  # the velocity of each discrete action
    observer: Observer
    layout: ObservationLayout

    @property
    def free(self) -> Point:
        """The point that stands for a free start or end."""
        return self.point(np.nan)

    @property
    def position_shape(self) -> tuple[int, ...]:
        return () if self.dimensions == 1 else (self.dimensions,)

    def trip_of(self, scenario: BaseScenario) -> tuple[Point, Point]:
        """Its start and its end."""
        start = self.free if scenario.start is None else to_point(scenario.start)
        return start, self.free if scenario.end is None else to_point(scenario.end)

    def towards(self, uav: Uav, target: Point, discrete: bool) -> Point:
        """The velocity that leads nearest to `target`, or the discrete move that is nearest to that velocity."""
        velocity = self.motion.steer(uav, target)
        if not discrete:
            return velocity
        return min(self.moves.values(), key=lambda move: (abs(move - velocity), abs(move)))  # a tie hovers

    def __reduce__(self) -> tuple[Callable[[str], "Geometry"], tuple[str]]:
        return geometry_named, (self.name,)


LINE = Geometry(
    name="line",
    scenario=Scenario,
    point=cast(type[Point], float),
    dimensions=1,
    motion=cast(Motion, line_motion),
    moves=line_motion.MOVES,
    observer=cast(Observer, line_observation),
    layout=line_observation.LAYOUT,
)
PLANE = Geometry(
    name="plane",
    scenario=PlaneScenario,
    point=complex,
    dimensions=2,
    motion=plane_motion,
    moves=plane_motion.MOVES,
    observer=plane_observation,
    layout=plane_observation.LAYOUT,
)
GEOMETRIES = {geometry.name: geometry for geometry in (LINE, PLANE)}


@dataclass(frozen=True)
class Task:
    """A kind of task."""

    geometry: Geometry
    wrong_map: bool = False  # whether the UAVs are told a wrong map and noisy reports, in place of the truth
    fleet: bool = False  # whether users deal in a `Fleet`, of any size, and each UAV is told of the others
    batteries: bool = False  # whether the nodes have them, and the objective is the lifetime added
    surges: bool = False  # whether their drains rise at random
    hearing: bool = False  # whether a UAV learns only of what is near
    beam: bool = False  # whether the UAV serves one node at a time, which its action chooses

    @cached_property
    def name(self) -> str:
        words = {
            self.geometry.name: self.geometry is not LINE or not (self.wrong_map or self.fleet),
            "blind": self.wrong_map,
            "fleet": self.fleet,
            "batteries": self.batteries and not self.surges,
            "surges": self.surges,
            "hearing": self.hearing,
            "beam": self.beam,
        }
        return "-".join(word for word, applies in words.items() if applies)

    def __post_init__(self) -> None:
        others = {"a fleet": self.fleet, "a wrong map": self.wrong_map, "surges": self.surges, "hearing": self.hearing}
        for other, applies in (others | {"batteries": self.batteries}).items():
            if self.beam and applies:
                raise ValueError(
                    f"a beam is for one UAV that knows its site, and does not support {other}; give beam=False, or "
                    "begin from a suite such as beam or paper"
                )
        if self.wrong_map and (self.surges or self.batteries or self.hearing):
            # Which nodes a UAV hears would give away where they are.
            other = "surges" if self.surges else "batteries" if self.batteries else "hearing"
            raise ValueError(f"a wrong map does not support {other}; give {other}=None, or leave out the map's errors")
        if self.surges and not self.batteries:
            raise ValueError(
                "surges need batteries, whose drains they raise; give the nodes some, such as "
                "batteries={'charge': 0.007, 'drain': 2e-5} (--batteries reads a file's), or give surges=None"
            )

    @property
    def hides(self) -> bool:
        """Whether the UAVs know less than the oracle."""
        return self.wrong_map or self.surges or self.hearing

    @property
    def crew_axes(self) -> int:
        """On how many axes a UAV sees the others."""
        return self.geometry.dimensions if self.fleet else 0

    @property
    def alone(self) -> "Task":
        """The same for one UAV, without the blocks about a crew."""
        return task_with(self.geometry, self.wrong_map, False, self.batteries, self.surges, self.hearing, self.beam)

    @property
    def steady(self) -> "Task":
        """The same with no surges. It has the same observation, so one policy can fly both."""
        return task_with(self.geometry, self.wrong_map, self.fleet, self.batteries, False, self.hearing, self.beam)

    @cached_property
    def layout(self) -> ObservationLayout:
        """Of one UAV's observation."""
        place = ("x", "y")[: self.crew_axes]
        start = ("start_x", "start_y")[: self.crew_axes]
        last_seen = ("age", *start) if self.hearing else ()
        return dataclasses.replace(
            self.geometry.layout,
            crew=("index", "fleet_size") if self.fleet else (),
            per_other=("launching", *place, *last_seen) if self.fleet else (),
            per_report=("report",) if self.wrong_map else (),
            per_battery=PER_BATTERY if self.batteries else (),
            per_heard=("heard", "age") if self.hearing else (),
            last=("hearing", *start) if self.hearing else (),
        )

    def __str__(self) -> str:
        return self.name


task_with = cache(Task)  # so that a kind works out its layout only once


def _all_tasks() -> Iterator[Task]:
    for flags in product((False, True), repeat=len(dataclasses.fields(Task)) - 1):
        with suppress(ValueError):
            yield from [task_with(geometry, *reversed(flags)) for geometry in GEOMETRIES.values()]


TASKS = {task.name: task for task in _all_tasks()}
LINE_TASK = TASKS["line"]
PLANE_TASK = TASKS["plane"]
BLIND_TASK = TASKS["blind"]


def task_named(name: object) -> Task:
    return TASKS[one_of("task", name, TASKS)]


def geometry_named(name: str) -> Geometry:
    return GEOMETRIES[name]


def geometry_of(scenario: BaseScenario) -> Geometry:
    return GEOMETRIES[scenario.geometry]


def geometry_of_keywords(keywords: object, default: Geometry = LINE) -> Geometry:
    """The geometry whose scenario takes these keywords: the nodes of a site in the plane are pairs."""
    nodes = keywords.get("nodes") if isinstance(keywords, Mapping) else None
    if not isinstance(nodes, Iterable) or not np.iterable(nodes):
        return default
    return PLANE if isinstance(next(iter(nodes), None), list | tuple | np.ndarray) else LINE
