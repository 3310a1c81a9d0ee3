"""A box's linear program over hover points and whole paths. Its duals are the λ and μ of section 2.

Nothing here has to be accurate for the bound to hold.
"""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from uavwpt_gym.beam import at_places
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array
from uavwpt_oracle.beam import QuickChooser
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.boxes.ceiling import SLACK, TERM, Field, maximum
from uavwpt_oracle.plane.planning.flights import flying_time, hover_powers, passing_energy
from uavwpt_oracle.problem import Problem, box_of, closest_approaches, flying_times, powers, shares_of

_OVERTIME = 50.0  # the price of T beyond T, in units of the objective. It keeps the program feasible
_HOVER_ROUNDS = 40
_PROGRAM_WORK = 1e6  # of the smallest program
_NEARLY = 0.05  # peaks this near the level are worth having
_DENSE = 40  # nodes, from which a solver for dense matrices is quicker
_KEPT = 3  # old hover points are kept, so many for each node
_BEAM_PARTS = 4  # of each of a path's legs, for which a beam chooses
_UNUSED = 1e-5  # a share this small is the interior-point method's way of saying 0


class Path(NamedTuple):
    points: Points
    seconds: float
    shares: Array  # each node's energy over weight, at full speed
    approaches: Array  # its least distance from each node
    gains: Array | None = None  # with a beam, those of its pieces. `shares` are then those of one choice of nodes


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


def make_path(problem: Problem, points: Points, multipliers: Array | None = None) -> Path:
    """A beam serves the best nodes under the `multipliers`."""
    seconds = flying_time(problem, points)
    _, approaches = closest_approaches(problem, points)
    if not problem.beam or multipliers is None:
        return Path(points, seconds, passing_energy(problem, points) / problem.nodes["weight"], approaches)
    finer = at_places(np.arange(_BEAM_PARTS * (len(points) - 1) + 1) / _BEAM_PARTS, points)
    gains = QuickChooser(problem).gains(flying_times(problem, finer), finer)
    return Path(points, seconds, _served_shares(gains, multipliers), approaches, gains)


def _served_shares(gains: Array, multipliers: Array) -> Array:
    """Each piece goes to the node to which it is worth the most."""
    is_served = np.arange(len(multipliers))[:, None] == (multipliers[:, None] * gains).argmax(axis=0)
    return np.asarray((gains * is_served).sum(axis=1))


def _serving(path: Path, multipliers: Array) -> Path:
    return path if path.gains is None else path._replace(shares=_served_shares(path.gains, multipliers))


def field_of(problem: Problem, multipliers: Array, holes: Array) -> Field:
    terms = np.zeros(len(holes), TERM)
    terms["point"] = terms["peak"] = problem.nodes["point"]
    terms["price"] = multipliers / problem.nodes["weight"]
    terms["hole"] = holes * (1 - SLACK)
    return Field(terms, problem.curve, problem.gain * (1 + SLACK), problem.altitude, problem.beam)


def relax(
    problem: Problem, holes: Array, hovers: Points, paths: list[Path], unit: float, rtol: float, limit: Limit
) -> Mixture:
    """Add hover points outside the holes until none gains more than `rtol`. `unit` is near the objective."""
    if problem.beam:
        return _relax_with_a_beam(problem, holes, paths, unit, rtol, limit)
    corner = box_of(problem)[1]
    nodes = problem.nodes["point"]
    best = None
    hovers = hovers[(np.abs(hovers - nodes[:, None]) >= holes[:, None] * (1 - 1e-6)).all(axis=0)]
    for _ in range(_HOVER_ROUNDS):
        mixture = _solve(problem, hovers, hover_powers(problem, hovers), paths, unit)
        limit.spend(program_work(len(nodes), len(hovers)))
        field = field_of(problem, mixture.multipliers, holes)
        mixture.ceiling = maximum(field, corner, mixture.level, rtol / 2, limit) * (1 + SLACK)
        excess = mixture.value + problem.duration * (mixture.mu - mixture.level)
        if best is None or excess < best[0]:
            best = excess, mixture
        peaks = field.terms["peak"][field.terms["best"] > mixture.level * (1 - _NEARLY)]
        if mixture.ceiling <= mixture.level * (1 + rtol) or not (field.terms["best"] > mixture.level).any():
            return mixture
        if limit.reached:
            break
        hovers = _last_of_each(np.r_[mixture.hovers, hovers[-_KEPT * len(nodes) :], peaks])
        if 0 < mixture.value < 0.01 * unit:
            unit = mixture.value
    assert best is not None
    return best[1]


def _relax_with_a_beam(
    problem: Problem, holes: Array, paths: list[Path], unit: float, rtol: float, limit: Limit
) -> Mixture:
    """Each node hovers on the edge of its own hole. Add choices of nodes along the paths, until none gains."""
    nodes = problem.nodes["point"]
    peaks = powers(problem._replace(gain=problem.gain * (1 + SLACK)), holes[:, None] * (1 - SLACK))[:, 0]
    routes = list({id(path.points): path for path in paths}.values())
    for _ in range(_HOVER_ROUNDS):
        mixture = _solve(problem, nodes, np.diag(peaks), paths, unit)
        limit.spend(program_work(len(nodes), len(paths)))
        multipliers = mixture.multipliers
        mixture.ceiling = float((multipliers * peaks).max()) * (1 + SLACK)
        worths = [multipliers @ path.shares - mixture.level * path.seconds for path in paths]
        enough = max(worths) + rtol * abs(mixture.value)
        chosen = [_serving(route, multipliers) for route in routes]
        better = [path for path in chosen if multipliers @ path.shares - mixture.level * path.seconds > enough]
        if not better or limit.reached:
            break
        paths = [*paths, *better]
    return mixture


def program_work(nodes: int, hovers: int) -> float:
    return _PROGRAM_WORK + 10 * nodes**2 * (nodes + hovers)


def _last_of_each(points: Points) -> Points:
    _, from_the_end = np.unique(points[::-1], return_index=True)
    return points[np.sort(len(points) - 1 - from_the_end)]


def _solve(problem: Problem, hovers: Points, watts: Array, paths: list[Path], unit: float) -> Mixture:
    """The variables are the hovers' shares of T, the paths' portions, overtime, and the objective."""
    nodes = problem.nodes
    count = len(nodes)
    size = len(hovers) + len(paths) + 1  # the variables that must not be negative
    of_paths = slice(len(hovers), size - 1)
    of_nodes = slice(2, count + 2)
    by_hovering = problem.duration * watts
    gains = np.c_[by_hovering, np.transpose([path.shares for path in paths])] / unit
    scales = 1 / np.maximum(gains.max(axis=1) / count, 1)  # a node of small weight gets huge shares

    rows = np.zeros((count + 2 + size, size + 1))
    rows[0, of_paths] = 1  # the portions sum to 1
    rows[1, :size] = np.r_[np.ones(len(hovers)), [path.seconds / problem.duration for path in paths], -1]
    rows[of_nodes, : size - 1] = -gains * scales[:, None]
    rows[of_nodes, -1] = scales
    rows[np.arange(count + 2, len(rows)), np.arange(size)] = -1
    limits = np.r_[1, 1, np.minimum(shares_of(problem) / unit * scales, 1e6), np.zeros(size)]
    cost = np.r_[np.zeros(size - 1), _OVERTIME, -1.0]
    values, duals = _minimise(cost, rows, limits, dense=count > _DENSE)

    multipliers = duals[of_nodes] * scales * (duals[of_nodes] > 1e-8)
    times = values[: len(hovers)]
    portions = values[of_paths]
    used = [i for i in np.argsort(-portions) if portions[i] > _UNUSED or i == portions.argmax()]
    kept = times > _UNUSED / count
    return Mixture(
        value=-cost @ values * unit,
        multipliers=multipliers / multipliers.sum() if multipliers.any() else np.full(count, 1 / count),
        level=duals[1] * unit / problem.duration,
        hovers=hovers[kept],
        times=times[kept] * problem.duration,
        paths=[paths[i] for i in used],
        portions=portions[used],
    )


def _minimise(cost: Array, rows: Array, limits: Array, dense: bool) -> tuple[Array, Array]:
    """The first row is an equation, and the others are upper limits. Returns the solution and the duals."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    if dense:
        settings.direct_solve_method = "faer"
        settings.max_threads = 1
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(rows) - 1)]
    no_quadratic = sparse.csc_matrix((len(cost), len(cost)))
    solved = clarabel.DefaultSolver(no_quadratic, cost, sparse.csc_matrix(rows), limits, cones, settings).solve()
    return np.nan_to_num(solved.x), np.maximum(np.nan_to_num(solved.z), 0)
