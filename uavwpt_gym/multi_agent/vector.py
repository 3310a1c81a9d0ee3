"""The native vector environment for fleets."""

from uavwpt_gym.multi_agent.env import UavWptFleetEnv
from uavwpt_gym.support.types import Array
from uavwpt_gym.vector import UavWptVectorEnv, batch_of


class UavWptFleetVectorEnv(UavWptVectorEnv):
    """Copies of `UavWptFleetEnv`, stepped in compiled code. It takes the arguments of `UavWptVectorEnv`.

    Examples:
        >>> envs = gymnasium.make_vec("uavwpt_gym:UavWptFleet-v0", num_envs=8)
        >>> observations, infos = envs.reset(seed=0)
        >>> envs.position.shape
        (8, 3)
    """

    _single = UavWptFleetEnv

    @property
    def position(self) -> Array:
        """Where each UAV of each copy is (m)."""
        return batch_of(self).positions
