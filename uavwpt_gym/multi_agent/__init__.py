"""Fleets: environments for one controller, and the same episodes through PettingZoo."""

from typing import TYPE_CHECKING

from uavwpt_gym.multi_agent.env import UavWptFleetEnv
from uavwpt_gym.support.extras import require

if TYPE_CHECKING:
    from uavwpt_gym.multi_agent.parallel import ParallelFleet
    from uavwpt_gym.multi_agent.vector import UavWptFleetVectorEnv

__all__ = ["UavWptFleetEnv", "UavWptFleetVectorEnv", "parallel_env"]


def __getattr__(name: str) -> "type[UavWptFleetVectorEnv]":
    """The vector environment is imported on first use, since it loads Numba."""
    if name != "UavWptFleetVectorEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from uavwpt_gym.multi_agent.vector import UavWptFleetVectorEnv

    return UavWptFleetVectorEnv


def parallel_env(**keywords: object) -> "ParallelFleet":
    """A PettingZoo parallel environment with the agents uav_0, uav_1 and so on, who share one reward.

    Args:
        **keywords: those of `UavWptFleetEnv`.

    Returns:
        The environment. Its `state()` is the central observation, with the truth in place of what is hidden.

    Raises:
        ImportError: without the `multi-agent` extra.

    Examples:
        >>> observations, infos = parallel_env(suite="fleet").reset(seed=0)
        >>> list(observations)
        ['uav_0', 'uav_1', 'uav_2']
    """
    require("pettingzoo", "multi-agent", "parallel_env")
    from uavwpt_gym.multi_agent.parallel import ParallelFleet

    return ParallelFleet(UavWptFleetEnv(**keywords))  # type: ignore[arg-type]
