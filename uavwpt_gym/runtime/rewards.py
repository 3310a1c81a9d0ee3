"""Rewards other than the default. They are worked out from the energies before and after a move.

`before` and `after` have shape (..., K): each node's energy over its weight, in units of the reward's scale and in the
user's order. `move` has shape (...): the length of the move, as a share of a full step.
"""

import copy
import inspect
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.support.checks import named_function
from uavwpt_gym.support.types import Array, Mask, Row

RewardFunction = Callable[[Array, Array, Array], ArrayLike]
RewardLike = RewardFunction | str | None
_Caller = Callable[[RewardFunction, Array, Array, Array], Array]

PER_NODE = ("per-observed-node", "per-node")
_TRIALS, _TRIED_COPIES = 24, 4
_PROGRESS = (0.0, 0.01, 0.1, 0.4, 1.0, 4.0)  # in units of the scale


class Reward(NamedTuple):
    function: RewardFunction
    per_node: bool = False
    as_observed: bool = False  # whether those nodes are in the observation's order, and not in the user's

    def pay(self, before: Array, after: Array, move: Array, moved: Mask | bool, order: Row[int]) -> Array:
        """The function's checked result. Where the UAV has not `moved`, as at the launch, nothing is paid.

        `order` has the user's number of each node in the observation.
        """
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
        return np.take_along_axis(paid, np.asarray(order), axis=-1) if self.as_observed else paid


def for_copies(reward: Reward, copies: int, num_nodes: int) -> Reward:
    """The reward for a batch. A function that is found to mix the copies is called for each one by itself."""
    if reward.per_node:
        return reward
    tried = reward.function
    with suppress(Exception):
        tried = copy.deepcopy(tried)  # so that the trial leaves no trace in an object's state
    for alone in (_each_without_a_batch, _each_in_a_batch_of_one):
        try:
            mixes = _mixes_copies(tried, alone, copies, num_nodes)
        except Exception:  # it cannot be called that way. If it cannot be called at all, the first step says so
            continue
        if not mixes:
            break
        warnings.warn(
            "the reward function does not pay a copy in a batch as it does alone, so it is called for each copy by "
            "itself, which is slow. Write it in NumPy, with no state and no randomness, and reduce with axis=-1",
            stacklevel=2,
        )
        return reward._replace(function=partial(alone, reward.function))
    return reward


def _each_without_a_batch(function: RewardFunction, before: Array, after: Array, move: Array) -> Array:
    return np.array([function(before[i], after[i], move[i, ...]) for i in range(len(move))])


def _each_in_a_batch_of_one(function: RewardFunction, before: Array, after: Array, move: Array) -> Array:
    return np.concatenate([function(before[[i]], after[[i]], move[[i]]) for i in range(len(move))])


def _mixes_copies(function: RewardFunction, alone: _Caller, copies: int, num_nodes: int) -> bool:
    """Try it on made-up steps, from the first of an episode to well past the usual end."""
    rng = np.random.default_rng(0)
    some = slice(_TRIED_COPIES)
    for _ in range(_TRIALS):
        progress = rng.choice(_PROGRESS, (copies, 1))
        before = progress * rng.uniform(0.5, 1.5, (copies, num_nodes))
        after = before + rng.uniform(0, 0.1, before.shape)
        move = rng.choice([0.0, rng.random(), 1.0], copies)
        with np.errstate(all="ignore"):
            expected = alone(function, before[some].copy(), after[some].copy(), move[some].copy())
            try:
                together = np.asarray(function(before, after, move))
            except (TypeError, ValueError):  # it is written for one copy, with `if` or Python's own `min`
                return True
        has_its_shape = together.shape == move.shape  # else `pay` refuses it
        if has_its_shape and not np.allclose(together[some], expected, rtol=1e-5, atol=1e-7, equal_nan=True):
            return True
    return False


def _each_gain(before: Array, after: Array, move: Array) -> Array:
    return after - before


def named_reward(given: object) -> Reward | None:
    """None stands for the default, which is part of the step itself."""
    if given is None or given == "plain":
        return None
    if given in PER_NODE:
        return Reward(_each_gain, per_node=True, as_observed=given == "per-observed-node")
    if given == "regret":
        raise ValueError("regret needs the oracle; wrap the environment in uavwpt_oracle.RegretReward")
    function = named_function("reward", given, "'plain', 'per-observed-node', a function of before, after and move")
    reward = Reward(cast(RewardFunction, function))  # `pay` checks what it returns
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
