"""A rough plan: hover right above the nodes along a rough route, for the times that would bring all to one level.

It is a fixed function of the scene, and shipped agents depend on every number here.
"""

from typing import NamedTuple, TypeVar, cast

import numpy as np

from uavwpt_agents.policies.sets.routes import ROUTES, Route
from uavwpt_agents.policies.sets.scene import Scene
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import received_power
from uavwpt_gym.support.types import Array, Indices, Mask
from uavwpt_gym.tasks import Geometry

_LEVEL_ROUNDS = 7
_FLIGHT_WASTE = 0.6  # the share of flying time that charges no node that needs it
_CLUSTER = 2.0  # altitudes, within which nodes share their hovering
BRAKING = 0.4  # altitudes from a point, at which the UAV begins to slow down
_WORTH_A_STOP = 0.12  # altitudes of flight: a shorter hover is passed over
_AHEAD = 1.5  # altitudes along the route, for its heading
TINY = 1e-9

_LEAST_PACE = 0.5  # altitudes
_USEFUL_FLIGHT = 1.0  # altitudes of each leg, which charge its node as well as hovering would
_LEAST_WASTE = 0.7  # of a leg
_HERE = 1.0  # altitudes, within which the UAV can still hover for a node that it need not visit
_SHORT = 0.97  # of the level
_ABOUT_AS_LOW = 0.2  # of the way from the worst off to the level
_OVERLONG = 1.3  # of the time left. A route this long is still tried, since the UAV cuts its corners

Batch = TypeVar("Batch")


class RoughPlan(NamedTuple):
    """Arrays have a row for each episode, and those of nodes a column for each."""

    route: Route
    wanted: Mask  # the nodes that it visits
    hovers: Array  # the time above each
    level: Array  # the objective that it hopes for
    seconds: Array  # that it is for
    flying: Array  # the part of them that the route takes
    along: Array  # how far along the route each node is served; a node that is left out comes last
    passing: Array  # each node's energy from flying the route
    unvisited: Array  # and its final energy if it were left out
    final: Array  # and if the plan is flown
    stop: Indices  # the next node that is worth a stop
    to_stop: Points  # the way there
    onward: Points  # and along the route

    @property
    def headings(self) -> list[Points]:
        """To the next stop, onward along the route, and to its next corner."""
        to_corner = self.route.vertices[:, 1] - self.route.vertices[:, 0]
        return [within(self.to_stop, BRAKING), within(self.onward, 1.0), within(to_corner, BRAKING)]


class Outlook(NamedTuple):
    """What is known before there is a route: the plan if flying took no time."""

    coupling: Array  # the power at one node, from above another
    hovers: Array
    level: Array
    unvisited: Array  # each node's final energy if it were left out


def _fill(coupling: Array, base: Array, seconds: Array, hovers: Array) -> tuple[Array, Array]:
    """Share the time so that the energies come to one level, by damped rounds. Returns the hovers and the level."""
    ease = 1 / coupling.sum(axis=2)
    for _ in range(_LEVEL_ROUNDS):
        rest = hovers - ease * (base + (coupling @ hovers[..., None])[..., 0])
        active = np.ones(base.shape, dtype=bool)
        for _ in range(3):
            level = (seconds - (rest * active).sum(axis=1)) / (ease * active).sum(axis=1)
            hovers = np.maximum(rest + ease * level[:, None], 0)
            active = hovers >= hovers.max(axis=1, keepdims=True).clip(max=TINY)
    return hovers * (seconds / (hovers.sum(axis=1) + TINY))[:, None], np.maximum(level, TINY)


def _in_passing(scene: Scene, vertices: Points) -> Array:
    """Each node's energy from flying the route, with a linear harvester."""
    moves = np.diff(vertices)[:, None]
    away = (vertices[:, None, :-1] - scene.points[..., None]) * np.exp(-1j * np.angle(moves))
    slant = np.hypot(scene.heights[..., None], away.imag)
    angles = np.arctan((away.real + np.abs(moves)) / slant) - np.arctan(away.real / slant)
    return np.asarray(scene.peaks * scene.heights**2 * (angles / slant).sum(axis=2) / scene.reach[:, None])


def within(vector: Points, length: float) -> Points:
    """A unit vector, which shrinks to 0 once `vector` is shorter than `length`."""
    return np.asarray(vector / np.maximum(np.abs(vector), length))


def _worth_a_visit(scene: Scene, geometry: Geometry, outlook: Outlook) -> tuple[Mask, Indices]:
    """Take the nodes that would be worst off unvisited, for as long as the longer route costs less than it gains.

    Returns them, and the worst off of all.
    """
    coupling, hovers, level, _ = outlook
    needs_hover = hovers > 0
    order = by_need(outlook)
    level_per_second = 1 / (needs_hover / coupling.sum(axis=2)).sum(axis=1).clip(TINY)
    lengths = ROUTES[geometry].lengths(scene, np.take_along_axis(scene.points, order, 1))
    reached = level[:, None] - _FLIGHT_WASTE * level_per_second[:, None] * lengths / scene.reach[:, None]
    return best_few(outlook, order, reached)


def by_need(outlook: Outlook) -> Indices:
    return np.argsort(
        np.where(outlook.hovers > 0, outlook.unvisited, outlook.unvisited + outlook.level[:, None]), axis=1
    )


def best_few(outlook: Outlook, order: Indices, reached: Array) -> tuple[Mask, Indices]:
    """`reached` has the level of a route through the first one, two and more nodes of `order`."""
    left_out = np.take_along_axis(np.where(outlook.hovers > 0, outlook.unvisited, np.inf), order, 1)[:, 1:]
    last = np.minimum(reached, np.c_[left_out, np.full(len(order), np.inf)]).argmax(axis=1)
    return np.argsort(order, axis=1) <= last[:, None], order[:, 0]


def _next_stop(scene: Scene, wanted: Mask, hovers: Array, along: Array) -> Indices:
    """The first node on the route with a hover that is long enough; failing that, a near one with a long hover."""
    hover_lengths = hovers * scene.reach[:, None]
    fallback = 1e3 + np.abs(scene.points) - 1e3 * hover_lengths
    rank = np.where(hover_lengths > _WORTH_A_STOP, along, fallback)
    return np.asarray(np.where(wanted, rank, np.inf).argmin(axis=1))


def outlook_of(scene: Scene, coupling: Array, seconds: Array) -> Outlook:
    hovers, level = _fill(coupling, scene.energy, seconds, 0 * scene.energy)
    from_afar = coupling * (1 - 1 / (1 + (scene.apart / _CLUSTER) ** 4))
    return Outlook(coupling, hovers, level, scene.energy + (from_afar @ hovers[..., None])[..., 0])


def linear_coupling(scene: Scene) -> Array:
    heights = scene.heights[..., None]
    return received_power(scene.apart, heights, scene.peaks[..., None] * heights**2)


def rough_plan(scene: Scene, geometry: Geometry, seconds: Array) -> RoughPlan:
    """The rough plan for so much time, in units of T."""
    seconds = np.maximum(seconds, TINY)
    outlook = outlook_of(scene, linear_coupling(scene), seconds)
    return along_a_route(scene, geometry, seconds, outlook, *_worth_a_visit(scene, geometry, outlook))


def along_a_route(
    scene: Scene,
    geometry: Geometry,
    seconds: Array,
    outlook: Outlook,
    wanted: Mask,
    neediest: Indices,
    in_passing: Array | float = 1.0,
) -> RoughPlan:
    """With the route's time and energy. `in_passing` is a factor on that energy."""
    rows = np.arange(len(seconds))
    route = ROUTES[geometry].route(scene, np.where(wanted, scene.points, scene.points[rows, neediest, None]))
    legs = np.abs(np.diff(route.vertices))
    flying = legs.sum(axis=1) / scene.reach
    passing = in_passing * _in_passing(scene, route.vertices) * (seconds / np.maximum(flying, seconds))[:, None]
    spare = np.maximum(seconds - flying, 0.02 * seconds)
    hovers, level = _fill(outlook.coupling, scene.energy + passing, spare, outlook.hovers)
    final = scene.energy + passing + (outlook.coupling @ hovers[..., None])[..., 0]

    along = np.where(wanted, route.along, route.along.max(axis=1, keepdims=True) + 1)
    stop = _next_stop(scene, wanted, hovers, along)
    origin = route.vertices[:, 0]
    far_enough = np.c_[legs.cumsum(axis=1)[:, :-1] > _AHEAD, np.ones(len(rows), dtype=bool)]
    onward = route.vertices[rows, far_enough.argmax(axis=1) + 1] - origin
    to_stop = scene.points[rows, stop] - origin
    return RoughPlan(
        route, wanted, hovers, level, seconds, flying, along, passing, outlook.unvisited, final, stop, to_stop, onward
    )


def pace_of(reach: Array) -> Array:
    """The longest move that the agent allows for, in altitudes. The observation does not tell the true one.

    It covers the suites, and the steps that the benchmark chooses for a site.
    """
    return np.asarray(np.maximum(reach / 2000, np.clip(reach / 480, _LEAST_PACE, 1.25)))


def paced_plan(scene: Scene, geometry: Geometry) -> RoughPlan:
    """The rough plan of today's general agents. It holds up on wide sites, and is flown by its timetable."""
    seconds = np.maximum(scene.time_left, TINY)
    from_afar = _share_from_afar(scene)
    linear = linear_coupling(scene)
    nearness = linear / scene.peaks[..., None]
    outlook = outlook_of(scene, linear * (nearness + (1 - nearness) * from_afar[..., None]), seconds)
    outlook = outlook._replace(unvisited=outlook.unvisited + from_afar * _while_leaving(scene))
    wanted, neediest = _worth_a_paced_visit(scene, geometry, outlook)
    in_passing = 0.4 + 0.6 * from_afar
    plan = along_a_route(scene, geometry, seconds, outlook, wanted, neediest, in_passing)

    rows = np.arange(len(seconds))  # whose plan may still gain from another visit
    for _ in range(ROUTES[geometry].repairs):
        as_flown = _as_flown(scene, outlook, plan)
        wanted = plan.wanted | _left_short(as_flown, plan.level[:, None])
        rows = rows[(wanted != plan.wanted).any(axis=1)[rows]]
        if not len(rows):
            break
        their_scene = _rows_of(scene, rows)
        their_outlook = _rows_of(outlook, rows)
        longer = along_a_route(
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


def _worth_a_paced_visit(scene: Scene, geometry: Geometry, outlook: Outlook) -> tuple[Mask, Indices]:
    """Take the nodes that would be worst off unvisited, for as long as the level stays above the next one."""
    order = by_need(outlook)

    def so_far(values: Array) -> Array:
        return np.take_along_axis(values, order, 1).cumsum(axis=1)

    legs = np.diff(ROUTES[geometry].lengths(scene, np.take_along_axis(scene.points, order, 1)), prepend=0)
    wasted = np.maximum(legs - _USEFUL_FLIGHT, _LEAST_WASTE * legs).cumsum(axis=1) / scene.reach[:, None]
    seconds_per_level = (outlook.hovers > 0) / outlook.coupling.sum(axis=2)
    at_level_zero = outlook.hovers - seconds_per_level * outlook.level[:, None]
    reached = (scene.time_left[:, None] - wasted - so_far(at_level_zero)) / so_far(seconds_per_level).clip(TINY)
    return best_few(outlook, order, np.minimum.accumulate(reached, axis=1))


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
