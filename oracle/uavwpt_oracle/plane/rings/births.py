"""The groups of touching discs, how often a flight must cross their rings (section 4), and when each disc is born.

The births are Held and Karp's potentials, and any choice gives a sound bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.support.types import Array, Indices, Mask
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.rings.discs import Discs, Ground, Mesh, grow, level_of

FREE = -1  # in place of the disc of a fixed start or end
Ends = list[tuple[int, int]]  # the discs of each UAV's start and end

_MODEL_STEPS = 120
_TRUE_STEPS = 150
_FIRST_STRIDE, _LAST_STRIDE = 0.15, 0.002  # of the mean cost of a leg
_NUDGES, _NUDGE = 30, 0.07  # for each disc, and the usual size of one
_MOST_REPEATS = 8  # of a nudge that helps. A tiny one could otherwise take all the time
_MOMENTUM = 0.6
_MOST_MENDS = 6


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


class Growth(NamedTuple):
    discs: Discs
    groups: Groups
    worth: float  # the bound on ∫G ds, if every ring were paid for
    slopes: Array  # of that, by each birth


def growth_of(ground: Ground, mesh: Mesh, ends: Ends, births: Array, limit: Limit) -> Growth:
    """A fixed start or end must be born before another disc covers it, and is moved up if it is not."""
    fixed = [disc for pair in ends for disc in pair if disc != FREE]
    births = births.copy()
    for attempt in range(_MOST_MENDS + 1):
        if attempt == _MOST_MENDS:
            births[fixed] = births.min()
        discs, meetings = grow(ground, mesh, births)
        count = len(births)
        cells = discs.sizes.sum() * len(mesh.headings)
        limit.spend(40 * cells + 8 * discs.sizes.sum() * count + 150 * count**2 + 4e4 * count + 5e5)
        covered = np.array([level_of(mesh, discs, mesh.centres[disc]).min() for disc in fixed])
        if (births[fixed] <= covered).all():
            break
        births[fixed] = covered
    groups = groups_of(births, np.minimum(meetings, discs.levels.max()))
    return Growth(discs, groups, *if_all_are_paid(groups, ends))


def best_births(ground: Ground, mesh: Mesh, ends: Ends, enough: float, limit: Limit) -> Array:
    """First on a model in which legs have fixed costs, then on the discs themselves, up to a worth of `enough`."""
    count = len(mesh.centres)
    level = np.zeros(count)
    best = growth_of(ground, mesh, ends, level, limit)
    unit = best.worth / count or ground.mu * ground.altitude
    modelled = _on_the_model(_leg_costs(mesh, best.discs), ends, unit, limit.share(0.5))
    for share in (0.8, 0.5, 1.0):
        if limit.reached:
            break
        best = max(best, growth_of(ground, mesh, ends, share * modelled, limit), key=lambda one: one.worth)

    if best.worth < enough:
        best = _ascended(ground, mesh, ends, best, unit, limit.share(0.3))
    if best.worth < enough:
        best = _nudged(ground, mesh, ends, best, unit, limit)
    return best.discs.levels[:, 0]


def _ascended(ground: Ground, mesh: Mesh, ends: Ends, best: Growth, unit: float, limit: Limit) -> Growth:
    """Along the slopes, in ever shorter strides until the limit."""
    current = best
    heading = np.zeros(len(mesh.centres))
    allowance = limit.work_left
    progress = 0.0
    while progress < 1 and not limit.reached:
        stride = _FIRST_STRIDE / 4 * (4 * _LAST_STRIDE / _FIRST_STRIDE) ** progress
        heading = _MOMENTUM * heading + (1 - _MOMENTUM) * current.slopes
        current = growth_of(ground, mesh, ends, current.discs.levels[:, 0] + stride * unit * heading, limit)
        best = max(best, current, key=lambda one: one.worth)
        progress = max(progress + 1 / _TRUE_STEPS, 1 - limit.work_left / allowance if 0 < allowance < np.inf else 0)
    return best


def _nudged(ground: Ground, mesh: Mesh, ends: Ends, best: Growth, unit: float, limit: Limit) -> Growth:
    """The slopes miss that a disc loses much by running into a later one's cheap ground. Trial and error finds that."""
    rng = np.random.default_rng(0)
    for _ in range(_NUDGES * len(mesh.centres)):
        nudge = _NUDGE * unit * rng.normal() * best.groups.members[rng.integers(len(best.groups.members) - 1)]
        for _ in range(_MOST_REPEATS):
            if limit.reached:
                return best
            trial = growth_of(ground, mesh, ends, best.discs.levels[:, 0] + nudge, limit)
            if trial.worth <= best.worth:
                break
            best = trial
    return best


def _leg_costs(mesh: Mesh, discs: Discs) -> Array:
    """Each disc's level at half the way to each other one, as if it went on growing at its dearest rate."""
    halves = np.abs(mesh.centres[:, None] - mesh.centres) / 2
    costs = np.empty_like(halves)
    for disc, size in enumerate(discs.sizes):
        radii = mesh.radii[: size + 1]
        levels = discs.levels[disc, : size + 1]
        rate = (np.diff(levels) / np.diff(radii)).max()
        costs[disc] = np.interp(halves[disc], radii, levels) + rate * np.maximum(halves[disc] - radii[-1], 0)
    return np.asarray(costs + costs.T)


def _on_the_model(costs: Array, ends: Ends, unit: float, limit: Limit) -> Array:
    births = best = heading = np.zeros(len(costs))
    most = -np.inf
    for stride in np.geomspace(_FIRST_STRIDE, _LAST_STRIDE, _MODEL_STEPS):
        if limit.reached:
            break
        limit.spend(2e4 * len(costs) + 100 * len(costs) ** 2 + 2e5)
        meetings = np.maximum((costs + births + births[:, None]) / 2, np.maximum.outer(births, births))
        worth, slopes = if_all_are_paid(groups_of(births, meetings), ends)
        if worth > most:
            most, best = worth, births
        heading = _MOMENTUM * heading + (1 - _MOMENTUM) * slopes
        births = births + stride * unit * heading
    return best
