"""Simple policies and planners that any learned policy should beat, in any geometry."""

from collections.abc import Callable
from typing import cast

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import Point, Points, to_points, to_positions
from uavwpt_gym.env import config_of, episode_of, unwrap
from uavwpt_gym.runtime.controls import Controls
from uavwpt_gym.runtime.world import any_episode_of
from uavwpt_gym.scenario import BaseScenario, check_flyable, earnings, fixed_ends_of, points_of
from uavwpt_gym.support.types import Action, AnyEnv
from uavwpt_oracle.heuristics.stops import hover_along, stops_for
from uavwpt_oracle.itinerary import hover_at_one, route_through, shrunk_to_fit
from uavwpt_oracle.paper import sca


class RandomPolicy:
    """Uniformly random actions, from the action space's own generator."""

    def __init__(self, env: AnyEnv) -> None:
        self.space = env.action_space

    def __call__(self, observation: object) -> Action:
        return cast(Action, self.space.sample())


class Steering:
    """A policy for one episode that names the point to make for, in the episode's frame."""

    def __init__(self, env: AnyEnv) -> None:
        self.episode = episode_of(unwrap(env))
        self.config = config_of(unwrap(env))
        self.controls = Controls(env, self.config, "a planner")
        self.controls.check_horizon(self.episode.uav.launching)

    def target(self, observation: object) -> Point:
        raise NotImplementedError

    def __call__(self, observation: object) -> Action:
        target = self.target(observation)
        return self.controls.actions(self.config.geometry.towards(self.episode.uav, target, self.config.discrete))


class Neediest(Steering):
    """Fly at full speed towards the node with the least energy for its weight; of equals, the nearest."""

    def target(self, observation: object) -> Point:
        uav, nodes = self.episode.known

        def urgency(k: int) -> tuple[float, float]:
            return nodes.energy[k] / nodes.weights[k], abs(nodes.points[k] - uav.position)

        return nodes.points[min(range(len(nodes.points)), key=urgency)]


class Follower(Steering):
    """Steers for a plan's position at the end of each step."""

    def __init__(self, env: AnyEnv, plan: Trajectory) -> None:
        super().__init__(env)
        if not isinstance(plan, Trajectory):
            raise TypeError(f"a planner must return a Trajectory, got {type(plan).__name__}")
        scenario = self.episode.map
        check_flyable(scenario, plan)
        targets = to_points(plan.at(np.linspace(0, scenario.duration, self.config.steps + 1))) - self.episode.origin
        self.ahead = iter((targets if self.episode.launching else targets[1:]).tolist())

    def target(self, observation: object) -> Point:
        return cast(Point, next(self.ahead))


class Sca(Follower):
    """With a slot for each step, SCA improves the very flight that is flown, which is its full strength."""

    def __init__(self, env: AnyEnv) -> None:
        world = unwrap(env)
        super().__init__(env, sca(world.map, world.map.duration / world.steps))


class Replay:
    """Takes the velocities of a flight that was flown in a stock environment."""

    def __init__(self, env: AnyEnv, velocities: Callable[[], list[Point | Points]]) -> None:
        """`velocities` is called only once the environment is known to be flyable."""
        self.controls = Controls(env, config_of(env.unwrapped), "a planner")
        self.controls.check_horizon(any_episode_of(env).launching)
        self.ahead = iter(velocities())

    def __call__(self, observation: object) -> Action:
        return self.controls.actions(next(self.ahead))


class Oracle:
    """Stands for the benchmark's `oracle` row, which needs more than the environment: see `benchmark.oracle_row`."""

    def predict(self, observation: object) -> Action:
        raise TypeError("the oracle row is flown by evaluate; elsewhere, use uavwpt_oracle.OraclePolicy")


def best_hover(scenario: BaseScenario) -> Trajectory:
    """Hover at the best single point, with flights at full speed from a fixed start and to a fixed end."""
    return hover_at_one(scenario, stops_for(scenario).best_hover_point(scenario))


def tour(scenario: BaseScenario) -> Trajectory:
    """The shortest route over the nodes themselves, with the best hover times."""
    return hover_along(scenario, np.unique(points_of(scenario)))


def sweep(scenario: BaseScenario) -> Trajectory:
    """On a line, cross from the first node to the last at one constant speed, in the better direction.

    Flights from a fixed start and to a fixed end are at full speed. Where time is too short for all of it,
    the stretch shrinks until it fits.
    """
    ends = np.array([min(scenario.nodes), max(scenario.nodes)])

    def cross(stops: np.ndarray) -> Trajectory:
        centre = float(np.mean(fixed_ends_of(scenario) or ends).real)
        route = route_through(scenario, shrunk_to_fit(scenario, stops, centre))
        there, _, back = np.abs(np.diff(route)) / scenario.max_speed
        times = np.clip([0.0, there, scenario.duration - back, scenario.duration], 0.0, scenario.duration)
        return Trajectory(np.maximum.accumulate(times), to_positions(route))

    return max(cross(ends), cross(ends[::-1]), key=lambda plan: earnings(scenario, plan))
