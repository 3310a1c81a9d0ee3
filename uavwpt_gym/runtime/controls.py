"""An environment from outside, through whatever wrappers stand in between: its controls, and each UAV's spaces."""

from collections.abc import Iterator
from typing import cast

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorActionWrapper, VectorWrapper

from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.support.types import Action, AnyEnv, AnySpace, AnyVectorEnv, AnyWrapper

_TRUSTED = ("gymnasium.", "uavwpt_gym.", "uavwpt_oracle.")
# By name, since not every release of Gymnasium has them all.
_UNDONE = ("RescaleAction", "ClipAction")
_REFUSED = ("ActionWrapper", "StickyAction", "RepeatAction", "MaxAndSkipObservation", VectorActionWrapper.__name__)


class UnsupportedWrapper(ValueError):
    """A wrapper changes the actions or the horizon, so that a plan made for the bare environment would be wrong."""


def wrappers_of(env: AnyEnv | AnyVectorEnv) -> Iterator[AnyWrapper | VectorWrapper]:
    """From the outermost inward."""
    while isinstance(env, gymnasium.Wrapper | VectorWrapper):
        yield env
        env = env.env


def is_a(wrapper: object, *names: str) -> bool:
    return any(kind.__name__ in names for kind in type(wrapper).__mro__)


def time_limit(env: AnyEnv | AnyVectorEnv) -> float:
    """The number of actions after which an episode is truncated."""
    limits = [vars(wrapper)["_max_episode_steps"] for wrapper in wrappers_of(env) if is_a(wrapper, "TimeLimit")]
    return float(min([*limits, getattr(env.unwrapped, "max_episode_steps", None) or np.inf]))


class Controls:
    """Turns commands into the actions of a wrapped environment, single or vector."""

    def __init__(self, env: AnyEnv | AnyVectorEnv, who: str) -> None:
        self.config = config_of(env)
        self.who = who
        self.limit = time_limit(env)
        # Each RescaleAction's inner and outer space, from the innermost outward.
        self.rescaled: list[tuple[Box, Box]] = []
        for wrapper in wrappers_of(env):
            inner, outer = (getattr(e, "single_action_space", e.action_space) for e in (wrapper.env, wrapper))
            if is_a(wrapper, "RescaleAction"):
                self.rescaled.insert(0, (cast(Box, inner), cast(Box, outer)))
            elif not is_a(wrapper, *_UNDONE) and (is_a(wrapper, *_REFUSED) or inner != outer):
                raise UnsupportedWrapper(
                    f"{who} cannot fly through {type(wrapper).__name__}, which changes or repeats actions; "
                    "use it on an environment without that wrapper"
                )
        self.check_horizon(launching=False)
        own = [env.unwrapped, *wrappers_of(env)]
        self._foreign = [type(one).__name__ for one in own if not type(one).__module__.startswith(_TRUSTED)]
        self._sent: Action | None = None

    def obeyed(self, taken: list[Command]) -> bool:
        """A user's own wrapper or subclass shows what it does only in use. These are what the last action became."""
        if not self._foreign:
            return True
        meant = self.config.actions.read(self._sent)
        if len(taken) != 1 or meant.served != taken[0].served:
            return False
        return bool(np.abs(meant.velocities - taken[0].velocities).max() <= 1e-5)

    def check_obeyed(self, taken: list[Command], cut_short: bool) -> None:
        if cut_short or not self.obeyed(taken):
            fault = "ends episodes early" if cut_short else "changes or repeats actions"
            culprit = " or ".join(self._foreign) or "this variant"
            raise UnsupportedWrapper(f"{self.who} cannot fly through {culprit}, which {fault}")

    def check_horizon(self, launching: bool) -> None:
        if self.limit < self.config.steps + launching:
            raise UnsupportedWrapper(
                f"{self.who} plans for the whole duration, but TimeLimit (max_episode_steps) ends episodes after "
                f"{self.limit:.0f} of their {self.config.steps + launching} actions; shorten duration and steps instead"
            )

    def actions(self, command: Command) -> Action:
        action = self._sent = self.config.actions.nearest(command)
        for inner, outer in self.rescaled:
            share = (action.astype(np.float64) - inner.low) / (inner.high - inner.low)
            action = (outer.low + share * (outer.high - outer.low)).astype(outer.dtype)
        return action


def own_spaces_of(central: AnyEnv) -> tuple[AnySpace, AnySpace]:
    """One UAV's observations and actions. A variant may change their values and their bounds, but not their shapes."""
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
