"""A rough route through the nodes that still need a visit, for the view. Units are those of `scene`."""

from typing import NamedTuple

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.sets.scene import Scene
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array, Indices
from uavwpt_gym.tasks import LINE, PLANE, Geometry

_FIRSTS = 8  # nodes that are tried as the first stop
_MOST_REVERSALS = 12
_TIE = 1e-4  # altitudes. Of two routes this alike, the one from the left is taken, as by the oracle


class Route(NamedTuple):
    vertices: Points  # the first is where the UAV is, or will launch
    along: Array  # how far along it each node is served
    lead: Array  # by how much it is shorter than the next best


class LineRoutes:
    repairs = 0  # a route passes over every node between its ends

    @staticmethod
    def _both_ways(scene: Scene, left: Array, right: Array) -> tuple[Array, Array]:
        """The vertices and the lengths of the rightward and the leftward route over stretches of the line."""
        free = scene.launching[:, None]
        has_end = scene.has_end[:, None]
        end = scene.end.real[:, None]
        for fixed, fixed_end in ((~free, 0.0), (has_end, end)):
            left = np.where(fixed, np.minimum(left, fixed_end), left)
            right = np.where(fixed, np.maximum(right, fixed_end), right)

        def vertices(first: Array, last: Array) -> list[Array]:
            start = first * free  # a UAV that has launched is at 0
            finish = np.where(has_end, end, last)
            return [start, first, last, finish]

        ways = np.array([vertices(left, right), vertices(right, left)])
        return ways, np.abs(np.diff(ways, axis=1)).sum(axis=1)

    def lengths(self, scene: Scene, points: Points) -> Array:
        """For each m, the length of a route through the first m points."""
        _, lengths = self._both_ways(
            scene, np.minimum.accumulate(points.real, 1), np.maximum.accumulate(points.real, 1)
        )
        return np.asarray(lengths.min(axis=0))

    def route(self, scene: Scene, stops: Points) -> Route:
        left = stops.real.min(axis=1, keepdims=True)
        right = stops.real.max(axis=1, keepdims=True)
        ways, lengths = self._both_ways(scene, left, right)
        vertices = np.where(lengths[0] <= lengths[1] + _TIE, ways[0, :, :, 0].T, ways[1, :, :, 0].T)
        along = np.abs(vertices[:, 1:2] - vertices[:, :1]) + np.abs(scene.points.real - vertices[:, 1:2])
        return Route(vertices.astype(complex), along, np.abs(lengths[0] - lengths[1])[:, 0])


class PlaneRoutes:
    repairs = 3  # times that a plan takes in nodes that its route leaves short

    def lengths(self, scene: Scene, points: Points) -> Array:
        """For each m, the length of a route through the first m points, by cheapest insertion."""
        size, count = points.shape
        rows = np.arange(size)
        free = np.where(scene.launching, np.nan, 0j)
        tails, heads = np.zeros((2, size, count + 1), complex)  # of the route's legs, in any order
        tails[:, 0] = free
        heads[:, 0] = np.where(scene.has_end, scene.end, np.nan)
        added = np.empty((size, count))
        for m in range(count):
            new = points[:, m, None]
            a = tails[:, : m + 1]
            b = heads[:, : m + 1]
            detours = _apart(a, new) + _apart(new, b) - _apart(a, b)
            leg = detours.argmin(axis=1)
            added[:, m], tails[:, m + 1], heads[:, m + 1] = detours[rows, leg], new[:, 0], heads[rows, leg]
            heads[rows, leg] = new[:, 0]
        return np.asarray(added.cumsum(axis=1) + np.abs(scene.end * ~scene.launching)[:, None])

    def route(self, scene: Scene, stops: Points) -> Route:
        """Nearest neighbours and 2-opt from each of several first stops. Flying to one only makes its route better."""
        size, count = stops.shape
        rows = np.arange(len(stops))
        remote = -np.abs(stops - stops.mean(axis=1, keepdims=True))
        firsts = np.argsort(np.where(scene.launching[:, None], remote, np.abs(stops)), axis=1)[:, :_FIRSTS]
        places = np.c_[stops, np.where(scene.has_end, scene.end, np.nan)]
        distances = _apart(places[:, :, None], places[:, None]).astype(np.float32)
        orders = _untangled(distances, _by_nearest(distances, firsts))
        lengths = distances[rows[:, None, None], orders[..., :-1], orders[..., 1:]].sum(axis=2)
        lengths += np.abs(np.take_along_axis(stops, firsts, 1)) * ~scene.launching[:, None]
        order = orders[rows, lengths.argmin(axis=1), :count]
        path = np.take_along_axis(stops, order, 1)
        vertices = np.c_[path[:, 0] * scene.launching, path, np.where(scene.has_end, scene.end, path[:, -1])]
        along = np.empty((size, count))
        np.put_along_axis(along, order, np.abs(np.diff(vertices[:, :-1])).cumsum(axis=1), 1)
        return Route(vertices, along, np.ptp(np.sort(lengths)[:, :2], axis=1))


def _apart(first: Points, second: Points) -> Array:
    """A free end is NaN, and no distance from anywhere."""
    return np.asarray(np.fmax(np.abs(first - second), 0))


def _by_nearest(distances: Weights, firsts: Indices) -> Indices:
    """An order for each first stop. The last place, which is the end, stays last."""
    count = distances.shape[1] - 1
    rows = np.arange(len(firsts))[:, None]
    orders = np.full((*firsts.shape, count + 1), count)
    taken = np.zeros((*firsts.shape, count), np.float32)
    orders[..., 0] = here = firsts
    for i in range(1, count):
        taken[rows, np.arange(firsts.shape[1]), here] = np.inf
        orders[..., i] = here = (distances[rows, here, :count] + taken).argmin(axis=2)
    return orders


def _untangled(distances: Weights, orders: Indices) -> Indices:
    """Reverse the stretch that saves the most, again and again."""
    places = np.arange(orders.shape[2])
    rows = np.arange(len(orders)).repeat(orders.shape[1])
    flat = orders.reshape(len(rows), -1)
    busy = np.arange(len(rows))
    for _ in range(_MOST_REVERSALS):
        ordered = distances[rows[busy, None, None], flat[busy, :, None], flat[busy, None]]
        legs = ordered[:, places[:-1], places[1:]]
        by_pair = legs[:, :, None] + legs[:, None] - ordered[:, :-1, :-1] - ordered[:, 1:, 1:]
        savings = np.triu(by_pair, 2).reshape(len(busy), -1)
        saving = savings.max(axis=1) > _TIE
        if not saving.any():
            break
        before, last = np.divmod(savings[saving].argmax(axis=1)[:, None], len(places) - 1)
        busy = busy[saving]
        is_reversed = (before < places) & (places <= last)
        flat[busy] = np.take_along_axis(flat[busy], np.where(is_reversed, before + 1 + last - places, places), 1)
    return flat.reshape(orders.shape)


ROUTES: dict[Geometry, LineRoutes | PlaneRoutes] = {LINE: LineRoutes(), PLANE: PlaneRoutes()}
