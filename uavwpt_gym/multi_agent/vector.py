"""The native vector environment for fleets."""

from collections.abc import Mapping
from typing import Any

from uavwpt_gym.multi_agent.config import FleetConfig
from uavwpt_gym.multi_agent.env import UavWptFleetEnv
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.vector import UavWptVectorEnv


class UavWptFleetVectorEnv(UavWptVectorEnv):
    """Copies of `UavWptFleetEnv`, stepped in compiled code. It takes the arguments of `UavWptVectorEnv`.

    Examples:
        >>> envs = gymnasium.make_vec("uavwpt_gym:UavWptFleet-v0", num_envs=8)
        >>> observations, infos = envs.reset(seed=0)
        >>> envs.position.shape
        (8, 3)
    """

    _single = UavWptFleetEnv

    def _make_batch(self, keywords: Mapping[str, Any]) -> Batch:
        from uavwpt_gym.multi_agent.batch import FleetBatch

        return FleetBatch(FleetConfig(**keywords), self.num_envs)
