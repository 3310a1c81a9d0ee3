"""The observation, read back into a set of nodes.

Points are complex on the line too, and are measured from the UAV in altitudes. Times are in units of T, and
energies over weight in those of the reward's scale.
"""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.core.layout import Features, unsquashed
from uavwpt_gym.core.observing import ENERGY_UNIT, INDEX_UNIT, POWER_UNIT
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array, Indices, Mask, Observation
from uavwpt_gym.tasks import Task

_LEAST_PEAK = 1e-3  # stands for a node that cannot be charged


class Crew(NamedTuple):
    """A fleet, as one of its UAVs sees it. That UAV comes first, and then the others in the order of their indices."""

    points: Points
    indices: Indices


class Heard(NamedTuple):
    """How much a UAV that hears only what is near knows. Ages are in units of T."""

    nodes: Mask  # which it has heard
    node_ages: Array
    radius: Array
    starts: Points | None  # in a fleet, as in `Crew`
    crew_ages: Array | None  # of where it last saw each of the others


class Cells(NamedTuple):
    """The nodes' batteries, as they are observed: from 0 to 1, with 1 for plenty."""

    life: Array  # the time until it is empty
    room: Array  # that is left in it


class Scene(NamedTuple):
    """A batch. Arrays have a row for each episode, and those of nodes a column for each."""

    points: Points
    heights: Array
    energy: Array
    peaks: Array  # the power with the UAV overhead
    mismatch: Array  # by how much of that the power now exceeds a linear harvester's
    time_left: Array
    reach: Array  # VT
    launching: Mask
    has_end: Mask
    end: Points  # 0 where it is free
    reports: Array  # each node's last one, as a power. There are none unless the map is wrong
    crew: Crew | None = None
    batteries: Cells | None = None
    heard: Heard | None = None
    beam: bool = False

    @property
    def apart(self) -> Array:
        """The distance between each pair of nodes."""
        return np.asarray(np.abs(self.points[..., None] - self.points[:, None]))


def read_scene(observations: ArrayLike, task: Task) -> Scene:
    features = task.layout.decode(np.asarray(observations, dtype=np.float64))
    shared, others, nodes = features
    altitude = unsquashed(shared["altitude"])
    points = _point(nodes, "x", "y") / altitude[:, None]
    closeness = nodes.get("closeness", np.ones(points.shape))  # the plane has no offsets
    heights = 1 / closeness.clip(1e-6, 1.0)
    peaks = np.maximum(POWER_UNIT * unsquashed(nodes["peak"]), _LEAST_PEAK)
    share_of_peak = POWER_UNIT * unsquashed(nodes["power"]) / peaks
    return Scene(
        points=points,
        heights=heights,
        energy=ENERGY_UNIT * unsquashed(nodes["energy"]),
        peaks=peaks,
        mismatch=share_of_peak - 1 / (1 + np.abs(points / heights) ** 2),
        time_left=shared["time_left"],
        reach=2 / altitude,
        launching=shared["launching"] > 0.5,
        has_end=shared["has_end"] > 0.5,
        end=_point(shared, "end_x", "end_y") / altitude,
        reports=POWER_UNIT * unsquashed(nodes.get("report", peaks[:, :0])),
        crew=_crew(features, altitude) if others else None,
        batteries=Cells(nodes["life"], nodes["room"]) if task.batteries else None,
        heard=_heard(features, altitude) if task.hearing else None,
        beam=task.beam,
    )


def read_points(observations: Observation, task: Task, nodes: Indices) -> Points:
    """Of one node in each episode. That is far quicker than a whole scene."""
    shared, _, columns = task.layout.decode(cast(Array, observations))  # only views, so any precision will do
    rows = np.arange(len(nodes))
    chosen = {axis: columns[axis][rows, nodes].astype(np.float64) for axis in columns.keys() & {"x", "y"}}
    return np.asarray(_point(chosen, "x", "y") / unsquashed(shared["altitude"].astype(np.float64)))


def read_powers(observations: ArrayLike, task: Task) -> Array:
    """What each node would get now, over its weight."""
    return unsquashed(task.layout.decode(np.asarray(observations, dtype=np.float64)).nodes["power"])


def _heard(features: Features, altitude: Array) -> Heard:
    shared, others, nodes = features
    starts = None
    if others:
        starts = np.c_[_point(shared, "start_x", "start_y"), _point(others, "start_x", "start_y")] / altitude[:, None]
    radius = unsquashed(shared["hearing"]) / altitude
    return Heard(nodes["heard"] > 0.5, nodes["age"], radius, starts, others.get("age"))


def _crew(features: Features, altitude: Array) -> Crew:
    index = np.rint(features.shared["index"] * INDEX_UNIT).astype(np.intp)
    places = _point(features.others, "x", "y") / altitude[:, None]
    size = places.shape[1] + 1
    return Crew(np.c_[np.zeros(len(places)), places], (index[:, None] + np.arange(size)) % size)


def _point(features: Mapping[str, Array], x: str, y: str) -> Points:
    north = unsquashed(features[y]) if y in features else 0.0
    return np.asarray(unsquashed(features[x]) + 1j * north)


def from_each_uav(scene: Scene) -> Points:
    """The nodes, as episodes × UAVs × nodes."""
    uavs = np.zeros((len(scene.points), 1)) if scene.crew is None else scene.crew.points
    return np.asarray(scene.points[:, None] - uavs[..., None], np.complex64)


def just_begun(scene: Scene, marked: ArrayLike | None = None) -> Mask:
    """Which episodes are at their first step, or are `marked` as that."""
    is_first_step: Mask = scene.time_left == 1
    return is_first_step if marked is None else is_first_step | np.asarray(marked, dtype=bool)


def any_observations(task: Task) -> Array:
    """A batch that shows how many features a network gets."""
    layout = task.layout
    return np.array([layout.crew_of_one + [0.5] * (layout.size(1) - layout.crew_size())])


def launch_action(scene: Scene, targets: Points) -> Points:
    """The action that launches at a point: its place in the nodes' box. Each episode has one target, or a row."""
    rows = targets.reshape(len(targets), -1)

    def place(nodes: Array, goals: Array) -> Array:
        size = np.ptp(nodes, axis=1, keepdims=True)
        from_middle = 2 * (goals - nodes.min(axis=1, keepdims=True)) - size
        return np.asarray(np.divide(from_middle, size, out=np.zeros(goals.shape), where=size > 0).clip(-1, 1))

    actions = place(scene.points.real, rows.real) + 1j * place(scene.points.imag, rows.imag)
    return np.asarray(actions.reshape(targets.shape))


def launch_target(scene: Scene, action: Points) -> Points:
    """Its inverse."""
    x, y = (
        axis.min(axis=1) + np.ptp(axis, axis=1) * (share + 1) / 2
        for axis, share in ((scene.points.real, action.real), (scene.points.imag, action.imag))
    )
    return np.asarray(x + 1j * y)
