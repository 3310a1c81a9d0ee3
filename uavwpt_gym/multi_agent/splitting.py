"""One UAV's share of a central environment's spaces."""

import numpy as np
from gymnasium.spaces import Box

from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.support.types import AnyEnv, AnySpace


def own_spaces_of(central: AnyEnv) -> tuple[AnySpace, AnySpace]:
    """Its observations and its actions. A variant may change their values and their bounds, but not their shapes."""
    config = config_of(central)
    observations, actions = config.own_spaces()
    return (
        _share("observation", central.observation_space, config.observation_space(), observations, config.num_uavs),
        _share("action", central.action_space, config.actions.space(), actions, config.num_uavs),
    )


def _share(name: str, central: AnySpace, stock: AnySpace, own_stock: AnySpace, num_uavs: int) -> AnySpace:
    if central == stock:
        return own_stock
    if isinstance(central, Box) and isinstance(stock, Box) and central.shape == stock.shape:
        limits = np.reshape([central.low, central.high], (2, num_uavs, -1))
        if (limits == limits[:, :1]).all():
            return Box(*limits[:, 0], dtype=central.dtype.type)
    raise ValueError(
        f"this variant changes the central {name} space to {central}, which cannot be split among the UAVs. Put "
        "PettingZoo's wrappers around parallel_env instead, and score behind them with wrappers= (--wrappers)"
    )
