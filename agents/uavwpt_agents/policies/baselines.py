"""Simple policies and planners that any learned policy should beat, in any geometry."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import islice, pairwise
from typing import cast

import numpy as np
from scipy.optimize import linear_sum_assignment

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import Point, to_positions
from uavwpt_gym.core.state import ALL
from uavwpt_gym.fleet import AnyScenario, fleet_of, only_member
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.base_env import config_of, episode_of
from uavwpt_gym.runtime.controls import Controls
from uavwpt_gym.scenario import PER_NODE_KEYS, BaseScenario, check_flyable, earnings, fixed_ends_of, needs_of, points_of
from uavwpt_gym.support.types import Action, AnyEnv, Array, Indices, Plain
from uavwpt_oracle.expert.stepwise import served_in_steps
from uavwpt_oracle.itinerary import hover_at_one, route_through, shrunk_to_fit
from uavwpt_oracle.paper import alternate, sca
from uavwpt_oracle.paper.heuristic import MOST_CUTS, cuts, hover_along, nearest_parts, stops_for
from uavwpt_oracle.solver import plan_fleet


class RandomPolicy:
    """Uniformly random actions, from the action space's own generator."""

    def __init__(self, env: AnyEnv) -> None:
        self.space = env.action_space

    def __call__(self, observation: object) -> Action:
        return cast(Action, self.space.sample())


class Steering:
    """A policy for one episode that names a point for each UAV to make for, in the episode's frame."""

    needs_the_observation = False  # whether it acts on what that shows, though it reads it from the episode

    def __init__(self, env: AnyEnv) -> None:
        self.episode = episode_of(env)
        self.config = config_of(env)
        self.controls = Controls(env, "a planner")
        self.controls.check_horizon(self.episode.launching)

    def targets(self) -> Sequence[Point]:
        raise NotImplementedError

    def served(self) -> int:
        """With a beam, the node for the next action, as a place in the observation."""
        raise NotImplementedError

    def __call__(self, observation: object) -> Action:
        towards = self.config.geometry.towards
        pairs = zip(self.episode.uavs, self.targets(), strict=True)
        velocities = [towards(uav, target, self.config.discrete) for uav, target in pairs]
        return self.controls.actions(Command(velocities, self.served() if self.config.task.beam else ALL))


class Neediest(Steering):
    """The UAVs fly at full speed to the nodes with the least energy for their weight; of equals, the nearest.

    With batteries, those are the nodes that would run empty first. They share those nodes so that they have the least
    way to go. Where they hear only what is near, each works out its own share from what it knows.
    A beam serves the node that the UAV flies to.
    """

    needs_the_observation = True

    def targets(self) -> Sequence[Point]:
        points = self.episode.known_to(0).nodes.points
        if not self.config.task.hearing:
            return [points[node] for node in self._shared_out(0)]
        return [points[self._shared_out(number)[number]] for number in range(self.config.num_uavs)]

    def served(self) -> int:
        return self._shared_out(0)[0]

    def _shared_out(self, number: int) -> list[int]:
        """A node for each UAV, as that UAV would choose. An unheard battery comes before any other."""
        uavs, nodes, _ = self.episode.known_to(number)
        is_unknown = (self.episode.last_heard(number) < 0) & self.config.task.batteries
        shares = np.where(is_unknown, -np.inf, np.array(nodes.energy) / np.array(nodes.weights))
        points = np.array(nodes.points)
        distances = np.abs(np.subtract.outer([uav.position for uav in uavs], points))
        by_need = np.lexsort([distances.min(axis=0), shares])
        wanted = np.resize(by_need, len(uavs))
        _, taken = linear_sum_assignment(distances[:, wanted])
        return list(wanted[taken].tolist())


class Follower(Steering):
    """Steers each UAV for its plan's position at the end of each step."""

    def __init__(self, env: AnyEnv, planned: object) -> None:
        super().__init__(env)
        told = self.episode.briefing.map
        flights = _flights_for(told, planned)
        self.ahead = iter(self.episode.waypoints(flights))
        if self.config.task.beam:
            self.choices = iter(served_in_steps(told.members[0], flights[0], self.config.steps, self.config.discrete))

    def served(self) -> int:
        return next(self.choices)

    def targets(self) -> Sequence[Point]:
        _, points = next(self.ahead)
        return points


def _flights_for(fleet: Fleet, planned: object) -> list[Trajectory]:
    """What a planner returned, checked."""
    count = len(fleet.members)
    listed = planned if isinstance(planned, Sequence) else [planned]
    flights = [flight for flight in listed if isinstance(flight, Trajectory)]
    if not len(listed) == len(flights) == count:
        wanted = "a Trajectory" if count == 1 else f"a list of {count} Trajectory objects"
        raise TypeError(f"a planner must return {wanted}, got {type(planned).__name__}")
    for member, flight in zip(fleet.members, flights, strict=True):
        check_flyable(member, flight)
    return flights


class Sca(Follower):
    """With a slot for each step, SCA improves the very flight that is flown, which is its full strength."""

    method = staticmethod(sca)

    def __init__(self, env: AnyEnv) -> None:
        told = episode_of(env).briefing.map
        super().__init__(env, self.method(told, told.scenario.duration / config_of(env).steps))


class Alternate(Sca):
    method = staticmethod(alternate)


class Replay:
    """Takes the commands of a flight that was flown in a stock environment."""

    def __init__(self, env: AnyEnv, commands: Callable[[], list[Command]]) -> None:
        """`commands` is called only once the environment is known to be flyable."""
        self.controls = Controls(env, "a planner")
        self.controls.check_horizon(episode_of(env).launching)
        self.ahead = iter(commands())

    def __call__(self, observation: object) -> Action:
        return self.controls.actions(next(self.ahead))


class Oracle:
    """Stands for the benchmark's `oracle` row, which needs more than the environment: see `benchmark.oracle_row`."""

    def predict(self, observation: object) -> Action:
        raise TypeError("the oracle row is flown by evaluate; elsewhere, use uavwpt_oracle.OraclePolicy")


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
