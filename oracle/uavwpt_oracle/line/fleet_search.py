"""Branch and bound for a fleet on the line, over each UAV's stretch [a, b] and direction."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import count, pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym import Scenario
from uavwpt_gym.core.jit import entry_point, record
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array, Record, Records
from uavwpt_oracle.itinerary import waypoints
from uavwpt_oracle.limit import Limit, Progress
from uavwpt_oracle.line.boxes import RANGES, needs_both_directions, pins
from uavwpt_oracle.line.fleet_program import Program, make_program, work_on
from uavwpt_oracle.line.timetable import harvest_along
from uavwpt_oracle.problem import (
    GENEROUS,
    Certificate,
    Flight,
    Members,
    Outcome,
    Problem,
    make_problem,
    negligible,
    outcome_of,
    powers,
)

_SEARCH_SHARE = 0.95  # of rtol
_LENIENCY = 0.5  # a box that will be split anyway needs no exact program
_SPEED_FREE_RTOL = 2e-3
_ROOM = 1e-3  # above the speed-free bound. It covers a route's tolerance, and makes the bound quick to check
_PROGRESS = 1e-3  # of rtol. A box that cannot be split is worked on again, as long as it gains this much
_BOX_WORK = 60_000  # of Python, for each box
_STEP_WORK = 0.5  # of each multiply-add that the tableau counts
_LEAST_WORTH = 0.1  # of the dearest UAV's time. Cheating gains by the price of time, but a price of 0 may be a tie
_MOST_BOXES = 400_000
_REPORT_EVERY = 500  # boxes
_RANGES = record(RANGES)
A0, A1, B0, B1, RIGHTWARD = range(len(RANGES))  # those fields as columns


class _Route(NamedTuple):
    trip: Record  # the program's
    rightward: float
    hovers: Records


@dataclass(slots=True, eq=False)
class _Box:
    ranges: Array  # a row for each UAV
    bound: float
    multipliers: Array
    hovers: Array  # a row of points for each UAV, from its own program or its parent's
    split: dict[str, object] = field(default_factory=dict)
    children: tuple["_Box", ...] = ()


class LineSearch:
    def __init__(self, members: Members) -> None:
        problem = members[0]
        nodes = problem.nodes.copy()
        nodes["held"] /= len(members)
        self.members = members
        self.whole = problem._replace(gain=problem.gain * (1 + GENEROUS))
        self.problem = self.whole._replace(nodes=nodes)  # one UAV's part
        self.negligible = negligible(self.whole)
        self.trips = [(member.start, member.end) for member in members]
        self.ordered_pairs = list(_ordered_pairs(self.trips))
        overhead = powers(problem, np.zeros((len(nodes), 1)))
        self.unit = len(members) * problem.duration * float(overhead.min()) / len(nodes) or 1.0
        self.program = make_program(self.trips, len(nodes), self.unit, _LENIENCY)
        self.value = -1.0
        self.routes: list[_Route] = []
        self.root = self._root()
        self._open: list[tuple[float, int, _Box]] = []
        self._ticket = count()

    def _root(self) -> _Box:
        nodes = self.problem.nodes["point"]
        firsts, lasts = zip(*map(pins, self.members), strict=True)
        left = min(nodes[0], *firsts)
        right = max(nodes[-1], *lasts)
        ranges = [
            [left, min(first, right), max(last, left), right, not start > end]
            for first, last, (start, end) in zip(firsts, lasts, self.trips, strict=True)
        ]
        return _Box(self._tightened(np.array(ranges, dtype=float)), inf, *self._first_guess(len(self.trips)))

    def _first_guess(self, uavs: int) -> tuple[Array, Array]:
        """Equal multipliers, and a hover above each node."""
        nodes = self.problem.nodes["point"]
        numbers = np.arange(len(nodes))
        hovers = np.full((uavs, len(nodes)), inf)
        hovers[numbers * uavs // len(nodes), numbers] = nodes
        return np.full(len(nodes), 1 / len(nodes)), hovers

    def _tightened(self, ranges: Array) -> Array:
        """Some best plan keeps the UAVs in order, so the other plans are left out."""
        rows = ranges.tolist()
        for left, right, disjoint in self.ordered_pairs:
            rows[left][B0] = max(rows[left][B0], rows[left][A0])
            rows[right][A0] = max(rows[right][A0], rows[left][B0 if disjoint else A0])
            rows[right][B0] = max(rows[right][B0], rows[left][B0])
        for left, right, disjoint in reversed(self.ordered_pairs):
            rows[right][A1] = min(rows[right][A1], rows[right][B1])
            rows[left][B1] = min(rows[left][B1], rows[right][A1 if disjoint else B1])
            rows[left][A1] = min(rows[left][A1], rows[right][A1])
        return np.array(rows)

    def run(self, limit: Limit, progress: Progress | None) -> float:
        """Returns the bound."""
        self._bound_without_speed(limit.share(0.5))
        first, *others = self._with_directions(self.root, 0)
        for box in others:
            self._queue(box)
        self._work_on(first, limit)
        for number in range(_MOST_BOXES):
            if not self._open or -self._open[0][0] <= self._cutoff or limit.reached:
                break
            if progress and number % _REPORT_EVERY == _REPORT_EVERY - 1:
                progress(self.value, -self._open[0][0])
            self._work_on(heapq.heappop(self._open)[2], limit)
        return max(leaf.bound for leaf in self._boxes() if not leaf.children)

    def _bound_without_speed(self, limit: Limit) -> None:
        """The root gets the bound of UAVs that can be anywhere at once. It holds whichever way each one flies."""
        pooled = self.whole._replace(duration=len(self.trips) * self.whole.duration)
        program = make_program([(np.nan, np.nan)], len(pooled.nodes), self.unit, _SPEED_FREE_RTOL)
        program.state["best"] = inf  # so that no plan is sought
        left = self.root.ranges[:, A0].min()
        right = self.root.ranges[:, B1].max()
        anywhere = _Box(np.array([[left, right, left, right, 1.0]]), inf, *self._first_guess(1))
        self._solve(pooled, program, anywhere, limit)
        self.root.bound = anywhere.bound * (1 + _ROOM)
        self.root.multipliers = anywhere.multipliers

    @property
    def _cutoff(self) -> float:
        return max(self.value * (1 + _SEARCH_SHARE * self.problem.rtol), self.negligible)

    def _with_directions(self, box: _Box, uav: int) -> Iterator[_Box]:
        if uav == len(self.trips):
            yield box
        elif not needs_both_directions(self.members[uav]):
            yield from self._with_directions(box, uav + 1)
        else:
            box.split = {"uav": uav, "side": "direction"}
            box.children = self._child(box, uav, RIGHTWARD, 0.0), self._child(box, uav, RIGHTWARD, 1.0)
            for child in box.children:
                yield from self._with_directions(child, uav + 1)

    def _child(self, box: _Box, uav: int, column: int, value: float) -> _Box:
        ranges = box.ranges.copy()
        ranges[uav, column] = value
        return _Box(self._tightened(ranges), box.bound, box.multipliers, box.hovers)

    def _queue(self, box: _Box) -> None:
        heapq.heappush(self._open, (-box.bound, next(self._ticket), box))

    def _solve(self, problem: Problem, program: Program, box: _Box, limit: Limit) -> None:
        """Lower the box's bound."""
        state = program.state[0]
        state["bound"] = box.bound
        state["budget"] = limit.work_left / _STEP_WORK
        program.lp.state["work"] = 0
        box.hovers = box.hovers.copy()
        box.multipliers = box.multipliers.copy()
        ranges = box.ranges.ravel().view(_RANGES)
        work_on(problem, program, ranges, box.hovers, box.multipliers)
        box.bound = float(state["bound"])
        limit.spend(_BOX_WORK + _STEP_WORK * int(program.lp.state["work"][0]))

    def _work_on(self, box: _Box, limit: Limit) -> None:
        """Close the box, split it, or queue it again."""
        state = self.program.state[0]
        trips = self.program.trips
        state["cutoff"] = self._cutoff
        state["best"] = self.value
        gap_before = box.bound - self.value
        self._solve(self.problem, self.program, box, limit)
        if state["value"] > self.value:
            self.value = float(state["value"])
            self.routes = list(map(_Route, trips.copy(), box.ranges[:, RIGHTWARD], self.program.works.hovers.copy()))
        if box.bound <= self._cutoff:
            return
        worths = trips["price"] + _LEAST_WORTH * (trips["price"].max() or 1.0)  # of each UAV's time
        uav = int((trips["cheated"] * worths).argmax())
        trip = trips[uav]
        if trip["cheated"] > 0:
            side, low, high = ("a", A0, A1) if trip["on_left"] else ("b", B0, B1)
            cut = float(trip["cut"])
            box.split = {"uav": uav, "side": side, "cut": cut}
            box.children = self._child(box, uav, high, cut), self._child(box, uav, low, cut)
            for child in box.children:
                self._queue(child)
        elif box.bound - self.value < gap_before - _PROGRESS * self.problem.rtol * box.bound:
            self._queue(box)  # its hovers can be flown, so the gap is only that of a program that was left early

    def _boxes(self) -> Iterator[_Box]:
        """Each before its children, and the lower child first."""
        pending = [self.root]
        while pending:
            box = pending.pop()
            yield box
            pending += reversed(box.children)

    def certificate(self) -> Certificate:
        return {"tree": [box.split if box.children else {"multipliers": box.multipliers} for box in self._boxes()]}


def _ordered_pairs(trips: list[tuple[float, float]]) -> Iterator[tuple[int, int, bool]]:
    """UAVs of which the first may be kept to the left of the second, and whether their stretches need not overlap."""
    for kind in ((False, False), (True, False), (False, True), (True, True)):
        alike = [uav for uav, trip in enumerate(trips) if tuple(map(is_fixed, trip)) == kind]
        alike.sort(key=lambda uav: [point for point in trips[uav] if is_fixed(point)])
        for left, right in pairwise(alike):
            if not trips[left][1] > trips[right][1]:
                yield left, right, not any(kind)


def _harvest_along(problem: Problem, times: Array, points: Array, energy: Array) -> None:
    harvest_along(problem, problem.gain, times, points, energy)


_harvest = entry_point(_harvest_along, "the oracle for fleets")


def search(members: Members, limit: Limit, progress: Progress | None) -> Outcome:
    tree = LineSearch(members)
    bound = tree.run(limit, progress)
    problem = members[0]
    flights = [_flight(problem, route) for route in tree.routes]
    energy = np.zeros(len(problem.nodes))
    for times, points in flights:
        _harvest(problem, times, points, energy)
    found = outcome_of(problem, flights, energy + problem.nodes["held"], bound)
    return found._replace(certificate=tree.certificate())


def _flight(problem: Problem, route: _Route) -> Flight:
    """From the start to one end of the stretch, across it with the hovers on the way, and to the end."""
    trip = route.trip
    stops = [(trip.low, 0.0), *route.hovers[: trip.hovers].tolist(), (trip.high, 0.0)]
    if not route.rightward:
        stops.reverse()
    points, seconds = np.array([(trip.start, 0.0), *stops, (trip.end, 0.0)]).T
    fixed = ~np.isnan(points)
    return waypoints(points[fixed], seconds[fixed], problem.speed, problem.duration)


@cache
def warm_up() -> None:
    """Compile, so that no time limit is spent on it."""
    problem, _ = make_problem(Scenario([0.0], start=0, end=0), None, 0.1)
    search([problem], Limit(), None)
