"""Bounds a plan's gap by rings and by boxes, and spends the time on whichever can still gain."""

from functools import cache
from math import inf

import numpy as np

from uavwpt_gym.plane.scenario import PlaneScenario
from uavwpt_oracle.limit import SECOND, Limit, Progress
from uavwpt_oracle.plane.boxes.relaxation import Path, make_path, program_work
from uavwpt_oracle.plane.boxes.search import Search
from uavwpt_oracle.plane.planning.drafts import shared_out
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.plane.plans import best_plan
from uavwpt_oracle.plane.rings.bound import MAX_CENTRES, RingProof, ring_bound
from uavwpt_oracle.plane.speed_free import Prices, affords_program, prices_along, speed_free_prices
from uavwpt_oracle.problem import Members, Outcome, Problem, box_of, is_closed, make_problem

_FEW = 12  # nodes, up to which boxes can close any gap, and get most of the time
_MOST_FOR_BOXES = 60  # nodes
_TRIAL = 3 * SECOND  # of boxes, on a site with more than a few nodes
_PROMISING = 2.5  # boxes go on if their trial's gap is at most this many times that of the rings


def prove(problem: Problem, best: Outcome, limit: Limit, certificate: bool, progress: Progress | None) -> Outcome:
    count = len(problem.nodes)
    if problem.beam:  # which has no rings. With no time for boxes, their root gives the speed-free bound
        return Search(problem, best, limit if count <= _FEW else limit.share(0)).run(certificate, progress)
    rings = by_rings([problem], best, limit.share(0.25 if count <= _FEW else 1.0))
    ringed = best._replace(upper_bound=rings.bound, certificate={"rings": rings.certificate} if certificate else None)
    if progress:
        progress(best.value, rings.bound)
    if is_closed(problem, ringed) or (count > _MOST_FOR_BOXES and (best.value > 0 or not _affords_boxes(count, limit))):
        return ringed

    def report(value: float, bound: float) -> None:
        if progress:
            progress(value, min(bound, rings.bound))

    if count > _FEW:
        trial = Search(problem, best, limit.at_most(_TRIAL), rings.bound).run(certificate, report)
        promising = trial.upper_bound - trial.value <= _PROMISING * (rings.bound - trial.value)
        if not promising or limit.reached or is_closed(problem, trial):
            return _tighter(trial, ringed)
        ringed = _tighter(trial, ringed)
        best = trial
    return _tighter(Search(problem, best, limit, rings.bound).run(certificate, report), ringed)


def _affords_boxes(count: int, limit: Limit) -> bool:
    return program_work(count, 2 * count) < limit.work_left


def _tighter(new: Outcome, old: Outcome) -> Outcome:
    """The newer flight, which is never worse, with the lower bound."""
    if new.upper_bound <= old.upper_bound:
        return new
    return new._replace(upper_bound=old.upper_bound, certificate=old.certificate)


def by_rings(members: Members, best: Outcome, limit: Limit) -> RingProof:
    """For any number of UAVs. It is at most the speed-free bound."""
    problem = members[0]
    origin, highest = box_of(*members)
    corner = highest - origin
    nodes = problem.nodes.copy()
    nodes["point"] -= origin
    local = problem._replace(nodes=nodes)
    trips = [(member.start - origin, member.end - origin) for member in members]
    pooled = local._replace(duration=len(members) * problem.duration, start=0j, end=corner)  # the ends span the box

    def proof(prices: Prices, limit: Limit) -> RingProof:
        return ring_bound(local, corner, trips, prices, best.value, limit)

    free = speed_free_prices(pooled, limit.share(0.4 if len(nodes) <= 2 * MAX_CENTRES else 1.0))
    without_rings = proof(free, limit.share(0))
    if without_rings.bound <= best.value * (1 + problem.rtol) or limit.reached:
        return without_rings
    # Rings gain most under the multipliers for which the plan's own paths are the best use of its time.
    if affords_program(len(nodes), limit.share(0.4)):
        along = prices_along(pooled, _all_paths(local, best, origin), best.value, limit.share(0.4))
        if (found := proof(along, limit)).bound < without_rings.bound:
            return found
    return proof(free, limit)


def _all_paths(local: Problem, best: Outcome, origin: complex) -> Path:
    """As if one UAV flew them all."""
    paths = [make_path(local, points[np.r_[True, np.diff(points) != 0]] - origin) for _, points in best.flights]
    return Path(
        points=np.concatenate([path.points for path in paths]),
        seconds=sum(path.seconds for path in paths),
        shares=np.sum([path.shares for path in paths], axis=0),
        approaches=np.min([path.approaches for path in paths], axis=0),
    )


@cache
def warm_up(beam: bool) -> None:
    """Compile and import everything, so that no time limit is spent on it."""
    problem, _ = make_problem(PlaneScenario([[0, 0], [20, 0]], max_speed=2, beam=beam), None, 0.2)
    best = best_plan(problem, None, Limit())
    Search(problem, best, Limit(), inf).run(False, None)
    if not beam:
        by_rings([problem._replace(rtol=0.01)], best, Limit())
        shared_out([problem], best, Limit())
    short_tours(np.arange(9) + 0j, 0j, 0j, 1)
