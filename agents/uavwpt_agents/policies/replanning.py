"""The baselines for tasks that hide something. They plan again as they learn, and know only what a policy is told.

Each UAV has a `Pilot`, which takes what it believes for the truth. In a fleet, the pilots begin from the plan for the
map, which each can work out for itself. benchmarks/tune_planners.py chooses their habits.
"""

from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_agents.policies.baselines import Steering
from uavwpt_agents.policies.blind import belief
from uavwpt_agents.policies.sets.scene import Scene, read_scene
from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.state import State, Uav
from uavwpt_gym.fleet import AnyScenario, as_fleet, fleet_of
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.support.types import AnyEnv, Array, Indices, Mask
from uavwpt_gym.tasks import LINE, Geometry, Task
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.problem import Outcome, Problem, cautious, remaining_problem
from uavwpt_oracle.solver import plan_fleet

_RTOL = 1e-4
_SAFELY = 1.01  # of the time planned for: no guess makes a node run empty


def plan_for_the_map(scenario: AnyScenario) -> tuple[Trajectory, ...]:
    """The best flights if the map were the truth, and nothing changed."""
    return _planned(as_fleet(scenario))


@lru_cache(maxsize=256)  # since several baselines ask for it, and a fleet's takes seconds
def _planned(fleet: Fleet) -> tuple[Trajectory, ...]:
    return plan_fleet(fleet).trajectories


def still_to_give(fleet: Fleet, steps: int) -> Array:
    """The joules that this plan has yet to give, as UAVs × steps flown × nodes, in the user's order."""
    tables = []
    for member, flight in zip(fleet.members, plan_for_the_map(fleet), strict=True):
        episode = Episode.of(fleet_of(member.replace(start=flight.positions[0])), steps)
        given = np.array([episode.energy] + [episode.energy for _ in episode.follow([flight])])
        tables.append(given[-1] - given)
    return np.array(tables)


class Habits(NamedTuple):
    """How a planner allows for what it does not know."""

    passes: tuple[float, ...] = ()  # shares of T. Until each, it plans as if the flight ended then
    patience: float = 0.0  # the altitudes that it flies between two plans in the plane, unless there is news
    circling: float = 0.0  # with a filter in the plane: how far round a node it circles, in deviations of its place
    trust: float = 1.0  # times the common plan's joules, which the others are taken to give their own nodes
    hope: float = 1.0  # an unheard node's life, over the mean of those that the others had when it first heard them


class Pilot:
    def __init__(self, number: int, geometry: Geometry, habits: Habits, to_give: Array | None) -> None:
        """`to_give` is the table of `still_to_give`, in a fleet."""
        self.number = number
        self.geometry = geometry
        self.habits = habits
        self.to_give = to_give
        self.engine = engine_for(geometry)
        self._plan: Outcome | None = None
        self._planned_at = 0  # steps flown
        self._goal = 0  # steps flown when that plan ends
        self._news: object = None  # which it took in
        self._first_lifetimes: dict[int, float] = {}  # when each node would have run empty, as it was first heard

    def next_point(self, known: State, last_heard: Indices) -> Point:
        """`last_heard` is as in `Sensing`."""
        uav = known.uavs[self.number]
        done = uav.steps - uav.steps_left
        goal = self._end_of_pass(uav)
        news = goal, uav.launching, (last_heard < 0).tolist(), known.batteries and list(known.nodes.weights)
        is_stale = (done - self._planned_at) * uav.stride >= self.habits.patience * known.nodes.altitude
        if self._plan is None or news != self._news or is_stale or self.engine.exact:
            guess = self._plan if goal == self._goal and not uav.launching else None
            if guess and news != self._news:
                guess = guess._replace(value=inf)  # so that other routes are tried too
            self._plan = self.engine.plan(self._problem(known, last_heard, goal - done), guess)
            self._planned_at, self._goal, self._news = done, goal, news
        ahead = 0 if uav.launching else done + 1 - self._planned_at
        point: Point = np.interp(ahead * uav.step_seconds, *self._plan.flight).item()
        return point

    def _end_of_pass(self, uav: Uav) -> int:
        ends = [uav.steps - round((1 - share) * uav.steps) for share in self.habits.passes]
        return next((end for end in ends if end > uav.steps - uav.steps_left), uav.steps)

    def _problem(self, known: State, last_heard: Indices, steps: int) -> Problem:
        """For so many steps."""
        uav = known.uavs[self.number]
        problem = remaining_problem(known._replace(uavs=[uav]), _RTOL)
        if steps < uav.steps_left:
            problem = problem._replace(duration=steps * uav.step_seconds, end=self.geometry.free)
        wanted = np.ones(len(problem.nodes), bool)
        if problem.batteries is not None:
            wanted = self._guess_batteries(problem, last_heard >= 0, (uav.steps - uav.steps_left) * uav.step_seconds)
        if self.to_give is not None:
            last_step = uav.steps - uav.steps_left + steps
            wanted &= self._count_on_the_others(
                problem, self.to_give[..., np.array(known.nodes.order)], last_heard, last_step
            )
        return cautious(_only(problem, wanted if wanted.any() else ~wanted))

    def _guess_batteries(self, problem: Problem, is_heard: Mask, now: float) -> Mask:
        """Give the problem's unheard nodes a usual life. Returns the nodes that are not known to be empty."""
        assert problem.batteries is not None
        clock = problem.batteries.clock
        nodes = problem.nodes
        lives = nodes["held"] / nodes["weight"] - clock
        for k in np.flatnonzero(is_heard).tolist():
            self._first_lifetimes.setdefault(k, now + lives[k])
        usual = self.habits.hope * np.mean(list(self._first_lifetimes.values())) - now
        lives[~is_heard] = max(usual, problem.duration * _SAFELY)
        nodes["held"][~is_heard] = (nodes["weight"] * (lives + clock))[~is_heard]
        return np.asarray(lives > 0)

    def _count_on_the_others(self, problem: Problem, to_give: Array, last_heard: Indices, last_step: int) -> Mask:
        """Give the problem's nodes what the others will have. Returns its own nodes, and those that it has heard."""
        is_own = to_give[:, 0].argmax(axis=0) == self.number
        from_others = np.delete(to_give, self.number, axis=0).sum(axis=0)
        since_heard = from_others[last_heard.clip(0), np.arange(len(is_own))]
        joules = np.where(is_own, since_heard - from_others[last_step], self.habits.trust * since_heard)
        problem.nodes["held"] += joules
        if problem.batteries is not None:
            problem.batteries.capacity[:] += joules
        return np.asarray(is_own | (last_heard >= 0))


def _only(problem: Problem, wanted: Mask) -> Problem:
    """With these nodes alone, sorted as the searches need them."""
    order = np.argsort(problem.nodes["point"], kind="stable")
    order = order[wanted[order]]
    batteries = problem.batteries and problem.batteries._replace(capacity=problem.batteries.capacity[order])
    return problem._replace(nodes=problem.nodes[order], batteries=batteries)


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
