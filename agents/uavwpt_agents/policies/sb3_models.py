"""Stable-Baselines3 models as policies. A model is scored on the observations that it was trained on, or refused."""

import importlib
import inspect
import io
import json
import pickle
import re
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias, TypeGuard, cast, runtime_checkable

import numpy as np

from uavwpt_agents.policies.contract import parameters
from uavwpt_gym.support import storage
from uavwpt_gym.support.extras import require
from uavwpt_gym.support.types import FilePath, Mask, Observation, Plain
from uavwpt_gym.tasks import Task

if TYPE_CHECKING:
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

Trained: TypeAlias = "BaseAlgorithm | BasePolicy"
Seen = np.ndarray | dict[str, np.ndarray]  # one observation or a batch
RecurrentState = tuple[np.ndarray, ...] | None

MAX_MODEL_BYTES = 1_000 * storage.MEGABYTE
NONE = "none"  # as `vecnormalize`: the model takes plain observations
_NAME_THEM = "name its VecNormalize statistics with --vecnormalize (vecnormalize=)"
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


class Statistics(NamedTuple):
    """A VecNormalize file."""

    path: str
    data: bytes | None  # None: the user says that there is none
    tied: bool  # whether the user or its name ties it to the model; else it only lies in the same folder


class Hints(NamedTuple):
    """What is known from outside about the observations that a model expects."""

    statistics: Statistics | None
    own_observation: bool  # whether the suite's is not the stock one


class Model:
    """The part of a model that acts, with what it needs to see observations as it did in training."""

    def __init__(self, model: Trained, normaliser: "VecNormalize | None", notes: list[str]) -> None:
        self.policy = _policy_of(model)
        self.normaliser = normaliser
        self.notes = notes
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


def named_statistics(vecnormalize: FilePath | None) -> Statistics | None:
    if vecnormalize is None:
        return None
    plain = vecnormalize == NONE and not Path(NONE).exists()
    return Statistics(str(vecnormalize), None if plain else storage.read_bytes(vecnormalize, MAX_MODEL_BYTES), True)


def statistics_beside(path: Path) -> Statistics | None:
    """The names are those of Stable-Baselines3's examples, its checkpoint callback and RL Zoo."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    names = f"{path.stem}_vecnormalize.pkl", f"{path.stem}/vecnormalize.pkl", f"{checkpoint}.pkl"
    tied = [path.parent / name for name in names if "vecnormalize" in name and (path.parent / name).is_file()]
    shared = [file for pattern in ("vec*norm*.pkl", "*/vecnormalize.pkl") for file in path.parent.glob(pattern)]
    found = tied or (shared if len(shared) == 1 else [])
    return Statistics(str(found[0]), storage.read_bytes(found[0], MAX_MODEL_BYTES), bool(tied)) if found else None


def _is_trained(thing: object) -> TypeGuard[Trained]:
    """Told by its methods, so that Stable-Baselines3 need not be imported."""
    return not inspect.isclass(thing) and (hasattr(thing, "get_vec_normalize_env") or hasattr(thing, "obs_to_tensor"))


def _is_algorithm(model: Trained) -> TypeGuard["BaseAlgorithm"]:
    return hasattr(model, "_last_obs")


def _policy_of(model: Trained) -> "BasePolicy":
    return cast("BasePolicy", getattr(model, "policy", model))


def for_acting(thing: object, name: str, hints: Hints) -> object:
    """A `Model` for an algorithm, its policy or their `predict`. Any other object is returned as it is."""
    model = thing.__self__ if inspect.ismethod(thing) and thing.__name__ == "predict" else thing
    if not _is_trained(model):
        return thing
    kind = MaskedModel if "action_masks" in parameters(model.predict) else Model
    return kind(model, *_normaliser_of(model, name, hints))


def _normaliser_of(model: Trained, name: str, hints: Hints) -> tuple["VecNormalize | None", list[str]]:
    """The VecNormalize that the model needs, or None, and what had to be assumed."""
    statistics = hints.statistics
    live = getattr(model, "_vec_normalize_env", None)
    if statistics is None and live is not None:
        return live, []
    if statistics is not None and statistics.data is None:
        return None, []

    normalised = _was_normalised(model, hints.own_observation)
    notes = []
    if statistics is not None and not statistics.tied:
        if normalised is None:
            raise ValueError(
                f"{name} does not show whether it was trained with {statistics.path}; if so, {_NAME_THEM}, "
                f"and if not, pass --vecnormalize {NONE}"
            )
        if not normalised:
            return None, []
        notes.append(f"{name} is assumed to go with {statistics.path}, which lies beside it")
    if statistics is None:
        if normalised:
            raise ValueError(
                f"{name} was trained on normalised observations; {_NAME_THEM}, or save them beside a zip as "
                f"NAME_vecnormalize.pkl. If it normalised only rewards, pass --vecnormalize {NONE}"
            )
        if normalised is None:
            notes.append(f"{name} does not show what it was trained on, and is assumed to take plain observations")
        return None, notes
    normaliser = _unpickle(statistics, _policy_of(model))
    if normalised is False and normaliser.norm_obs and _is_algorithm(model) and model.num_timesteps > 0:
        raise ValueError(f"{name} was trained on plain observations, so {statistics.path} cannot be its statistics")
    return normaliser, notes


def _was_normalised(model: Trained, own_observation: bool) -> bool | None:
    """Whether the model learned behind VecNormalize, by the last observations that it keeps. None: unknown."""
    if not _is_algorithm(model):
        return None
    seen = model._last_obs
    original = model._last_original_obs  # only VecNormalize and a replay buffer make a model keep these
    if isinstance(seen, np.ndarray) and not model.observation_space.contains(seen[0]):
        return True
    if original is None:
        untouched = seen is None and model.num_timesteps == 0 and model.env is None
        return None if untouched else False
    is_stock = isinstance(seen, np.ndarray) and not own_observation
    looks_plain = is_stock and _is_plain(np.asarray(seen))
    if not hasattr(model, "replay_buffer"):
        unchanged = isinstance(seen, np.ndarray) and np.array_equal(seen, np.asarray(original))
        return not (looks_plain or unchanged)
    if is_stock:
        return not looks_plain
    return None if model.env is None else model._vec_normalize_env is not None


def _is_plain(observations: Observation) -> bool:
    """Our observations begin with the time left, and a flag. Normalised, they would not be exactly such."""
    first = observations.reshape(len(observations), -1)
    return bool((first[:, 0] >= 0).all() and np.isin(first[:, 1], (0, 1)).all() and (first[:, 2] <= 0).all())


def _unpickle(statistics: Statistics, policy: "BasePolicy") -> "VecNormalize":
    try:
        normaliser: VecNormalize = pickle.loads(statistics.data or b"")
    except Exception as error:
        raise ValueError(f"{statistics.path} is damaged, or holds no VecNormalize: {error!r}") from None
    if (
        not hasattr(type(normaliser), "normalize_obs")
        or normaliser.observation_space.shape != policy.observation_space.shape
    ):
        raise ValueError(f"{statistics.path} is not a VecNormalize of the model's observation space")
    return normaliser


def load_model(archive: bytes, name: str, hints: Hints) -> object:
    """This unpickles, so the files can run code."""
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
            model = kind.load(io.BytesIO(archive), device="cpu", custom_objects=unused)
        except Exception as error:
            errors.append(error)
        else:
            return for_acting(model, name, hints)
    if isinstance(errors[0], ImportError):
        raise ValueError(f"{name} needs the module {errors[0].name}; install it, or run from its folder")
    raise ValueError(f"{name} cannot be loaded ({errors[0]!r}); load it yourself, and give evaluate the model")
