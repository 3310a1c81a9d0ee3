"""Simple planners that any learned policy should beat."""

from functools import cache
from itertools import islice, pairwise

import numpy as np

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.fleet import AnyScenario, only_member
from uavwpt_gym.scenario import PER_NODE_KEYS, BaseScenario, earnings, fixed_ends_of, points_of
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle import plan
from uavwpt_oracle.heuristics.stops import MOST_CUTS, cuts, hover_along, nearest_parts, stops_for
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
    return _best_of_cuts(fleet, 1)


def best_split(fleet: Fleet) -> list[Trajectory]:
    """The same with the best of all cuts of that route. Where they are too many, it tries the most equal ones."""
    return _best_of_cuts(fleet, MOST_CUTS)


def _best_of_cuts(fleet: Fleet, count: int) -> list[Trajectory]:
    site = fleet.scenario
    points = np.array(points_of(site))
    route = stops_for(site).shortest_order(site, np.unique(points))
    order = np.concatenate([np.flatnonzero(points == point) for point in route])
    order = np.resize(order, max(len(order), len(fleet.members)))

    @cache
    def alone(member: BaseScenario, first: int, stop: int) -> tuple[Trajectory, Array]:
        flight = plan(_only(member, order[first:stop]))
        return flight, site.energy(flight)

    def flown(cut: tuple[int, ...]) -> list[tuple[Trajectory, Array]]:
        parts = list(pairwise(cut))
        given = nearest_parts(fleet, [points[order[first:stop]] for first, stop in parts])
        return [alone(member, *parts[part]) for member, part in zip(fleet.members, given, strict=True)]

    options = map(flown, islice(cuts(len(order), len(fleet.members)), count))
    best = max(options, key=lambda option: site.objective(sum(energy for _, energy in option)))
    return [flight for flight, _ in best]


def _only(scenario: BaseScenario, part: Indices) -> BaseScenario:
    of_each_node = {key: getattr(scenario, key) for key in ("nodes", *PER_NODE_KEYS)}
    return scenario.replace(**{key: np.array(values)[part] for key, values in of_each_node.items() if values})
