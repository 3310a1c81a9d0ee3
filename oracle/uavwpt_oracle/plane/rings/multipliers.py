"""The multipliers for the ring bound: those under which a plan's own path and hovers are the best use of its time."""

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.bounding.peaks import maximum
from uavwpt_oracle.plane.bounding.relaxation import SLACK, Path, field_of, relax
from uavwpt_oracle.plane.planning.flights import box_of
from uavwpt_oracle.plane.rings.bound import Multipliers
from uavwpt_oracle.problem import Problem, powers

_RTOL = 3e-4
_MOST_FOR_A_PROGRAM = 300  # nodes
_MOST_VERTICES = 130  # of the path, as first hover points beside the nodes
_LEVELLINGS = 8
_STEPS = 40
_LEAST_WORK = 0.5 * SECOND


def multipliers_for(problem: Problem, path: Path, value: float, limit: Limit) -> Multipliers:
    """The problem's box has its lowest corner at 0."""
    nodes = problem.nodes["point"]
    if len(nodes) > _MOST_FOR_A_PROGRAM:
        return _levelled(problem, limit.at_least(_LEAST_WORK))
    mixture = relax(
        problem, np.zeros(len(nodes)), np.r_[nodes, path.points[:_MOST_VERTICES]], [path], value or 1.0, _RTOL, limit
    )
    return Multipliers(mixture.multipliers, mixture.mu)


def _levelled(problem: Problem, limit: Limit) -> Multipliers:
    """Too many for the linear program: weigh each node down while the peak of F beside it is higher than the rest."""
    nodes = problem.nodes["point"]
    peaks: Points = nodes
    weights: Array = np.full(len(nodes), 1 / len(nodes))
    found = []
    for _ in range(_LEVELLINGS):
        table = powers(problem, np.abs(peaks - nodes[:, None]))
        for _ in range(_STEPS):
            weights = weights / np.maximum(weights @ table, 1e-300)
            weights /= weights.sum()
        limit.spend(len(nodes) ** 2 * (_STEPS + 30))
        field = field_of(problem, weights, np.zeros(len(nodes)))
        field.terms["peak"] = peaks
        top = maximum(field, box_of(problem)[1], float((weights @ table).max()), 1e-3, limit)
        found.append(Multipliers(weights, top * (1 + SLACK)))
        peaks = field.terms["peak"]
        if limit.reached:
            break
    return min(found, key=lambda one: one.mu)
