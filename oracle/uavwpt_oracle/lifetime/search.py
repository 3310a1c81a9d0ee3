"""The search for batteries, around an engine's searches for energy alone.

Where some node is bound to run empty during the flight, a horizon tightens the bound. Take a time τ before T, and the
relaxed problem of that duration with free ends. If its bound B has L₀ + B < τ, no flight keeps all nodes alive until τ.
What comes after τ is then too late, so B bounds the whole problem.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from uavwpt_oracle.lifetime import planner
from uavwpt_oracle.lifetime.relaxed import (
    ceiling,
    has_died,
    last_clock,
    limits_of,
    may_lose,
    most_value,
    only_below,
    relaxed,
    shortest_life,
)
from uavwpt_oracle.lifetime.simulation import flown
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.problem import (
    MIN_RTOL,
    Certificate,
    Flight,
    Members,
    Outcome,
    Problem,
    best_of,
    floor_of,
    rounding_of,
    shares_of,
)

_NO_LOSS = 0.1  # of rtol
_ON_COURSE = 0.999  # a plan that keeps this share of its gain a step later needs no new search
_FIRST_GAIN = 1e-6  # of the time that the most urgent node has left
_EXACT_GROWTH, _ROUGH_GROWTH = 1.3, 2.0  # of a horizon's overshoot, in each round
_ROUGH_RTOL = 0.005  # at least, where a plan takes time
_RETREATS = 30  # at most, from a horizon that overshot
_PROOFS = 3
_BEYOND_A_BOUND = 1.2  # the next horizon after a proof that fell short, as a multiple of that bound's gain


class EnergyEngine(Protocol):
    """What this search asks of an `Engine`, for problems without batteries."""

    exact: bool

    def solve(self, members: Members, *, certificate: bool = False, time_limit: float | None = None) -> Outcome: ...

    def finished_plan(self, members: Members) -> Outcome: ...


class Horizon(NamedTuple):
    objective: float  # τ - L₀
    found: Outcome  # for the relaxed problem of that duration


class LifetimeSearch:
    """It begins with `hoped`, the relaxed problem's outcome. Then the bound can be tightened, and the flights improved.

    A certificate has the `seconds` of a relaxed problem, and under `energy` the proof of its bound.
    """

    def __init__(self, engine: EnergyEngine, members: Members, hoped: Outcome, time_limit: float | None = None) -> None:
        self.engine = engine
        self.members = members
        self.problem = problem = members[0]
        self.limit = Limit.of(time_limit)
        self.floor = floor_of(problem)
        self.is_exact = engine.exact and len(members) == 1  # a plan is then the optimum, and takes next to no time
        # A horizon's overshoot adds to the gap, so an exact search leaves room for it.
        self.rtol = max(problem.rtol / 10, MIN_RTOL) if self.is_exact else max(problem.rtol, _ROUGH_RTOL)
        self.proof = _proof(problem, hoped, problem.duration)
        self.plans = [hoped.flights]  # from which better flights are sought
        as_flown = flown(problem, hoped.flights)
        self.goal = min(_lossless_value(problem, as_flown), ceiling(problem))
        self.best = best_of([as_flown, *(planner.flown_routes(members, routes) for routes in planner.rescues(members))])
        dies_early = self.best.value < last_clock(problem)
        self.horizon = self._first_horizon(self.limit.share(0.3)) if dies_early else None
        if self.horizon:
            early = self.horizon.found
            self.plans.append(early.flights)
            self.best = best_of([self.best, planner.flown_routes(members, planner.routes_of(members, early.flights))])
            self.goal = min(self.goal, early.value)

    @property
    def outcome(self) -> Outcome:
        bound = max(self.proof.upper_bound, self.best.value)
        return self.best._replace(upper_bound=bound, certificate=self.proof.certificate)

    def improve_flights(self) -> None:
        if _falls_short(self.problem, self.best, self.goal):
            self.best = best_of([self.best, planner.improved(self.members, self.plans, self.goal, self.limit)])

    def tighten_bound(self, *, certificate: bool = False) -> None:
        """Prove that no flight outlives the horizon, or else a later one."""
        if self.horizon is None:
            return
        limit = self.limit.share(0.5)
        objective = self.horizon.objective
        for _ in range(_PROOFS):
            if objective >= last_clock(self.problem) or limit.reached:
                return
            until = self._until(self.members, objective)
            found = self.engine.solve(until, certificate=certificate, time_limit=limit.share(0.6).time_limit)
            bound = found.upper_bound + 2 * rounding_of(self.problem)  # once for the bound, and once for the horizon
            if bound < objective:
                early = _proof(self.problem, found, until[0].duration)
                self.proof = min(self.proof, early, key=lambda proof: proof.upper_bound)
                return
            objective = self.floor + _BEYOND_A_BOUND * (bound - self.floor)

    def _first_horizon(self, limit: Limit) -> Horizon | None:
        """Nearly the earliest that no plan outlives. Each round's lies just beyond what the last plan reached."""
        floor = self.floor
        growth = _EXACT_GROWTH if self.is_exact else _ROUGH_GROWTH
        overshoot = 2 * self.rtol
        objective = floor + _FIRST_GAIN * shortest_life(self.problem)
        while floor < objective < last_clock(self.problem) and not limit.reached:
            horizon = self._planned_until(objective, limit)
            gain = max(horizon.found.value - floor, 0.0)
            if floor + gain * (1 + self.rtol) < objective:
                return self._drawn_in(horizon, limit) if self.is_exact else horizon
            objective = floor + max(gain, objective - floor) * (1 + overshoot)
            overshoot *= growth
        return None

    def _drawn_in(self, horizon: Horizon, limit: Limit) -> Horizon:
        """Takes back the overshoot. Less time gives no more energy, so one just beyond its own optimum holds too."""
        for _ in range(_RETREATS):
            gain = horizon.found.value - self.floor
            objective = self.floor + gain * (1 + 2 * self.rtol)
            if limit.reached or not self.floor < objective < horizon.objective - self.rtol * gain:
                break
            horizon = self._planned_until(objective, limit)
        return horizon

    def _planned_until(self, objective: float, limit: Limit) -> Horizon:
        """The best plan up to this horizon, for the nodes that would not outlast it."""
        urgent = self._until(only_below(self.members, objective), objective)
        seconds = limit.share(0.3).time_limit
        found = self.engine.finished_plan(urgent) if seconds is None else self.engine.solve(urgent, time_limit=seconds)
        return Horizon(objective, found)

    def _until(self, members: Members, objective: float) -> Members:
        """The relaxed problem up to this horizon, with free ends."""
        seconds = objective - limits_of(self.problem).clock
        return [one._replace(duration=seconds, end=one.end * np.nan, rtol=self.rtol) for one in relaxed(members)]


def hopeless(members: Members) -> Outcome:
    """Where a node is empty already, no flight adds anything."""
    idle = planner.flown_routes(members, next(planner.rescues(members)))
    return idle._replace(upper_bound=idle.value, certificate={})


def in_steps(members: Members, plans: Sequence[Sequence[Flight]]) -> Outcome:
    """The best of these plans in the problem's whole steps. It is improved, if batteries make it lose."""
    problem = members[0]
    found = [flown(problem, flights) for flights in plans]
    goal = max(_lossless_value(problem, one) for one in found)
    if not has_died(problem) and _falls_short(problem, best_of(found), goal):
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


def _proof(problem: Problem, found: Outcome, seconds: float) -> Outcome:
    """From the outcome of a relaxed problem of so many seconds."""
    certificate: Certificate = {"seconds": seconds, "energy": found.certificate}
    return found._replace(upper_bound=found.upper_bound + rounding_of(problem), certificate=certificate)


def _falls_short(problem: Problem, found: Outcome, goal: float) -> bool:
    """Whether the flights are short of the goal, and batteries may be to blame."""
    return may_lose(problem, goal) and goal - found.value > _NO_LOSS * problem.rtol * (goal - floor_of(problem))


def _lossless_value(problem: Problem, found: Outcome) -> float:
    """What the flights would give, if no battery overflowed or ran empty."""
    return float((shares_of(problem) + found.energy / problem.nodes["weight"]).min())
