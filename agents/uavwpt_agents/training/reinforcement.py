"""The first layer of the Stable-Baselines3 models. Each model.zip names it by its module, so it must stay here."""

import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from uavwpt_agents.features import viewed
from uavwpt_gym.support.types import AnySpace


class Whiten(BaseFeaturesExtractor):
    """A fixed view, shift and scale inside the model, so that the model takes plain observations."""

    mean: torch.Tensor
    std: torch.Tensor
    crew_size = 0  # which older pickles lack

    def __init__(
        self, observation_space: AnySpace, view: str, mean: list[float], std: list[float], crew_size: int = 0
    ) -> None:
        super().__init__(observation_space, len(mean))
        self.view = view
        self.crew_size = crew_size
        for name, values in (("mean", mean), ("std", std)):  # not saved with the weights: they are arguments
            self.register_buffer(name, torch.tensor(values), persistent=False)

    def forward(self, observations: torch.Tensor | dict[str, torch.Tensor]) -> torch.Tensor:
        if isinstance(observations, dict):
            observations = torch.cat([observations[key].flatten(1) for key in sorted(observations)], 1)
        return (viewed(self.view, observations.flatten(1), self.crew_size, torch) - self.mean) / self.std
