"""One policy flies one episode."""

import copy
import random
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from uavwpt_agents.frozen import Layout
from uavwpt_agents.policies import contract
from uavwpt_agents.policies.baselines import Follower
from uavwpt_gym.env import episode_of, unwrap
from uavwpt_gym.runtime.controls import Controls, UnsupportedWrapper
from uavwpt_gym.runtime.episode import Episode
from uavwpt_oracle.paper import NotCovered

_ALTERED = "the policy reset, stepped or altered the environment, which it may only read"


class Record(NamedTuple):
    """Of one episode."""

    objective: float  # joules; 0 after an error
    positions: list[Any]  # at the start and after each move
    actions: int  # that the bare environment got, the launch included
    seconds: float  # spent deciding, per step
    step: int  # the number of the policy's actions, and so the one that failed, from 0
    error: str | None = None
    covered: bool = True  # False if the policy does not apply to the scenario or the wrappers


def run_episode(policy: Any, planner: bool, env: gymnasium.Env[Any, Any], layout: Layout, seed: int) -> Record:
    """Whatever the policy raises or gets wrong is returned as the record's `error`."""
    observation, _ = env.reset(seed=seed, options=layout.options)
    env.action_space.seed(seed)
    world = unwrap(env)
    episode = episode_of(world)
    if episode.scenario != layout.scenario:
        raise ValueError("the environment does not fly options['scenario']; its wrappers must pass reset's options on")
    replica = copy.deepcopy(episode, {id(episode.scenario): episode.scenario})  # out of the policy's reach
    seconds, step, ended, failure = 0.0, 0, False, None
    try:
        with _seeded(seed):
            began = time.perf_counter()
            policy = contract.begin(policy, env, planner)
            policy = Follower(env, policy(world.map)) if planner else policy
            act = contract.actor(policy, env.action_space.shape == (2,))
            while not ended:
                action = act(observation)
                seconds += time.perf_counter() - began
                if episode_of(world) is not episode or not _agree(episode, replica):
                    raise RuntimeError(_ALTERED)
                observation, _, terminated, truncated, _ = env.step(action)
                for velocity in (taken := episode.velocities[len(replica.velocities) :]):
                    replica.advance(velocity)
                if isinstance(controls := getattr(policy, "controls", None), Controls):
                    controls.check_obeyed(taken)
                step, ended, began = step + 1, terminated or truncated, time.perf_counter()
        if not _agree(episode, replica):
            raise RuntimeError(_ALTERED)
    except (Exception, SystemExit) as error:
        failure = error
    flown = replica.trajectory.positions.tolist(), len(replica.velocities), seconds / max(step, 1), step
    if failure is None:
        return Record(replica.objective, *flown)
    if isinstance(failure, NotCovered | UnsupportedWrapper):
        return Record(0.0, *flown, str(failure).removesuffix("; use solve"), False)
    return Record(0.0, *flown, f"{type(failure).__name__}: {failure}"[:300])


def _agree(episode: Episode, replica: Episode) -> bool:
    return (episode.nodes, episode.uav, len(episode.velocities), episode.scenario) == (
        replica.nodes,
        replica.uav,
        len(replica.velocities),
        replica.scenario,
    )


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators for one episode, so that a policy that draws from them is repeatable."""
    legacy: Any = np.random  # its global state is exactly what is meant
    generators = [(random.getstate, random.seed, random.setstate), (legacy.get_state, legacy.seed, legacy.set_state)]
    if torch := sys.modules.get("torch"):
        generators.append((torch.get_rng_state, torch.default_generator.manual_seed, torch.set_rng_state))
    states = [save() for save, _, _ in generators]
    for _, reseed, _ in generators:
        reseed(seed)
    try:
        yield
    finally:
        for (_, _, restore), state in zip(generators, states, strict=True):
            restore(state)
