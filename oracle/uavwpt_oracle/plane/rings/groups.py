"""The groups of touching discs, and how often a flight must cross their rings (section 4 of docs/ring-bound.md)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.support.types import Array, Indices, Mask

FREE = -1  # in place of the disc of a fixed start or end
Ends = list[tuple[int, int]]  # the discs of each UAV's start and end


class Groups(NamedTuple):
    """Each disc is a group. Then comes one for each merge, in the order of their levels."""

    members: Mask  # groups × discs
    births: Array
    deaths: Array  # inf for the last
    children: Indices  # merges × 2
    touching: Indices  # merges × 2: the discs that meet


def groups_of(births: Array, meetings: Array) -> Groups:
    count = len(births)
    edges = _spanning_tree(meetings)
    levels = meetings[edges[:, 0], edges[:, 1]]
    order = np.argsort(levels, kind="stable")
    members = np.eye(2 * count - 1, count, dtype=bool)
    deaths = np.full(len(members), np.inf)
    children = np.empty((count - 1, 2), np.intp)
    group_of = np.arange(count)
    for merge, edge in enumerate(order):
        left, right = children[merge] = group_of[edges[edge]]
        members[count + merge] = members[left] | members[right]
        deaths[left] = deaths[right] = levels[edge]
        group_of[members[count + merge]] = count + merge
    return Groups(members, np.r_[births, levels[order]], deaths, children, edges[order])


def _spanning_tree(weights: Array) -> Indices:
    """By Prim's method."""
    count = len(weights)
    edges = np.empty((count - 1, 2), np.intp)
    outside = np.arange(count) > 0
    nearest = np.zeros(count, np.intp)
    distances = weights[0].copy()
    for edge in edges:
        candidates = np.flatnonzero(outside)
        new = candidates[distances[candidates].argmin()]
        edge[:] = nearest[new], new
        outside[new] = False
        nearest[weights[new] < distances] = new
        distances = np.minimum(distances, weights[new])
    return edges


def anchored(groups: Groups, ends: Ends) -> Mask:
    """The groups that hold a fixed start or end, and so cannot be skipped."""
    return np.asarray(groups.members[:, [disc for pair in ends for disc in pair if disc != FREE]].any(axis=1))


def crossings(groups: Groups, ends: Ends, alive: Mask, capped: Array, paid: Array) -> Array:
    """The least that the rings of one level cost a flight, in crossings. `alive` is levels × groups.

    `paid` is the sum of the tolls of the rings that can be skipped, and `capped` counts at most 2 of each.
    """
    staying = np.zeros(len(alive))  # the crossings if no such ring is entered
    roaming = np.zeros(len(alive))  # else, beside two for each that is
    extra = np.full(len(alive), np.inf)
    for start, end in ends:
        at_start, at_end = (_holding(groups, alive, disc) for disc in (start, end))
        anchors = (at_start >= 0) * 1.0 + (at_end >= 0)
        on_a_trip = anchors - (start == FREE) - (end == FREE)
        at_rest = anchors * (at_start != at_end) * (FREE not in (start, end))
        staying += at_rest
        roaming += np.minimum(on_a_trip, at_rest)
        extra = np.minimum(extra, np.maximum(on_a_trip - at_rest, 0))
    return np.asarray(np.minimum(capped + roaming + extra, paid + staying).clip(min=0))


def _holding(groups: Groups, alive: Mask, disc: int) -> NDArray[np.intp]:
    """At each level, the group that holds the disc, or -1."""
    if disc == FREE:
        return np.full(len(alive), -1)
    holds = alive & groups.members[:, disc]
    return np.where(holds.any(axis=1), holds.argmax(axis=1), -1)


def if_all_are_paid(groups: Groups, ends: Ends) -> tuple[float, Array]:
    """The bound on ∫G ds if no ring could be skipped, and its slope by each disc's birth."""
    count = groups.members.shape[1]
    order = np.argsort(groups.births, kind="stable")
    place = np.argsort(order)
    last_place = np.full(len(place), len(place))
    last_place[groups.children] = place[count:, None]
    events = np.arange(len(place))[:, None]
    alive = (place <= events) & (events < last_place)
    rings = (alive & ~anchored(groups, ends)).sum(axis=1)
    rates = crossings(groups, ends, alive, 2.0 * rings, 4.0 * rings)
    rates[-1] = 0.0
    delay_gains = -np.diff(rates, prepend=0.0)[place]
    slopes = delay_gains[:count] + np.bincount(groups.touching.ravel(), delay_gains[count:].repeat(2) / 2, count)
    return float(rates[:-1] @ np.diff(groups.births[order])), slopes
