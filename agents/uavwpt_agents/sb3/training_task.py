"""Which task a Stable-Baselines3 model is learning."""

import dataclasses

import gymnasium
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv

from uavwpt_agents.benchmark.suite import SAME_LAYOUTS
from uavwpt_gym import UavWptEnv
from uavwpt_gym.fleet import MAX_UAVS
from uavwpt_gym.runtime.base_env import BaseEnv, config_of
from uavwpt_gym.runtime.config import num_uavs_of_space, task_of_space
from uavwpt_gym.suites import SUITES
from uavwpt_gym.support.types import AnySpace
from uavwpt_gym.tasks import LINE_TASK, PLANE_TASK, Task, task_named
from uavwpt_gym.vector import UavWptVectorEnv

_OF_VECTORS = ("num_envs", "vectorization_mode", "autoreset_mode", "max_episode_steps")


def task_of(envs: VecEnv) -> str | EnvSpec | None:
    """A suite's name, or a spec that makes such an environment again. None if it is not one of ours."""
    try:
        bare = envs.get_attr("unwrapped", [0])[0] if envs.has_attr("unwrapped") else None
    except AttributeError:  # SuperSuit's copies have neither method
        return None
    if not isinstance(bare, BaseEnv | UavWptVectorEnv):
        return None
    if bare.spec is not None and bare.spec.id in gymnasium.registry:
        keywords = {key: value for key, value in bare.spec.kwargs.items() if key not in _OF_VECTORS}
        spec = dataclasses.replace(gymnasium.spec(bare.spec.id), kwargs=keywords)
    elif type(bare) in (UavWptEnv, UavWptVectorEnv):
        spec = EnvSpec("Unregistered-v0", "uavwpt_gym:UavWptEnv", kwargs=config_of(bare).keywords)
    else:
        return None
    own = {key: value for key, value in spec.kwargs.items() if key not in SAME_LAYOUTS}
    is_ours = spec.id in ("Unregistered-v0", *(suite.id for suite in SUITES.values()))
    return own.get("suite", "paper") if is_ours and own.keys() <= {"suite"} else spec


def plain_task(
    who: str, observations: AnySpace, actions: AnySpace, named: str | None, in_a_fleet: bool = False
) -> Task:
    """The task of a policy that reads the stock observation. Our observation spaces say which task they are of.

    `in_a_fleet` says whether the policy can fly one UAV among several.
    """
    marked = task_of_space(observations)
    task = task_named(named) if named else marked or (PLANE_TASK if actions.shape == (2,) else LINE_TASK)
    num_uavs = num_uavs_of_space(observations)
    is_central = actions.shape not in [(), (task.geometry.dimensions,)]
    if task.fleet and num_uavs != 1 and (is_central or not in_a_fleet):
        raise ValueError(
            f"{who} does not support a fleet of several UAVs {'under one controller' if in_a_fleet else 'at all'}; use "
            "MlpPolicy, or let all UAVs share PointerPolicy through parallel_env, as in docs/ecosystem.md"
        )
    if marked not in (None, task):
        raise ValueError(f"{who} was given task={named!r}, but the environment's task is {marked}")
    if task.hearing:
        raise ValueError(f"{who} cannot tell what a UAV has heard, so it does not support hearing; use MlpPolicy")
    size = (observations.shape or (0,))[0]
    is_plain = observations == Box(-1, 1, (size,)) and any(
        task.layout.num_nodes(size, count) for count in ([num_uavs] if num_uavs else range(1, MAX_UAVS + 1))
    )
    if not is_plain or actions != Box(-1, 1, (task.geometry.dimensions,)):
        raise ValueError(
            f"{who} needs continuous control, and the plain observation with no wrapper that changes it; else use "
            f"MlpPolicy. It took the task to be {task}; its keyword task names another"
        )
    return task
