"""Checks the proof of a fleet's bound on the line. docs/fleet-bound.md has the argument."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple, TypedDict, cast

import numpy as np

from uavwpt_gym import Fleet
from uavwpt_gym.core.points import Position
from uavwpt_gym.support.types import Array, Mask, Plain
from uavwpt_oracle.checking.errors import (
    MOST_FACTOR,
    Clock,
    VerificationError,
    read_multipliers,
    read_number,
    reading,
    require,
)
from uavwpt_oracle.checking.line import ALL_EMPTY, MARGIN, STRENGTH, InnerRoute, ceiling_on_cells, inner_legs
from uavwpt_oracle.checking.physics import Model

_MAX_ENTRIES = 1_000_000
_CHUNK = 3_000  # boxes × nodes at a time
_MAX_CELLS = 5_000_000  # cells × nodes at a time
_HALVINGS = 70
_MALFORMED = "the tree is malformed or too large"


class _Entry(TypedDict, total=False):
    """A part of the tree, as a certificate should write it. A leaf has only multipliers, and a split has none."""

    multipliers: list[float]
    uav: int
    side: str  # "a", "b" or "direction"
    cut: float


class _Ranges(NamedTuple):
    """One UAV's flights in a box: they cover a stretch [a, b]."""

    a0: float
    a1: float
    b0: float
    b1: float
    rightward: bool | None  # None until the tree has chosen


class _Leaf(NamedTuple):
    routes: list[InnerRoute]
    multipliers: Array


def check_bound(fleet: Fleet, held: Array, certificate: Plain, upper_bound: float, clock: Clock) -> None:
    model = Model(fleet.scenario, STRENGTH)
    leaves = _leaves(fleet, certificate, len(held), clock)
    checked = 0
    while some := list(islice(leaves, max(_CHUNK // len(held), 1))):
        _check_leaves(model, held, some, upper_bound, clock)
        checked += len(some)
    require(checked, ALL_EMPTY)


def _leaves(fleet: Fleet, certificate: Plain, count: int, clock: Clock) -> Iterator[_Leaf]:
    """Those that hold flights. Each split makes two boxes that cover the one before, so the leaves cover all."""
    pairs = _ordered_pairs(fleet)
    pending = [_root(fleet)]
    with reading("the tree"):
        require(len(certificate) == 1, _MALFORMED)
        tree = cast(list[_Entry], certificate["tree"])
        require(len(tree) <= _MAX_ENTRIES, _MALFORMED)
        for entry in tree:
            clock.check()
            require(pending, "the tree goes on after its last leaf")
            box = _in_order(pending.pop(), pairs)
            if entry.keys() == {"multipliers"}:
                multipliers = read_multipliers("a leaf's multipliers", entry["multipliers"], count)
                require(all(own.rightward is not None for own in box), "a leaf leaves a UAV's direction open")
                if routes := _inner_routes(fleet, box):
                    yield _Leaf(routes, multipliers)
            else:
                uav = entry["uav"]
                require(type(uav) is int and 0 <= uav < len(box), "a split names no UAV of the fleet")
                pending += [[*box[:uav], half, *box[uav + 1 :]] for half in reversed(_halves(box[uav], entry))]
    require(not pending, "the tree ends before it covers all flights")


def _halves(own: _Ranges, split: _Entry) -> tuple[_Ranges, _Ranges]:
    if split == {"uav": split["uav"], "side": "direction"}:
        require(own.rightward is None, "a split chooses a direction that is already chosen")
        return own._replace(rightward=False), own._replace(rightward=True)
    cut = float(read_number("a split's cut", split["cut"], -MOST_FACTOR, MOST_FACTOR))
    require(len(split) == 3 and split["side"] in ("a", "b"), "a split is malformed")
    if split["side"] == "a":
        return own._replace(a1=min(own.a1, cut)), own._replace(a0=max(own.a0, cut))
    return own._replace(b1=min(own.b1, cut)), own._replace(b0=max(own.b0, cut))


def _root(fleet: Fleet) -> list[_Ranges]:
    left, right = (float(pick(np.ravel([member.span for member in fleet.members]))) for pick in (min, max))
    root = []
    for start, end in zip(fleet.starts, fleet.ends, strict=True):
        fixed = np.array([x for x in (start, end) if x is not None]).tolist()
        rightward = None if len(fixed) == 1 else not fixed or fixed[0] <= fixed[1]
        root.append(_Ranges(left, min(fixed, default=right), max(fixed, default=left), right, rightward))
    return root


def _ordered_pairs(fleet: Fleet) -> list[tuple[int, int, bool]]:
    """Neighbours among UAVs with the same ends fixed, where those ends lie in the same order. True: none is fixed."""
    by_kind: dict[tuple[bool, bool], list[tuple[list[Position], int]]] = {}
    for uav, trip in enumerate(zip(fleet.starts, fleet.ends, strict=True)):
        by_kind.setdefault((trip[0] is None, trip[1] is None), []).append(([x for x in trip if x is not None], uav))
    return [
        (left, right, not first)
        for alike in by_kind.values()
        for (first, left), (second, right) in pairwise(sorted(alike))
        if first[-1:] <= second[-1:]
    ]


def _in_order(box: list[_Ranges], pairs: list[tuple[int, int, bool]]) -> list[_Ranges]:
    """The part of the box in which a ≤ b, each pair's stretches are in order, and those of free UAVs do not overlap."""
    box = list(box)
    for left, right, disjoint in pairs:
        first = box[left] = box[left]._replace(b0=max(box[left].b0, box[left].a0))
        box[right] = box[right]._replace(
            a0=max(box[right].a0, first.b0 if disjoint else first.a0), b0=max(box[right].b0, first.b0)
        )
    for left, right, disjoint in reversed(pairs):
        second = box[right] = box[right]._replace(a1=min(box[right].a1, box[right].b1))
        box[left] = box[left]._replace(
            a1=min(box[left].a1, second.a1), b1=min(box[left].b1, second.a1 if disjoint else second.b1)
        )
    return box


def _inner_routes(fleet: Fleet, box: list[_Ranges]) -> list[InnerRoute] | None:
    """One for each UAV. None if the box holds no flights."""
    if any(own.a0 > own.a1 or own.b0 > own.b1 for own in box):
        return None
    routes = []
    for member, own in zip(fleet.members, box, strict=True):
        route = inner_legs(member, own.a0, own.a1, own.b0, own.b1, bool(own.rightward))
        if route is None:
            return None
        routes.append(route)
    return routes


def _check_leaves(model: Model, held: Array, leaves: list[_Leaf], upper_bound: float, clock: Clock) -> None:
    """For each leaf: prices · (held + all inner routes) + Σ each UAV's spare time × its most F ≤ the bound."""
    uavs = len(leaves[0].routes)
    prices = np.array([leaf.multipliers / model.weights for leaf in leaves]).T * (1 + MARGIN)  # nodes × leaves
    routes = [route for leaf in leaves for route in leaf.routes]
    legs, flown, seconds, lows, highs = map(np.array, zip(*routes, strict=True))
    watts = model.mean_watts(legs[..., 0].reshape(-1, 1), legs[..., 1].reshape(-1, 1))
    joules = held[:, None] + (watts * flown.ravel()).reshape(len(held), len(leaves), -1).sum(axis=2)
    room = upper_bound - (prices * joules).sum(axis=0)

    def fits(highest: Array) -> Mask:
        """Whether each leaf has room for this much F in each UAV's range."""
        return np.asarray((seconds * highest).reshape(-1, uavs).sum(axis=1) <= room)

    highest_seen = np.zeros(len(seconds))
    slots = np.arange(len(seconds))
    x0 = lows
    x1 = highs
    for _ in range(_HALVINGS):
        clock.check()
        if len(slots) * len(held) > _MAX_CELLS and len(leaves) > 1:  # too many at a time
            for half in (leaves[::2], leaves[1::2]):
                _check_leaves(model, held, half, upper_bound, clock)
            return
        require(len(slots) * len(held) <= _MAX_CELLS, f"upper_bound {upper_bound} is too low to be proven")
        seen, limits = ceiling_on_cells(model, prices[:, slots // uavs], x0, x1)
        np.maximum.at(highest_seen, slots, seen)
        require(fits(highest_seen).all(), f"upper_bound {upper_bound} is too low for a leaf of the tree")
        ceilings = highest_seen.copy()
        np.maximum.at(ceilings, slots, limits)
        keep = ~fits(ceilings)[slots // uavs] & ~(limits <= highest_seen[slots])
        if not keep.any():
            return
        middle = (x0[keep] + x1[keep]) / 2
        slots = np.tile(slots[keep], 2)
        x0 = np.r_[x0[keep], middle]
        x1 = np.r_[middle, x1[keep]]
    raise VerificationError(f"upper_bound {upper_bound} is too low to be proven")
