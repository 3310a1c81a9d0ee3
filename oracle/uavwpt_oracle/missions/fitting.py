"""Fits a plan to an aircraft that must brake, and to the zones that it must keep out of.

It makes several first routes from the plan, takes the best, and changes one stop at a time for as long as that helps.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from uavwpt_gym.core.points import Points, to_points
from uavwpt_gym.scenario import points_of
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory
from uavwpt_oracle.lifetime.routes import route_of
from uavwpt_oracle.missions.holds import Shared, Sharer
from uavwpt_oracle.missions.route import LEAST_HOLD, Route, nearest_on_legs
from uavwpt_oracle.problem import Flight

if TYPE_CHECKING:
    from uavwpt_oracle.missions.keep_out import KeepOut

_SAME_PLACE = 0.1  # m
_NO_HOLD = 1e-3  # s
_TOLERANCES = (0.2, 0.5, 1.0, 2.0)  # altitudes, by which a first route may stray from the plan
_SHRINKS = (*0.95 ** np.arange(60), 0.0)  # of a route that is too long, towards its pad
_NUDGES = (1.0, 0.4, 0.15)  # altitudes
_NOTHING = 1e-4  # of the gain
_MOST_TRIALS = 250
_WORK = 4e5  # trials × nodes × stops


def between_pads(plan: Trajectory, start: complex, end: complex, speed: float) -> Route:
    stops, stays = route_of(Flight(plan.times, to_points(plan.positions)), speed)
    return _without_twins(Route(np.r_[start, stops, end], np.r_[0.0, stays, 0.0]))


def _without_twins(route: Route) -> Route:
    """Stops at one place become one. The pads stay where they are."""
    firsts = [0]
    for number, point in enumerate(route.points):
        if abs(point - route.points[firsts[-1]]) > _SAME_PLACE:
            firsts.append(number)
    points = route.points[firsts]
    if len(points) > 1:
        points[-1] = route.points[-1]
    return Route(points, np.add.reduceat(route.holds, firsts))


def _straightened(route: Route, tolerance: float, brief: float) -> Route:
    """Without the stops that lie near the way between their neighbours, and have a hold under `brief`."""
    points, holds = route
    while len(points) > 2:
        aside = np.abs(points[1:-1] - nearest_on_legs(points[1:-1], points[:-2], points[2:]))
        aside[holds[1:-1] >= brief] = inf
        if aside.min() > tolerance:
            break
        points, holds = _without(Route(points, holds), 1 + int(aside.argmin()))
    return Route(points, holds)


def _without(route: Route, stop: int) -> Route:
    holds = np.delete(route.holds, stop)
    holds[stop - 1] += max(route.holds[stop] - LEAST_HOLD, 0)
    return Route(np.delete(route.points, stop), holds)


class Fitter:
    def __init__(self, sharer: Sharer, keep_out: "KeepOut | None", on_line: bool) -> None:
        self.sharer = sharer
        self._keep_out = keep_out
        self._altitude = sharer.site.altitude
        nodes = np.array(points_of(sharer.site))
        self._above_nodes = nodes.real + 0j if on_line else nodes
        self._directions = (1, -1) if on_line else (1, -1, 1j, -1j)

    def best(self, plans: Sequence[Route], duration: float) -> Shared:
        """Its holds are not yet whole seconds."""
        first_routes = zip(*(self._first_routes(plan, duration) for plan in plans), strict=True)
        different = {tuple(route.points.tobytes() for route in routes): routes for routes in first_routes}
        best = max((self.sharer.shared(routes, duration) for routes in different.values()), key=lambda one: one.gain)
        return best if best.gain == -inf else self._improved(best, duration)

    def _first_routes(self, plan: Route, duration: float) -> Iterator[Route]:
        leaving = (True, False) if self._keep_out else (True,)
        for tolerance, may_leave_site, is_reordered in product(_TOLERANCES, leaving, (False, True)):
            yield self._shrunk_to_fit(plan, duration, tolerance, may_leave_site, is_reordered)

    def _shrunk_to_fit(
        self, plan: Route, duration: float, tolerance: float, may_leave_site: bool, is_reordered: bool
    ) -> Route:
        """The more it may stray from the plan, the longer the holds that it gives up."""
        aircraft = self.sharer.aircraft
        braking = aircraft.speed / aircraft.acceleration
        cost_of_a_stop = braking + LEAST_HOLD
        brief = _NO_HOLD if tolerance == _TOLERANCES[0] else tolerance * 2 * cost_of_a_stop
        for share in _SHRINKS:
            route = _straightened(_shrunk(plan, share), tolerance * self._altitude, brief if share else inf)
            route = self._allowed(route, may_leave_site)
            route = self._around(self._reordered(route) if is_reordered else route)
            if self.sharer.spare(route, duration) >= 0:
                break
        return route._replace(holds=np.maximum(route.holds - braking, 0))

    def _allowed(self, route: Route, may_leave_site: bool) -> Route:
        """With its stops moved out of the zones."""
        points = route.points.copy()
        if self._keep_out:
            points[1:-1] = [self._keep_out.nearest_stop(stop, points[0], may_leave_site) for stop in points[1:-1]]
        return Route(points, route.holds)

    def _around(self, route: Route) -> Route:
        """With the corners of its detours as stops."""
        route = _without_twins(route)
        if not self._keep_out:
            return route
        points = [route.points[0]]
        holds = [route.holds[0]]
        for (first, last), hold in zip(pairwise(route.points), route.holds[1:], strict=True):
            corners = self._keep_out.corners_between(first, last)
            points += [*(corner for corner in corners if corner not in (first, last)), last]
            holds += [0.0] * (len(points) - len(holds) - 1) + [hold]
        return Route(np.array(points), np.array(holds))

    def _reordered(self, route: Route) -> Route:
        """By 2-opt: it turns stretches of the route round, for as long as that saves time."""
        seconds = self._seconds_between(route.points)
        order = np.arange(len(route.points))
        while len(order) > 3:
            before, after = order[:-1], order[1:]
            legs = seconds[before, after]
            saved = np.triu(legs[:, None] + legs - seconds[np.ix_(before, before)] - seconds[np.ix_(after, after)], 2)
            first, last = np.unravel_index(saved.argmax(), saved.shape)
            if not saved[first, last] > 1e-6:
                break
            order[first + 1 : last + 1] = order[last:first:-1].copy()
        return Route(route.points[order], route.holds[order])

    def _seconds_between(self, points: Points) -> Array:
        if self._keep_out:
            return self._keep_out.seconds_between(points)
        return self.sharer.aircraft.seconds_for(np.abs(points - points[:, None]))

    def _improved(self, best: Shared, duration: float) -> Shared:
        """A stop is dropped unless it adds something. Any other change must add something."""
        stops = sum(len(route.points) for route in best.routes)
        trials = min(_MOST_TRIALS, int(_WORK / (len(self._above_nodes) * stops)))
        tried: set[tuple[complex, ...]] = set()
        changes = self._changes(best, tried)
        while trials > 0 and (change := next(changes, None)):
            uav, route = change
            route = self._around(route)
            if np.array_equal(route.points, best.routes[uav].points):
                continue
            trial = self.sharer.shared([*best.routes[:uav], route, *best.routes[uav + 1 :]], duration)
            trials -= 1
            is_simpler = len(route.points) < len(best.routes[uav].points)
            loses_nothing = trial.gain >= best.gain * (1 - _NOTHING)
            if (is_simpler and loses_nothing) or trial.gain > max(best.gain, 0) * (1 + _NOTHING):
                best = trial
                changes = self._changes(best, tried)
        return best

    def _changes(self, best: Shared, tried: set[tuple[complex, ...]]) -> Iterator[tuple[int, Route]]:
        """Each is made once for a stop with its neighbours."""
        for uav, route in enumerate(best.routes):
            above = self.stop_near(self._above_nodes[best.worst], route)
            if (above, uav) not in tried and np.abs(route.points - above).min() > _TOLERANCES[0] * self._altitude:
                tried.add((above, uav))
                yield uav, _with_a_visit(route, above)
        steps = [self._altitude * nudge * direction for nudge in _NUDGES for direction in self._directions]
        for step in (0, *steps):  # a step of 0 drops the stop
            for uav, route in enumerate(best.routes):
                for stop in 1 + np.argsort(route.holds[1:-1], kind="stable"):
                    if (change := (step, *route.points[stop - 1 : stop + 2])) not in tried:
                        tried.add(change)
                        yield uav, self._nudged(route, stop, step) if step else _without(route, stop)

    def stop_near(self, wanted: complex, route: Route) -> complex:
        return self._keep_out.nearest_stop(wanted, route.points[0]) if self._keep_out else wanted

    def _nudged(self, route: Route, stop: int, step: complex) -> Route:
        points = route.points.copy()
        points[stop] = self.stop_near(points[stop] + step, route)
        return Route(points, route.holds)


def _shrunk(route: Route, share: float) -> Route:
    points = route.points.copy()
    points[1:-1] = points[0] + share * (points[1:-1] - points[0])
    return _without_twins(Route(points, route.holds))


def _with_a_visit(route: Route, place: complex) -> Route:
    """Where that is the least detour."""
    points, holds = route if len(route.points) > 1 else (route.points.repeat(2), np.r_[route.holds, 0.0])
    detours = np.abs(points[:-1] - place) + np.abs(points[1:] - place) - np.abs(np.diff(points))
    at = 1 + int(detours.argmin())
    return Route(np.insert(points, at, place), np.insert(holds, at, holds.mean()))
