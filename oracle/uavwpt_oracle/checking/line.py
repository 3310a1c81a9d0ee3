"""Checks the proof of a bound on the line."""

from itertools import pairwise
from typing import NamedTuple, TypedDict, cast

import numpy as np

from uavwpt_gym import Scenario
from uavwpt_gym.core.points import CHECKER_TOLERANCE, spare_length
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array, Mask, Plain
from uavwpt_oracle.checking.errors import (
    MOST_BOUND,
    Clock,
    read_multipliers,
    read_number,
    read_numbers,
    reading,
    require,
)
from uavwpt_oracle.checking.physics import Model

_MAX_BOXES = 100_000
_MAX_CELLS = 20_000_000  # for one box
_CHUNK = 1_000_000  # pairs of a cell and a node at a time

# The margins for rounding. The search's are wider, so that these never decide on a proof of its own.
MARGIN = 1e-11  # of a bound
STRENGTH = 1 + 4e-15  # of the radio power, for where a harvester's curve jumps
_ROUNDING = 1e-15  # of the lengths that the spare range is a difference of

ALL_EMPTY = "the proof takes every flight for impossible, even the solution's own"


class _Entry(TypedDict):
    """A box, as a certificate should write it."""

    direction: str
    a: list[float]
    b: list[float]
    bound: float
    multipliers: list[float]


class _Box(NamedTuple):
    direction: str
    a0: float
    a1: float
    b0: float
    b1: float
    bound: float
    multipliers: Array


def check_bound(
    scenario: Scenario, held: Array, floor: float, certificate: Plain, upper_bound: float, clock: Clock
) -> None:
    """The bounds include the `floor`, which `held` leaves out."""
    model = Model(scenario, STRENGTH)
    boxes = _read_boxes(certificate, scenario)
    _check_cover(scenario, boxes, clock)
    routes = [inner_legs(scenario, box.a0, box.a1, box.b0, box.b1, box.direction == "right") for box in boxes]
    require(any(routes), ALL_EMPTY)
    for number, (box, route) in enumerate(zip(boxes, routes, strict=True)):
        require(box.bound <= upper_bound, f"box {number}'s bound {box.bound} is above upper_bound")
        if route is not None:
            check = _check_box_with_a_beam if model.beam else _check_box
            check(model, box._replace(bound=box.bound - floor), route, held, number, clock)


def _read_boxes(certificate: Plain, scenario: Scenario) -> list[_Box]:
    boxes = []
    span = scenario.span
    with reading("a box"):
        entries = cast(list[_Entry], certificate["boxes"])
        require(len(entries) <= _MAX_BOXES, f"a certificate may have at most {_MAX_BOXES:,} boxes")
        for number, entry in enumerate(entries):
            name = f"box {number}'s"
            a0, a1 = read_numbers(f"{name} a", entry["a"], *span)
            b0, b1 = read_numbers(f"{name} b", entry["b"], *span)
            require(a0 <= a1 and b0 <= b1, f"{name} a and b must be ranges [low, high]")
            require(entry["direction"] in ("left", "right"), f"{name} direction must be left or right")
            bound = read_number(f"{name} bound", entry["bound"], 0.0, MOST_BOUND)
            multipliers = read_multipliers(f"{name} multipliers", entry["multipliers"], len(scenario.nodes))
            boxes.append(_Box(entry["direction"], a0, a1, b0, b1, bound, multipliers))
    return boxes


def _check_cover(scenario: Scenario, boxes: list[_Box], clock: Clock) -> None:
    """Every stretch [a, b] that holds the fixed ends must lie in a box, for each direction that can be best."""
    start, end = scenario.start, scenario.end
    fixed_ends = [x for x in (start, end) if x is not None]
    left = min(*scenario.nodes, *fixed_ends, np.inf)
    right = max(*scenario.nodes, *fixed_ends, -np.inf)
    a_most = min(fixed_ends, default=right)
    b_least = max(fixed_ends, default=left)
    directions = (
        ["right", "left"]
        if len(fixed_ends) == 1
        else ["left" if fixed_ends and fixed_ends[0] > fixed_ends[1] else "right"]
    )
    for direction in directions:
        sides = np.array([box[1:5] for box in boxes if box.direction == direction]).reshape(-1, 4)
        sides = sides[np.argsort(sides[:, 2])]
        edges = np.unique(np.clip(np.r_[left, a_most, sides[:, :2].ravel()], left, a_most))
        for a0, a1 in pairwise(edges) if len(edges) > 1 else [(left, left)]:
            clock.check()
            b0, b1 = sides[(sides[:, 0] <= a0) & (a1 <= sides[:, 1]), 2:].T
            reached = np.maximum.accumulate(np.r_[b_least, b1])
            covered = len(b0) and (b0 <= reached[:-1]).all() and b1.max() >= right
            require(covered, f"the boxes do not cover the flights to the {direction} with a in [{a0}, {a1}]")


class InnerRoute(NamedTuple):
    legs: Array  # three rows of from and to, each flown once at full speed
    flown: Array  # the seconds of each
    seconds: float  # that are left
    low: float  # between these, the UAV may spend them
    high: float


def inner_legs(
    scenario: BaseScenario, a0: float, a1: float, b0: float, b1: float, rightward: bool
) -> InnerRoute | None:
    """What every flight with a and b in these ranges must fly. None if no flight fits."""
    a = min(a1, b1)
    b = max(b0, a0)
    by_a, by_b = (scenario.start, scenario.end) if rightward else (scenario.end, scenario.start)
    legs = np.array([(a, b), (a, a if by_a is None else by_a), (b if by_b is None else by_b, b)])
    metres = legs[:, 1] - legs[:, 0]
    require(min(metres[1:]) >= 0, "a box reaches past the fixed start or end")
    speed, duration = scenario.max_speed, scenario.duration
    if spare_length(metres.sum(), speed, duration, CHECKER_TOLERANCE) < 0 or a0 > b1:
        return None
    spare = max(spare_length(metres.sum(), speed, duration, _ROUNDING), 0.0) + _ROUNDING * np.abs(metres).sum()
    low = max(a0, np.nextafter(a - spare / (1 if by_a is None else 2), -np.inf))
    high = min(b1, np.nextafter(b + spare / (1 if by_b is None else 2), np.inf))
    flown = np.maximum(metres, 0) / speed
    return InnerRoute(legs, flown, max(duration * (1 + _ROUNDING) - flown.sum(), 0.0), low, high)


def _check_box(model: Model, box: _Box, route: InnerRoute, held: Array, number: int, clock: Clock) -> None:
    """Show that prices · (held + inner flight) + time left × max F is at most the box's bound."""
    clock.check()
    prices = box.multipliers / model.weights * (1 + MARGIN)
    legs, flown, seconds, low, high = route
    fixed = prices @ (held + model.mean_watts(legs[:, :1], legs[:, 1:]) @ flown)
    pending = [(np.array([low]), np.array([high]))]
    cells = 0
    while pending:
        clock.check()
        x0, x1 = pending.pop()
        seen, limit = (fixed + seconds * values for values in ceiling_on_cells(model, prices[:, None], x0, x1))
        require(seen.max() <= box.bound, f"box {number}'s bound {box.bound} is too low: it reaches {seen.max()}")
        x0 = x0[~(limit <= box.bound)]
        x1 = x1[~(limit <= box.bound)]
        middle = (x0 + x1) / 2
        cells = cells + len(x0)
        divisible = ((x0 < middle) & (middle < x1)).all() and cells < _MAX_CELLS
        require(divisible, f"box {number}'s bound {box.bound} is too low to be proven")
        for half in [(np.r_[x0, middle], np.r_[middle, x1])] if len(x0) < 256 else [(x0, middle), (middle, x1)]:
            if len(x0):
                pending.append(half)


def _check_box_with_a_beam(model: Model, box: _Box, route: InnerRoute, held: Array, number: int, clock: Clock) -> None:
    """The same where F is the largest priced power. It halves the cells of the inner flight that err the most."""
    prices = box.multipliers / model.weights * (1 + MARGIN)
    legs, flown, seconds, low, high = route
    used = prices > 0
    peaks = _covers(model, used, np.r_[low], np.r_[high]).top
    hovering = seconds * (prices[used, None] * peaks).max()
    room = box.bound - prices @ held - hovering

    def cells(x0: Array, x1: Array, pace: Array) -> Array:
        """A column for each: its ends, its seconds for a metre, a limit on what it earns, and that limit's error."""
        ceilings, errors = _means_with_a_beam(model, prices, x0, x1, clock) * (x1 - x0) * pace
        return np.array([x0, x1, pace, ceilings, errors])

    starts, ends = legs[flown > 0].T
    x0, x1, pace, ceilings, errors = cells(starts, ends, flown[flown > 0] / (ends - starts))
    while not ceilings.sum() <= room:
        middle = (x0 + x1) / 2
        cut = (errors >= errors.sum() / max(2 * len(errors), 1)) & (x0 < middle) & (middle < x1)
        is_hopeful = cut.any() and (ceilings - 10 * errors).sum() <= room and len(x0) < _MAX_CELLS / 10
        require(is_hopeful, f"box {number}'s bound {box.bound} is too low to be proven")
        halves = cells(np.r_[x0[cut], middle[cut]], np.r_[middle[cut], x1[cut]], np.tile(pace[cut], 2))
        whole = np.array([x0, x1, pace, ceilings, errors])[:, ~cut]
        x0, x1, pace, ceilings, errors = np.c_[whole, halves]


def _means_with_a_beam(model: Model, prices: Array, x0: Array, x1: Array, clock: Clock) -> Array:
    """Two rows: a limit on F's mean over each cell, and about how far that is above the mean."""
    used = prices > 0
    found = np.empty((2, len(x0)))
    size = _CHUNK // len(prices)
    for part in (slice(first, first + size) for first in range(0, len(x0), size)):
        clock.check()
        covers = _covers(model, used, x0[part], x1[part])
        tilted = covers.lines + covers.concavity * (x1[part] - x0[part]) ** 2 / 8
        lines = np.where(tilted.mean(axis=0) > covers.top, covers.top, tilted)
        limit = (prices[used, None] * lines).max(axis=1).mean(axis=0)  # the largest of several lines is convex
        middle = (x0[part] + x1[part]) / 2
        means = np.minimum(_covers(model, used, middle, middle).top, covers.ends.mean(axis=0))
        found[:, part] = limit, limit - (prices[used, None] * means).max(axis=0)
    return found


class _Covers(NamedTuple):
    """Of each node's power over each cell. A first axis of two is for the cell's ends."""

    ends: Array  # the power there
    lines: Array  # the power is under the line through these, bent by the concavity
    concavity: Array
    top: Array


def _covers(model: Model, used: Mask, x0: Array, x1: Array) -> _Covers:
    nodes = model.nodes[used]
    depth = model.depth[used, None]
    nearest = (np.clip(nodes, x0, x1) - nodes) ** 2
    radio = model.gain / ((np.array([x0, x1])[:, None] - nodes) ** 2 + depth)
    low, high = radio.min(axis=0), model.gain / (nearest + depth)
    base, slope = model.line_above(low, high)
    concavity = slope * model.gain * np.maximum(2 * depth - 6 * nearest, 0) / (nearest + depth) ** 3
    return _Covers(model.convert(radio), base + slope * (radio - low), concavity, model.convert(high))


def ceiling_on_cells(model: Model, prices: Array, x0: Array, x1: Array) -> tuple[Array, Array]:
    """For F = prices · power: the higher of its values at each cell's ends, and a limit inside the cell.

    `prices` has a row for each node, and one column or one for each cell.
    """
    used = np.count_nonzero(prices > 0, axis=1) > 0
    ends, lines, concavity, top = ((prices[used] * part).sum(axis=-2) for part in _covers(model, used, x0, x1))
    return ends.max(axis=0), np.minimum(lines.max(axis=0) + concavity * (x1 - x0) ** 2 / 8, top)
