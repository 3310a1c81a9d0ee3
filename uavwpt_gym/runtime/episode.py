"""One episode, interpreted."""

import struct
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from uavwpt_gym.core.points import Point, to_points, to_positions
from uavwpt_gym.core.state import State, Tally, Uav, is_launching
from uavwpt_gym.fleet import Fleet
from uavwpt_gym.runtime import rules
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.rewards import Reward
from uavwpt_gym.runtime.surges import Hindsight, first_state, in_hindsight, objective_in_hindsight, state_in_hindsight
from uavwpt_gym.scenario import as_given, nodes_of
from uavwpt_gym.sensing.part import Briefing, Sensing
from uavwpt_gym.support.types import Array, Indices, Info, Observation
from uavwpt_gym.tasks import Task, geometry_of, task_with
from uavwpt_gym.trajectory import Trajectory

_FLOAT32 = np.dtype(np.float32)


@cache
def _packer(size: int) -> Callable[..., bytes]:
    """From so many floats to the bytes of an observation. That is a quarter quicker than `np.fromiter`."""
    return struct.Struct(f"{size}f").pack


def uavs_of(fleet: Fleet, steps: int) -> list[Uav]:
    """The UAVs as `rules.begin` takes them."""
    site = fleet.scenario
    step_seconds = site.duration / steps
    trips = map(geometry_of(site).trip_of, fleet.members)
    return [
        Uav(number, start, end, steps, step_seconds, site.max_speed, previous=0, corner=0, launch_low=0, launch_high=0)
        for number, (start, end) in enumerate(trips)
    ]


class Episode:
    """The flights of any number of UAVs, kept in the episode's own frame and reported in the user's."""

    def __init__(self, task: Task, sensing: Sensing, briefing: Briefing, steps: int) -> None:
        self.task = task
        self.geometry = task.geometry
        self.sensing = sensing
        self.briefing = briefing
        self.uavs = uavs_of(self.fleet, steps)
        site = self.fleet.scenario
        self.nodes = nodes_of(site)
        self.batteries = None if site.batteries is None else site.batteries.first_state()
        self.surges = first_state(site, briefing.surges, steps) if task.surges else None
        self.memory = sensing.memory(briefing, steps)
        self.tally: Tally = Tally(0.0)
        rules.begin(self.geometry.motion, sensing.senses, *self.present, self.memory, self.tally, sensing.margin)

        self.commands: list[Command] = []  # each step's; they determine the episode
        self._visited: list[Point] = []  # where each UAV was before each move
        self._crew_axes = task.crew_axes
        self._features = [0.0] * task.layout.central_size(len(self.nodes.points), len(self.uavs))

    @classmethod
    def of(cls, fleet: Fleet, steps: int) -> "Episode":
        """For a planner's own trials, in which nothing is hidden."""
        site = fleet.scenario
        task = task_with(geometry_of(site), fleet=not site.beam, batteries=site.batteries is not None, beam=site.beam)
        return cls(task, Sensing(), Briefing(fleet, fleet), steps)

    def advance(self, command: Command) -> float:
        """Take one step, and return its default reward."""
        reward = rules.advance(
            self.geometry.motion,
            self.sensing.senses,
            self.uavs,
            self.nodes,
            self.batteries,
            self.surges,
            self.memory,
            self.tally,
            command.velocities,
            command.served,
        )
        self.commands.append(command)
        for uav in self.uavs:
            if uav.steps_left < uav.steps:
                self._visited.append(uav.previous)
        return reward

    def advance_for(self, reward: Reward, command: Command) -> Array:
        """Take one step, and return that reward."""
        moved = not self.launching
        before = self._shares()
        self.advance(command)
        observed = self.sensing.senses.known(self.nodes, self.memory)
        return reward.pay(before, self._shares(), np.array(rules.last_move(self.uavs)), moved, observed.order)

    def follow(self, flights: Sequence[Trajectory]) -> Iterator[float]:
        """Steer each UAV along its flight, and yield the time after each step."""
        for time, targets in self.waypoints(flights):
            self.advance(Command(list(map(self.geometry.motion.steer, self.uavs, targets))))
            yield time

    def waypoints(self, flights: Sequence[Trajectory]) -> list[tuple[float, list[Point]]]:
        """For each action of a new episode, the time after it, and where the flights are then, in its frame."""
        times = np.linspace(0, self.fleet.scenario.duration, self.uavs[0].steps + 1)
        points = np.transpose([to_points(flight.at(times)) for flight in flights]) - self.tally.origin
        waypoints = list(zip(times.tolist(), points.tolist(), strict=True))
        return waypoints if self.launching else waypoints[1:]

    def _shares(self) -> Array:
        shares = np.empty(len(self.nodes.points))
        rules.write_shares(self.nodes, self.tally, shares)
        return shares

    def observation(self, revealed: bool = False) -> Observation:
        """The UAVs' observations, end to end. If `revealed`, they show the present as it truly is."""
        memory = self.sensing.revealed(self.present, self.memory, self.tally) if revealed else self.memory
        out = self._features
        observer = self.geometry.observer
        senses = self.sensing.senses
        rules.observe(observer, senses, self.uavs, self.nodes, self.batteries, memory, self.tally, self._crew_axes, out)
        return np.ndarray(len(out), _FLOAT32, bytearray(_packer(len(out))(*out)))

    def info(self) -> Info:
        objective = self.tally.objective
        if self.batteries is None:
            return {"min_energy": objective}
        return {"min_energy": objective, "lifetime": self.batteries.unaided + self.tally.baseline + objective}

    @property
    def fleet(self) -> Fleet:
        """The truth."""
        return self.briefing.truth

    @property
    def objective(self) -> float:
        """What a score counts for the flight so far. Unlike the info's, it allows for the surges still to come."""
        return objective_in_hindsight(self.tally.objective, self.present, self.surges)

    @property
    def steps_left(self) -> int:
        return self.uavs[0].steps_left

    @property
    def launching(self) -> bool:
        return is_launching(self.uavs)

    @property
    def state(self) -> State:
        """As the oracle reads it: the truth, with the surges that are still to come."""
        return state_in_hindsight(self.present, self.surges)

    @property
    def present(self) -> State:
        """The truth as it is now."""
        return State(self.uavs, self.nodes, self.batteries)

    def known_to(self, number: int) -> State:
        """The present, as far as that UAV is told it."""
        return self.sensing.known_to(number, self.present, self.memory)

    def last_heard(self, number: int) -> Indices:
        """As in `Sensing`."""
        return self.sensing.last_heard(number, self.present, self.memory)

    @property
    def hindsight(self) -> Hindsight:
        """The task whose bound holds for this episode."""
        return in_hindsight(self.fleet, self.briefing.surges, self.uavs[0].steps)

    @property
    def positions(self) -> Array:
        return to_positions([self.tally.origin + uav.position for uav in self.uavs])

    @property
    def energy(self) -> Array:
        """What the nodes have harvested, in the user's order."""
        if self.batteries is not None:
            return np.array(self.batteries.harvested)
        return as_given(self.nodes, self.nodes.energy)

    @property
    def trajectories(self) -> tuple[Trajectory, ...]:
        points = np.reshape([*self._visited, *(uav.position for uav in self.uavs)], (-1, len(self.uavs)))
        times = np.arange(len(points)) / self.uavs[0].steps * self.fleet.scenario.duration
        moves = self.commands[len(self.commands) - len(self._visited) :]
        served = [self.nodes.order[command.served] for command in moves] if self.task.beam else None
        return tuple(Trajectory(times, to_positions(path), served) for path in self.tally.origin + points.T)
