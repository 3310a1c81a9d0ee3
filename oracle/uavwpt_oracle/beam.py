"""The best use of a route with a beam, in either geometry: whom to serve along it, and where to hover.

The route is flown at full speed. A node's hovering is best done where the route comes nearest to it.
"""

import numpy as np

from uavwpt_gym.beam import Chooser, Cut, Served, at_places
from uavwpt_gym.core.jit import compilable, entry_point
from uavwpt_gym.core.points import Points
from uavwpt_gym.plane import motion
from uavwpt_gym.support.types import Array
from uavwpt_oracle import problem as problems
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.problem import (
    NODE,
    Flight,
    Outcome,
    Problem,
    charged_into,
    closest_approaches,
    flying_times,
    outcome_of,
    powers,
)

_FINEST = 1e-6  # the tolerance of a finished flight's choices
_PROGRAM_WORK, _GAIN_WORK = 2e7, 400  # of choosing along any route, and more for each node and part of it


def _charge_each(problem: Problem, times: Array, points: Points, joules: Array) -> None:
    for i in range(len(joules)):
        motion.charge(charged_into(problem, problem.gain, joules[i]), points[i], points[i + 1], times[i + 1] - times[i])


compilable(motion, problems)
_compiled_charge_each = entry_point(_charge_each, "the planner for a beam")


class QuickChooser(Chooser):
    """For a problem, and compiled. It takes a line for one in the plane."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem._replace(nodes=problem.nodes.astype(NODE[complex]), start=0j, end=0j)
        super().__init__(motion, charged_into(problem, problem.gain, problem.nodes["held"]))

    def gains(self, times: Array, points: Points) -> Array:
        joules = np.zeros((len(times[1:]), len(self.weights)))
        _compiled_charge_each(self.problem, np.array(times), points.astype(complex), joules)
        return np.asarray((joules / self.weights).T)


def best_use(problem: Problem, route: Points, distances: Array, guess: Array | None, rtol: float, limit: Limit) -> Cut:
    """If each node could be served from its own distance, for the time that the route leaves."""
    times = flying_times(problem, route)
    by_hovering = max(problem.duration - times[-1], 0.0) * powers(problem, distances[:, None])[:, 0]
    cut = QuickChooser(problem).share(times, route, by_hovering, guess, rtol)
    limit.spend(_PROGRAM_WORK + _GAIN_WORK * cut.gains.size)
    return cut


def flown_with_a_beam(problem: Problem, route: Points, limit: Limit) -> Outcome:
    """For a route that is within reach."""
    chooser = QuickChooser(problem)
    cut = best_use(problem, route, closest_approaches(problem, route)[1], None, _FINEST, limit)
    flight = _with_hovers(problem, chooser.serve(flying_times(problem, route), route, cut), cut.sharing.shares[:, -1])
    times, points, served = flight
    gains = chooser.gains(times, points)[served, np.arange(len(served))]
    joules = np.bincount(served, gains, len(chooser.weights)) * chooser.weights
    return outcome_of(problem, [Flight(times, points)], problem.nodes["held"] + joules)._replace(served=served)


def _hover_places(problem: Problem, route: Points) -> Array:
    """Where the route comes nearest to each node. A waypoint that is as good spares it a tiny leg."""
    places, distances = closest_approaches(problem, route)
    at_waypoints = powers(problem, np.abs(route - problem.nodes["point"][:, None]))
    is_as_good = at_waypoints.max(axis=1) >= (1 - _FINEST) * powers(problem, distances[:, None])[:, 0]
    return np.where(is_as_good, at_waypoints.argmax(axis=1), places)


def _with_hovers(problem: Problem, flight: Served, shares: Array) -> Served:
    """Each node gets its share of the spare time. The legs are timed by their rounded points, so none is too fast."""
    nearest = _hover_places(problem, flight.points)
    places = np.r_[: len(flight.points), nearest[shares > 0]]
    order = np.argsort(places, kind="stable")
    hovering = np.r_[np.zeros(len(flight.points), int), np.flatnonzero(shares)][order]
    points = at_places(places[order], flight.points)
    spare = max(problem.duration - flying_times(problem, points)[-1], 0.0)
    hovers = spare * np.r_[np.zeros(len(flight.points)), shares[shares > 0]][order]
    legs = np.r_[np.abs(np.diff(points)) / problem.speed, 0.0]
    onward = np.r_[flight.nodes, 0, 0][places[order].astype(int)]

    seconds = np.c_[hovers, legs].ravel()
    lasts = seconds > 0
    times = np.minimum(np.r_[0.0, np.cumsum(seconds[lasts])[:-1], np.inf], problem.duration)
    return Served(times, np.r_[points.repeat(2)[lasts], points[-1]], np.c_[hovering, onward].ravel()[lasts])
