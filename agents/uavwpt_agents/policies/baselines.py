"""Simple policies that any learned policy should beat, in any geometry."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from scipy.optimize import linear_sum_assignment

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import Point
from uavwpt_gym.runtime.base_env import config_of, episode_of
from uavwpt_gym.runtime.controls import Controls
from uavwpt_gym.scenario import check_flyable
from uavwpt_gym.support.types import Action, AnyEnv
from uavwpt_oracle.paper import sca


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

    def __call__(self, observation: object) -> Action:
        towards = self.config.geometry.towards
        pairs = zip(self.episode.uavs, self.targets(), strict=True)
        return self.controls.actions([towards(uav, target, self.config.discrete) for uav, target in pairs])


class Neediest(Steering):
    """The UAVs fly at full speed to the nodes with the least energy for their weight; of equals, the nearest.

    With batteries, those are the nodes that would run empty first. They share those nodes so that they have the least
    way to go. Where they hear only what is near, each works out its own share from what it knows.
    """

    needs_the_observation = True

    def targets(self) -> Sequence[Point]:
        if not self.config.task.hearing:
            return self._shared_out(0)
        return [self._shared_out(number)[number] for number in range(self.config.num_uavs)]

    def _shared_out(self, number: int) -> list[Point]:
        """As that UAV would. An unheard battery comes before any other."""
        uavs, nodes, _ = self.episode.known_to(number)
        is_unknown = (self.episode.last_heard(number) < 0) & self.config.task.batteries
        shares = np.where(is_unknown, -np.inf, np.array(nodes.energy) / np.array(nodes.weights))
        points = np.array(nodes.points)
        distances = np.abs(np.subtract.outer([uav.position for uav in uavs], points))
        by_need = np.lexsort([distances.min(axis=0), shares])
        wanted = np.resize(by_need, len(uavs))
        _, taken = linear_sum_assignment(distances[:, wanted])
        return list(points[wanted[taken]].tolist())


class Follower(Steering):
    """Steers each UAV for its plan's position at the end of each step."""

    def __init__(self, env: AnyEnv, planned: object) -> None:
        super().__init__(env)
        self.ahead = iter(self.episode.waypoints(_flights_for(self.episode.briefing.map, planned)))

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

    def __init__(self, env: AnyEnv) -> None:
        told = episode_of(env).briefing.map
        super().__init__(env, sca(told, told.scenario.duration / config_of(env).steps))


class Replay:
    """Takes the velocities of a flight that was flown in a stock environment."""

    def __init__(self, env: AnyEnv, velocities: Callable[[], list[Sequence[Point]]]) -> None:
        """`velocities` is called only once the environment is known to be flyable."""
        self.controls = Controls(env, "a planner")
        self.controls.check_horizon(episode_of(env).launching)
        self.ahead = iter(velocities())

    def __call__(self, observation: object) -> Action:
        return self.controls.actions(next(self.ahead))


class Oracle:
    """Stands for the benchmark's `oracle` row, which needs more than the environment: see `benchmark.oracle_row`."""

    def predict(self, observation: object) -> Action:
        raise TypeError("the oracle row is flown by evaluate; elsewhere, use uavwpt_oracle.OraclePolicy")
