"""The set network as a Stable-Baselines3 policy."""

from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from uavwpt_agents.policies.sets.agent import first_weights, look, to_actions
from uavwpt_agents.policies.sets.network import forward
from uavwpt_agents.policies.sets.view import View
from uavwpt_gym.tasks import LINE_TASK, PLANE_TASK, task_named


class SetExtractor(BaseFeaturesExtractor):
    """Its features are the network's action, and then its last hidden layer."""

    def __init__(self, observation_space: gymnasium.Space[Any], task: str, width: int) -> None:
        self.task = task
        self.kind = task_named(task)
        self.axes = self.kind.geometry.dimensions
        super().__init__(observation_space, self.axes + width)
        weights = first_weights(self.kind, width, np.random.default_rng(int(torch.randint(2**31, ()))))
        self.weights = torch.nn.ParameterDict({name: torch.from_numpy(array) for name, array in weights.items()})

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        sight = look(observations.detach().cpu().numpy(), self.kind)
        view = View(*(torch.as_tensor(part, device=observations.device) for part in sight.view))
        velocity, _, hidden = forward(self.weights, view, torch)  # type: ignore[arg-type]
        exact = torch.as_tensor(to_actions(sight, velocity.detach().cpu().numpy(), self.kind), device=velocity.device)
        velocity = velocity[:, : self.axes]
        return torch.cat([exact + velocity - velocity.detach(), hidden], 1)  # the limits pass the gradient through


class SetPolicy(ActorCriticPolicy):
    """An actor-critic policy that reads the nodes as a set, for PPO and A2C with continuous control.

    No weight depends on the number of nodes, so `load_state_dict` carries a trained policy over to another K.
    It needs the plain observation: do not use VecNormalize on it. Untrained, it flies its view's rough plan.

    Args:
        observation_space: the environment's.
        action_space: the environment's.
        lr_schedule: from the algorithm.
        width: of the hidden layers; a multiple of 4.
        task: "line", "plane" or "blind". By default it is the line or the plane, as the actions show.
        **keywords: those of `ActorCriticPolicy`.

    Raises:
        ValueError: if the spaces are not the plain ones of that task.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> small, large = (PPO(SetPolicy, UavWptVecEnv(num_nodes=count)) for count in (3, 30))
        >>> large.policy.load_state_dict(small.policy.state_dict())
        <All keys matched successfully>
    """

    def __init__(
        self,
        observation_space: gymnasium.Space[Any],
        action_space: gymnasium.Space[Any],
        lr_schedule: Any,
        width: int = 64,
        task: str | None = None,
        **keywords: Any,
    ) -> None:
        task = task or (PLANE_TASK if action_space.shape == (2,) else LINE_TASK).name
        kind = task_named(task)
        size = (observation_space.shape or (0,))[0]
        plain = observation_space == gymnasium.spaces.Box(-1, 1, (size,)) and kind.layout.num_nodes(size)
        if not plain or action_space != gymnasium.spaces.Box(-1, 1, (kind.geometry.dimensions,)):
            raise ValueError(
                f"SetPolicy needs continuous control and the plain observation of a {task} task; check its keyword task"
            )
        self._own = {"width": width, "task": task}
        defaults = {"net_arch": {"pi": [], "vf": [width]}, "log_std_init": -1.5, "ortho_init": False}
        extractor = {"features_extractor_class": SetExtractor, "features_extractor_kwargs": self._own}
        super().__init__(observation_space, action_space, lr_schedule, **defaults | keywords | extractor)  # type: ignore[arg-type]
        head: Any = self.action_net
        torch.nn.init.eye_(head.weight)
        torch.nn.init.zeros_(head.bias)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own
