"""Plans for a beam. The ascent moves the path, the hovers and the points at which the beam turns, all at once.

It keeps the order in which the nodes are served. So between ascents, a linear program chooses that order anew.
"""

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Indices
from uavwpt_oracle.beam import flown_with_a_beam
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.planning.drafts import FINE, ROUGH, Draft, bent, finalists, improved, through
from uavwpt_oracle.plane.planning.flights import Polyline, fitted, tidied
from uavwpt_oracle.plane.planning.planner import needy_nodes, orders_to_try, with_ideal_harvester
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import Outcome, Problem, best_of

_ROUNDS, _SETTLED = 3, 1e-3  # it stops after so many ascents, or after one that gains less than this share
_HOPEFUL = 0.9  # of a rival's value
_FEW = 30  # nodes, up to which several orders are finished


def plan(problem: Problem, limit: Limit) -> Outcome:
    everyone = np.arange(len(problem.nodes))
    found = [_from_tours(problem, everyone, limit)]
    needy = needy_nodes(problem, found[0])
    if needy.any() and not needy.all() and not limit.reached:
        found.append(_from_tours(problem, everyone[needy], limit))
    if problem.curve[0] != LINEAR and not limit.reached:  # a node out of reach, or on a flat top, gives no slope
        ideal = _from_tours(with_ideal_harvester(problem), everyone, limit)
        found.append(refine(problem, ideal.flight.points, limit))
    return best_of(found)


def _from_tours(problem: Problem, visited: Indices, limit: Limit) -> Outcome:
    orders = short_tours(problem.nodes["point"][visited], problem.start, problem.end, orders_to_try(problem), limit)
    tours = [_tour(problem, visited[order]) for order in orders]
    drafts = finalists([improved([problem], tour, ROUGH, limit) for tour in tours])
    found = [refine(problem, one.lines[0].points, limit) for one in drafts[: None if len(visited) <= _FEW else 1]]
    return best_of([*found, _along(problem, tours[0].lines[0].points, limit)])


def _tour(problem: Problem, order: Indices) -> Draft:
    """It hovers above each node in turn, and the beam turns halfway between two."""
    points, hovers = through(problem, problem.nodes["point"][order])
    served = np.pad(order, (int(is_fixed(problem.start)), int(is_fixed(problem.end))), mode="edge")
    turns = np.flatnonzero(np.diff(served)) + 1
    line = Polyline(np.insert(points, turns, (points[turns - 1] + points[turns]) / 2), np.insert(hovers, turns, 0.0))
    return Draft([line], served=np.insert(served, turns, served[turns]))


def refine(problem: Problem, route: Points, limit: Limit, to_beat: float = 0.0) -> Outcome:
    """The local optimum near a route, unless that is far from a value `to_beat`."""
    best = _along(problem, route, limit)
    for _ in range(_ROUNDS):
        if limit.reached or best.value < _HOPEFUL * to_beat:
            break
        (line,) = improved([problem], bent(problem, _draft_of(best)), FINE, limit).lines
        before, best = best, best_of([best, _along(problem, line.points, limit)])
        if best.value <= before.value * (1 + _SETTLED):
            break
    return best


def _along(problem: Problem, route: Points, limit: Limit) -> Outcome:
    """The route is made to keep to the rules first."""
    inside, _ = tidied(problem, Polyline(route, np.zeros(len(route))))
    return flown_with_a_beam(problem, fitted(problem, inside), limit)


def _draft_of(found: Outcome) -> Draft:
    """With a vertex only where the UAV hovers or the beam turns, and at both ends."""
    times, points = found.flight
    served = found.served
    assert served is not None
    hovers = np.diff(times) * (np.diff(points) == 0)
    kept = np.flatnonzero((hovers > 0) | np.r_[True, np.diff(served) != 0])
    line = Polyline(np.r_[points[0], points[kept], points[-1]], np.r_[0.0, hovers[kept], 0.0])
    return Draft([line], served=np.pad(served[kept], 1, mode="edge"))
