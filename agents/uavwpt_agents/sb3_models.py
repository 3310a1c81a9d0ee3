"""Stable-Baselines3 models as policies: their zips, and their VecNormalize statistics."""

import importlib
import io
import json
import pickle
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from uavwpt_agents.extras import require

_ALGORITHMS = {  # by a part of the policy's module name
    "recurrent": ("sb3_contrib", "RecurrentPPO"),
    "tqc": ("sb3_contrib", "TQC"),
    "qrdqn": ("sb3_contrib", "QRDQN"),
    "crossq": ("sb3_contrib", "CrossQ"),
    "ars": ("sb3_contrib", "ARS"),
    "sac": ("stable_baselines3", "SAC"),
    "td3": ("stable_baselines3", "TD3"),
    "dqn": ("stable_baselines3", "DQN"),
}


class Normalised:
    """A model that was trained behind VecNormalize."""

    def __init__(self, model: Any, statistics: Any) -> None:
        self.model, self.statistics = model, statistics
        self.observation_space, self.action_space = model.observation_space, model.action_space

    def predict(self, observation: Any, state: Any, episode_start: Any, deterministic: bool) -> Any:
        return self.model.predict(self.statistics.normalize_obs(observation), state, episode_start, deterministic)


def for_acting(model: Any) -> Any:
    """The part of a live model that acts, without its environment and buffers. Other objects are unchanged."""
    if not hasattr(model, "get_vec_normalize_env"):
        return model
    statistics = model.get_vec_normalize_env()
    return model.policy if statistics is None else Normalised(model.policy, statistics)


def load_model(archive: bytes, statistics: bytes | None, name: str, surely_its_own: bool) -> Any:
    """This unpickles, so the files can run code. Statistics that may be another model's are used only if needed."""
    require("stable_baselines3", "train", f"loading {name}")
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as files:
            data = json.loads(files.read("data"))
        parts = data["policy_class"]["__module__"].split(".")
        on_policy = ("stable_baselines3", "PPO" if "clip_range" in data else "A2C")
        package, algorithm = next((pair for key, pair in _ALGORITHMS.items() if key in parts), on_policy)
        unused: dict[str, Any] = {"buffer_size": 1, "learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0}
        unused |= {"replay_buffer_class": None, "replay_buffer_kwargs": {}}
        kind = getattr(importlib.import_module(package), algorithm)
        model = kind.load(io.BytesIO(archive), device="cpu", custom_objects=unused)
        wanted = surely_its_own or _saw_normalised(model)
        normaliser = pickle.loads(statistics) if statistics is not None and wanted else None
    except ImportError as error:
        raise ValueError(f"{name} needs the module {error.name}; install it") from None
    except Exception as error:
        raise ValueError(f"{name} is damaged, or is not a Stable-Baselines3 model: {error!r}") from None
    if normaliser is None:
        if _saw_normalised(model):
            raise ValueError(
                f"{name} was trained on normalised observations; save its VecNormalize statistics "
                f"beside it as {Path(name).stem}_vecnormalize.pkl, or name them with --vecnormalize"
            )
        return model.policy
    if (
        not hasattr(type(normaliser), "normalize_obs")
        or normaliser.observation_space.shape != model.observation_space.shape
    ):
        raise ValueError(f"the statistics given for {name} are not a VecNormalize of its observation space")
    return Normalised(model.policy, normaliser)


def _saw_normalised(model: Any) -> bool:
    """A model keeps its last observations, and the environment's own never leave [-1, 1]."""
    return isinstance(model._last_obs, np.ndarray) and bool(np.abs(model._last_obs).max() > 1)


def statistics_beside(path: Path) -> tuple[Path | None, bool]:
    """The model's VecNormalize file, and whether its name ties it to this model and no other.

    The names are those of Stable-Baselines3's examples, its checkpoint callback and RL Zoo.
    """
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    for name in (f"{path.stem}_vecnormalize.pkl", f"{path.stem}/vecnormalize.pkl", f"{checkpoint}.pkl"):
        if "vecnormalize" in name and (path.parent / name).is_file():
            return path.parent / name, True
    shared = [file for pattern in ("vec*norm*.pkl", "*/vecnormalize.pkl") for file in path.parent.glob(pattern)]
    return (shared[0] if len(shared) == 1 else None), False
