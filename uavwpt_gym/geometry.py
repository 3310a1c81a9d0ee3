"""What a geometry must offer, and the one place that chooses between the line and the plane.

Each geometry is a folder with the same three modules: `scenario`, `dynamics` and `drawing`. A folder is
imported only when it is first asked for.
"""

import dataclasses
import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from os import PathLike
from typing import Any, cast

import numpy as np

from uavwpt_gym.model.points import Point
from uavwpt_gym.model.rules import State, Task
from uavwpt_gym.scenario import BaseScenario, load_site

_KINDS = {"line": ("Scenario", float), "plane": ("PlaneScenario", complex)}  # the scenario's class, a point's type

ScenarioLike = BaseScenario | Mapping[str, Any] | str | PathLike[str]


@dataclass(frozen=True)
class Geometry:
    """The names from `GLOBAL_FEATURES` on are those of the geometry's `dynamics`."""

    name: str
    scenario: type[BaseScenario]
    point: Any  # float or complex
    dimensions: int
    GLOBAL_FEATURES: int  # the observation has these, and then NODE_FEATURES for each node
    NODE_FEATURES: int
    MOVES: Mapping[str, Point]  # the velocity of each discrete action
    corners: Callable[[Point, Point, Point], tuple[Point, Point]]  # widens a span to hold one more point
    launch_point: Callable[[Task, Point], Point]  # where the first action puts a UAV whose start is free
    destination: Callable[[Task, Point, Point, int], Point]  # where any other action leads
    steer: Callable[[Task, Point, bool, Point], Point]  # their inverse: the action that leads nearest to a target
    charge: Callable[..., None]  # adds the joules of one straight segment
    observe: Callable[..., None]  # writes the observation, which docs/environment.md tabulates

    @property
    def free(self) -> Point:
        """The point that stands for a free start or end."""
        return self.point(np.nan)

    def observation_size(self, num_nodes: int) -> int:
        return self.GLOBAL_FEATURES + self.NODE_FEATURES * num_nodes

    def towards(self, state: State, target: Point, discrete: bool) -> Point:
        """The velocity that leads nearest to `target`, or the discrete move that is nearest to that velocity."""
        velocity = self.steer(state.task, state.position, state.launching, target)
        if not discrete:
            return velocity
        return min(self.MOVES.values(), key=lambda move: (abs(move - velocity), abs(move)))  # a tie hovers

    def module(self, name: str) -> Any:
        return importlib.import_module(f"uavwpt_gym.{self.name}.{name}")

    def __reduce__(self) -> tuple[Any, ...]:
        return get_geometry, (self.name,)


@cache
def get_geometry(name: str) -> Geometry:
    scenario, dynamics = (importlib.import_module(f"uavwpt_gym.{name}.{part}") for part in ("scenario", "dynamics"))
    kind, point = _KINDS[name]
    rules = [getattr(dynamics, field.name) for field in dataclasses.fields(Geometry)[4:]]
    return Geometry(name, getattr(scenario, kind), point, np.dtype(point).itemsize // 8, *rules)


def geometry_of(scenario: BaseScenario) -> Geometry:
    return get_geometry(scenario.geometry)


def geometry_of_task(task: str) -> Geometry:
    """A task is "line", "plane", or "blind": flight on the line with a wrong map."""
    return get_geometry("line" if task == "blind" else task)


def observation_size(task: str, num_nodes: int) -> int:
    """With a wrong map, each node's last report is added at the end."""
    return geometry_of_task(task).observation_size(num_nodes) + num_nodes * (task == "blind")


def scenario_type(keywords: Mapping[str, Any] | None, default: str = "line") -> type[BaseScenario]:
    """The class whose keywords these are: the nodes of a site in the plane are pairs."""
    nodes = keywords.get("nodes") if isinstance(keywords, Mapping) else None
    if isinstance(nodes, Iterable) and np.iterable(nodes):
        default = "plane" if isinstance(next(iter(nodes), None), list | tuple | np.ndarray) else "line"
    return get_geometry(default).scenario


def as_scenario(given: ScenarioLike, default: str = "line", **changes: Any) -> BaseScenario:
    """A scenario from itself, its dict or its file. `default` is the geometry of a file that only lists nodes."""
    if isinstance(given, BaseScenario):
        return given.replace(**changes) if changes else given
    if isinstance(given, str | PathLike):
        from uavwpt_gym.files.reader import read_site

        site = read_site(given)
        return cast(BaseScenario, load_site(scenario_type(site.keywords, default), site, **changes))
    scenario = scenario_type(given, default).from_dict(given)
    return scenario.replace(**changes) if changes else scenario
