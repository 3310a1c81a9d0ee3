"""One policy flies one episode."""

import copy
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from uavwpt_agents.benchmark import variants
from uavwpt_agents.frozen import Layout
from uavwpt_agents.policies import contract
from uavwpt_agents.policies.baselines import Follower, Steering
from uavwpt_agents.policies.team import BadCost, Team, Wrap, cost_in
from uavwpt_agents.support.repeatable import seeded
from uavwpt_gym.core.points import Position, to_points, to_positions
from uavwpt_gym.fleet import for_users
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.runtime.controls import Controls, UnsupportedWrapper
from uavwpt_gym.support.types import AnyEnv, Keywords
from uavwpt_gym.trajectory import plain_flight
from uavwpt_oracle.paper import NotCovered

_ALTERED = "the policy or a wrapper reset, stepped or altered the environment out of turn"


class Attempt(NamedTuple):
    """The record of one episode."""

    objective: float  # joules; 0 after an error
    flights: list[Keywords]  # each UAV's `Trajectory`
    actions: list[tuple[list[Position], int]]  # the parts of each that the bare environment got, the launch included
    seconds: float  # spent deciding, per step
    step: int  # the number of the policy's actions, and so the one that failed, from 0
    error: str | None = None
    covered: bool = True  # False if the policy does not apply to the scenario or the wrappers
    remarks: Sequence[str] = ()  # on how the policy was called
    own_observation: bool = False  # whether the policy was ever shown another one than the stock environment's
    cost: float | None = None  # the sum of the steps' info["cost"], if any had one

    @property
    def commands(self) -> list[Command]:
        return [Command(to_points(velocities).tolist(), served) for velocities, served in self.actions]


def run_episode(
    policy: object, planner: bool, env: AnyEnv, layout: Layout, seed: int, wrap: Wrap | None = None
) -> Attempt:
    """Whatever the policy raises or gets wrong is returned as the record's `error`."""
    with seeded(seed):
        flight = _Flight(env, layout, seed, wrap)
        try:
            flight.fly(policy, planner)
        except BadCost:
            raise
        except (NotCovered, UnsupportedWrapper) as error:
            return flight.record()._replace(objective=0.0, error=str(error).removesuffix("; use solve"), covered=False)
        except (Exception, SystemExit) as error:
            return flight.record()._replace(objective=0.0, error=f"{type(error).__name__}: {error}"[:300])
    return flight.record()


class _Flight:
    """The score is that of a replica of the episode, which is out of the reach of the policy and its wrappers."""

    def __init__(self, env: AnyEnv, layout: Layout, seed: int, wrap: Wrap | None) -> None:
        self.observation, _ = env.reset(seed=seed, options=layout.options)
        episode = episode_of(env)
        self.replica = copy.deepcopy(episode, {id(episode.briefing): episode.briefing})
        if wrap:
            env = wrap(env)
            self.observation, _ = env.reset(seed=seed, options=layout.options)
        env.action_space.seed(seed)
        self.env = env
        self.episode = episode_of(env)
        self.briefing = self.episode.briefing
        if self.episode.fleet != layout.fleet or self.briefing != self.replica.briefing:
            raise ValueError("the environment does not fly the layout; its wrappers must pass reset's options on")
        self._catch_up()  # a wrapper's reset may take steps
        self.seconds = 0.0
        self.decisions = 0
        self.cost: float | None = None
        self.remarks: list[str] = []
        self.is_wrapped = wrap is not None
        self.is_stock = variants.is_stock(env)
        self.own_observation = False

    def fly(self, given: object, planner: bool) -> None:
        began = time.perf_counter()
        policy = self._follower_of(given) if planner else contract.begin(given, self.env)
        act = contract.Caller(policy, self.env)
        controls = getattr(policy, "controls", None)
        ended = False
        self.seconds = time.perf_counter() - began
        while not ended:
            self._check_observation(policy)
            began = time.perf_counter()
            action = act(self.observation)
            self.seconds += time.perf_counter() - began
            ended = self._step(action, controls if isinstance(controls, Controls) else None)
        self._check_untouched()
        self.remarks = [*(policy.remarks if isinstance(policy, Team) else act.remarks), *self._remarks_on_wrappers()]

    def _remarks_on_wrappers(self) -> Iterator[str]:
        """Both make a cost look lower than another row's."""
        if self.is_wrapped and self.replica.steps_left:
            yield "ends episodes early behind its wrappers. Its score and its cost are those of the part that it flew"
        if self.cost is not None and len(self.replica.commands) > self.decisions:
            yield "takes several steps for an action. Its cost is right only if its outermost wrapper sums theirs"

    def _follower_of(self, planner: object) -> Follower:
        contract.reset(planner)
        told = for_users(self.episode.briefing.map, self.episode.task)
        return Follower(self.env, cast(Callable[[object], object], planner)(told))

    def _check_observation(self, policy: object) -> None:
        """A baseline that reads the episode in its place must not know more than the variant shows."""
        if self.is_stock or not variants.differs(self.observation, self.replica):
            return
        self.own_observation = True
        stands_in = isinstance(policy, Steering) and policy.needs_the_observation
        if stands_in and not variants.holds_the_stock_one(self.observation, self.replica):
            raise UnsupportedWrapper("it needs the stock observation, which this variant does not show")

    def _step(self, action: object, controls: Controls | None) -> bool:
        self._check_untouched()
        self.observation, _, terminated, truncated, info = self.env.step(action)
        ended = terminated or truncated
        if "cost" in info:
            self.cost = (self.cost or 0.0) + cost_in(info)
        taken = self._catch_up()
        if controls:
            controls.check_obeyed(taken, cut_short=ended and self.replica.steps_left > 0)
        self.decisions += 1
        return ended

    def _catch_up(self) -> list[Command]:
        """Give the replica the commands that it lacks, and return them."""
        taken = self.episode.commands[len(self.replica.commands) :]
        for command in taken:
            self.replica.advance(command)
        return taken

    def _check_untouched(self) -> None:
        episode = self.episode
        replica = self.replica
        untouched = (
            episode_of(self.env) is episode
            and episode.present == replica.present
            and episode.surges == replica.surges
            and episode.briefing is self.briefing
            and len(episode.commands) == len(replica.commands)
        )
        if not untouched:
            raise RuntimeError(_ALTERED)

    def record(self) -> Attempt:
        return Attempt(
            objective=self.replica.objective,
            flights=list(map(plain_flight, self.replica.trajectories)),
            actions=[(to_positions(np.array(one.velocities)).tolist(), one.served) for one in self.replica.commands],
            seconds=self.seconds / max(self.decisions, 1),
            step=self.decisions,
            remarks=self.remarks,
            own_observation=self.own_observation,
            cost=self.cost,
        )
