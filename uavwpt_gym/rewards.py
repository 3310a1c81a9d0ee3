"""Rewards other than the default. They are worked out from the energies before and after a move.

`before` and `after` have shape (..., K): each node's energy over its weight, in units of the reward's scale and in the
user's order. `move` has shape (...): the length of the move, as a share of a full step.
"""

import inspect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.support.functions import named_function
from uavwpt_gym.support.types import Array, Mask

RewardFunction = Callable[[Array, Array, Array], ArrayLike]
RewardLike = RewardFunction | str | None


class Reward(NamedTuple):
    function: RewardFunction
    per_node: bool = False

    def pay(self, before: Array, after: Array, move: Array, moved: Mask | bool = True) -> Array:
        """The function's checked result. Where the UAV has not `moved`, as at the launch, nothing is paid."""
        paid = np.asarray(self.function(before, after, move), dtype=np.float64)
        shape = after.shape if self.per_node else move.shape
        if paid.shape != shape:
            raise ValueError(
                f"the reward function must return shape {shape}, like move, but returned {paid.shape}; "
                "reduce over the nodes with axis=-1"
            )
        paid = np.where(moved, paid.T, 0.0).T
        if not np.isfinite(paid).all():
            raise ValueError("the reward function returned NaN or infinity; note that every energy is 0 at first")
        return paid


def _each_gain(before: Array, after: Array, move: Array) -> Array:
    return after - before


def named_reward(given: RewardLike) -> Reward | None:
    """None stands for the default, which is part of the step itself."""
    if given is None or given == "plain":
        return None
    if given == "per-node":
        return Reward(_each_gain, per_node=True)
    if given == "regret":
        raise ValueError("regret needs the oracle; wrap the environment in uavwpt_oracle.RegretReward")
    reward = Reward(named_function("reward", given, "'plain', 'per-node', a function of before, after and move"))
    _check_arguments(reward)
    return reward


def _check_arguments(reward: Reward) -> None:
    try:
        signature = inspect.signature(reward.function)
    except (TypeError, ValueError):  # compiled code may have none
        return
    try:
        signature.bind(None, None, None)
    except TypeError as error:
        raise ValueError(f"the reward function must take before, after and move: {error}") from None
