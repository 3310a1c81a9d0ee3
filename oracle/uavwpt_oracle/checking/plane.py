"""Checks the proof of a bound in the plane. The section numbers are those of docs/plane-bound.md."""

from functools import cache
from typing import NamedTuple, TypedDict, cast

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.core.jit import entry_point
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array, Mask, Plain
from uavwpt_oracle.checking.errors import (
    MOST_BOUND,
    Clock,
    read_factors,
    read_multipliers,
    read_number,
    read_numbers,
    reading,
    require,
)
from uavwpt_oracle.checking.physics import Model

_SLACK = 1e-9  # section 6
_CHUNK = 50_000  # cells at a time

# The limits of a certificate. They are a little above what the search ever writes.
_MAX_BOXES = 25_000
_MAX_POINTS = 1_250_000  # of one grid, with its border
_MAX_DISCS = 12
_MAX_REACH = 8
_MAX_CELLS, _MAX_PAIRS = 2_000_000, 200_000_000  # to prove one μ: so many cells, or so many cells × nodes
_LEAST_SECONDS = 2e-8  # for one grid point and one node, on any machine

Disc = NDArray[np.bool_]
_MAX_SEEDS = 50_000_000  # of 16 bytes each


class _GridEntry(TypedDict):
    spacing: float
    reach: int


class _Entry(TypedDict):
    """A box, as a certificate should write it."""

    near: list[float]
    far: list[float | None]  # None for no limit
    multipliers: list[float]
    mu: float
    grid: _GridEntry | None


class _Box(NamedTuple):
    near: Array
    far: Array
    multipliers: Array
    mu: float
    spacing: float  # 0 for no grid
    reach: int


class _Ceilings(NamedTuple):
    allowed: Mask
    corners: Array  # 2 × 2 × cells
    level: Array  # with each node at its most


class _Site(NamedTuple):
    """Measured from the lowest corner of the box that holds the nodes, start and end."""

    model: Model
    nodes: Array
    fixed_ends: list[Array]
    size: Array
    clock: Clock


def check_bound(scenario: BaseScenario, held: Array, certificate: Plain, upper_bound: float, clock: Clock) -> None:
    model = Model(scenario, 1 + _SLACK)
    boxes = _read_boxes(certificate, len(held))
    ends = [np.array(end) for end in (scenario.start, scenario.end) if end is not None]
    low = np.min([*model.nodes, *ends], axis=0)
    high = np.max([*model.nodes, *ends], axis=0)
    site = _Site(model, model.nodes - low, [end - low for end in ends], high - low, clock)
    _check_size(site, boxes)
    _check_cover(boxes, _closest_approaches(scenario, site), clock)
    for number, box in enumerate(boxes):
        prices = box.multipliers / model.weights
        _check_mu(site, box, prices, f"box {number}'s mu")
        excess = (prices @ held + scenario.duration * box.mu) * (1 + _SLACK / 10) - upper_bound
        proven = excess <= 0 or (
            box.spacing > 0 and not _has_cheap_path(site, box, prices, excess * scenario.max_speed)
        )
        require(proven, f"upper_bound {upper_bound} is too low to be proven for box {number}")


def _closest_approaches(scenario: BaseScenario, site: _Site) -> Array:
    """Section 1: the boxes must cover the closest approaches from these on.

    They are raised by less than a box's holes are narrowed, so a flight just below them is still on allowed ground.
    """
    to_ends = sum((np.hypot(*(site.nodes - end).T) for end in site.fixed_ends), np.zeros(len(site.nodes)))
    detour = to_ends - scenario.max_speed * scenario.duration * (1 + _SLACK / 2)
    return np.asarray(np.maximum(detour, 0) / max(len(site.fixed_ends), 1) * (1 + _SLACK / 4))


def _read_boxes(certificate: Plain, count: int) -> list[_Box]:
    with reading("a box"):
        entries = cast(list[_Entry], certificate["boxes"])
        require(len(entries) <= _MAX_BOXES, f"a certificate may have at most {_MAX_BOXES:,} boxes")
        return [_read_box(f"box {number}'s", entry, count) for number, entry in enumerate(entries)]


def _read_box(name: str, entry: _Entry, count: int) -> _Box:
    grid = entry["grid"] or {"spacing": 0, "reach": 3}
    require(len(entry) == 5 and len(grid) == 2, "a box is malformed: it has an unknown entry")
    near = read_numbers(f"{name} near", entry["near"], low=0.0)
    far = read_numbers(f"{name} far", [0 if one is None else one for one in entry["far"]], low=0.0)
    far[[one is None for one in entry["far"]]] = np.inf
    are_ranges = len(near) == len(far) == count and (near <= far).all()
    require(are_ranges, f"{name} near and far must be {count} ranges of distance")
    (spacing,) = read_factors(f"{name} spacing", [grid["spacing"]], low=0.0)
    reach = grid["reach"]
    is_reach = type(reach) is int and 3 <= reach <= _MAX_REACH
    require(is_reach, f"{name} reach must be a whole number from 3 to {_MAX_REACH}")
    multipliers = read_multipliers(f"{name} multipliers", entry["multipliers"], count)
    return _Box(near, far, multipliers, read_number(f"{name} mu", entry["mu"], 0.0, MOST_BOUND), spacing, reach)


def _check_size(site: _Site, boxes: list[_Box]) -> None:
    """Refuse at once what would take too much memory, or surely too long."""
    total = 0.0
    for box in boxes:
        if box.spacing > 0:
            points = np.prod(np.floor(site.size / box.spacing) + 2 * box.reach + 4)
            require(points <= _MAX_POINTS, f"a grid may have at most {_MAX_POINTS:,} points, with its border")
            require(
                np.isfinite(box.far).sum() <= _MAX_DISCS, f"a box may have at most {_MAX_DISCS} finite values of far"
            )
            total += points
    site.clock.check(ahead=total * len(site.nodes) * _LEAST_SECONDS)


def _check_cover(boxes: list[_Box], least: Array, clock: Clock) -> None:
    """Cut the space of closest approaches, along the boxes' sides, until each part lies in one box."""
    nears = np.reshape([box.near for box in boxes], (-1, len(least)))
    fars = np.reshape([box.far for box in boxes], nears.shape)
    parts = [(np.arange(len(boxes)), least, np.full(len(least), np.inf))]
    while parts:
        clock.check()
        among, low, high = parts.pop()
        among = among[((nears[among] < high) & (fars[among] > low)).all(axis=1)]
        require(len(among), f"the boxes do not cover the flights whose closest approaches lie between {low} and {high}")
        near, far = nears[among], fars[among]
        if not ((near <= low) & (high <= far)).all(axis=1).any():
            node, cut = _cleanest_cut(near, far, low, high)
            chosen = np.arange(len(low)) == node
            parts += [(among, low, np.where(chosen, cut, high)), (among, np.where(chosen, cut, low), high)]


def _cleanest_cut(near: Array, far: Array, low: Array, high: Array) -> tuple[int, float]:
    """The side of a box, inside the part, that runs through the fewest other boxes."""
    options = []
    for k in np.flatnonzero((near > low).any(axis=0) | (far < high).any(axis=0)).tolist():
        cuts = np.unique(np.r_[near[:, k], far[:, k]])
        cuts = cuts[(low[k] < cuts) & (cuts < high[k])]
        begun = np.searchsorted(np.sort(near[:, k]), cuts, side="left")
        ended = np.searchsorted(np.sort(far[:, k]), cuts, side="right")
        best = (begun - ended).argmin()
        options.append((begun[best] - ended[best], k, cuts[best]))
    _, node, cut = min(options)
    return node, cut


def _ceilings(site: _Site, box: _Box, prices: Array, x: Array, y: Array, side: float) -> _Ceilings:
    """Section 3, for cells with their lowest corners at x and y."""
    model = site.model
    allowed = np.ones(x.shape, dtype=bool)
    total = np.zeros((2, 2, len(x)))
    level = np.zeros(len(x))
    joined = np.maximum if model.beam else np.add
    aside = site.nodes - np.clip(site.nodes, [x.min(), y.min()], [x.max() + side, y.max() + side])
    in_reach = model.convert(model.gain * (1 + _SLACK) / (np.square(aside).sum(axis=1) + model.depth)) > 0
    for k in np.flatnonzero((in_reach & (prices > 0)) | (box.near > 0)):
        east, north = site.nodes[k]
        price = prices[k]
        hole = box.near[k] * (1 - _SLACK)
        depth = model.depth[k]
        u = np.array([x - east, x - east + side])
        v = np.array([y - north, y - north + side])
        squares = u[None] ** 2 + v[:, None] ** 2
        allowed &= squares.max(axis=(0, 1)) >= hole**2
        if price > 0:
            nearest = np.clip(0, *u) ** 2 + np.clip(0, *v) ** 2
            radio = model.gain / (squares + depth)
            high = model.gain / (np.maximum(nearest, hole**2) + depth)
            low = radio.min(axis=(0, 1))
            top = model.convert(high)
            base, slope = model.line_above(low, high)
            tilted = base + slope * (radio - low + side**2 / 2 * model.gain / (nearest + depth) ** 2)
            cover = np.where((nearest < hole**2) | (tilted.mean(axis=(0, 1)) > top), top, tilted)
            joined(total, price * cover, out=total)
            joined(level, price * top, out=level)
    return _Ceilings(allowed, total, level)


def check_ceiling(model: Model, nodes: Array, size: Array, prices: Array, mu: float, clock: Clock) -> None:
    """Show that F is at most μ on the whole box from 0 to `size`."""
    everywhere = _Box(np.zeros(len(nodes)), np.full(len(nodes), np.inf), prices, mu, 0.0, 3)
    _check_mu(_Site(model, nodes, [], size, clock), everywhere, prices, "mu")


def _check_mu(site: _Site, box: _Box, prices: Array, name: str) -> None:
    """Show that F is at most μ on all allowed ground."""
    whole = max(*site.size, 1e-6 * site.model.depth[0] ** 0.5)
    pending = [(np.zeros(1), np.zeros(1), whole)]
    cells = 0
    while pending:
        site.clock.check()
        x, y, side = pending.pop()
        allowed, corners, level = _ceilings(site, box, prices, x, y, side)
        proven = (corners.max(axis=(0, 1)) <= box.mu) | (level <= box.mu)
        doubtful = allowed & ~proven & (x <= site.size[0]) & (y <= site.size[1])
        cells += len(x)
        x, y = x[doubtful], y[doubtful]
        require(
            not len(x) or (side > 1e-15 * whole and cells < max(_MAX_CELLS, _MAX_PAIRS / len(prices))),
            f"{name} {box.mu} is too low to be proven",
        )
        x = np.c_[x, x + side / 2, x, x + side / 2].ravel()  # neighbours stay together, and so have few nodes in reach
        y = np.c_[y, y, y + side / 2, y + side / 2].ravel()
        pending += [
            (x[i : i + _CHUNK // 10], y[i : i + _CHUNK // 10], side / 2) for i in range(0, len(x), _CHUNK // 10)
        ]


def _point_costs(site: _Site, box: _Box, prices: Array, rows: int, columns: int) -> Array:
    """Section 4: each cell caps the costs of its four corners."""
    y, x = np.mgrid[: rows - 1, : columns - 1].reshape(2, -1) * box.spacing
    caps = np.empty((2, 2, len(x)))
    for part in (slice(i, i + _CHUNK) for i in range(0, len(x), _CHUNK)):
        site.clock.check()
        allowed, ceilings, _ = _ceilings(site, box, prices, x[part], y[part], box.spacing)
        base = box.mu - ceilings
        spread = np.hypot(np.abs(base[:, 0] - base[:, 1]).max(axis=0), np.abs(base[0] - base[1]).max(axis=0))
        margin = spread / (2 * 2**0.5 * box.reach)
        least = base.min(axis=(0, 1))
        caps[:, :, part] = np.where(allowed, np.where(least < margin, np.maximum(least, 0), base - margin), np.inf)
    costs = np.full((rows, columns), np.inf)
    for up, right in np.ndindex(2, 2):
        view = costs[up : rows - 1 + up, right : columns - 1 + right]
        np.minimum(view, caps[up, right].reshape(view.shape), out=view)
    return costs


def _mean_stretch(reach: int) -> float:
    """κ. A step of (x, y) cells is rounded down or up on each axis, so that its mean stays the same."""
    turn = np.linspace(0, 1, 8193) * np.pi / 2
    x = reach * np.cos(turn[:-1])
    y = reach * np.sin(turn[1:])
    lattice = np.hypot(*np.mgrid[: reach + 2, : reach + 2])
    tents = [np.maximum(1 - np.abs(part[:, None] - np.arange(reach + 2)), 0) for part in (x, y)]
    return float(((tents[0] @ lattice) * tents[1]).sum(axis=1).max() / reach)


def _has_cheap_path(site: _Site, box: _Box, prices: Array, needed: float) -> bool:
    """Whether the grid fails to show that every path in the box has ∫(μ - F) ds of at least `needed`."""
    h = box.spacing
    sample = box.spacing * box.reach
    fixed_ends = site.fixed_ends
    discs = [(node, far) for node, far in zip(site.nodes, box.far, strict=True) if far < np.inf]
    gaps = [[np.hypot(*(node - fixed_end)) - far for fixed_end in fixed_ends] for node, far in discs]
    if np.max(gaps, initial=0) <= sample and (
        np.hypot(*(fixed_ends[0] - fixed_ends[-1])) <= sample if fixed_ends else not discs
    ):
        return True  # a path may be too short to have a sample
    discs = [disc for disc, gap in zip(discs, gaps, strict=True) if min(gap, default=np.inf) > sample / 2]
    columns, rows = (site.size / h).astype(int) + 2
    costs = _point_costs(site, box, prices, rows, columns)
    y, x = np.mgrid[:rows, :columns] * h
    narrow, wide = ((share * sample + 2**0.5 * h) * (1 + _SLACK / 2) for share in (0.5, 1))
    inner, outer = (
        [np.hypot(x - node[0], y - node[1]) <= far + more for node, far in discs] for more in (narrow, wide)
    )
    ends = [np.where(np.isfinite(costs), 0.0, np.inf)] * 2
    for i, fixed_end in enumerate(fixed_ends):
        distance = np.hypot(x - fixed_end[0], y - fixed_end[1])
        near = (distance <= wide) & np.isfinite(costs)
        if not near.any():  # which proves nothing, unless the box is plainly empty
            return not (np.hypot(*(site.nodes - fixed_end).T) < box.near * (1 - 2 * _SLACK)).any()
        ends[i] = np.where(near, costs[near].min() * distance, np.inf)
        needed += costs[near].min() * h / 3
    first = inner if fixed_ends else outer
    last = inner if len(fixed_ends) == 2 else outer
    return has_cheap_walk(
        Walks(costs * h / _mean_stretch(box.reach), box.reach, ends[0], ends[1], inner, first, last), needed, site.clock
    )


class Walks(NamedTuple):
    """On a grid, through some discs. Where the search uses A*, the checker sweeps rows, one set of discs at a time."""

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
