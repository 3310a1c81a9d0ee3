"""The pointer network as a Stable-Baselines3 policy."""

import numpy as np
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule

from uavwpt_agents.policies.pointer.agent import Inputs, first_weights, forward, inputs_of
from uavwpt_agents.policies.sets.scene import read_scene
from uavwpt_agents.sb3.set_policy import ActingExtractorPolicy
from uavwpt_gym.support.types import AnySpace
from uavwpt_gym.tasks import task_named


class PointerExtractor(BaseFeaturesExtractor):
    """Its features are the network's action, and then its summary of the nodes with their mean inputs."""

    def __init__(self, observation_space: AnySpace, task: str, width: int) -> None:
        self.kind = task_named(task)
        weights = first_weights(self.kind, width, np.random.default_rng(int(torch.randint(2**31, ()))))
        super().__init__(observation_space, self.kind.geometry.dimensions + width + len(weights["embed"]))
        self.weights = torch.nn.ParameterDict({name: torch.from_numpy(array) for name, array in weights.items()})

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        scene = read_scene(observations.detach().cpu().numpy(), self.kind)
        inputs = Inputs(*(torch.as_tensor(part, device=observations.device) for part in inputs_of(scene)))
        outputs = forward(dict(self.weights), inputs, torch)
        launch = (outputs.launch_scores.softmax(1)[..., None] * inputs.launches).sum(1)
        launching = torch.as_tensor(scene.launching[:, None], device=observations.device)
        action = torch.where(launching, launch, outputs.velocity)[:, : self.kind.geometry.dimensions]
        return torch.cat([action, outputs.summary, inputs.nodes.mean(1)], 1)


class PointerPolicy(ActingExtractorPolicy):
    """An actor-critic policy that points at nodes, for PPO and A2C with continuous control and a true map.

    Unlike `SetPolicy`, it has no plan inside it, so all that it can do is learned. No weight depends on the number
    of nodes or UAVs. In a fleet, all UAVs share it, and it learns through `parallel_env`. It needs the plain
    observation: do not use VecNormalize on it.

    Args:
        observation_space: the environment's.
        action_space: the environment's.
        lr_schedule: from the algorithm.
        width: of the hidden layers.
        task: such as "line", "plane" or "fleet". Give it behind a wrapper that replaces the observation space.
        **keywords: those of `ActorCriticPolicy`.

    Raises:
        ValueError: if the spaces are not the plain ones of such a task.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> model = PPO(PointerPolicy, UavWptVecEnv("uavwpt_gym:UavWptPlane-v0", 4), n_steps=16).learn(64)
        >>> model.predict(model.env.reset())[0].shape
        (4, 2)
    """

    shared_by_a_fleet = True

    def __init__(
        self,
        observation_space: AnySpace,
        action_space: AnySpace,
        lr_schedule: Schedule,
        width: int = 32,
        task: str | None = None,
        **keywords: object,
    ) -> None:
        keywords.setdefault("log_std_init", -1.0)
        super().__init__(observation_space, action_space, lr_schedule, PointerExtractor, width, task, keywords)
        if self.kind.wrong_map:
            raise ValueError("PointerPolicy has no memory, which a wrong map needs; use RecurrentPPO")
