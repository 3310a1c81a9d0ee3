"""Decentralised control: each UAV's policy sees its own observation alone, maybe behind PettingZoo wrappers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from uavwpt_agents.policies import contract
from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.runtime.controls import own_spaces_of
from uavwpt_gym.support.checks import finite, require
from uavwpt_gym.support.types import Action, AnyEnv, AnySpace, Info, Observation
from uavwpt_gym.tasks import Task

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv

Wrap = Callable[[AnyEnv], AnyEnv]
Wrappers = Wrap | Callable[["ParallelEnv"], "ParallelEnv"]

_CONTRACT = (
    "wrappers must be a function that takes a PettingZoo parallel environment and returns it wrapped, "
    "such as lambda env: supersuit.frame_stack_v1(env, 4)"
)


class BadCost(ValueError):
    """It stops a benchmark, since it is no failure of the policy."""


def cost_in(info: Info) -> float:
    """True counts as 1, and an array of one item as that item."""
    cost = info["cost"]
    if isinstance(cost, np.ndarray | np.bool_) and cost.size == 1:
        cost = cost.item()
    try:
        return finite("info['cost']", int(cost) if isinstance(cost, bool) else cost)
    except ValueError as error:
        raise BadCost(f"{error}; let your wrapper give one finite number in a step") from None


def load_wrap(load: Callable[[], object], for_each_uav: bool) -> Wrap:
    """From the user's `wrappers`: PettingZoo's for a policy that flies each UAV, and else Gymnasium's."""
    wrappers = load()
    if not callable(wrappers):
        raise ValueError(
            "wrappers must be a function that takes the environment and returns it wrapped, its 'module:name', or a "
            f"dict of those by the rows' names; got {wrappers!r:.60}"
        )
    return partial(Behind if for_each_uav else _behind_gymnasiums, wrappers)


def _behind_gymnasiums(wrappers: Wrap, env: AnyEnv) -> AnyEnv:
    wrapped = wrappers(env)
    if not isinstance(wrapped, gymnasium.Env) or wrapped.unwrapped is not env.unwrapped:
        raise ValueError(
            "wrappers must be a function that takes a Gymnasium environment and returns it wrapped, such as "
            f"lambda env: FrameStackObservation(env, 4); got {wrapped!r:.60}"
        )
    return wrapped


class Behind(gymnasium.Wrapper[Observation, ArrayLike, Observation, ArrayLike]):
    """Its observation and its action have a row for each UAV. Its cost is the mean of theirs."""

    def __init__(self, wrappers: Wrappers, env: AnyEnv) -> None:
        require("pettingzoo", "multi-agent", "wrappers")
        from pettingzoo import ParallelEnv

        from uavwpt_gym.multi_agent.parallel import ParallelFleet

        super().__init__(env)
        bare = ParallelFleet(env)
        fleet = cast(Callable[[object], object], wrappers)(bare)
        if not isinstance(fleet, ParallelEnv) or fleet.unwrapped is not bare:
            raise ValueError(f"{_CONTRACT}. This one returned another thing, a {type(fleet).__name__}")
        self._fleet = fleet
        self._agents = fleet.possible_agents
        spaces = [(fleet.observation_space(agent), fleet.action_space(agent)) for agent in self._agents]
        self.own_spaces: tuple[AnySpace, AnySpace] = spaces[0]
        observations, actions = self.own_spaces
        is_arrays = isinstance(observations, Box) and isinstance(actions, Box | Discrete | MultiDiscrete)
        if not is_arrays or spaces != [self.own_spaces] * len(bare.possible_agents):
            raise ValueError("the wrappers must give every UAV one Box to observe, and one Box or Discrete to act in")
        self.observation_space = batch_space(observations, len(spaces))
        self.action_space = batch_space(actions, len(spaces))

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        observations, _ = self._fleet.reset(seed=seed, options=options)
        return self._stacked(observations), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        rows = np.reshape(action, self.action_space.shape or ())
        observations, _, terminations, truncations, infos = self._fleet.step(dict(zip(self._agents, rows, strict=True)))
        costs = [cost_in(info) for info in infos.values() if "cost" in info]
        info = {"cost": sum(costs) / len(rows)} if costs else {}
        return self._stacked(observations), 0.0, any(terminations.values()), any(truncations.values()), info

    def _stacked(self, observations: dict[str, Observation]) -> Observation:
        return np.stack([observations[agent] for agent in self._agents])


def spaces_of_a_uav(env: AnyEnv) -> tuple[AnySpace, AnySpace]:
    """What it observes and does."""
    return env.own_spaces if isinstance(env, Behind) else own_spaces_of(env)


class Team:
    """The central policy that the UAVs' own policies make up, for one episode. Each UAV has its own recurrent state."""

    def __init__(self, policies: Sequence[object], env: AnyEnv) -> None:
        observations, actions = spaces_of_a_uav(env)
        self._observed = observations.shape or ()
        self._shape = actions.shape or (1,)
        each = policies if len(policies) > 1 else [policies[0]] * config_of(env).num_uavs
        self._callers = [contract.Caller(contract.begin(policy, env), env, self._shape) for policy in each]

    def __call__(self, observation: Observation) -> Action:
        own = observation.reshape(len(self._callers), *self._observed)
        actions = [np.ravel(np.asarray(act(seen.copy()))) for act, seen in zip(self._callers, own, strict=True)]
        for uav, action in enumerate(actions):
            if action.shape != self._shape:
                raise ValueError(f"the action of UAV {uav} must have shape {self._shape}, got {action.shape}")
        return np.concatenate(actions)

    @property
    def remarks(self) -> list[str]:
        return [remark for caller in self._callers for remark in caller.remarks]


def load_team(loaders: Sequence[Callable[[], object]]) -> contract.PerEpisode:
    """One loader gives a policy that all UAVs share."""
    return contract.PerEpisode(partial(Team, [load() for load in loaders]))


class Alone:
    """A policy for a plain scenario in a fleet of one, or the other way round."""

    def __init__(self, policy: object, made_for: Task, env: AnyEnv) -> None:
        self._caller = contract.Caller(contract.begin(policy, env), env)
        self._offered = config_of(env).task.layout.crew_size()
        self._wanted = np.array(made_for.layout.crew_of_one, np.float32)

    def __call__(self, observation: Observation) -> object:
        return self._caller(np.r_[self._wanted, observation[self._offered :]])


def load_alone(load: Callable[[], object], made_for: Task) -> contract.PerEpisode:
    return contract.PerEpisode(partial(Alone, load(), made_for))
