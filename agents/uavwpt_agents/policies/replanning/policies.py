"""The baselines `replan`, `filter` and `two-pass`. benchmarks/tune_planners.py chooses their habits."""

import numpy as np

from uavwpt_agents.policies.baselines import Steering
from uavwpt_agents.policies.blind import belief
from uavwpt_agents.policies.replanning.common_plan import still_to_give
from uavwpt_agents.policies.replanning.pilot import Habits, Pilot
from uavwpt_agents.policies.sets.scene import Scene, read_scene
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.state import State
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.support.types import AnyEnv
from uavwpt_gym.tasks import LINE, Task


class Replan(Steering):
    """Each UAV plans for itself, from what it is told."""

    needs_the_observation = True

    def __init__(self, env: AnyEnv, habits: Habits | None = None) -> None:
        super().__init__(env)
        config = self.config
        self.habits = habits or self.tuned(config.task)
        to_give = still_to_give(self.episode.briefing.map, config.steps) if config.num_uavs > 1 else None
        self.pilots = [Pilot(number, config.geometry, self.habits, to_give) for number in range(config.num_uavs)]

    @staticmethod
    def tuned(task: Task) -> Habits:
        if task.wrong_map:
            return Habits(passes=(0.5,), patience=1.0)
        return Habits(patience=1.5, trust=1.5, hope=0.3)

    def beliefs(self) -> list[State]:
        """Each UAV's."""
        return [self.episode.known_to(pilot.number) for pilot in self.pilots]

    def targets(self) -> list[Point]:
        pairs = zip(self.pilots, self.beliefs(), strict=True)
        return [pilot.next_point(known, self.episode.last_heard(pilot.number)) for pilot, known in pairs]


class Filter(Replan):
    """With a wrong map: a grid filter on each node's position and gain, and the best plan for its means."""

    def __init__(self, env: AnyEnv, habits: Habits | None = None) -> None:
        super().__init__(env, habits)
        self.errors = belief.in_altitudes(self.config.errors or Errors(), self.episode.nodes.altitude)
        self.belief = belief.first_belief(self._scene(), self.config.geometry)

    @staticmethod
    def tuned(task: Task) -> Habits:
        return Habits(patience=1.0, circling=0.5)

    def _scene(self) -> Scene:
        """The first UAV's. All UAVs get the same reports."""
        return read_scene(self.episode.observation().reshape(len(self.pilots), -1)[:1], self.config.task)

    def beliefs(self) -> list[State]:
        seen = self._scene()
        self.belief = belief.update(self.belief, seen, self.errors)
        believed, spreads = belief.estimate(self.belief, seen, self.errors)
        shifts = believed.points[0] - seen.points[0]
        if self.config.geometry is LINE:
            shifts = shifts.real
        else:  # a straight pass cannot tell on which side a node lies
            heading = np.exp(1j * seen.reach * seen.time_left)  # which turns a radian for each altitude of flying time
            shifts += self.habits.circling * spreads[0, :, 0] * heading
        known = self.episode.known_to(0)
        told = known.nodes
        weights = np.array(told.weights) * seen.peaks[0] / believed.peaks[0]
        energy = believed.energy[0] * self.episode.tally.scale * weights
        nodes = told._replace(points=np.array(told.points) + told.altitude * shifts, weights=weights, energy=energy)
        return [known._replace(nodes=nodes)] * len(self.pilots)


class TwoPass(Filter):
    """The same, but a first pass over the nodes finds them, and a second evens out their energy."""

    @staticmethod
    def tuned(task: Task) -> Habits:
        return Habits(passes=(0.5,), patience=0.3, circling=0.5)
