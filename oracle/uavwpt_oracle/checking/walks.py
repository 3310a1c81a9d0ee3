"""Whether a grid has a cheap walk through some discs. Where the search uses A*, this sweeps rows, one set at a time."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.core.jit import entry_point
from uavwpt_gym.support.types import Array
from uavwpt_oracle.checking.errors import Clock, require

Disc = NDArray[np.bool_]
_MAX_SEEDS = 50_000_000  # of 16 bytes each


class Walks(NamedTuple):
    costs: Array  # a step costs its length in cells times the mean of this at its two ends
    reach: int
    entries: Array  # the cost of beginning at each point
    exits: Array
    discs: list[Disc]
    first_discs: list[Disc]  # each disc as it counts for a walk's first point
    last_discs: list[Disc]  # and for its last


def _sweep(values: Array, costs: Array, caps: Array, sent: Array, halves: Array, downward: bool) -> int:
    """Send each value that is new and under its cap along every step. Returns the number of rows that had any.

    `halves` is half of each step's length, and 0 where there is no step. The arrays have a border as wide as a step.
    """
    border = len(halves) // 2
    busy = 0
    for count in range(border, len(values) - border):
        j = count if downward else len(values) - 1 - count
        row = values[j]
        own = costs[j]
        first = len(values[j])
        stop = 0
        for direction in (1, -1):
            for place in range(border, len(row) - border):
                i = place if direction == 1 else len(row) - 1 - place
                if row[i] < sent[j, i] and row[i] < caps[j, i]:
                    first = min(first, i)
                    stop = max(stop, i + 1)
                    for length in range(1, border):
                        other = i + direction * length
                        row[other] = min(row[other], row[i] + 0.5 * length * (own[i] + costs[j, other]))
        if first >= stop:
            continue
        busy += 1
        source = sent[j, first:stop]
        near = own[first:stop]
        for i in range(stop - first):
            source[i] = row[first + i] if row[first + i] < caps[j, first + i] else np.inf
        for up in range(len(halves)):
            for right in range(len(halves)):
                half = halves[up, right]
                if half > 0.0:
                    target = values[j + up - border, first + right - border :]
                    far = costs[j + up - border, first + right - border :]
                    for i in range(stop - first):
                        through = source[i] + half * (near[i] + far[i])
                        target[i] = through if through < target[i] else target[i]
    return busy


sweep = entry_point(_sweep, "the checker for the plane")


def _closure(walks: Walks, seeds: Array, caps: Array | float, clock: Clock) -> Array:
    """The least cost of reaching each point from the seeds, by walks that stay under the caps."""
    border = walks.reach + 1
    up, right = np.abs(np.mgrid[-border : border + 1, -border : border + 1])
    halves = np.hypot(up, right) / 2 * (np.maximum(up - 1, 0) ** 2 + np.maximum(right - 1, 0) ** 2 < walks.reach**2)
    values, costs, limits = (
        np.pad(a, border, constant_values=np.inf) for a in (seeds, walks.costs, caps + np.zeros(seeds.shape))
    )
    sent = np.full(values.shape, np.inf)
    downward = True
    while sweep(values, costs, limits, sent, halves, downward):
        clock.check()
        downward = not downward
    return values[border:-border, border:-border]


def has_cheap_walk(walks: Walks, needed: float, clock: Clock) -> bool:
    """Whether a walk through all the discs costs less than `needed`.

    A partial walk is dropped once its cost, with an underestimate of what must follow, reaches that.
    """
    require(np.isfinite(needed) and (walks.costs >= 0).all(), "a grid's costs cannot be computed")
    everything = frozenset(range(len(walks.discs)))
    reachable = np.isfinite(walks.costs)
    areas = [disc & reachable for disc in walks.last_discs]
    to_disc = [_closure(walks, np.where(area, 0.0, np.inf), needed, clock).clip(max=needed) for area in areas]
    to_end = _closure(walks, walks.exits, needed, clock).clip(max=needed)
    apart = [[field.min(where=area, initial=np.inf) for field in (*to_disc, to_end)] for area in areas]

    @cache
    def onward(disc: int, left: frozenset[int]) -> float:
        return float(min((apart[disc][k] + onward(k, left - {k}) for k in left), default=apart[disc][-1]))

    codes = sum((disc * 2**k for k, disc in enumerate(walks.first_discs)), np.zeros(reachable.shape, dtype=int))
    # A walk with a free start may as well begin in its first disc.
    begins = np.isfinite(walks.entries) & ((codes > 0) | (walks.first_discs is walks.discs))
    seeds = {
        frozenset(k for k in everything if code >> k & 1): [
            (np.flatnonzero(begins & (codes == code)), walks.entries[begins & (codes == code)])
        ]
        for code in np.unique(codes[begins]).tolist()
    }
    require(seeds, "a box has no point at which a walk could begin")
    while seeds:
        waiting = sum(len(values) for parts in seeds.values() for _, values in parts)
        require(waiting <= _MAX_SEEDS, "checking it takes too much memory")
        done = min(seeds, key=len)
        left = everything - done
        start = np.full(reachable.shape, np.inf)
        for where, values in seeds.pop(done):
            start.flat[where] = np.minimum(start.flat[where], values)
        caps = needed - (np.min([to_disc[k] + onward(k, left - {k}) for k in left], axis=0) if left else to_end)
        if not (start < caps).any():
            continue
        field = _closure(walks, start, caps, clock)
        live = field < caps
        if ((field + walks.exits < needed) & np.all([live, *(walks.last_discs[k] for k in left)], axis=0)).any():
            return True
        for k in left:
            if (where := live & walks.discs[k] & (field + onward(k, left - {k}) < needed)).any():
                seeds.setdefault(done | {k}, []).append((np.flatnonzero(where), field[where]))
    return False
