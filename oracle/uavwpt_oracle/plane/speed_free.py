"""Where UAVs with no speed limit would hover, and the multipliers that bound what any flight earns."""

from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.boxes.ceiling import SLACK, maximum
from uavwpt_oracle.plane.boxes.relaxation import Path, field_of, make_path, program_work, relax
from uavwpt_oracle.plane.planning.flights import hover_powers, hovering_work
from uavwpt_oracle.problem import Problem, box_of, powers, shares_of
from uavwpt_oracle.sharing import evenly, share_roughly

_EXACT_RTOL, _ROUGH_RTOL = 3e-4, 5e-3
_MOST_FOR_A_PROGRAM = 300  # nodes
_PROGRAMS = 8  # that it usually takes
_MOST_VERTICES = 130  # of a path, as first hover points beside the nodes
_LEAST_WORK = 0.15 * SECOND
_ROUNDS = 60
_FIRST_STEPS, _MOST_STEPS = 25, 600  # of the sharing in a round
_KEPT = 2  # hover points for each node


class Prices(NamedTuple):
    multipliers: Array  # λ
    mu: float  # a proven ceiling on F
    points: Points  # where the time is best spent

    def bound(self, problem: Problem) -> float:
        """On all flights that take the problem's duration together."""
        held = self.multipliers / problem.nodes["weight"] @ problem.nodes["held"]
        return float(held + problem.duration * self.mu)


def speed_free_prices(problem: Problem, limit: Limit) -> Prices:
    """The problem's box has its lowest corner at 0."""
    limit = limit.at_least(_LEAST_WORK)
    if not affords_program(len(problem.nodes), limit):
        return _by_steps(problem, limit)
    stay = make_path(problem, problem.nodes["point"][:1])
    return prices_along(problem, stay, _unit_of(problem), limit)


def _unit_of(problem: Problem) -> float:
    """Near the speed-free optimum. A plan's value will not do, since it can be a thousandth of that."""
    nodes = problem.nodes
    alone = shares_of(problem) + problem.duration * powers(problem, np.zeros((len(nodes), 1)))[:, 0]
    return float(alone.min() / len(nodes) ** 0.5) or 1.0


def affords_program(count: int, limit: Limit) -> bool:
    return count <= _MOST_FOR_A_PROGRAM and _PROGRAMS * program_work(count, 2 * count) <= limit.work_left


def prices_along(problem: Problem, path: Path, unit: float, limit: Limit) -> Prices:
    """For a UAV that flies a path, and spends the rest of its time anywhere."""
    nodes = problem.nodes["point"]
    first = np.r_[nodes, path.points[:_MOST_VERTICES]]
    mixture = relax(problem, np.zeros(len(nodes)), first, [path], unit or _unit_of(problem), _EXACT_RTOL, limit)
    return Prices(mixture.multipliers, mixture.mu, mixture.hovers)


def _by_steps(problem: Problem, limit: Limit) -> Prices:
    """Share the time among some points, add the peaks of F, and do so again, ever more exactly."""
    nodes = problem.nodes
    held = shares_of(problem)
    affordable = 0.3 * limit.work_left / hovering_work(problem, 1)
    points: Points = nodes["point"][:: int(len(nodes) / (affordable + 1)) + 1]
    gains = problem.duration * hover_powers(problem, points)
    limit.spend(hovering_work(problem, len(points)))
    last = evenly(gains)
    if len(points) < len(nodes):  # under shares of too few points, the multipliers would be worse than even ones
        return _proven(problem, last.multipliers, points, 0.0, 0.3, limit)[0]
    found = []
    rtol = 0.1
    for number in range(_ROUNDS):
        steps = min(_FIRST_STEPS * 2**number, _MOST_STEPS)
        sharing, last = share_roughly(gains, held, last, steps, rtol, limit.share(0.4))
        worths = sharing.multipliers @ gains
        level = float(worths.max()) / problem.duration
        prices, peaks = _proven(problem, sharing.multipliers, points[sharing.shares > 0], level, rtol, limit)
        found.append(prices)
        gap = min(one.bound(problem) for one in found) / max(sharing.value, 1e-300) - 1
        if gap <= _ROUGH_RTOL or limit.leaving(3 * hovering_work(problem, len(nodes))).reached:
            break
        rtol = float(np.clip(gap / 8, _ROUGH_RTOL / 4, rtol))
        limit.spend(hovering_work(problem, len(peaks)) + 10 * gains.size)
        kept = (last.shares > 0) | (worths >= np.sort(worths)[-_KEPT * len(nodes) :][0])
        points = np.r_[points[kept], peaks]
        gains = np.c_[gains[:, kept], problem.duration * hover_powers(problem, peaks)]
        last = last._replace(shares=np.r_[last.shares[kept], np.zeros(len(peaks))])
    return min(found, key=lambda one: one.bound(problem))


def _proven(
    problem: Problem, multipliers: Array, points: Points, level: float, rtol: float, limit: Limit
) -> tuple[Prices, Points]:
    """With the peaks of F that are above the level."""
    field = field_of(problem, multipliers, np.zeros(len(multipliers)))
    mu = maximum(field, box_of(problem)[1], level, rtol, limit.at_least(_LEAST_WORK)) * (1 + SLACK)
    return Prices(multipliers, mu, points), field.terms["peak"][field.terms["best"] > level * (1 + rtol / 4)]
