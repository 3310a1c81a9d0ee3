"""The search for batteries, around an engine's searches for energy alone."""

from collections.abc import Sequence
from math import inf

import numpy as np

from uavwpt_oracle.floor import floor_of
from uavwpt_oracle.lifetime import planner
from uavwpt_oracle.lifetime.horizon import first_horizon, proven_horizon, seconds_until
from uavwpt_oracle.lifetime.relaxed import (
    Relaxation,
    ceiling,
    last_clock,
    limits_of,
    may_lose,
    most_value,
    relaxed,
)
from uavwpt_oracle.lifetime.simulation import flown
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.problem import Certificate, Flight, Members, Outcome, Problem, best_of, rounding_of, shares_of

_FIRST_SHARE = 0.5  # of the time limit, for the relaxed problem, where more may follow
_NO_LOSS = 0.1  # of rtol
_ON_COURSE = 0.999  # a plan that keeps this share of its gain a step later needs no new search


def search(members: Members, relaxation: Relaxation, time_limit: float | None = None, improve: bool = True) -> Outcome:
    """The best flights that can be found, and a bound if one is wanted. Without `improve`, the flights may be rough.

    The certificate has the `seconds` of a relaxed problem, and under `energy` the proof of its bound.
    """
    problem = members[0]
    if _has_died(problem):
        idle = planner.flown_routes(members, next(planner.rescues(members)))
        return idle._replace(upper_bound=idle.value, certificate={})
    first_limit = time_limit
    if time_limit is not None and may_lose(problem, most_value(members)):
        planner.warm_up(members)
        first_limit = _FIRST_SHARE * time_limit
    hoped = relaxation.first(relaxed(members), first_limit)
    limit = Limit.of(time_limit and (1 - _FIRST_SHARE) * time_limit)
    proof = _proof(problem, hoped, problem.duration)
    best = flown(problem, hoped.flights)
    goal = min(_lossless_value(problem, best), ceiling(problem))
    best = best_of([best, *(planner.flown_routes(members, routes) for routes in planner.rescues(members))])

    plans = [hoped.flights]
    dies_early = best.value < last_clock(problem)
    if dies_early and (horizon := first_horizon(members, relaxation, limit.share(0.3))):
        plans.append(horizon.found.flights)
        best = best_of([best, planner.flown_routes(members, planner.routes_of(members, horizon.found.flights))])
        goal = min(goal, horizon.found.value)
        if proven := proven_horizon(members, horizon.objective, relaxation, limit.share(0.5)):
            early = _proof(problem, proven.found, seconds_until(members, proven.objective))
            proof = min(proof, early, key=lambda one: one.upper_bound)
    if improve and _falls_short(problem, best, goal):
        best = best_of([best, planner.improved(members, plans, goal, limit)])
    return best._replace(upper_bound=max(proof.upper_bound, best.value), certificate=proof.certificate)


def in_steps(members: Members, plans: Sequence[Sequence[Flight]]) -> Outcome:
    """The best of these plans in the problem's whole steps. It is improved, if batteries make it lose."""
    problem = members[0]
    found = [flown(problem, flights) for flights in plans]
    goal = max(_lossless_value(problem, one) for one in found)
    if not _has_died(problem) and _falls_short(problem, best_of(found), goal):
        found.append(planner.improved(members, plans, goal, Limit.of(None)))
    return best_of(found)


def kept_on_course(problem: Problem, guess: Outcome) -> Outcome | None:
    """The rest of an earlier plan for one UAV, if batteries decided it and it still gives what it promised."""
    times, points = guess.flight
    elapsed = times[-1] - problem.duration
    ahead = times > elapsed
    if not ahead.any() or not may_lose(problem, most_value([problem])):
        return None
    rest = flown(problem, [Flight(np.r_[0.0, times[ahead] - elapsed], np.r_[problem.start, points[ahead]])])
    floor = floor_of(problem)
    is_off_course = abs(np.interp(elapsed, times, points) - problem.start) > 1e-4 * problem.altitude
    return None if is_off_course or rest.value - floor < _ON_COURSE * (guess.value - floor) else rest


def _has_died(problem: Problem) -> bool:
    return bool((problem.nodes["held"] <= problem.nodes["weight"] * limits_of(problem).clock).any())


def _proof(problem: Problem, found: Outcome, seconds: float) -> Outcome:
    """From the outcome of a relaxed problem of so many seconds. The ceiling needs no certificate."""
    if ceiling(problem) < found.upper_bound < inf:
        return found._replace(upper_bound=ceiling(problem) + rounding_of(problem), certificate={})
    certificate: Certificate = {"seconds": seconds, "energy": found.certificate}
    return found._replace(upper_bound=found.upper_bound + rounding_of(problem), certificate=certificate)


def _falls_short(problem: Problem, found: Outcome, goal: float) -> bool:
    """Whether the flights are short of the goal, and batteries may be to blame."""
    return may_lose(problem, goal) and goal - found.value > _NO_LOSS * problem.rtol * (goal - floor_of(problem))


def _lossless_value(problem: Problem, found: Outcome) -> float:
    """What the flights would give, if no battery overflowed or ran empty."""
    return float((shares_of(problem) + found.energy / problem.nodes["weight"]).min())
