"""One episode, interpreted."""

import numpy as np

from uavwpt_gym.core.observing import calibrate
from uavwpt_gym.core.points import Point, to_point, to_positions
from uavwpt_gym.core.state import State, Uav, objective
from uavwpt_gym.core.step import default_reward, set_up, share_of_stride, step, write_shares
from uavwpt_gym.rewards import Reward
from uavwpt_gym.scenario import BaseScenario, nodes_of
from uavwpt_gym.support.types import Array, Observation
from uavwpt_gym.tasks import geometry_of
from uavwpt_gym.trajectory import Trajectory


def uav_of(scenario: BaseScenario, steps: int) -> Uav:
    """The UAV as `core.step.set_up_uav` takes it. That fills in the fields that are 0 here."""
    free = geometry_of(scenario).free
    return Uav(
        position=free if scenario.start is None else to_point(scenario.start),
        launching=False,
        steps_left=0,
        steps=steps,
        step_seconds=scenario.duration / steps,
        speed=scenario.max_speed,
        stride=0.0,
        span=0.0,
        launch_low=0.0,
        launch_high=0.0,
        end=free if scenario.end is None else to_point(scenario.end),
    )


class Episode:
    """One flight, kept in the episode's own frame and reported in the user's."""

    def __init__(self, scenario: BaseScenario, steps: int, margin: Point = 0.0) -> None:
        """`margin` is how far beyond the nodes the UAV may fly."""
        self.scenario = scenario  # the truth
        self.map = scenario  # what the UAV is told
        self.geometry = geometry_of(scenario)
        self.uav = uav_of(scenario, steps)
        self.nodes = nodes_of(scenario)
        self.order = [0] * len(scenario.nodes)  # the user's index of each node
        self.origin = set_up(self.geometry.motion, self.uav, self.nodes, self.order, margin)
        self.scale = calibrate(self.nodes, self.uav.step_seconds * steps)
        self.objective = 0.0
        self.path = [self.uav.position]
        self.velocities: list[Point] = []  # every action so far; they determine the episode
        self._features = [0.0] * self.geometry.layout.size(len(self.order))

    def advance(self, velocity: Point) -> float:
        """Take one step, and return its default reward."""
        uav = self.uav
        if uav.launching:
            self.path.clear()
        step(self.geometry.motion, uav, self.nodes, velocity)
        self.velocities.append(velocity)
        self.path.append(uav.position)
        before = self.objective
        self.objective = objective(self.nodes)
        return default_reward(before, self.objective, self.scale)

    def advance_for(self, reward: Reward, velocity: Point) -> Array:
        """Take one step, and return that reward."""
        launching = self.uav.launching
        origin = self.uav.position
        before = self._shares()
        self.advance(velocity)
        move = 0.0 if launching else share_of_stride(self.uav, origin)
        return reward.pay(before, self._shares(), np.array(move), moved=not launching)

    def _shares(self) -> Array:
        shares = np.empty(len(self.order))
        write_shares(self.nodes, self.order, self.scale, shares)
        return shares

    def observation(self) -> Observation:
        out = self._features
        self.geometry.observer.observe(self.uav, self.nodes, self.scale, self.objective, out)
        return np.fromiter(out, np.float32, len(out))

    @property
    def flown(self) -> BaseScenario:
        return self.scenario

    @property
    def steps_left(self) -> int:
        return self.uav.steps_left

    @property
    def launching(self) -> bool:
        return self.uav.launching

    @property
    def state(self) -> State:
        """The true state, as the oracle reads it."""
        return State(self.uav, self.nodes)

    @property
    def known(self) -> State:
        """The state as far as the UAV is told it."""
        return self.state

    @property
    def options(self) -> dict[str, object]:
        """The options of `reset`, beside the scenario, that bring this episode about again."""
        return {}

    @property
    def position(self) -> float | Array:
        point = self.origin + self.uav.position
        return point if isinstance(point, float) else to_positions(point)

    @property
    def energy(self) -> Array:
        energy = np.empty(len(self.order))
        energy[self.order] = list(self.nodes.energy)
        return energy

    @property
    def trajectory(self) -> Trajectory:
        times = np.arange(len(self.path)) / self.uav.steps * self.scenario.duration
        return Trajectory(times, to_positions(self.origin + np.array(self.path)))

    @property
    def trajectories(self) -> tuple[Trajectory, ...]:
        return (self.trajectory,)
