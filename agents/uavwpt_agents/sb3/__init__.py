"""For your own Stable-Baselines3 scripts. Needs the `train` extra."""

from uavwpt_agents.sb3.callback import ScoreCallback
from uavwpt_agents.sb3.pointer_policy import PointerPolicy
from uavwpt_agents.sb3.set_policy import SetPolicy
from uavwpt_agents.sb3.vec_env import UavWptVecEnv

__all__ = ["PointerPolicy", "ScoreCallback", "SetPolicy", "UavWptVecEnv"]
