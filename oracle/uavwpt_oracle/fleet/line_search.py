"""Branch and bound for a fleet on the line, over each UAV's stretch [a, b] and direction."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import count, pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np

from uavwpt_gym import Scenario
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array
from uavwpt_oracle.engine import Progress
from uavwpt_oracle.fleet.line_program import A0, A1, B0, B1, RIGHTWARD, SECONDS, UAV, X, make_program, work_on
from uavwpt_oracle.line.pricing import make_pricer
from uavwpt_oracle.plane.limit import Limit
from uavwpt_oracle.problem import GENEROUS, Problem, make_problem, negligible, powers

_SEARCH_SHARE = 0.95  # of rtol
_MOST_BOXES = 400_000
_REPORT_EVERY = 500  # boxes
_SIDES = "a", "b"


class Route(NamedTuple):
    a: float
    b: float
    rightward: bool
    hovers: Array  # rows of x and seconds


@dataclass(slots=True, eq=False)
class _Box:
    ranges: Array  # a row for each UAV
    bound: float
    multipliers: Array
    hovers: Array  # of its own program, or of its parent's
    split: dict[str, Any] = field(default_factory=dict)
    children: tuple["_Box", ...] = ()


class LineSearch:
    def __init__(self, problem: Problem, starts: list[float], ends: list[float]) -> None:
        self.problem = problem._replace(gain=problem.gain * (1 + GENEROUS))
        self.trips = list(zip(starts, ends, strict=True))
        self.ordered_pairs = list(_ordered_pairs(self.trips))
        nodes = problem.nodes["point"]
        overhead = powers(problem, np.zeros((len(nodes), 1)))
        unit = len(starts) * problem.duration * float(overhead.min()) / len(nodes)
        self.program = make_program(starts, ends, len(nodes), unit or 1.0)
        self.pricer = make_pricer(len(nodes))
        self.value = -1.0
        self.routes: list[Route] = []
        self.root = self._root()
        self._open: list[tuple[float, int, _Box]] = []
        self._ticket = count()
        self._plan = np.empty_like(self.root.hovers)
        self._cuts = np.zeros((len(starts), 2, 2))

    def _root(self) -> _Box:
        nodes = self.problem.nodes["point"]
        places = [*nodes, *(point for trip in self.trips for point in trip if is_fixed(point))]
        left = min(places)
        right = max(places)
        ranges = []
        for start, end in self.trips:
            fixed = [point for point in (start, end) if is_fixed(point)]
            ranges.append([left, min(fixed, default=right), max(fixed, default=left), right, not start > end])
        hovers = np.full((len(nodes) + len(self.trips), 3), -1.0)
        hovers[: len(nodes), UAV] = np.arange(len(nodes)) * len(self.trips) // len(nodes)
        hovers[: len(nodes), X] = nodes
        return _Box(self._tightened(np.array(ranges, dtype=float)), inf, np.full(len(nodes), 1 / len(nodes)), hovers)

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
        for box in self._with_directions(self.root, 0):
            self._work_on(box)
        size = len(self.root.hovers)
        for number in range(_MOST_BOXES):
            if not self._open or -self._open[0][0] <= self._cutoff or limit.reached:
                break
            if progress and number % _REPORT_EVERY == _REPORT_EVERY - 1:
                progress(self.value, -self._open[0][0])
            self._work_on(heapq.heappop(self._open)[2])
            limit.spend(60_000 + 20 * size**3)
        return max(leaf.bound for leaf in self._boxes() if not leaf.children)

    @property
    def _cutoff(self) -> float:
        return max(self.value * (1 + _SEARCH_SHARE * self.problem.rtol), self._negligible)

    @cached_property
    def _negligible(self) -> float:
        return negligible(self.problem)

    def _with_directions(self, box: _Box, uav: int) -> Iterator[_Box]:
        """Both directions need a search only where just one end is fixed."""
        if uav == len(self.trips):
            yield box
        elif is_fixed(self.trips[uav][0]) == is_fixed(self.trips[uav][1]):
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

    def _work_on(self, box: _Box) -> None:
        state = self.program.state[0]
        cuts = self._cuts
        state["cutoff"] = self._cutoff
        state["best"] = self.value
        state["bound"] = box.bound
        box.hovers = box.hovers.copy()
        box.multipliers = box.multipliers.copy()
        work_on(self.problem, self.program, self.pricer, box.ranges, box.hovers, self._plan, box.multipliers, cuts)
        box.bound = float(state["bound"])
        if state["value"] > self.value:
            self.value = float(state["value"])
            self.routes = [self._route(box, uav) for uav in range(len(self.trips))]
        if box.bound <= self._cutoff:
            return
        uav, side = divmod(int(cuts[:, :, 0].argmax()), 2)
        owed, cut = cuts[uav, side].tolist()
        if owed > 0:
            low, high = ((A0, A1), (B0, B1))[side]
            box.split = {"uav": uav, "side": _SIDES[side], "cut": cut}
            box.children = self._child(box, uav, high, cut), self._child(box, uav, low, cut)
            for child in box.children:
                heapq.heappush(self._open, (-child.bound, next(self._ticket), child))

    def _route(self, box: _Box, uav: int) -> Route:
        trip = self.program.trips[uav]
        hovers = self._plan[self._plan[:, UAV] == uav][:, [X, SECONDS]]
        return Route(float(trip["a"]), float(trip["b"]), bool(box.ranges[uav, RIGHTWARD]), hovers)

    def _boxes(self) -> Iterator[_Box]:
        """Each before its children, and the lower child first."""
        pending = [self.root]
        while pending:
            box = pending.pop()
            yield box
            pending += reversed(box.children)

    def certificate(self) -> dict[str, Any]:
        return {"tree": [box.split if box.children else {"multipliers": box.multipliers} for box in self._boxes()]}


def _ordered_pairs(trips: list[tuple[float, float]]) -> Iterator[tuple[int, int, bool]]:
    """UAVs of which the first may be kept to the left of the second, and whether their stretches need not overlap."""
    for kind in ((False, False), (True, False), (False, True), (True, True)):
        alike = [uav for uav, trip in enumerate(trips) if tuple(map(is_fixed, trip)) == kind]
        alike.sort(key=lambda uav: [point for point in trips[uav] if is_fixed(point)])
        for left, right in pairwise(alike):
            if not trips[left][1] > trips[right][1]:
                yield left, right, not any(kind)


@cache
def warm_up() -> None:
    """Compile, so that no time limit is spent on it."""
    problem, _ = make_problem(Scenario([0.0]), None, 0.1)
    LineSearch(problem, [0.0], [0.0]).run(Limit(), None)
