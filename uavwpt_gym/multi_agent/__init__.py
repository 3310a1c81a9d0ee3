"""Fleets: environments for one controller, and the same episodes through PettingZoo."""

from typing import TYPE_CHECKING

import gymnasium

from uavwpt_gym.env import UavWptFleetEnv
from uavwpt_gym.runtime.suites import is_an_id
from uavwpt_gym.support.checks import require

if TYPE_CHECKING:
    from uavwpt_gym.multi_agent.parallel import ParallelFleet
    from uavwpt_gym.vector import UavWptFleetVectorEnv

__all__ = ["UavWptFleetEnv", "UavWptFleetVectorEnv", "parallel_env"]


def __getattr__(name: str) -> "type[UavWptFleetVectorEnv]":
    """The vector environment is imported on first use, since it loads Numba."""
    if name != "UavWptFleetVectorEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from uavwpt_gym.vector import UavWptFleetVectorEnv

    return UavWptFleetVectorEnv


def parallel_env(suite: str | None = None, **keywords: object) -> "ParallelFleet":
    """A PettingZoo parallel environment with the agents uav_0, uav_1 and so on, who share one reward.

    Args:
        suite: a fleet's suite (default "fleet"), or the id of a registered variant, with its wrappers and class.
        **keywords: those of `UavWptFleetEnv`.

    Returns:
        The environment. Its `state()` is the central observation, with the truth in place of what is hidden.

    Raises:
        ValueError: if the variant is for one UAV, or changes the shape of the central observation or action.
        ImportError: without the `multi-agent` extra.

    Examples:
        >>> observations, infos = parallel_env(suite="fleet").reset(seed=0)
        >>> list(observations)
        ['uav_0', 'uav_1', 'uav_2']
    """
    require("pettingzoo", "multi-agent", "parallel_env")
    from uavwpt_gym.multi_agent.parallel import ParallelFleet

    if not is_an_id(suite):
        return ParallelFleet(UavWptFleetEnv(suite=suite, **keywords))  # type: ignore[arg-type]
    try:
        central = gymnasium.make(str(suite), disable_env_checker=True, **keywords)  # type: ignore[arg-type]
    except (gymnasium.error.Error, ImportError) as error:
        raise ValueError(f"suite {suite!r} is no environment that can be made: {error}") from None
    if not isinstance(central.unwrapped, UavWptFleetEnv):
        raise ValueError(
            f"{suite} is for one UAV, or is not ours; register it with the entry point "
            "uavwpt_gym.multi_agent:UavWptFleetEnv"
        )
    return ParallelFleet(central)
