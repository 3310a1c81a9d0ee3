"""Where the baselines hover, in any geometry."""

from typing import Protocol, cast

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import Point, Points, to_positions
from uavwpt_gym.scenario import BaseScenario, weights_of
from uavwpt_gym.tasks import LINE, PLANE, geometry_of
from uavwpt_oracle.heuristics import line_stops, plane_stops
from uavwpt_oracle.itinerary import flying_time, route_through, share_time, shrunk_to_fit, timetable


class Stops(Protocol):
    """The modules `line_stops` and `plane_stops`."""

    def best_hover_point(self, scenario: BaseScenario) -> Point:
        """The best single place to hover, on the way from the start to the end."""

    def speed_free_points(self, scenario: BaseScenario) -> Points:
        """Where a UAV with no speed limit would hover."""

    def shortest_order(self, scenario: BaseScenario, points: Points) -> Points:
        """The points in the order of the shortest route from the start through them all to the end."""


_STOPS: dict[object, Stops] = {LINE: cast(Stops, line_stops), PLANE: plane_stops}


def stops_for(scenario: BaseScenario) -> Stops:
    return _STOPS[geometry_of(scenario)]


def hover_along(scenario: BaseScenario, stops: Points) -> Trajectory:
    """Visit the stops in the shortest order, with the best hover times. The flight's own energy counts.

    If T is too short for that route, it shrinks towards the best single hover point.
    """
    geometry = stops_for(scenario)
    stops = geometry.shortest_order(scenario, stops)
    if (spare := scenario.duration - flying_time(scenario, stops)) <= 0:
        route = route_through(scenario, shrunk_to_fit(scenario, stops, geometry.best_hover_point(scenario)))
        return timetable(scenario, route, np.zeros(len(route)))
    route = route_through(scenario, stops)
    flight = Trajectory(np.r_[0, np.cumsum(np.abs(np.diff(route)))] / scenario.max_speed, to_positions(route))
    times = share_time(scenario, stops, scenario.energy(flight) / weights_of(scenario), spare).times
    return timetable(scenario, route, np.r_[0.0, times, 0.0])
