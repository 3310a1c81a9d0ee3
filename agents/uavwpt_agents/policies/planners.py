"""Simple planners that any learned policy should beat."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.fleet import AnyScenario, only_member
from uavwpt_gym.scenario import PER_NODE_KEYS, BaseScenario, earnings, fixed_ends_of, points_of
from uavwpt_gym.support.types import Indices
from uavwpt_oracle import plan
from uavwpt_oracle.heuristics.stops import hover_along, stops_for
from uavwpt_oracle.itinerary import hover_at_one, route_through, shrunk_to_fit


def best_hover(scenario: AnyScenario) -> Trajectory:
    """Hover at the best single point, with flights at full speed from a fixed start and to a fixed end."""
    scenario = only_member("hover", scenario)
    return hover_at_one(scenario, stops_for(scenario).best_hover_point(scenario))


def tour(scenario: AnyScenario) -> Trajectory:
    """The shortest route over the nodes themselves, with the best hover times."""
    scenario = only_member("tour", scenario)
    return hover_along(scenario, np.unique(points_of(scenario)))


def sweep(scenario: AnyScenario) -> Trajectory:
    """On a line, cross from the first node to the last at one constant speed, in the better direction.

    Flights from a fixed start and to a fixed end are at full speed. Where time is too short for all of it,
    the stretch shrinks until it fits.
    """
    scenario = only_member("sweep", scenario)
    ends = np.array([min(scenario.nodes), max(scenario.nodes)])

    def cross(stops: np.ndarray) -> Trajectory:
        centre = float(np.mean(fixed_ends_of(scenario) or ends).real)
        route = route_through(scenario, shrunk_to_fit(scenario, stops, centre))
        there, _, back = np.abs(np.diff(route)) / scenario.max_speed
        times = np.clip([0.0, there, scenario.duration - back, scenario.duration], 0.0, scenario.duration)
        return Trajectory(np.maximum.accumulate(times), to_positions(route))

    return max(cross(ends), cross(ends[::-1]), key=lambda plan: earnings(scenario, plan))


def equal_split(fleet: Fleet) -> list[Trajectory]:
    """Cut the shortest route over the nodes into parts with equally many. Each UAV plans alone for a part near it."""
    points = np.array(points_of(fleet.scenario))
    route = stops_for(fleet.scenario).shortest_order(fleet.scenario, np.unique(points))
    order = np.concatenate([np.flatnonzero(points == point) for point in route])
    parts = np.array_split(np.resize(order, max(len(order), len(fleet.members))), len(fleet.members))
    ways = [
        [sum(np.abs(points[part] - end).mean() for end in fixed_ends_of(member)) for part in parts]
        for member in fleet.members
    ]
    _, given = linear_sum_assignment(np.square(ways))
    return [plan(_only(member, parts[part])) for member, part in zip(fleet.members, given, strict=True)]


def _only(scenario: BaseScenario, part: Indices) -> BaseScenario:
    of_each_node = {key: getattr(scenario, key) for key in ("nodes", *PER_NODE_KEYS)}
    return scenario.replace(**{key: np.array(values)[part] for key, values in of_each_node.items() if values})
