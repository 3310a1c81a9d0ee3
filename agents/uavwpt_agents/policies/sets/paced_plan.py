"""The rough plan of today's general agents. It holds up on wide sites, and is flown by its timetable.

It is a fixed function of the scene, and shipped agents depend on every number here.
"""

from typing import TypeVar, cast

import numpy as np

from uavwpt_agents.policies.sets import rough_plan
from uavwpt_agents.policies.sets.rough_plan import TINY, Outlook, RoughPlan
from uavwpt_agents.policies.sets.routes import ROUTES
from uavwpt_agents.policies.sets.scene import Scene
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array, Indices, Mask
from uavwpt_gym.tasks import Geometry

_LEAST_PACE = 0.5  # altitudes
_USEFUL_FLIGHT = 1.0  # altitudes of each leg, which charge its node as well as hovering would
_LEAST_WASTE = 0.7  # of a leg
_HERE = 1.0  # altitudes, within which the UAV can still hover for a node that it need not visit
_SHORT = 0.97  # of the level
_ABOUT_AS_LOW = 0.2  # of the way from the worst off to the level
_OVERLONG = 1.3  # of the time left. A route this long is still tried, since the UAV cuts its corners

Batch = TypeVar("Batch")


def pace_of(reach: Array) -> Array:
    """The longest move that the agent allows for, in altitudes. The observation does not tell the true one.

    It covers the suites, and the steps that the benchmark chooses for a site.
    """
    return np.asarray(np.maximum(reach / 2000, np.clip(reach / 480, _LEAST_PACE, 1.25)))


def paced_plan(scene: Scene, geometry: Geometry) -> RoughPlan:
    seconds = np.maximum(scene.time_left, TINY)
    from_afar = _share_from_afar(scene)
    linear = rough_plan.linear_coupling(scene)
    nearness = linear / scene.peaks[..., None]
    outlook = rough_plan.outlook_of(scene, linear * (nearness + (1 - nearness) * from_afar[..., None]), seconds)
    outlook = outlook._replace(unvisited=outlook.unvisited + from_afar * _while_leaving(scene))
    wanted, neediest = _worth_a_visit(scene, geometry, outlook)
    in_passing = 0.4 + 0.6 * from_afar
    plan = rough_plan.along_a_route(scene, geometry, seconds, outlook, wanted, neediest, in_passing)

    rows = np.arange(len(seconds))  # whose plan may still gain from another visit
    for _ in range(ROUTES[geometry].repairs):
        as_flown = _as_flown(scene, outlook, plan)
        wanted = plan.wanted | _left_short(as_flown, plan.level[:, None])
        rows = rows[(wanted != plan.wanted).any(axis=1)[rows]]
        if not len(rows):
            break
        their_scene = _rows_of(scene, rows)
        their_outlook = _rows_of(outlook, rows)
        longer = rough_plan.along_a_route(
            their_scene, geometry, seconds[rows], their_outlook, wanted[rows], neediest[rows], in_passing[rows]
        )
        is_better = _as_flown(their_scene, their_outlook, longer).min(axis=1) > as_flown[rows].min(axis=1)
        is_better &= longer.flying <= _OVERLONG * longer.seconds
        rows = rows[is_better]
        plan = _with_rows(plan, rows, _rows_of(longer, np.flatnonzero(is_better)))
    return plan


def _as_flown(scene: Scene, outlook: Outlook, plan: RoughPlan) -> Array:
    """Each node's final energy. A plan also gives hover time to nodes that its route never comes to; this does not."""
    hovers = plan.hovers * plan.wanted
    hovers *= (np.maximum(plan.seconds - plan.flying, 0) / (hovers.sum(axis=1) + TINY))[:, None]
    return np.asarray(scene.energy + plan.passing + (outlook.coupling @ hovers[..., None])[..., 0])


def _left_short(energy: Array, level: Array) -> Mask:
    """The nodes that end clearly below the level, and about as low as the worst off."""
    least = energy.min(axis=1, keepdims=True)
    return np.asarray((energy < _SHORT * level) & (energy <= least + _ABOUT_AS_LOW * (level - least)))


def _rows_of(batch: Batch, rows: Indices) -> Batch:
    """Some rows of an array, or of every array in a named tuple."""
    if isinstance(batch, tuple):
        return cast(Batch, type(batch)(*(_rows_of(part, rows) for part in batch)))
    return cast(Batch, batch[rows]) if isinstance(batch, np.ndarray) else batch


def _with_rows(batch: Batch, rows: Indices, new: Batch) -> Batch:
    """A copy, in which some rows are replaced."""
    if isinstance(batch, tuple) and isinstance(new, tuple):
        return cast(Batch, type(batch)(*(_with_rows(old, rows, part) for old, part in zip(batch, new, strict=True))))
    copy = np.array(batch)
    copy[rows] = new
    return cast(Batch, copy)


def _share_from_afar(scene: Scene) -> Array:
    """What the distant nodes harvest now, over what a linear harvester would."""
    linear = 1 / (1 + np.abs(scene.points / scene.heights) ** 2)
    distant = (1 - linear) ** 2
    excess = (scene.mismatch * distant).sum(axis=1) / ((linear * distant).sum(axis=1) + 1e-4)
    return np.asarray((1 + excess).clip(0, 1.5)[:, None])


def _while_leaving(scene: Scene) -> Array:
    """Each node's energy if the UAV flew straight away from it."""
    angles = np.pi / 2 - np.arctan(np.abs(scene.points) / scene.heights)
    seconds = np.minimum(scene.heights * angles / scene.reach[:, None], 0.3 * scene.time_left[:, None])
    return np.asarray(scene.peaks * seconds * ~scene.launching[:, None])


def _worth_a_visit(scene: Scene, geometry: Geometry, outlook: Outlook) -> tuple[Mask, Indices]:
    """Take the nodes that would be worst off unvisited, for as long as the level stays above the next one."""
    order = rough_plan.by_need(outlook)

    def so_far(values: Array) -> Array:
        return np.take_along_axis(values, order, 1).cumsum(axis=1)

    legs = np.diff(ROUTES[geometry].lengths(scene, np.take_along_axis(scene.points, order, 1)), prepend=0)
    wasted = np.maximum(legs - _USEFUL_FLIGHT, _LEAST_WASTE * legs).cumsum(axis=1) / scene.reach[:, None]
    seconds_per_level = (outlook.hovers > 0) / outlook.coupling.sum(axis=2)
    at_level_zero = outlook.hovers - seconds_per_level * outlook.level[:, None]
    reached = (scene.time_left[:, None] - wasted - so_far(at_level_zero)) / so_far(seconds_per_level).clip(TINY)
    return rough_plan.best_few(outlook, order, np.minimum.accumulate(reached, axis=1))


def velocity_of(scene: Scene, plan: RoughPlan) -> Points:
    """Towards where the timetable is after one move. Times are measured by the way that could be flown in them."""
    pace = pace_of(scene.reach)[:, None]
    vertices = plan.route.vertices
    is_here = np.abs(scene.points - vertices[:, :1]) < _HERE
    along = np.where(plan.wanted, plan.along, np.where(is_here, 0.0, np.inf))
    hovers = plan.hovers * (scene.reach * (plan.seconds > plan.flying))[:, None]
    arrivals = along + ((along[:, None] < along[..., None]) * hovers[:, None]).sum(axis=2)
    flown = np.maximum(pace - np.clip(pace - arrivals, 0, hovers).sum(axis=1, keepdims=True), 0)
    legs = np.diff(vertices)
    lengths = np.abs(legs)
    shares = ((flown - lengths.cumsum(axis=1) + lengths) / np.maximum(lengths, TINY)).clip(0, 1)
    return np.asarray((legs * shares).sum(axis=1) / pace[:, 0] * ~scene.launching)
