"""Plans a fleet in the plane: good routes, judged with hovers right above the nodes, and then improved together."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog, minimize

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.fleet.routes import Routes, candidate_routes, shortened
from uavwpt_oracle.plane.planning.ascent import HOVER, X, Y, make_work, measure
from uavwpt_oracle.plane.planning.drafts import Draft, between_ends, flown, flying_time
from uavwpt_oracle.plane.planning.flights import energy_along, fitted
from uavwpt_oracle.problem import Members, Outcome, Problem, cautious, outcome_of, powers

_CANDIDATES = 36
_SEARCHED, _FINALISTS = 2, 2
_HANDOVERS = 8  # that are tried in each round of the search
_ITERATIONS = 60
_LENGTH_SCALE = 3.0  # altitudes in a unit of the optimiser, whose first model has equal curvature in all variables
_PROGRAM_WORK = 0.003 * SECOND


class _Judged(NamedTuple):
    value: float
    routes: Routes
    drafts: list[Draft]
    prices: Array  # of each UAV's time


def plan_fleet(fleet: Members, limit: Limit) -> Outcome:
    problem = fleet[0]
    trips = [(member.start, member.end) for member in fleet]
    empty = problem.nodes.copy()
    empty["held"] = 0.0
    members = [member._replace(nodes=empty) for member in fleet]  # so that each one's energy is what it alone gives
    judged: list[_Judged] = []
    for routes in candidate_routes(problem, trips, _CANDIDATES, limit.share(0.3)):
        if not judged or not limit.reached:
            judged.append(_judge(problem, members, routes, limit))
    for one in _best(judged, _SEARCHED):
        judged += _searched(problem, members, one, limit.share(0.3))
    plans = []
    for one in _best(judged, _FINALISTS):
        for drafts in (one.drafts, _improved(problem, members, one, limit)):
            each = [flown(member, draft) for member, draft in zip(members, drafts, strict=True)]
            energy = problem.nodes["held"] + np.sum([own.energy for own in each], axis=0)
            plans.append(outcome_of(problem, [own.flight for own in each], energy))
    return max(plans, key=lambda plan: plan.value)


def _best(judged: list[_Judged], count: int) -> list[_Judged]:
    distinct = {f"{one.value:.6e}": one for one in judged}
    return sorted(distinct.values(), key=lambda one: -one.value)[:count]


def _judge(problem: Problem, members: list[Problem], routes: Routes, limit: Limit) -> _Judged:
    """By the linear program of the best hover times."""
    nodes = problem.nodes
    paths: list[Points] = []
    shares = nodes["held"] / nodes["weight"]
    for member, route in zip(members, routes, strict=True):
        paths.append(fitted(member, between_ends(member, nodes["point"][list(route)], np.zeros(len(route))).points))
        times = np.r_[0.0, np.cumsum(np.abs(np.diff(paths[-1])))] / problem.speed
        shares = shares + energy_along(member, times, paths[-1]) / nodes["weight"]
    spare = np.array([max(problem.duration - flying_time(problem, path), 0.0) for path in paths])
    gains = problem.duration * powers(problem, np.abs(np.concatenate(paths) - nodes["point"][:, None]))
    unit = float(np.median(shares + gains.mean(axis=1))) or 1.0
    time_rows = block_diag(*(np.ones(len(path)) for path in paths))
    limit.spend(_PROGRAM_WORK + 10 * gains.size * len(nodes))
    result = linprog(
        np.r_[np.zeros(gains.shape[1]), -1.0],
        A_ub=np.block([[-gains / unit, np.ones((len(nodes), 1))], [time_rows, np.zeros((len(paths), 1))]]),
        b_ub=np.r_[shares / unit, spare / problem.duration],
    )
    if not result.success:
        return _Judged(0.0, routes, [Draft(path, np.ones(len(path))) for path in paths], 0 * spare)
    hovers = np.split(problem.duration * np.maximum(result.x[:-1], 0), np.cumsum([len(path) for path in paths])[:-1])
    drafts = [Draft(path, own) for path, own in zip(paths, hovers, strict=True)]
    return _Judged(unit * result.x[-1], routes, drafts, -result.ineqlin.marginals[len(nodes) :])


def _searched(problem: Problem, members: list[Problem], best: _Judged, limit: Limit) -> Iterator[_Judged]:
    """Let UAVs with time to spare take over a node, or help with it, for as long as that gains."""
    while not limit.reached:
        trips = [(member.start, member.end) for member in members]
        options = dict.fromkeys(shortened(problem, trips, routes) for routes in _handovers(members, best))
        trials = [_judge(problem, members, routes, limit) for routes in options if not limit.reached]
        yield from trials
        if not trials or max(one.value for one in trials) <= best.value * (1 + 1e-6):
            return
        best = max(trials, key=lambda one: one.value)


def _handovers(members: list[Problem], best: _Judged) -> Iterator[Routes]:
    points = members[0].nodes["point"]
    poorest = int(best.prices.argmax())
    options = []
    for uav, (member, route) in enumerate(zip(members, best.routes, strict=True)):
        stops = np.r_[member.start, points[list(route)], member.end]
        for node in set(best.routes[poorest]) - set(route):
            away = np.nan_to_num(np.abs(stops - points[node]))
            detours = away[:-1] + away[1:] - np.nan_to_num(np.abs(np.diff(stops)))
            options.append((detours.min() * (best.prices[uav] + 1e-3), uav, node, int(detours.argmin())))
    for _, uav, node, place in sorted(options)[:_HANDOVERS]:
        routes = list(best.routes)
        routes[uav] = (*routes[uav][:place], node, *routes[uav][place:])
        yield tuple(routes)
        if len(routes[poorest]) > 1:
            routes[poorest] = tuple(k for k in routes[poorest] if k != node)
            yield tuple(routes)


def _improved(problem: Problem, members: list[Problem], first: _Judged, limit: Limit) -> list[Draft]:
    """By sequential quadratic programming on all vertices and hovers at once. The last variable is the objective."""
    if first.value <= 0 or limit.reached:
        return first.drafts
    joint = _Joint(problem, members, first)
    best = joint.first

    def watch(variables: Array) -> None:
        nonlocal best
        best = variables
        limit.spend(2 * len(variables) ** 3 + 3e5)
        if limit.reached:
            raise StopIteration

    slope = -np.eye(len(best))[-1]
    constraint = {"type": "ineq", "fun": lambda x: joint.at(x)[0], "jac": lambda x: joint.at(x)[1]}
    settings = {"bounds": joint.bounds, "constraints": constraint, "options": {"maxiter": _ITERATIONS, "ftol": 1e-8}}
    with suppress(StopIteration):
        minimize(lambda x: (slope @ x, slope), best, jac=True, method="SLSQP", callback=watch, **settings)
    return joint.drafts(best) if np.isfinite(best).all() else first.drafts


class _Joint:
    """The constraints: each node gets the objective, and each UAV keeps to T."""

    def __init__(self, problem: Problem, members: list[Problem], first: _Judged) -> None:
        self.problem = problem
        self.members = [cautious(member) for member in members]
        self.unit = first.value
        self.works = [make_work(member, len(draft.points)) for member, draft in zip(members, first.drafts, strict=True)]
        flights = []
        bounds = []
        for member, work, draft in zip(members, self.works, first.drafts, strict=True):
            work.state["floor"] = 1e-30 * self.unit
            points = draft.points / problem.altitude
            flights.append(np.c_[points.real, points.imag, draft.hovers / problem.duration])
            lower = np.tile([-np.inf, -np.inf, 0.0], (len(points), 1))
            upper = np.full((len(points), 3), np.inf)
            for place, end in ((0, member.start), (-1, member.end)):
                if is_fixed(end):
                    lower[place, :HOVER] = upper[place, :HOVER] = flights[-1][place, :HOVER]
            bounds += list(zip(lower.ravel(), upper.ravel(), strict=True))
        self.cuts = np.cumsum([flight.size for flight in flights])
        self.scales = np.r_[np.tile([_LENGTH_SCALE, _LENGTH_SCALE, 1.0], self.cuts[-1] // 3), 1.0]
        self.first = np.r_[np.concatenate(flights).ravel(), 1.0] / self.scales
        self.bounds = (np.array([*bounds, (0, np.inf)]) / self.scales[:, None]).tolist()
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def _flights(self, variables: Array) -> list[Array]:
        return np.split(variables * self.scales, self.cuts)[:-1]

    def at(self, variables: Array) -> tuple[Array, Array]:
        """The constraints' slack, and its slopes."""
        if self._last is None or self._last[0] != variables.tobytes():
            for member, work, flight in zip(self.members, self.works, self._flights(variables), strict=True):
                measure(member, work, flight)
            nodes = self.problem.nodes
            shares = nodes["held"] / nodes["weight"] + sum(work.nodes["energy"] for work in self.works)
            slack = np.r_[shares / self.unit - variables[-1], [-work.state["lateness"][0] for work in self.works]]
            of_energy = np.hstack([*(work.slopes[:-1] / self.unit for work in self.works), -np.ones((len(nodes), 1))])
            of_time = np.c_[block_diag(*(-work.slopes[-1] for work in self.works)), np.zeros(len(self.works))]
            self._last = variables.tobytes(), (slack, np.vstack([of_energy, of_time]) * self.scales)
        return self._last[1]

    def drafts(self, variables: Array) -> list[Draft]:
        altitude = self.problem.altitude
        duration = self.problem.duration
        flights = [flight.reshape(-1, 3) for flight in self._flights(variables)]
        return [Draft(altitude * (one[:, X] + 1j * one[:, Y]), duration * one[:, HOVER].clip(0)) for one in flights]
