"""The set network as a Stable-Baselines3 policy."""

from typing import cast

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule

from uavwpt_agents.policies.agent import of_a_lone_uav, of_one_uav
from uavwpt_agents.policies.sets.agent import first_weights, forward, look, to_actions
from uavwpt_agents.policies.sets.view import View
from uavwpt_gym.fleet import MAX_UAVS
from uavwpt_gym.runtime.config import num_uavs_of_space, task_of_space
from uavwpt_gym.support.types import AnySpace, Plain
from uavwpt_gym.tasks import LINE_TASK, PLANE_TASK, Task, task_named


class SetExtractor(BaseFeaturesExtractor):
    """Its features are the network's action, and then its last hidden layer."""

    def __init__(self, observation_space: AnySpace, task: str, width: int) -> None:
        self.task = task
        self.kind = task_named(task)
        self.axes = self.kind.geometry.dimensions
        super().__init__(observation_space, self.axes + width)
        weights = first_weights(self.kind, width, np.random.default_rng(int(torch.randint(2**31, ()))))
        self.weights = torch.nn.ParameterDict({name: torch.from_numpy(array) for name, array in weights.items()})

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        sight = look(observations.detach().cpu().numpy(), self.kind)
        view = View(*(torch.as_tensor(part, device=observations.device) for part in sight.view))
        velocity, _, hidden = forward(dict(self.weights), view, torch)
        exact = torch.as_tensor(to_actions(sight, velocity.detach().cpu().numpy(), self.kind), device=velocity.device)
        velocity = velocity[:, : self.axes]
        return torch.cat([exact + velocity - velocity.detach(), hidden], 1)  # the limits pass the gradient through


class ActingExtractorPolicy(ActorCriticPolicy):
    """A policy whose extractor's first features are already the action."""

    shared_by_a_fleet = False

    def __init__(
        self,
        observation_space: AnySpace,
        action_space: AnySpace,
        lr_schedule: Schedule,
        extractor: type[BaseFeaturesExtractor],
        width: int,
        task: str | None,
        keywords: Plain,
    ) -> None:
        kind = _plain_task(type(self).__name__, observation_space, action_space, task, self.shared_by_a_fleet)
        self._was_told_its_task = bool(task or task_of_space(observation_space))
        self._own = {"width": width, "task": kind.name}
        defaults = {"net_arch": {"pi": [], "vf": [width]}, "log_std_init": -1.5, "ortho_init": False}
        fixed = {"features_extractor_class": extractor, "features_extractor_kwargs": self._own}
        super().__init__(observation_space, action_space, lr_schedule, **defaults | keywords | fixed)  # type: ignore[arg-type]
        head = cast(torch.nn.Linear, self.action_net)
        torch.nn.init.eye_(head.weight)
        torch.nn.init.zeros_(head.bias)

    @property
    def kind(self) -> Task:
        """The kind of task that it flies."""
        return task_named(self._own["task"])

    @property
    def flies_each_uav(self) -> bool:
        """Whether it flies any one UAV of a fleet, from that UAV's own observation."""
        return self.shared_by_a_fleet and self.kind.fleet

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Only learning calls this. So a stored model whose space has no mark still loads and predicts."""
        if not self._was_told_its_task:
            raise ValueError(
                f"{type(self).__name__} cannot learn here, since this observation space is not the environment's own "
                f"and does not tell its task; name that, as in policy_kwargs={{'task': '{self.kind.name}'}}"
            )
        return super().forward(obs, deterministic)

    def obs_to_tensor(self, observation: np.ndarray | dict[str, np.ndarray]) -> tuple[PyTorchObs, bool]:
        """As in Stable-Baselines3, but with any number of nodes. So `predict` takes any too."""
        if isinstance(observation, dict | tuple) or np.shape(observation)[-1:] == self.observation_space.shape:
            return super().obs_to_tensor(observation)
        seen = np.asarray(observation, np.float32)
        seen = of_one_uav(seen, self.kind) if self.flies_each_uav else of_a_lone_uav(seen, self.kind, None)
        return torch.as_tensor(np.atleast_2d(seen), device=self.device), seen.ndim == 2

    def _get_constructor_parameters(self) -> Plain:
        return super()._get_constructor_parameters() | self._own


class SetPolicy(ActingExtractorPolicy):
    """An actor-critic policy that reads the nodes as a set, for PPO and A2C with continuous control.

    No weight depends on the number of nodes, so `predict` and `evaluate` take a trained model to any other.
    It needs the plain observation: do not use VecNormalize on it. Untrained, it flies its view's rough plan.

    Args:
        observation_space: the environment's.
        action_space: the environment's.
        lr_schedule: from the algorithm.
        width: of the hidden layers; a multiple of 4.
        task: "line", "plane" or "blind". Give it behind a wrapper that replaces the observation space.
        **keywords: those of `ActorCriticPolicy`.

    Raises:
        ValueError: if the spaces are not the plain ones of that task.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> model = PPO(SetPolicy, UavWptVecEnv(num_nodes=3))
        >>> model.predict(UavWptVecEnv(num_nodes=30).reset())[0].shape
        (1, 1)
    """

    def __init__(
        self,
        observation_space: AnySpace,
        action_space: AnySpace,
        lr_schedule: Schedule,
        width: int = 64,
        task: str | None = None,
        **keywords: object,
    ) -> None:
        super().__init__(observation_space, action_space, lr_schedule, SetExtractor, width, task, keywords)


def _plain_task(who: str, observations: AnySpace, actions: AnySpace, named: str | None, in_a_fleet: bool) -> Task:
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
            "MlpPolicy, or let all UAVs share PointerPolicy through parallel_env, as in docs/training.md"
        )
    if marked not in (None, task):
        raise ValueError(f"{who} was given task={named!r}, but the environment's task is {marked}")
    if task.beam:
        raise ValueError(f"{who} only steers, so it does not support a beam; use MlpPolicy")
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
