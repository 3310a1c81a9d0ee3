"""Branch and bound over boxes of flights (sections 1 and 5).

The highest boxes are worked on in batches, side by side on all cores.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
from joblib import cpu_count

from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import SECOND, Limit, Progress
from uavwpt_oracle.plane.boxes.ceiling import SLACK, maximum
from uavwpt_oracle.plane.boxes.grid import MOST_DISCS, Course, Grid, cheap_path, proven_cost, shape_of
from uavwpt_oracle.plane.boxes.relaxation import Mixture, Path, field_of, make_path, relax
from uavwpt_oracle.plane.planning import beam
from uavwpt_oracle.plane.planning.drafts import Draft, refine
from uavwpt_oracle.plane.planning.flights import Polyline, localised
from uavwpt_oracle.problem import Certificate, Outcome, Problem, box_of, ends_of, negligible, powers, shares_of

_PATH_ROUNDS = 12
_FURTHEST_CUT = 2.0  # altitudes beyond the hover point. Much shorter cuts do not converge
_KEPT_PATHS = 8

# The grids, from coarse to fine: cells in one rough cell, R, and the usual share of the objective that each loses.
_LEVELS = (
    (1, 3, 0.06),
    (2, 3, 0.018),
    (3, 4, 0.009),
    (4.5, 4, 0.006),
    (6.5, 5, 0.004),
    (9, 6, 0.0028),
    (13, 7, 0.0019),
    (18, 8, 0.0013),
)
_ROUGH_CELLS, _MOST_ROUGH_CELLS = 4, 72  # in an altitude, and along the site
_MOST_POINTS = 1_200_000  # of one grid
_BATCH = 8  # fixed, so that the result does not depend on the number of cores
_MOST_BOXES = 20_000
_AIM = 0.6  # each step aims for this share of the present gap
_ROUGH_LOSS = 0.006  # of the objective: by about this much, a rough path falls short of the best one
_CHEAP_LEVEL = 2  # up to this grid, a proof takes less time than a split
_WORTH_A_SPLIT = 0.05  # of the gap that is aimed for
_LOOSEST, _TIGHTEST = 1e-3, 1e-5  # tolerances of a box's program
_MOST_FOR_FLIGHTS = 20  # nodes, up to which the relaxation's paths are made into flights
_ROOT_RTOL = 1e-6
_ROOT_WORK = 0.3 * SECOND  # which finishes the speed-free bound of a small site, whatever the limit


class Proof(NamedTuple):
    bound: float
    multipliers: Array
    mu: float
    grid: Grid | None  # None proves the speed-free bound, with J = 0


@dataclass(eq=False)
class Box:
    """The flights whose closest approach to each node lies between `near` and `far`."""

    near: Array
    far: Array
    bound: float  # the least that is proven for it or for a box that holds it
    seed: Mixture  # of the parent
    mixture: Mixture | None = None
    level: int = -1  # the finest grid that it was bounded on
    proofs: list[Proof] = field(default_factory=list)  # from coarse to fine
    children: list["Box"] = field(default_factory=list)


def course_of(problem: Problem, box: Box) -> Course:
    touched = box.far < inf
    return Course(box_of(problem)[1], problem.nodes["point"][touched], box.far[touched], problem.start, problem.end)


def bound_of(problem: Problem, multipliers: Array, mu: float, cost: float) -> float:
    """Section 2, with the margins of section 6."""
    held = multipliers @ shares_of(problem)
    return max(float((held + problem.duration * mu) * (1 + SLACK) - cost / problem.speed), 0.0)


def prove_box(problem: Problem, box: Box, grid: Grid, target: float, limit: Limit) -> tuple[Proof, Path | None]:
    """The bound of the box's multipliers on a grid, and the path that decides it. It need not be below `target`."""
    assert box.mixture is not None
    multipliers = box.mixture.multipliers
    mu = box.mixture.mu
    enough = (bound_of(problem, multipliers, mu, 0.0) - target) * problem.speed * (1 + SLACK)
    priced = field_of(problem, multipliers, box.near)
    cost, points = proven_cost(priced, mu, course_of(problem, box), grid, enough, limit)
    proof = Proof(bound_of(problem, multipliers, mu, cost), multipliers, mu, grid)
    return proof, None if points is None else make_path(problem, points, multipliers)


def generate_paths(problem: Problem, box: Box, spacing: float, value: float, rtol: float, limit: Limit) -> Mixture:
    """Column generation. It stops early once the box is clearly worse than the best flight's `value`."""
    seed = box.seed
    course = course_of(problem, box)
    paths = [path for path in seed.paths if _fits(path, box, spacing)]
    mixture = relax(problem, box.near, seed.hovers, paths or seed.paths, value, rtol, limit)
    for _ in range(_PATH_ROUNDS):
        if limit.reached:
            break
        points = cheap_path(field_of(problem, mixture.multipliers, box.near), mixture.mu, course, spacing, limit)
        if points is None:
            mixture.value = -inf
            break
        path = make_path(problem, points, mixture.multipliers)
        estimate = (
            bound_of(problem, mixture.multipliers, mixture.mu, 0.0)
            + mixture.multipliers @ path.shares
            - mixture.mu * path.seconds
        )
        if paths and (estimate - mixture.value <= max(2 * rtol * value, 0.15 * abs(mixture.value - value))):
            mixture.value = max(float(estimate), mixture.value)
            break
        in_use = mixture.paths if paths else []  # else they are the parent's, and do not fit this box
        idle = [old for old in paths if all(old is not used for used in mixture.paths)]
        paths = [path, *in_use, *idle][:_KEPT_PATHS]
        mixture = relax(problem, box.near, mixture.hovers, paths, value, rtol, limit)
    return mixture


def _fits(path: Path, box: Box, spacing: float) -> bool:
    return bool(((box.near - spacing <= path.approaches) & (path.approaches <= box.far + 0.01 * spacing)).all())


def split(problem: Problem, box: Box, spacing: float) -> tuple[list[Box], float]:
    """Cut on the node that gains the most from hovering, or from another path, nearer than a path comes.

    Returns the two parts, if there is a cut worth making, and roughly what all such gains add to the bound (J).
    """
    mixture = box.mixture
    assert mixture is not None
    approaches = np.clip(np.transpose([path.approaches for path in mixture.paths]), box.near[:, None], box.far[:, None])
    hovers = np.abs(mixture.hovers - problem.nodes["point"][:, None])
    nearest = np.maximum(np.c_[hovers, approaches].min(axis=1), box.near)
    mean = approaches @ mixture.portions / mixture.portions.sum()
    cuts = np.minimum((nearest + mean) / 2, nearest + _FURTHEST_CUT * problem.altitude)
    lost = powers(problem, nearest[:, None])[:, 0] - powers(problem, approaches) @ mixture.portions
    gains = np.where((box.near + spacing / 4 < cuts) & (cuts < box.far - spacing / 4), mixture.multipliers * lost, 0)
    gains *= (box.far < inf) | ((box.far < inf).sum() < MOST_DISCS)
    if not gains.max() > 0:
        return [], 0.0
    chosen = np.arange(len(cuts)) == gains.argmax()
    sides = (box.near, np.where(chosen, cuts, box.far)), (np.where(chosen, cuts, box.near), box.far)
    detours = (mean - nearest) / problem.speed  # there and back, at about half the loss
    return [Box(near, far, box.bound, mixture) for near, far in sides], float(gains @ detours)


class Search:
    def __init__(self, problem: Problem, best: Outcome, limit: Limit, known_bound: float = inf) -> None:
        """It stops once a flight comes within `rtol` of `known_bound`, which is proven in another way."""
        self.limit = limit
        self.known_bound = known_bound
        self.given = problem
        self.best = best
        self.problem, self.origin = localised(problem)
        self.corner = corner = box_of(self.problem)[1]
        self.rough = max(
            problem.altitude / _ROUGH_CELLS,
            (corner.real * corner.imag) ** 0.5 / _MOST_ROUGH_CELLS,
            abs(corner) / _MOST_ROUGH_CELLS**2,
        )
        grids = [(Grid(self.rough / cells, reach), loss) for cells, reach, loss in _LEVELS]
        self.levels = [level for level in grids if self._points(level[0]) <= _MOST_POINTS]
        self.threads = min(cpu_count(), _BATCH, 4)

    def _points(self, grid: Grid) -> int:
        return int(np.prod(np.add(shape_of(self.corner, grid.spacing), 2 * grid.reach + 2)))

    def run(self, certificate: bool, progress: Progress | None) -> Outcome:
        root = self._root()
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                self._branch(root, pool, progress)
            finally:
                self.limit.stop[0] = 1
        bound = _settled(root)
        proof: Certificate | None = {"boxes": list(_proofs(root, bound))} if certificate else None
        return self.best._replace(upper_bound=bound, certificate=proof)

    def _branch(self, root: Box, pool: ThreadPoolExecutor, progress: Progress | None) -> None:
        leaves = [root]
        stuck = 0.0  # the highest bound of a box on which nothing more can be done
        while not self.limit.reached and len(leaves) < _MOST_BOXES:
            value = self.best.value
            bound = max(stuck, *(box.bound for box in leaves), 0.0)
            goal = max(value * (1 + self.problem.rtol), negligible(self.problem), stuck)
            if progress:
                progress(value, bound)
            if min(bound, self.known_bound) <= goal:
                return
            aim = max(value + _AIM * (bound - value), goal)
            leaves.sort(key=lambda box: -box.bound)
            batch = [box for box in leaves[:_BATCH] if box.bound > aim]
            limits = {box: self.limit.for_a_thread() for box in batch}
            jobs = [pool.submit(self._work_on, box, value or bound, aim, goal, limits[box]) for box in batch]
            while wait(jobs, 0.05).not_done:
                self.limit.stop[0] = self.limit.seconds_left == 0
            for box, job in zip(batch, jobs, strict=True):
                useful, flight = job.result()
                self.limit.spend(limits[box].spent)
                if box.children or not useful:
                    leaves.remove(box)
                    leaves += box.children
                if not useful:
                    stuck = max(stuck, box.bound)
                if flight is not None and flight.value > self.best.value:
                    self.best = flight

    def _root(self) -> Box:
        """All flights, with the speed-free bound, or that of one node alone if it is lower."""
        problem = self.problem
        nodes = self.problem.nodes
        fixed_ends = ends_of(problem)
        reach = problem.speed * problem.duration * (1 + SLACK)
        detour = np.abs(np.subtract.outer(nodes["point"], fixed_ends)).sum(axis=1) - reach
        near = np.maximum(detour, 0) / max(len(fixed_ends), 1)
        alone = shares_of(problem) + problem.duration * powers(problem, near[:, None])[:, 0]
        stay = make_path(problem, nodes["point"][:1])
        hovers = np.r_[nodes["point"], self.best.flight.points - self.origin]
        rtol = max(_ROOT_RTOL, 1e-8 * len(nodes) ** 2)
        limit = self.limit.at_least(_ROOT_WORK)
        mixture = relax(problem, near, hovers, [stay], self.best.value or alone.min() or 1.0, rtol, limit)
        single = 1.0 * (np.arange(len(nodes)) == alone.argmin())
        top = maximum(field_of(problem, single, near), self.corner, 0.0, 1e-3, limit) * (1 + SLACK)
        pairs = (mixture.multipliers, mixture.ceiling), (single, top)
        proofs = [Proof(bound_of(problem, lam, mu, 0.0), lam, mu, None) for lam, mu in pairs]
        best = min(proofs, key=lambda proof: proof.bound)
        mixture.paths = [stay._replace(approaches=np.full(len(nodes), -inf))]  # which fits no box
        return Box(near, np.full(len(nodes), inf), best.bound, mixture, proofs=[best])

    def _work_on(self, box: Box, value: float, aim: float, goal: float, limit: Limit) -> tuple[bool, Outcome | None]:
        """Split the box or bound it more finely, whichever its gap is due to. Returns whether either could be done."""
        if limit.reached:
            return True, None
        rtol = min(max(goal / value - 1, (aim / value - 1) / 4) / 20, _LOOSEST) + _TIGHTEST
        box.mixture = box.mixture or generate_paths(self.problem, box, self.rough, value, rtol, limit)
        finer = range(box.level + 1, len(self.levels))
        # What the box would be worth on an infinitely fine grid.
        worth = box.mixture.value + _ROUGH_LOSS * value
        if box.proofs and box.level > 0:
            worth = box.proofs[-1].bound - self.levels[box.level][1] * value
        children, gain = split(self.problem, box, self.rough)
        enough = [level for level in finer if worth + self.levels[level][1] * value <= aim]
        cheap_proof_will_do = bool(enough) and enough[0] <= _CHEAP_LEVEL
        split_gains = gain > _WORTH_A_SPLIT * (aim - value)
        if children and not cheap_proof_will_do and (split_gains or not finer):
            box.children = children
            return True, self._flight_near(box.mixture, value, limit)
        if not finer:
            return False, None
        hopeful = [level for level in finer if self.levels[level][1] * value <= aim - value]
        first_hopeful = hopeful[0] if hopeful else finer[-1]
        box.level = min(enough[0], first_hopeful + 1) if enough else first_hopeful
        proof, path = prove_box(self.problem, box, self.levels[box.level][0], min(goal, value), limit)
        box.proofs.append(proof)
        box.bound = min(box.bound, proof.bound)
        if path is not None and box.level > 0:  # a fine grid can find a way that the rough one missed
            paths = [path, *box.mixture.paths]
            box.mixture = relax(self.problem, box.near, box.mixture.hovers, paths, value, rtol, limit)
        return True, None

    def _flight_near(self, mixture: Mixture, value: float, limit: Limit) -> Outcome | None:
        """The relaxation's main path, made into a real flight. It may lie where the planner did not look."""
        is_promising = value < mixture.value < (1.05 * value if self.best.value else inf)
        if not is_promising or not len(mixture.hovers) or len(self.problem.nodes) > _MOST_FOR_FLIGHTS:
            return None
        points = mixture.paths[0].points
        hovers = np.bincount(np.abs(mixture.hovers[:, None] - points).argmin(axis=1), mixture.times, len(points))
        kept = (hovers > 0) | (np.arange(len(points)) % (1 + len(points) // 12) == 0)
        kept[-1] = True
        if len(points) < 1 + is_fixed(self.problem.start) + is_fixed(self.problem.end):
            return None
        if self.problem.beam:
            return beam.refine(self.given, points[kept] + self.origin, limit, self.best.value)
        return refine([self.given], Draft([Polyline(points[kept] + self.origin, hovers[kept])]), limit)


def _settled(box: Box) -> float:
    """The least bound that the proofs in and below a box give it."""
    return min([*(proof.bound for proof in box.proofs), max(map(_settled, box.children), default=inf)])


def _proofs(box: Box, bound: float) -> Iterator[Certificate]:
    """The largest boxes that are proven to be under `bound`, each on the coarsest grid that does it."""
    if (proof := next((proof for proof in box.proofs if proof.bound <= bound), None)) is None:
        for child in box.children:
            yield from _proofs(child, bound)
        return
    far = np.where(box.far < inf, box.far, None)  # type: ignore[call-overload]
    grid = proof.grid and proof.grid._asdict()
    yield {"near": box.near, "far": far, "multipliers": proof.multipliers, "mu": proof.mu, "grid": grid}
