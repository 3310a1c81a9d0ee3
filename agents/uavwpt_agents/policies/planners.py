"""Simple planners that any learned policy should beat."""

from collections.abc import Mapping
from functools import cache
from itertools import islice, pairwise

import numpy as np

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.fleet import AnyScenario, fleet_of, only_member
from uavwpt_gym.scenario import PER_NODE_KEYS, BaseScenario, earnings, fixed_ends_of, needs_of, points_of
from uavwpt_gym.support.types import Array, Indices, Plain
from uavwpt_oracle.itinerary import hover_at_one, route_through, shrunk_to_fit
from uavwpt_oracle.paper.heuristic import MOST_CUTS, cuts, hover_along, nearest_parts, stops_for
from uavwpt_oracle.solver import plan_fleet


def best_hover(scenario: AnyScenario) -> Trajectory:
    """Hover at the best single point, with flights at full speed from a fixed start and to a fixed end."""
    scenario = only_member("hover", scenario)
    return hover_at_one(scenario, stops_for(scenario).best_hover_point(scenario))


def tour(scenario: AnyScenario) -> Trajectory:
    """The shortest route over the nodes themselves, with the best hover times. It skips batteries that need nothing."""
    scenario = only_member("tour", scenario)
    _, needy = needs_of(scenario)
    return hover_along(scenario, np.unique(np.array(points_of(scenario))[needy]))


def sweep(scenario: AnyScenario) -> Trajectory:
    """On a line, cross from the first node to the last at one constant speed, in the better direction.

    Flights from a fixed start and to a fixed end are at full speed. Where time is too short for all of it,
    the stretch shrinks until it fits.
    """
    scenario = only_member("sweep", scenario)
    _, needy = needs_of(scenario)
    ends = np.sort(np.array(scenario.nodes)[needy])[[0, -1]]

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
    _, needy = needs_of(site, len(fleet.members))
    route = stops_for(site).shortest_order(site, np.unique(points[needy]))
    order = np.concatenate([np.flatnonzero(needy & (points == point)) for point in route])
    order = np.resize(order, max(len(order), len(fleet.members)))

    @cache
    def alone(member: BaseScenario, first: int, stop: int) -> tuple[Trajectory, Array]:
        (flight,) = plan_fleet(fleet_of(_only(member, order[first:stop]))).trajectories
        return flight, site.energy(flight)

    def flown(cut: tuple[int, ...]) -> list[tuple[Trajectory, Array]]:
        parts = list(pairwise(cut))
        given = nearest_parts(fleet, [points[order[first:stop]] for first, stop in parts])
        return [alone(member, *parts[part]) for member, part in zip(fleet.members, given, strict=True)]

    def earned(option: list[tuple[Trajectory, Array]]) -> float:
        if site.batteries is None:
            return site.objective(sum(energy for _, energy in option))
        return earnings(site, *(flight for flight, _ in option))

    options = map(flown, islice(cuts(len(order), len(fleet.members)), count))
    best = max(options, key=earned)
    return [flight for flight, _ in best]


def _only(scenario: BaseScenario, part: Indices) -> BaseScenario:
    def parts_of(of_each_node: Mapping[str, object]) -> Plain:
        return {key: np.array(values)[part] for key, values in of_each_node.items() if values}

    own = parts_of({key: getattr(scenario, key) for key in ("nodes", *PER_NODE_KEYS)})
    return scenario.replace(**own, batteries=scenario.batteries and parts_of(scenario.batteries))
