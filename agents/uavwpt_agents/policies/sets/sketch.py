"""A rough plan: hover right above the nodes along a rough route, for the times that would bring all to one level.

It is a fixed function of the picture, and shipped agents depend on every number here.
"""

from typing import Any, NamedTuple

import numpy as np

from uavwpt_agents.policies.sets.picture import Picture
from uavwpt_agents.policies.sets.routes import ROUTES, Route
from uavwpt_gym.model.physics import received_power
from uavwpt_gym.model.points import Points
from uavwpt_gym.support.types import Array

_LEVEL_ROUNDS = 7
_FLIGHT_WASTE = 0.6  # the share of flying time that charges no node that needs it
_CLUSTER = 2.0  # altitudes, within which nodes share their hovering
BRAKING = 0.4  # altitudes from a point, at which the UAV begins to slow down
_WORTH_A_STOP = 0.12  # altitudes of flight: a shorter hover is passed over
_AHEAD = 1.5  # altitudes along the route, for its heading
_TINY = 1e-9


class Sketch(NamedTuple):
    """A rough plan."""

    route: Route
    wanted: Any
    hovers: Array
    level: Array
    nodes: list[Array]  # its features
    shared: list[Any]
    headings: list[Points]  # to the next stop, onward along the route, and to its next corner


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


def within(vector: Points, length: float) -> Points:
    """A unit vector, which shrinks to 0 once `vector` is shorter than `length`."""
    return np.asarray(vector / np.maximum(np.abs(vector), length))


def sketch(picture: Picture, geometry: str, seconds: Array) -> Sketch:
    """The rough plan for so much time, in units of T."""
    seconds, apart = np.maximum(seconds, _TINY), picture.apart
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
    directions = within(picture.points - origin[:, None], 1.0)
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
    nodes += [(directions * np.conj(within(heading, 1.0))[:, None]).real for heading in (onward, target)]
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
        [within(target, BRAKING), within(onward, 1.0), within(route.vertices[:, 1] - origin, BRAKING)],
    )
