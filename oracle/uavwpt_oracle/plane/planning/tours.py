"""Short orders in which to visit points, from a start to an end. A free start or end is NaN."""

from functools import cache
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.core.jit import entry_point, kernel
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array

Orders = NDArray[np.intp]

_EXHAUSTIVE = 8  # points, up to which every order is tried
_WORK = 60_000  # points × kicks of the local search


def short_tours(points: Points, start: complex, end: complex, count: int) -> Orders:
    """Up to `count` orders, the shortest first. Of an order and its reverse, only one is kept if they are alike."""
    size = len(points)
    distances = np.nan_to_num(np.abs(np.subtract.outer(places := np.r_[points, start, end], places)))
    orders = _every_order(size) if size <= _EXHAUSTIVE else _searched(distances, count)
    if start == end or (start != start and end != end):
        orders = (
            np.where(orders[:, :1] > orders[:, -1:], orders[:, ::-1], orders)
            if size > _EXHAUSTIVE
            else orders[orders[:, 0] <= orders[:, -1]]
        )
    orders = np.unique(orders, axis=0) if size > _EXHAUSTIVE else orders
    lengths = (
        distances[orders[:, :-1], orders[:, 1:]].sum(axis=1)
        + distances[size, orders[:, 0]]
        + distances[size + 1, orders[:, -1]]
    )
    best = np.argpartition(lengths, min(count, len(lengths)) - 1)[:count]
    return np.asarray(orders[best[np.argsort(lengths[best], kind="stable")]])


@cache
def _every_order(size: int) -> Orders:
    return np.array(list(permutations(range(size))))


def _searched(distances: Array, count: int) -> Orders:
    """Every local optimum that an iterated local search passes through."""
    size = len(distances) - 2
    cuts = np.sort(np.random.default_rng(0).integers(1, size + 2, (min(_WORK // size, 20 * size), 3)), axis=1)
    found = np.empty((len(cuts), size + 2), np.intp)
    search(distances, cuts, np.r_[size, np.arange(size), size + 1], found)
    return found[:, 1:-1]


@kernel
def _reverse(tour: Orders, first: int, last: int) -> None:
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first, last = first + 1, last - 1


@kernel
def _swap_stretches(tour: Orders, first: int, middle: int, stop: int) -> None:
    _reverse(tour, first, middle - 1)
    _reverse(tour, middle, stop - 1)
    _reverse(tour, first, stop - 1)


@kernel
def _improve(d: Array, tour: Orders) -> bool:
    """One pass of reversing a stretch (2-opt) and of moving a point. Returns whether anything changed."""
    changed = False
    for i in range(1, len(tour) - 1):
        for j in range(1, len(tour) - 1):
            before, here, after, other, beyond = tour[i - 1], tour[i], tour[i + 1], tour[j], tour[j + 1]
            old = (d[before, here] + d[other, beyond]) * (1 - 1e-12)
            if j > i and d[before, other] + d[here, beyond] < old:
                _reverse(tour, i, j)
            elif abs(j - i) > 1 and d[before, after] + d[other, here] + d[here, beyond] < old + d[here, after] * (
                1 - 1e-12
            ):
                _swap_stretches(tour, min(i, j + 1), i + 1 if j > i else i, max(i, j) + 1)
            else:
                continue
            changed = True
    return changed


def _search(distances: Array, cuts: Orders, best: Orders, found: Orders) -> None:
    """Kick the best tour by swapping two stretches of it, improve the result, and keep that if it is shorter."""
    shortest = np.inf
    for kick, tour in enumerate(found):
        for i in range(len(best)):
            tour[i] = best[i]
        _swap_stretches(tour, cuts[kick, 0], cuts[kick, 1], cuts[kick, 2])
        while _improve(distances, tour):
            pass
        length = 0.0
        for i in range(1, len(tour)):
            length += distances[tour[i - 1], tour[i]]
        if length < shortest:
            shortest = length
            for i in range(len(best)):
                best[i] = tour[i]


search = entry_point(_search, "the search for short tours")
