"""A box's linear program over hover points and whole paths. Its duals are the λ and μ of section 2.

Nothing here has to be accurate for the bound to hold.
"""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array
from uavwpt_oracle.plane.bounding import ceiling
from uavwpt_oracle.plane.bounding.ceiling import TERM, Field
from uavwpt_oracle.plane.limit import Limit
from uavwpt_oracle.plane.planning.flights import box_of, energy_along
from uavwpt_oracle.problem import Problem, powers

SLACK = 1e-9  # by which gains are raised and holes are narrowed, to cover rounding
_OVERTIME = 50.0  # the price of T beyond T, in units of the objective. It keeps the program feasible
_HOVER_ROUNDS = 40
_PROGRAM_WORK = 1e6  # of the smallest program
_NEARLY = 0.05  # peaks this near the level are worth having
_DENSE = 40  # nodes, from which a solver for dense matrices is quicker
_KEPT = 3  # old hover points are kept, so many for each node
_UNUSED = 1e-5  # a share this small is the interior-point method's way of saying 0


class Path(NamedTuple):
    points: Points
    seconds: float
    shares: Array  # each node's energy over weight, at full speed
    approaches: Array  # its least distance from each node


@dataclass
class Mixture:
    """A solved program."""

    value: float
    multipliers: Array  # λ
    level: float  # the price of a second, which is at least F at the hover points
    hovers: Points  # those in use
    times: Array
    paths: list[Path]  # those in use, the most used first
    portions: Array
    ceiling: float = inf  # proven, on F under these multipliers

    @property
    def mu(self) -> float:
        return max(self.level, self.ceiling)


def make_path(problem: Problem, points: Points) -> Path:
    times = np.r_[0.0, np.cumsum(np.abs(np.diff(points)))] / problem.speed
    origins, moves = points[:-1] if len(points) > 1 else points, np.diff(points) if len(points) > 1 else 0 * points
    away = problem.nodes["point"][:, None] - origins
    along = np.clip((away * moves.conj()).real / np.maximum(np.abs(moves) ** 2, 1e-300), 0, 1)
    shares = energy_along(problem, times, np.ascontiguousarray(points)) / problem.nodes["weight"]
    return Path(points, times[-1], shares, np.abs(away - along * moves).min(axis=1))


def field_of(problem: Problem, multipliers: Array, holes: Array) -> Field:
    terms = np.zeros(len(holes), TERM)
    terms["point"] = terms["peak"] = problem.nodes["point"]
    terms["price"], terms["hole"] = multipliers / problem.nodes["weight"], holes * (1 - SLACK)
    return Field(terms, problem.curve, problem.gain * (1 + SLACK), problem.altitude)


def relax(
    problem: Problem, holes: Array, hovers: Points, paths: list[Path], unit: float, rtol: float, limit: Limit
) -> Mixture:
    """Add hover points outside the holes until none gains more than `rtol`. `unit` is near the objective."""
    corner, nodes, best = box_of(problem)[1], problem.nodes["point"], None
    hovers = hovers[(np.abs(hovers - nodes[:, None]) >= holes[:, None] * (1 - 1e-6)).all(axis=0)]
    for _ in range(_HOVER_ROUNDS):
        mixture = _solve(problem, hovers, paths, unit)
        limit.spend(_PROGRAM_WORK + 10 * len(nodes) ** 2 * (len(nodes) + len(hovers)))
        field = field_of(problem, mixture.multipliers, holes)
        mixture.ceiling = ceiling.maximum(field, corner, mixture.level, rtol / 2, limit) * (1 + SLACK)
        excess = mixture.value + problem.duration * (mixture.mu - mixture.level)
        best = (excess, mixture) if best is None or excess < best[0] else best
        peaks = field.terms["peak"][field.terms["best"] > mixture.level * (1 - _NEARLY)]
        if mixture.ceiling <= mixture.level * (1 + rtol) or not (field.terms["best"] > mixture.level).any():
            return mixture
        if limit.reached:
            break
        hovers = np.r_[mixture.hovers, hovers[-_KEPT * len(nodes) :], peaks]
        hovers = hovers[np.sort(np.unique(hovers[::-1], return_index=True)[1] * -1 + len(hovers) - 1)]
        unit = mixture.value if 0 < mixture.value < 0.01 * unit else unit
    assert best is not None
    return best[1]


def _solve(problem: Problem, hovers: Points, paths: list[Path], unit: float) -> Mixture:
    """The variables are the hovers' shares of T, the paths' portions, overtime, and the objective."""
    nodes, duration = problem.nodes, problem.duration
    count, size = len(nodes), len(hovers) + len(paths) + 1
    gains = (
        np.c_[
            duration * powers(problem, np.abs(hovers - nodes["point"][:, None])),
            np.transpose([p.shares for p in paths]),
        ]
        / unit
    )
    scales = 1 / np.maximum(gains.max(axis=1) / count, 1)  # a node of small weight gets huge shares
    rows = np.zeros((count + 2 + size, size + 1))
    rows[0, len(hovers) : size - 1] = 1
    rows[1, :size] = np.r_[np.ones(len(hovers)), [path.seconds / duration for path in paths], -1]
    rows[2 : count + 2, : size - 1], rows[2 : count + 2, -1] = -gains * scales[:, None], scales
    rows[np.arange(count + 2, len(rows)), np.arange(size)] = -1
    limits = np.r_[1, 1, np.minimum(nodes["held"] / nodes["weight"] / unit * scales, 1e6), np.zeros(size)]
    settings, cones = clarabel.DefaultSettings(), [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(rows) - 1)]
    settings.verbose = False
    if count > _DENSE:
        settings.direct_solve_method = "faer"
        settings.max_threads = 1
    cost = np.r_[np.zeros(size - 1), _OVERTIME, -1.0]
    solved = clarabel.DefaultSolver(
        sparse.csc_matrix((size + 1, size + 1)), cost, sparse.csc_matrix(rows), limits, cones, settings
    ).solve()
    x, z = np.nan_to_num(solved.x), np.maximum(np.nan_to_num(solved.z), 0)
    multipliers = z[2 : count + 2] * scales * (z[2 : count + 2] > 1e-8)
    multipliers = multipliers / multipliers.sum() if multipliers.any() else np.full(count, 1 / count)
    times, portions = x[: len(hovers)], x[len(hovers) : size - 1]
    used = [i for i in np.argsort(-portions) if portions[i] > _UNUSED or i == portions.argmax()]
    kept = times > _UNUSED / count
    level = z[1] * unit / duration
    return Mixture(
        -cost @ x * unit,
        multipliers,
        level,
        hovers[kept],
        times[kept] * duration,
        [paths[i] for i in used],
        portions[used],
    )
