"""Short orders in which to visit points, from a start to an end. A free start or end is NaN."""

from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import entry_point, kernel
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array, Indices, Mask
from uavwpt_oracle.interpreting import Lazy
from uavwpt_oracle.limit import Limit

_EXHAUSTIVE = 8  # points, up to which every order is tried
_KICKS = 30  # for each point
_KICK_REACH = 50  # places in the order
_KICK_WORK = 20_000
_KICKS_AT_A_TIME = 500  # between looks at the clock. It is at least `_KEPT`
_NEIGHBOURS = 9
_LONGEST_STRETCH = 3  # that is moved in one piece
_KEPT = 200  # of the last local optima


class Tour(NamedTuple):
    """The first and the last place are the start and the end, which never move."""

    costs: Array
    neighbours: Indices
    order: Indices
    places: Indices  # the inverse of `order`
    unchecked: Indices  # a stack of the points near which something has changed. Its first item is its size
    is_unchecked: Mask


def short_tours(points: Points, start: complex, end: complex, count: int, limit: Limit | None = None) -> Indices:
    """Up to `count` orders, the shortest first. A limit shortens the search."""
    places = np.r_[points, start, end]
    return cheap_tours(np.nan_to_num(np.abs(places[:, None] - places), copy=False), count, limit or Limit())


def cheap_tours(costs: Array, count: int, limit: Limit) -> Indices:
    """The same for any symmetric costs, whose last two rows are the start's and the end's.

    Of an order and its reverse, only one is kept if they are alike.
    """
    size = len(costs) - 2
    is_reversible = np.array_equal(costs[size, :size], costs[size + 1, :size])
    if size <= _EXHAUSTIVE:
        orders = _every_order(size, is_reversible)
    else:
        orders = _searched(costs, limit)
        backwards = is_reversible & (orders[:, :1] > orders[:, -1:])
        orders = np.unique(np.where(backwards, orders[:, ::-1], orders), axis=0)
    totals = costs[size, orders[:, 0]] + costs[orders[:, :-1], orders[:, 1:]].sum(axis=1) + costs[-1, orders[:, -1]]
    best = np.argpartition(totals, min(count, len(totals)) - 1)[:count]
    return np.asarray(orders[best[np.argsort(totals[best], kind="stable")]])


@cache
def _every_order(size: int, is_reversible: bool) -> Indices:
    orders = np.array(list(permutations(range(size))))
    return orders[orders[:, 0] <= orders[:, -1]] if is_reversible else orders


def _searched(costs: Array, limit: Limit) -> Indices:
    """Local optima of an iterated local search, and the best of all."""
    size = len(costs) - 2
    rng = np.random.default_rng(0)
    reach = min(size, _KICK_REACH)
    kicks = int(min(_KICKS * size, 1 + limit.work_left / _KICK_WORK))
    limit.spend(kicks * _KICK_WORK)
    cuts = np.sort(rng.integers(reach + 1, size=(kicks, 3)), axis=1)
    cuts += rng.integers(1, size - reach + 2, (len(cuts), 1))
    neighbours = _nearest(costs, _NEIGHBOURS + 2)
    best = _by_nearest(costs)
    everything = np.r_[size + 2, np.arange(size + 2)]
    tour = Tour(costs, neighbours, best.copy(), np.argsort(best), everything, np.ones(size + 2, bool))
    found = np.empty((min(_KEPT, len(cuts)), size + 2), np.intp)
    least = np.inf
    for first in range(0, kicks, _KICKS_AT_A_TIME):
        stop = min(first + _KICKS_AT_A_TIME, kicks)
        least = search.for_work(_KICK_WORK * kicks)(tour, cuts[:stop], first, least, best, found)
        if limit.overdue > 0:
            break
    return np.vstack([found, best])[:, 1:-1]


def _nearest(costs: Array, count: int) -> Indices:
    """The first columns of a stable sort of each row, which would take too long for thousands of points."""
    rows, columns = np.nonzero(costs <= np.partition(costs, count - 1, axis=1)[:, count - 1, None])
    by_cost = columns[np.lexsort([costs[rows, columns], rows])]
    return np.asarray(by_cost[np.searchsorted(rows, np.arange(len(costs)))[:, None] + np.arange(count)])


def _by_nearest(costs: Array) -> Indices:
    size = len(costs) - 2
    order = [size]
    taken = np.zeros(size)
    for _ in range(size):
        order.append(int((costs[order[-1], :size] + taken).argmin()))
        taken[order[-1]] = np.inf
    return np.array([*order, size + 1])


@kernel
def _reverse(tour: Tour, first: int, last: int) -> None:
    for place in (first - 1, first, last, last + 1):
        point = tour.order[place]
        if not tour.is_unchecked[point]:
            tour.is_unchecked[point] = True
            tour.unchecked[0] += 1
            tour.unchecked[tour.unchecked[0]] = point
    while first < last:
        left = tour.order[first]
        right = tour.order[last]
        tour.order[first] = right
        tour.order[last] = left
        tour.places[right] = first
        tour.places[left] = last
        first += 1
        last -= 1


@kernel
def _swap_stretches(tour: Tour, first: int, middle: int, stop: int) -> None:
    if first < middle < stop:
        _reverse(tour, first, middle - 1)
        _reverse(tour, middle, stop - 1)
        _reverse(tour, first, stop - 1)


@kernel
def _cost(tour: Tour, first: int, second: int) -> float:
    return float(tour.costs[tour.order[first], tour.order[second]])


@kernel
def _try_reversing(tour: Tour, first: int, last: int) -> bool:
    if not 0 < first < last < len(tour.order) - 1:
        return False
    old = _cost(tour, first - 1, first) + _cost(tour, last, last + 1)
    if _cost(tour, first - 1, last) + _cost(tour, first, last + 1) >= old * (1 - 1e-12):
        return False
    _reverse(tour, first, last)
    return True


@kernel
def _try_moving(tour: Tour, first: int, last: int, gap: int) -> bool:
    """A stretch to between the places `gap` and `gap + 1`, either way round."""
    end = len(tour.order) - 1
    if first < 1 or last >= end or not 0 <= gap < end or first - 1 <= gap <= last:
        return False
    old = _cost(tour, first - 1, first) + _cost(tour, last, last + 1) + _cost(tour, gap, gap + 1)
    forwards = _cost(tour, gap, first) + _cost(tour, last, gap + 1)
    backwards = _cost(tour, gap, last) + _cost(tour, first, gap + 1)
    if _cost(tour, first - 1, last + 1) + min(forwards, backwards) >= old * (1 - 1e-12):
        return False
    if backwards < forwards:
        _reverse(tour, first, last)
    if gap < first:
        _swap_stretches(tour, gap + 1, first, last + 1)
    else:
        _swap_stretches(tour, first, last + 1, gap + 1)
    return True


@kernel
def _try_joining(tour: Tour, here: int, there: int) -> bool:
    """Any change that makes the points at two places neighbours."""
    low = min(here, there)
    high = max(here, there)
    if _try_reversing(tour, low + 1, high) or _try_reversing(tour, low, high - 1):
        return True
    for more in range(_LONGEST_STRETCH):
        for gap in (there - 1, there):
            if _try_moving(tour, here, here + more, gap) or (more > 0 and _try_moving(tour, here - more, here, gap)):
                return True
    return False


@kernel
def _descend(tour: Tour) -> float:
    """Returns the cost of the local optimum."""
    while tour.unchecked[0]:
        point = tour.unchecked[tour.unchecked[0]]
        tour.unchecked[0] -= 1
        tour.is_unchecked[point] = False
        for neighbour in tour.neighbours[point]:
            if neighbour != point and _try_joining(tour, tour.places[point], tour.places[neighbour]):
                break
    total = 0.0
    for place in range(1, len(tour.order)):
        total += _cost(tour, place - 1, place)
    return total


def _search(tour: Tour, cuts: Indices, first: int, least: float, best: Indices, found: Indices) -> float:
    """Kick the best tour by swapping two stretches of it, improve the result, and keep that if it is cheaper.

    It goes on from the `first` kick. `least` is the best tour's cost so far, and the new one is returned.
    """
    for kick in range(first, len(cuts)):
        total = _descend(tour)
        for place in range(len(best)):
            found[kick % len(found), place] = tour.order[place]
            if total < least:
                best[place] = tour.order[place]
            tour.order[place] = best[place]
            tour.places[best[place]] = place
        least = min(least, total)
        _swap_stretches(tour, cuts[kick, 0], cuts[kick, 1], cuts[kick, 2])
    return least


search = Lazy(entry_point(_search, "the search for short tours"))
