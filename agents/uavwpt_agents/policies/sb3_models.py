"""Stable-Baselines3 models as policies. A model is scored on the observations that it was trained on, or refused."""

import importlib
import inspect
import io
import json
import zipfile
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, TypeGuard, cast, runtime_checkable

import numpy as np

from uavwpt_agents.policies.contract import parameters
from uavwpt_agents.policies.normalising import Statistics, Trained, has_own_statistics, normaliser_of
from uavwpt_agents.policies.own_code import current_folder_first
from uavwpt_gym.support import storage
from uavwpt_gym.support.extras import require
from uavwpt_gym.support.types import Mask, Plain
from uavwpt_gym.tasks import Task

if TYPE_CHECKING:
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

Seen = np.ndarray | dict[str, np.ndarray]  # one observation or a batch
RecurrentState = tuple[np.ndarray, ...] | None

MAX_MODEL_BYTES = 1_000 * storage.MEGABYTE
_ALGORITHMS = {  # by a part of the policy's module name
    "recurrent": ("sb3_contrib", "RecurrentPPO"),
    "maskable": ("sb3_contrib", "MaskablePPO"),
    "tqc": ("sb3_contrib", "TQC"),
    "qrdqn": ("sb3_contrib", "QRDQN"),
    "crossq": ("sb3_contrib", "CrossQ"),
    "ars": ("sb3_contrib", "ARS"),
    "sac": ("stable_baselines3", "SAC"),
    "td3": ("stable_baselines3", "TD3"),
    "dqn": ("stable_baselines3", "DQN"),
}


class Model:
    """The part of a model that acts, with what it needs to see observations as it did in training."""

    def __init__(self, model: Trained, normaliser: "VecNormalize | None", is_overridden: bool) -> None:
        self.policy = _policy_of(model)
        self.normaliser = normaliser
        self.is_overridden = is_overridden  # whether the user's `vecnormalize` took the place of its own statistics
        self.stacked = hasattr(getattr(model, "env", None), "stacked_obs")  # behind VecFrameStack
        self.observation_space = self.policy.observation_space
        self.action_space = self.policy.action_space

    def predict(self, observation: Seen, state: RecurrentState, episode_start: Mask, deterministic: bool) -> object:
        return self.policy.predict(self._normalised(observation), state, episode_start, deterministic)

    def _normalised(self, observation: Seen) -> Seen:
        return observation if self.normaliser is None else self.normaliser.normalize_obs(observation)


class MaskedModel(Model):
    policy: "MaskableActorCriticPolicy"

    def predict(
        self,
        observation: Seen,
        state: RecurrentState,
        episode_start: Mask,
        deterministic: bool,
        action_masks: object = None,
    ) -> object:
        return self.policy.predict(self._normalised(observation), state, episode_start, deterministic, action_masks)


@runtime_checkable
class OurNetwork(Protocol):
    """An agent, `PointerPolicy` or `SetPolicy`."""

    @property
    def kind(self) -> Task: ...
    @property
    def flies_each_uav(self) -> bool: ...


def network_of_any_size(model: object) -> OurNetwork | None:
    """The policy of a `Model` or an algorithm, if it fits any number of nodes. Statistics fit only one."""
    policy = getattr(model, "policy", None)
    normalises = getattr(getattr(model, "normaliser", None), "norm_obs", False)
    return policy if isinstance(policy, OurNetwork) and not normalises else None


def _is_trained(thing: object) -> TypeGuard[Trained]:
    """Told by its methods, so that Stable-Baselines3 need not be imported."""
    return not inspect.isclass(thing) and (hasattr(thing, "get_vec_normalize_env") or hasattr(thing, "obs_to_tensor"))


def _policy_of(model: Trained) -> "BasePolicy":
    return cast("BasePolicy", getattr(model, "policy", model))


def for_acting(thing: object, name: str, named: Statistics | None, beside: Sequence[Statistics] = ()) -> object:
    """A `Model` for an algorithm, its policy or their `predict`. Any other object is returned as it is."""
    model = thing.__self__ if inspect.ismethod(thing) and thing.__name__ == "predict" else thing
    if not _is_trained(model):
        return thing
    kind = MaskedModel if "action_masks" in parameters(model.predict) else Model
    is_overridden = named is not None and has_own_statistics(model, beside)
    return kind(model, normaliser_of(model, name, named, beside), is_overridden)


def load_model(archive: bytes, name: str, named: Statistics | None, beside: Sequence[Statistics]) -> object:
    """This unpickles, so the zip can run code."""
    require("stable_baselines3", "train", f"loading {name}")
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as files:
            data = json.loads(files.read("data"))
        parts = data["policy_class"]["__module__"].split(".")
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError) as error:
        raise ValueError(f"{name} is damaged, or is not a Stable-Baselines3 model: {error!r}") from None
    on_policy = ("stable_baselines3", "PPO" if "clip_range" in data else "A2C")
    known = [pair for key, pair in _ALGORITHMS.items() if key in parts]
    # A user's own policy class does not tell its algorithm, so each is tried.
    errors = []
    for package, algorithm in known or [on_policy, *reversed(_ALGORITHMS.values())]:
        unused: Plain = {"buffer_size": 1, "learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0}
        unused |= {"replay_buffer_class": None, "replay_buffer_kwargs": {}}
        try:
            kind = getattr(importlib.import_module(package), algorithm)
            with current_folder_first():  # for a policy class of the user's
                model = kind.load(io.BytesIO(archive), device="cpu", custom_objects=unused)
        except Exception as error:
            errors.append(error)
        else:
            return for_acting(model, name, named, beside)
    if isinstance(errors[0], ImportError):
        raise ValueError(f"{name} needs the module {errors[0].name}; install it, or run from its folder")
    raise ValueError(f"{name} cannot be loaded ({errors[0]!r}); load it yourself, and give evaluate the model")
