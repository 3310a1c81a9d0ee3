"""What the set network is fed: each node's features, none of which depends on K, the nodes' order or the compass.

Among them is a rough plan: hover right above the nodes along a rough route, for the times that would bring all to
one level. The network learns where the oracle departs from it. Shipped agents depend on every number here.
"""

from typing import Any, NamedTuple

import numpy as np

from uavwpt_agents.policies.sets.picture import Picture
from uavwpt_agents.policies.sets.routes import ROUTES, Route
from uavwpt_gym.model.physics import received_power
from uavwpt_gym.model.points import Points
from uavwpt_gym.support.types import Array

LAUNCH_UNIT = 3.0  # altitudes. At the launch, the network's output is a shift from the route's first point
_LEVEL_ROUNDS = 7
_FLIGHT_WASTE = 0.6  # the share of flying time that charges no node that needs it
_CLUSTER = 2.0  # altitudes, within which nodes share their hovering
_BRAKING = 0.4  # altitudes from a point, at which the UAV begins to slow down
_WORTH_A_STOP = 0.12  # altitudes of flight: a shorter hover is passed over
_AHEAD = 1.5  # altitudes along the route, for its heading
_FIRST_PASS = 0.5  # of T. Under a wrong map, a second rough plan ends here
_LIMIT = 5.0  # no feature goes beyond it
_TINY = 1e-9


class View(NamedTuple):
    """A batch, in float32. Vectors have x and y along their last axis."""

    nodes: Any  # episodes × nodes × features
    shared: Any  # episodes × features
    closeness: Any  # episodes × nodes × nodes, with rows that sum to 1
    pointers: Any  # vectors towards each node, on several scales
    headings: Any  # vectors that do not belong to a node. The first is the rough plan's own velocity


class Sketch(NamedTuple):
    """A rough plan."""

    route: Route
    wanted: Any
    hovers: Array
    level: Array
    nodes: list[Array]  # its features
    shared: list[Any]
    headings: list[Points]


def _fill(coupling: Array, base: Array, seconds: Array, hovers: Array) -> tuple[Array, Array]:
    """Share the time so that the energies come to one level, by damped rounds. Returns the hovers and the level."""
    ease = 1 / coupling.sum(axis=2)
    for _ in range(_LEVEL_ROUNDS):
        rest, active = hovers - ease * (base + (coupling @ hovers[..., None])[..., 0]), np.ones(base.shape, dtype=bool)
        for _ in range(3):
            level = (seconds - (rest * active).sum(axis=1)) / (ease * active).sum(axis=1)
            hovers = np.maximum(rest + ease * level[:, None], 0)
            active = hovers >= hovers.max(axis=1, keepdims=True).clip(max=_TINY)
    return hovers * (seconds / (hovers.sum(axis=1) + _TINY))[:, None], np.maximum(level, _TINY)


def _in_passing(picture: Picture, vertices: Points) -> Array:
    """Each node's energy from flying the route, with a linear harvester."""
    moves = np.diff(vertices)[:, None]
    away = (vertices[:, None, :-1] - picture.points[..., None]) * np.exp(-1j * np.angle(moves))
    slant = np.hypot(picture.heights[..., None], away.imag)
    angles = np.arctan((away.real + np.abs(moves)) / slant) - np.arctan(away.real / slant)
    return np.asarray(picture.peaks * picture.heights**2 * (angles / slant).sum(axis=2) / picture.reach[:, None])


def _within(vector: Points, length: float) -> Points:
    return np.asarray(vector / np.maximum(np.abs(vector), length))


def sketch(picture: Picture, apart: Array, geometry: str, seconds: Array) -> Sketch:
    routes, rows, reach = ROUTES[geometry], np.arange(len(seconds)), picture.reach[:, None]
    heights, energy = picture.heights[..., None], picture.energy
    coupling = received_power(apart, heights, picture.peaks[..., None] * heights**2)
    hovers, level = _fill(coupling, energy, seconds, 0 * energy)
    # Visit the nodes that would be worst off unvisited, for as long as the longer route costs less than it gains.
    unvisited = energy + ((coupling * (1 - 1 / (1 + (apart / _CLUSTER) ** 4))) @ hovers[..., None])[..., 0]
    order = np.argsort(np.where(hovers > 0, unvisited, unvisited + level[:, None]), axis=1)
    rate = 1 / ((hovers > 0) / coupling.sum(axis=2)).sum(axis=1).clip(_TINY)
    reached = (
        level[:, None]
        - _FLIGHT_WASTE * rate[:, None] * routes.lengths(picture, np.take_along_axis(picture.points, order, 1)) / reach
    )
    left_out = np.take_along_axis(np.where(hovers > 0, unvisited, np.inf), order, 1)[:, 1:]
    last = np.minimum(reached, np.c_[left_out, np.full(len(rows), np.inf)]).argmax(axis=1)
    wanted = np.argsort(order, axis=1) <= last[:, None]
    route = routes.route(picture, np.where(wanted, picture.points, picture.points[rows, order[:, 0], None]))

    legs = np.abs(np.diff(route.vertices))
    flying = legs.sum(axis=1) / picture.reach
    passing = _in_passing(picture, route.vertices) * (seconds / np.maximum(flying, seconds))[:, None]
    hovers, level = _fill(coupling, energy + passing, np.maximum(seconds - flying, 0.02 * seconds), hovers)
    final = energy + passing + (coupling @ hovers[..., None])[..., 0]
    along = np.where(wanted, route.along, route.along.max(axis=1, keepdims=True) + 1)
    earlier = ((along[:, None] < along[..., None]) * hovers[:, None]).sum(axis=2) * reach
    stop = np.where(
        wanted,
        np.where(hovers * reach > _WORTH_A_STOP, along, 1e3 + np.abs(picture.points) - 1e3 * hovers * reach),
        np.inf,
    ).argmin(axis=1)
    origin = route.vertices[:, 0]
    beyond = np.c_[legs.cumsum(axis=1)[:, :-1] > _AHEAD, np.ones(len(rows), dtype=bool)].argmax(axis=1)
    onward, target = route.vertices[rows, beyond + 1] - origin, picture.points[rows, stop] - origin
    directions = _within(picture.points - origin[:, None], 1.0)
    nodes = [
        wanted,
        np.arange(energy.shape[1]) == stop[:, None],
        np.log1p(along),
        np.tanh(along),
        np.tanh(earlier),
        np.tanh(5 * earlier),
    ]
    nodes += [np.tanh(scale * hovers * reach) for scale in (0.15, 0.7, 3.0)] + [hovers / seconds[:, None]]
    nodes += [values / level[:, None] for values in (energy, passing, unvisited)] + [
        np.tanh(10 * (final / level[:, None] - 1))
    ]
    nodes += [np.tanh(scale * (level[:, None] - energy - passing) / picture.peaks * reach) for scale in (0.2, 1.5)]
    nodes += [(directions * np.conj(_within(heading, 1.0))[:, None]).real for heading in (onward, target)]
    shared = [
        np.log(seconds * picture.reach + 0.1),
        np.tanh(1 - flying / seconds),
        np.tanh((seconds - flying) * picture.reach),
    ]
    shared += [
        np.log(level),
        np.tanh(route.lead),
        np.tanh(np.abs(target)),
        np.tanh(hovers[rows, stop] * picture.reach),
        np.log1p(np.abs(onward)),
    ]
    return Sketch(
        route,
        wanted,
        hovers,
        level,
        nodes,
        shared,
        [_within(target, _BRAKING), _within(onward, 1.0), _within(route.vertices[:, 1] - origin, _BRAKING)],
    )


def view_of(picture: Picture, geometry: str, spreads: Array | None = None) -> tuple[View, Sketch]:
    """`spreads` are the filter's deviations, where the map is wrong."""
    apart, left = np.abs(picture.points[..., None] - picture.points[:, None]), np.maximum(picture.time_left, _TINY)
    plan = sketch(picture, apart, geometry, left)
    nodes, shared, headings = list(plan.nodes), list(plan.shared), list(plan.headings)
    if spreads is not None:
        early = left > 1 - _FIRST_PASS + 1e-6
        first = sketch(picture, apart, geometry, np.where(early, left - (1 - _FIRST_PASS), left))
        nodes += [*first.nodes, *np.tanh(3 * spreads).transpose(2, 0, 1), *spreads.transpose(2, 0, 1)]
        shared, headings = [*shared, *first.shared, early], [*first.headings, *headings]
    origin = plan.route.vertices[:, :1]
    points, home = picture.points - origin, (picture.end - origin[:, 0]) * picture.pinned
    distance, near = np.abs(points), 1 / (1 + apart**2)
    nodes += [
        np.log1p(distance),
        1 / (1 + distance**2),
        np.tanh(3 * distance),
        np.log(picture.heights),
        np.log(near.sum(axis=2)),
    ]
    nodes += [np.log(picture.peaks / picture.peaks.mean(axis=1, keepdims=True)), 3 * picture.mismatch]
    nodes += [
        picture.mismatch * (1 + (np.abs(picture.points) / picture.heights) ** 2),
        np.log1p(np.abs(points - home[:, None])) * picture.pinned[:, None],
    ]
    shared += [left, picture.launching, picture.pinned, np.log1p(np.abs(home)), picture.energy.min(axis=1) / plan.level]
    pointers = [_within(points, _BRAKING), *(points / np.sqrt(distance**2 + scale**2) for scale in (1, 3))]
    features = (np.stack(parts, axis=-1).clip(-_LIMIT, _LIMIT).astype(np.float32) for parts in (nodes, shared))
    vectors = (
        np.stack(parts, axis=-1).astype(np.complex64)[..., None].view(np.float32)
        for parts in (pointers, [*headings, _within(home, 1.0)])
    )
    closeness = (near / near.sum(axis=2, keepdims=True)).astype(np.float32)
    return View(next(features), next(features), closeness, next(vectors), next(vectors)), plan
