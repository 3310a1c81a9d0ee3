"""Checks the proof of a bound in the plane. The section numbers are those of docs/plane-bound.md."""

from typing import Any, NamedTuple

import numpy as np

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_oracle.checking.errors import VerificationError, require
from uavwpt_oracle.checking.physics import Model
from uavwpt_oracle.checking.walks import Walks, has_cheap_walk

_SLACK = 1e-9  # section 6
_MAX_CELLS, _MAX_POINTS, _MAX_DISCS = 200_000_000, 2_000_000, 14
_CHUNK = 50_000


class _Box(NamedTuple):
    near: Array
    far: Array
    multipliers: Array
    mu: float
    spacing: float  # 0 for no grid
    reach: int


class _Site(NamedTuple):
    """Measured from the lowest corner of the box that holds the nodes, start and end."""

    model: Model
    nodes: Array
    fixed_ends: list[Array]
    size: Array


def check_bound(
    scenario: BaseScenario, model: Model, held: Array, certificate: dict[str, Any], upper_bound: float
) -> None:
    boxes, fixed_ends = (
        _read_boxes(certificate, len(held)),
        [np.array(p) for p in (scenario.start, scenario.end) if p is not None],
    )
    low, high = np.min([*model.nodes, *fixed_ends], axis=0), np.max([*model.nodes, *fixed_ends], axis=0)
    site = _Site(
        Model(scenario, 1 + _SLACK), model.nodes - low, [fixed_end - low for fixed_end in fixed_ends], high - low
    )
    # Section 1: no flight comes nearer than this.
    detour = sum(
        (np.hypot(*(site.nodes - fixed_end).T) for fixed_end in site.fixed_ends), 0 * held
    ) - scenario.max_speed * scenario.duration * (1 + _SLACK / 2)
    _check_cover(
        np.array([box[:2] for box in boxes]).reshape(-1, 2, len(held)), np.maximum(detour, 0) / max(len(fixed_ends), 1)
    )
    for number, box in enumerate(boxes):
        prices = box.multipliers / model.weights
        _check_mu(site, box, prices, number)
        excess = (prices @ held + scenario.duration * box.mu) * (1 + _SLACK / 10) - upper_bound
        proven = excess <= 0 or (
            box.spacing > 0 and not _has_cheap_path(site, box, prices, excess * scenario.max_speed)
        )
        require(proven, f"upper_bound {upper_bound} is too low to be proven for box {number}")


def _read_boxes(certificate: dict[str, Any], count: int) -> list[_Box]:
    boxes: list[_Box] = []
    try:
        for entry in certificate["boxes"]:
            limits, grid = (
                [np.inf if x is None else x for x in entry["far"]],
                entry["grid"] or {"spacing": 0, "reach": 3},
            )
            arrays = (np.array(values, dtype=np.float64) for values in (entry["near"], limits, entry["multipliers"]))
            require(len(entry) == 5 and len(grid) == 2, "it has an unknown entry")
            boxes.append(
                _Box(
                    next(arrays), next(arrays), next(arrays), float(entry["mu"]), float(grid["spacing"]), grid["reach"]
                )
            )
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise VerificationError(f"box {len(boxes)} of the certificate is malformed: {error!r}") from None
    for number, (near, far, lam, mu, spacing, reach) in enumerate(boxes):
        ranges = near.shape == far.shape == (count,) and (np.isfinite(near) & (near >= 0) & (near <= far)).all()
        require(ranges, f"box {number}'s near and far must be {count} ranges of distance")
        on_simplex = lam.shape == (count,) and lam.min() >= 0 and abs(lam.sum() - 1) < 1e-12
        require(on_simplex, f"box {number}'s multipliers must be {count} non-negative numbers that sum to 1")
        require(
            0 <= mu < np.inf and 0 <= spacing < np.inf,
            f"box {number}'s mu and spacing must be finite, and not negative",
        )
        require(type(reach) is int and 3 <= reach <= 16, f"box {number}'s reach must be a whole number from 3 to 16")
    return boxes


def _check_cover(sides: Array, least: Array) -> None:
    """Cut the space of closest approaches, along the boxes' sides, until each part lies in one box."""
    parts = [(sides, least, np.full(len(least), np.inf))]
    while parts:
        sides, low, high = parts.pop()
        sides = sides[((sides[:, 0] < high) & (sides[:, 1] > low)).all(axis=1)]
        require(len(sides), f"the boxes do not cover the flights whose closest approaches lie between {low} and {high}")
        if not ((sides[:, 0] <= low) & (high <= sides[:, 1])).all(axis=1).any():
            cuts = {(k, cut) for k in range(len(low)) for cut in sides[:, :, k].ravel() if low[k] < cut < high[k]}
            k, cut = min(cuts, key=lambda c: (((sides[:, 0, c[0]] < c[1]) & (c[1] < sides[:, 1, c[0]])).sum(), c))
            chosen = np.arange(len(low)) == k
            parts += [(sides, low, np.where(chosen, cut, high)), (sides, np.where(chosen, cut, low), high)]


def _corner_ceilings(site: _Site, box: _Box, prices: Array, x: Array, y: Array, side: float) -> tuple[Array, Array]:
    """Section 3, for cells with their lowest corners at x and y: which are allowed, and the four corner values."""
    model, allowed, total = site.model, np.ones(x.shape, dtype=bool), np.zeros((2, 2, len(x)))
    for (east, north), price, hole, depth in zip(site.nodes, prices, box.near * (1 - _SLACK), model.depth, strict=True):
        u, v = np.array([x - east, x - east + side]), np.array([y - north, y - north + side])
        squares = u[None] ** 2 + v[:, None] ** 2
        allowed &= squares.max(axis=(0, 1)) >= hole**2
        if price > 0:
            nearest = np.clip(0, *u) ** 2 + np.clip(0, *v) ** 2
            radio, high = model.gain / (squares + depth), model.gain / (np.maximum(nearest, hole**2) + depth)
            low, top = radio.min(axis=(0, 1)), model.convert(high)
            base, slope = model.line_above(low, high)
            tilted = base + slope * (radio - low + side**2 / 2 * model.gain / (nearest + depth) ** 2)
            total += price * np.where((nearest < hole**2) | (tilted.mean(axis=(0, 1)) > top), top, tilted)
    return allowed, total


def _check_mu(site: _Site, box: _Box, prices: Array, number: int) -> None:
    """Show that F is at most μ on all allowed ground."""
    whole = max(*site.size, 1e-6 * site.model.depth[0] ** 0.5)
    pending, cells = [(np.zeros(1), np.zeros(1), whole)], 0
    while pending:
        x, y, side = pending.pop()
        allowed, ceilings = _corner_ceilings(site, box, prices, x, y, side)
        doubtful = allowed & ~(ceilings.max(axis=(0, 1)) <= box.mu) & (x <= site.size[0]) & (y <= site.size[1])
        x, y, cells = x[doubtful], y[doubtful], cells + len(x) * len(prices)
        require(
            not len(x) or (side > 1e-15 * whole and cells < _MAX_CELLS),
            f"box {number}'s mu {box.mu} is too low to be proven",
        )
        x, y = np.r_[x, x + side / 2, x, x + side / 2], np.r_[y, y, y + side / 2, y + side / 2]
        pending += [
            (x[i : i + _CHUNK // 10], y[i : i + _CHUNK // 10], side / 2) for i in range(0, len(x), _CHUNK // 10)
        ]


def _point_costs(site: _Site, box: _Box, prices: Array, rows: int, columns: int) -> Array:
    """Section 4: each cell caps the costs of its four corners."""
    y, x = np.mgrid[: rows - 1, : columns - 1].reshape(2, -1) * box.spacing
    caps = np.empty((2, 2, len(x)))
    for part in (slice(i, i + _CHUNK) for i in range(0, len(x), _CHUNK)):
        allowed, ceilings = _corner_ceilings(site, box, prices, x[part], y[part], box.spacing)
        base = box.mu - ceilings
        spread = np.hypot(np.abs(base[:, 0] - base[:, 1]).max(axis=0), np.abs(base[0] - base[1]).max(axis=0))
        margin, least = spread / (2 * 2**0.5 * box.reach), base.min(axis=(0, 1))
        caps[:, :, part] = np.where(allowed, np.where(least < margin, np.maximum(least, 0), base - margin), np.inf)
    costs = np.full((rows, columns), np.inf)
    for up, right in np.ndindex(2, 2):
        view = costs[up : rows - 1 + up, right : columns - 1 + right]
        np.minimum(view, caps[up, right].reshape(view.shape), out=view)
    return costs


def _mean_stretch(reach: int) -> float:
    """κ. A step of (x, y) cells is rounded down or up on each axis, so that its mean stays the same."""
    turn = np.linspace(0, 1, 8193) * np.pi / 2
    x, y = reach * np.cos(turn[:-1]), reach * np.sin(turn[1:])
    lattice = np.hypot(*np.mgrid[: reach + 2, : reach + 2])
    tents = [np.maximum(1 - np.abs(part[:, None] - np.arange(reach + 2)), 0) for part in (x, y)]
    return float(((tents[0] @ lattice) * tents[1]).sum(axis=1).max() / reach)


def _has_cheap_path(site: _Site, box: _Box, prices: Array, needed: float) -> bool:
    """Whether the grid fails to show that every path in the box has ∫(μ - F) ds of at least `needed`."""
    h, sample, fixed_ends = box.spacing, box.spacing * box.reach, site.fixed_ends
    fits = np.prod(site.size / h + 2) <= _MAX_POINTS and np.isfinite(box.far).sum() <= _MAX_DISCS
    require(
        fits, f"a grid may have at most {_MAX_POINTS:,} points, and a box at most {_MAX_DISCS} finite values of far"
    )
    discs = [(node, far) for node, far in zip(site.nodes, box.far, strict=True) if far < np.inf]
    gaps = [[np.hypot(*(node - fixed_end)) - far for fixed_end in fixed_ends] for node, far in discs]
    if np.max(gaps, initial=0) <= sample and (
        np.hypot(*(fixed_ends[0] - fixed_ends[-1])) <= sample if fixed_ends else not discs
    ):
        return True  # a path may be too short to have a sample
    discs = [disc for disc, gap in zip(discs, gaps, strict=True) if min(gap, default=np.inf) > sample / 2]
    columns, rows = (site.size / h).astype(int) + 2
    costs, (y, x) = _point_costs(site, box, prices, rows, columns), np.mgrid[:rows, :columns] * h
    narrow, wide = ((share * sample + 2**0.5 * h) * (1 + _SLACK / 2) for share in (0.5, 1))
    inner, outer = (
        [np.hypot(x - node[0], y - node[1]) <= far + more for node, far in discs] for more in (narrow, wide)
    )
    ends = [np.where(np.isfinite(costs), 0.0, np.inf)] * 2
    for i, fixed_end in enumerate(fixed_ends):
        distance = np.hypot(x - fixed_end[0], y - fixed_end[1])
        if not (near := (distance <= wide) & np.isfinite(costs)).any():
            return False
        ends[i], needed = np.where(near, costs[near].min() * distance, np.inf), needed + costs[near].min() * h / 3
    first, last = inner if fixed_ends else outer, inner if len(fixed_ends) == 2 else outer
    return has_cheap_walk(
        Walks(costs * h / _mean_stretch(box.reach), box.reach, ends[0], ends[1], inner, first, last), needed
    )
