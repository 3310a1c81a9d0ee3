"""Branch and bound over the stretch [a, b], for a beam. docs/line-bound.md explains the method."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, isnan
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import entry_point, interpreted, kernel
from uavwpt_gym.core.radio import LINEAR, harvest, received_power
from uavwpt_gym.support.types import Array
from uavwpt_oracle.beam import best_use, flown_with_a_beam
from uavwpt_oracle.harvesters import line_above
from uavwpt_oracle.limit import Limit, Progress
from uavwpt_oracle.line.boxes import fixed_ends, hover_range, inner_route, needs_both_directions, pins, where_to_cut
from uavwpt_oracle.line.pricing import bend_from
from uavwpt_oracle.problem import (
    GENEROUS,
    MARGIN,
    Certificate,
    Outcome,
    Problem,
    flying_times,
    negligible,
    powers,
    shares_of,
)

_SEARCH_SHARE = 0.9  # of rtol. The rest is for making a flight of the best route
_FINEST = 0.1  # of rtol: the tolerance of a box's program, and of its integral
_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-7, 0.01
_ROOM = 0.1  # of that tolerance, by which a bound is raised so that the checker need not cut as finely
_NEGLIGIBLE_CELL = 1e-3  # of the integral's tolerance. Such a cell holds a jump
_MOST_LEGS = 3  # of a route
_MOST_BOXES = 20_000


@kernel
def _cover(problem: Problem, k: int, x0: float, x1: float) -> tuple[float, float, float]:
    """The ends of a line that lies above a node's watts from x0 to x1, and a low estimate of their mean."""
    node = problem.nodes[k]
    curve = problem.curve
    distance = max(max(x0 - node.point, node.point - x1), 0.0)
    p0 = received_power(x0 - node.point, node.height, problem.gain)
    p1 = received_power(x1 - node.point, node.height, problem.gain)
    low = min(p0, p1)
    high = received_power(distance, node.height, problem.gain)
    top = harvest(high, curve)
    base, slope = harvest(low, curve), curve[1]
    in_the_middle = harvest(received_power((x0 + x1) / 2 - node.point, node.height, problem.gain), curve)
    mean = min(in_the_middle, (base + harvest(max(p0, p1), curve)) / 2)
    if curve[0] != LINEAR:
        base, slope = line_above(curve, low, high, base, top)
    base += slope * bend_from(distance, node.height, problem.gain) * (x1 - x0) ** 2 / 8
    if base + slope * abs(p1 - p0) / 2 > top:
        return top, top, mean
    return base + slope * (p0 - low), base + slope * (p1 - low), mean


def _integral(problem: Problem, prices: Array, x0: float, end: float, slack: float) -> float:
    """A ceiling on ∫F dx from x0 to `end`, which is about `slack` above it. A cell is halved until it errs little."""
    length = width = end - x0
    total = 0.0
    while x0 < end:
        x1 = min(max(x0 + width, np.nextafter(x0, inf)), end)
        at_x0 = at_x1 = estimate = 0.0
        for k in range(len(prices)):
            first, last, mean = _cover(problem, k, x0, x1)
            at_x0 = max(at_x0, prices[k] * first)
            at_x1 = max(at_x1, prices[k] * last)
            estimate = max(estimate, prices[k] * mean)
        ceiling = (at_x0 + at_x1) / 2  # the largest of several lines is convex
        errs = (ceiling - estimate) * (x1 - x0) > slack * max((x1 - x0) / length, _NEGLIGIBLE_CELL)
        if errs and x0 < (x0 + x1) / 2 < x1:
            width = (x1 - x0) / 2
        else:
            total += ceiling * (x1 - x0)
            width = 1.3 * (x1 - x0)
            x0 = x1
    return total


integral = entry_point(_integral, "the bound for a beam")


class Dual(NamedTuple):
    """F under some multipliers. `spots` are where each node would be served while the UAV hovers."""

    problem: Problem
    multipliers: Array
    slack: float  # by about this much, a bound may be too high

    def bound(self, route: Array, spots: Array) -> float:
        """λ·e + ∫F dx / V along the route + T̂ max F."""
        problem = self.problem
        flying = sum(self._along(min(leg), max(leg)) for leg in pairwise(route.tolist()))
        spare = max(problem.duration - flying_times(problem, route)[-1], 0.0) + GENEROUS * problem.duration
        return float(self.multipliers @ shares_of(problem) + flying + spare * self._peak(spots))

    def cost_of(self, low: float, high: float, spots: Array) -> float:
        """By how much flying this stretch earns less than hovering for as long."""
        return (high - low) / self.problem.speed * self._peak(spots) - self._along(low, high)

    def _along(self, low: float, high: float) -> float:
        problem = self.problem
        prices = self.multipliers / problem.nodes["weight"]
        return integral(problem, prices, low, high, self.slack * problem.speed / _MOST_LEGS) / problem.speed

    def _peak(self, spots: Array) -> float:
        distances = np.abs(spots - self.problem.nodes["point"])
        return float((self.multipliers * powers(self.problem, distances[:, None])[:, 0]).max())


@dataclass(eq=False)
class Box:
    """As in `boxes`."""

    rightward: bool
    a0: float
    a1: float
    b0: float
    b1: float
    bound: float
    multipliers: Array  # which prove it
    is_stuck: bool = False


class Search:
    def __init__(self, problem: Problem, limit: Limit) -> None:
        self.problem = problem
        self.generous = problem._replace(gain=problem.gain * (1 + GENEROUS))
        self.limit = limit
        self.nodes = problem.nodes["point"]
        self.finest = max(_FINEST * problem.rtol, _LEAST_TOLERANCE)
        first_pin, last_pin = pins(problem)
        left, right = min(self.nodes[0], first_pin), max(self.nodes[-1], last_pin)
        ranges = np.array([left, min(first_pin, right), max(last_pin, left), right])
        directions = [True, False] if needs_both_directions(problem) else [not problem.start > problem.end]
        even = np.full(len(self.nodes), 1 / len(self.nodes))
        self.boxes = [Box(rightward, *ranges, inf, even) for rightward in directions]  # type: ignore[call-arg]
        self.value = -1.0
        self.route = self.nodes[:1]

    @property
    def cutoff(self) -> float:
        """A box is closed once its bound is no higher than this."""
        return max(self.value * (1 + _SEARCH_SHARE * self.problem.rtol), negligible(self.problem))

    def run(self, certificate: bool, progress: Progress | None) -> Outcome:
        for root in list(self.boxes):
            self._work_on(root)
        while not self.limit.reached and len(self.boxes) < _MOST_BOXES:
            highest = max(self.boxes, key=lambda box: box.bound * (not box.is_stuck))
            if highest.is_stuck or highest.bound <= self.cutoff:
                break
            if progress:
                progress(self.value, max(box.bound for box in self.boxes))
            self._work_on(highest)
        bound = float(max(box.bound for box in self.boxes))
        proof: Certificate | None = {"boxes": [_entry(box, bound) for box in self.boxes]} if certificate else None
        return flown_with_a_beam(self.problem, self.route, self.limit)._replace(upper_bound=bound, certificate=proof)

    def _work_on(self, box: Box) -> None:
        """Bound it, look for a plan in it, and split it."""
        has_flights, low, high = hover_range(self.problem, box)
        if not has_flights:
            box.bound = 0.0
            return
        gap = box.bound / self.value - 1 if self.value > 0 else inf
        tolerance = float(np.clip(_FINEST * gap, self.finest, _MOST_TOLERANCE))
        a, b = inner_route(box)
        route = self._route(box.rightward, a, max(a, b))
        spots = self.nodes.clip(low, high)
        if gap < inf:  # the multipliers of the box that it was cut from may close it
            self._tighten(box, Dual(self.generous, box.multipliers, tolerance * self.value), route, spots)
            if box.bound <= self.cutoff:
                return

        guess = box.multipliers if box.bound < inf else None
        relaxed = best_use(self.generous, route, np.abs(spots - self.nodes), guess, tolerance, self.limit).sharing
        dual = Dual(self.generous, relaxed.multipliers, tolerance * relaxed.value or inf)
        self._tighten(box, dual, route, spots)
        if box.bound <= self.cutoff and self.value >= 0:
            return

        used = spots[relaxed.shares[:, -1] > 0]
        first, last = used.min(initial=a), used.max(initial=b)
        self._try(self._affordable(box, first, last), dual, tolerance)
        if first < a <= b < last:  # it is cut on the side where paying for the way lowers the bound more
            doubt = dual.slack / (last - first)  # for each metre. It decides where both ways cost next to nothing
            left = dual.cost_of(first, a, spots) + doubt * (a - first)
            right = dual.cost_of(b, last, spots) + doubt * (last - b)
            first, last = (first, b) if left >= right else (a, last)
        cheated, on_left, cut = interpreted(where_to_cut)(box, first, last, (first, last))
        if cheated and relaxed.value > self.value:
            self.boxes.append(replace(box, a0=cut) if on_left else replace(box, b1=cut))
            box.a1, box.b0 = (cut, box.b0) if on_left else (box.a1, cut)
        elif self.value == 0 or box.bound > self.value * (1 + gap / 2):  # the next try would be no finer
            box.is_stuck = True

    def _tighten(self, box: Box, dual: Dual, route: Array, spots: Array) -> None:
        bound = dual.bound(route, spots) * (1 + MARGIN + _ROOM * self.finest)
        if bound < box.bound:
            box.bound, box.multipliers = bound, dual.multipliers

    def _route(self, rightward: bool, a: float, b: float) -> Array:
        by_a, by_b = fixed_ends(self.problem, rightward)
        route = np.array([x for x in (by_a, a, b, by_b) if not isnan(x)])
        return route if rightward else route[::-1].copy()

    def _affordable(self, box: Box, first: float, last: float) -> Array:
        """The box's inner route, widened towards these hover points as far as the time allows."""
        a, b = inner_route(box)
        if a > b:
            a = b = (first + last) / 2
        inner, outer = self._route(box.rightward, a, b), self._route(box.rightward, min(first, a), max(last, b))
        shortest, longest = (np.abs(np.diff(route)).sum() for route in (inner, outer))
        reach = self.problem.speed * self.problem.duration - 8 * np.spacing(np.abs(outer).max())  # for their rounding
        if longest <= reach:
            return outer
        return inner if reach <= shortest else inner + (outer - inner) * (reach - shortest) / (longest - shortest)

    def _try(self, route: Array, dual: Dual, tolerance: float) -> None:
        spots = self.nodes.clip(route.min(), route.max())
        if dual.bound(route, spots) > self.value:
            cut = best_use(self.problem, route, np.abs(spots - self.nodes), dual.multipliers, tolerance, self.limit)
            if cut.sharing.value > self.value:
                self.value, self.route = cut.sharing.value, route


def _entry(box: Box, bound: float) -> Certificate:
    ranges = {"a": [float(box.a0), float(box.a1)], "b": [float(box.b0), float(box.b1)]}
    return {"direction": "right" if box.rightward else "left", **ranges, "multipliers": box.multipliers, "bound": bound}
