"""Bounds a plan's gap by rings and by boxes, and spends the time on whichever can still gain."""

from functools import cache
from math import inf

import numpy as np

from uavwpt_gym.plane.scenario import PlaneScenario
from uavwpt_oracle.engine import Progress
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.bounding.relaxation import make_path
from uavwpt_oracle.plane.bounding.search import Search
from uavwpt_oracle.plane.planning.flights import box_of, localised
from uavwpt_oracle.plane.planning.planner import plan
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.plane.rings.bound import RingProof, ring_bound
from uavwpt_oracle.plane.rings.multipliers import multipliers_for
from uavwpt_oracle.problem import Outcome, Problem, is_closed, make_problem

_FEW = 12  # nodes, up to which boxes can close any gap, and get most of the time
_MOST_FOR_BOXES = 60  # nodes
_TRIAL = 3 * SECOND  # of boxes, on a site with more than a few nodes
_PROMISING = 2.5  # boxes go on if their trial's gap is at most this many times that of the rings
_LEAST_WORK = 0.3 * SECOND


def prove(problem: Problem, best: Outcome, limit: Limit, certificate: bool, progress: Progress | None) -> Outcome:
    count = len(problem.nodes)
    rings = _by_rings(problem, best, limit.share(0.25 if count <= _FEW else 1.0))
    by_rings = best._replace(upper_bound=rings.bound, certificate={"rings": rings.certificate} if certificate else None)
    if progress:
        progress(best.value, rings.bound)
    if is_closed(problem, by_rings) or (count > _MOST_FOR_BOXES and best.value > 0):
        return by_rings

    def report(value: float, bound: float) -> None:
        if progress:
            progress(value, min(bound, rings.bound))

    if count > _FEW:
        trial = Search(problem, best, limit.at_most(_TRIAL), rings.bound).run(certificate, report)
        promising = trial.upper_bound - trial.value <= _PROMISING * (rings.bound - trial.value)
        if not promising or limit.reached or is_closed(problem, trial):
            return _tighter(trial, by_rings)
        by_rings = _tighter(trial, by_rings)
        best = trial
    return _tighter(Search(problem, best, limit, rings.bound).run(certificate, report), by_rings)


def _tighter(new: Outcome, old: Outcome) -> Outcome:
    """The newer flight, which is never worse, with the lower bound."""
    if new.upper_bound <= old.upper_bound:
        return new
    return new._replace(upper_bound=old.upper_bound, certificate=old.certificate)


def _by_rings(problem: Problem, best: Outcome, limit: Limit) -> RingProof:
    local, origin = localised(problem)
    vertices = best.flight.points[np.r_[True, np.diff(best.flight.points) != 0]] - origin
    multipliers = multipliers_for(local, make_path(local, vertices), best.value, limit.share(0.5).at_least(_LEAST_WORK))
    return ring_bound(local, box_of(local)[1], [(local.start, local.end)], multipliers, best.value, limit)


@cache
def warm_up() -> None:
    """Compile everything, so that no time limit is spent on it."""
    problem, _ = make_problem(PlaneScenario([[0, 0], [20, 0]], max_speed=2), None, 0.2)
    best = plan(problem)
    Search(problem, best, Limit(), inf).run(False, None)
    _by_rings(problem._replace(rtol=0.01), best, Limit())
    short_tours(np.arange(9) + 0j, 0j, 0j, 1)
