"""Stable-Baselines3 models as policies, with their VecNormalize statistics.

A model is scored on the observations that it was trained on. Where those are in doubt, it is refused.
"""

import importlib
import inspect
import io
import json
import os
import pickle
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias, TypeGuard, cast, runtime_checkable

import numpy as np

from uavwpt_agents.policies.contract import parameters
from uavwpt_agents.policies.own_code import current_folder_first
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import require
from uavwpt_gym.support.types import FilePath, Plain
from uavwpt_gym.tasks import Task

if TYPE_CHECKING:
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

Trained: TypeAlias = "BaseAlgorithm | BasePolicy"

_MAX_STATISTICS_BYTES = 100 * storage.MEGABYTE
NONE = "none"  # as `vecnormalize`: the model takes plain observations
_PARTS_OF_STATISTICS = {  # all that their pickle may name, by package
    "stable_baselines3": {"VecNormalize", "RunningMeanStd"},
    "gymnasium": {"Box", "Dict", "Discrete", "MultiBinary", "MultiDiscrete", "AutoresetMode"},
    "collections": {"OrderedDict"},
    "numpy": {
        *("ndarray", "dtype", "scalar", "_reconstruct", "_frombuffer"),
        *("PCG64", "SeedSequence", "__generator_ctor", "__bit_generator_ctor", "__pyx_unpickle_SeedSequence"),
    },
}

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


class Statistics(NamedTuple):
    """A VecNormalize file."""

    path: str
    data: bytes | None  # None: the user says that there is none
    has_the_models_name: bool = False


def named_statistics(vecnormalize: FilePath | None) -> Statistics | None:
    if vecnormalize is None:
        return None
    if not isinstance(vecnormalize, str | os.PathLike):
        raise ValueError(
            f"vecnormalize must be {NONE!r} or a file, as from VecNormalize.save, got {vecnormalize!r:.60}"
        )
    plain = vecnormalize == NONE and not Path(NONE).is_file()
    return Statistics(str(vecnormalize), None if plain else storage.read_bytes(vecnormalize, _MAX_STATISTICS_BYTES))


def statistics_beside(path: Path) -> list[Statistics]:
    """The names are those of Stable-Baselines3's examples, its checkpoint callback and RL Zoo."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    names = f"{path.stem}_vecnormalize.pkl", f"{path.stem}/vecnormalize.pkl", f"{checkpoint}.pkl"
    own = [path.parent / name for name in names if "vecnormalize" in name and (path.parent / name).is_file()]
    others = [file for pattern in ("vec*norm*.pkl", "*/vecnormalize.pkl") for file in sorted(path.parent.glob(pattern))]
    return [
        Statistics(str(file), storage.read_bytes(file, _MAX_STATISTICS_BYTES), bool(own)) for file in own[:1] or others
    ]


def has_own_statistics(model: Trained, beside: Sequence[Statistics]) -> bool:
    try:
        return _own(model, beside) is not None
    except ValueError:  # a file that cannot be read, which the user may then name
        return any(file.has_the_models_name for file in beside)


def normaliser_of(
    model: Trained, name: str, named: Statistics | None = None, beside: Sequence[Statistics] = ()
) -> "VecNormalize | None":
    """The user's, the model's live one, or one from a file that is clearly its own. None for plain observations."""
    is_plain = _surely_learned_without(model)
    if named is not None and named.data is None:
        return None
    if named is not None:
        normaliser = _loaded(named, pickle.Unpickler)
        if is_plain and normaliser.norm_obs:
            raise ValueError(f"{name} was trained on plain observations, so {named.path} cannot be its statistics")
        return _fitting(normaliser, model, name)
    if (own := _own(model, beside)) is not None:
        return _fitting(own, model, name)
    has_not_learned = getattr(model, "num_timesteps", None) == 0
    if is_plain or (has_not_learned and not beside):
        return None
    nearby = f" Nothing ties it to {beside[0].path}." if beside else ""
    raise ValueError(
        f"{name} may have been trained on normalised observations.{nearby} If so, name its VecNormalize statistics "
        "with --vecnormalize FILE (vecnormalize=), or save them beside a zip as NAME_vecnormalize.pkl. If not, give "
        f"--vecnormalize {NONE}"
    )


def _own(model: Trained, beside: Sequence[Statistics]) -> "VecNormalize | None":
    if (live := _live(model)) is not None or _surely_learned_without(model):
        return live
    for file in beside:
        normaliser = _loaded(file, _OnlyStatistics)
        if file.has_the_models_name or _were_saved_together(normaliser, model):
            return normaliser
    return None


def _live(model: Trained) -> "VecNormalize | None":
    """Not one that a loaded model was only put behind, and that has seen less than the model has."""
    live: VecNormalize | None = getattr(model, "_vec_normalize_env", None)
    algorithm = cast("BaseAlgorithm", model)
    if live is None or not live.norm_obs or algorithm._last_obs is not None:
        return live
    parts = live.obs_rms.values() if isinstance(live.obs_rms, dict) else [live.obs_rms]
    return live if all(part.count >= algorithm.num_timesteps for part in parts) else None


def _surely_learned_without(model: Trained) -> bool:
    """By what a model holds, and never by the values in it."""
    policy = getattr(model, "policy", model)
    layers = {type(layer).__module__ for layer in cast("BasePolicy", policy).modules()}
    if "uavwpt_agents.training.reinforcement" in layers:  # `uavwpt train` made it, and its scales are inside
        return True
    if not getattr(model, "num_timesteps", 0):
        return False
    algorithm = cast("BaseAlgorithm", model)
    learned_in_its_env = algorithm.env is not None and algorithm._last_obs is not None  # a new env clears that
    if learned_in_its_env:
        return _live(model) is None
    return algorithm._last_original_obs is None  # VecNormalize makes a model keep it, but so does a replay buffer


def _were_saved_together(normaliser: "VecNormalize", model: Trained) -> bool:
    """Each keeps its last observation. Only the model's own statistics turn the one into the other, to the last bit."""
    raw, seen = normaliser.old_obs, getattr(model, "_last_obs", None)
    is_alike = isinstance(raw, np.ndarray) and isinstance(seen, np.ndarray) and raw.shape == seen.shape
    return is_alike and np.array_equal(cast(np.ndarray, normaliser.normalize_obs(raw)), cast(np.ndarray, seen))


def _fitting(normaliser: "VecNormalize", model: Trained, name: str) -> "VecNormalize":
    own, wanted = normaliser.observation_space.shape, model.observation_space.shape
    if normaliser.norm_obs and own != wanted:
        raise ValueError(
            f"{name} observes the shape {wanted}, but its VecNormalize is for {own}. If a VecFrameStack lies outside "
            "that, train with VecNormalize outermost, or give a function that normalises each frame and calls the model"
        )
    return normaliser


class _OnlyStatistics(pickle.Unpickler):
    """For a file that the user did not name, which must run no code."""

    def find_class(self, module: str, name: str) -> object:
        if name not in _PARTS_OF_STATISTICS.get(module.partition(".")[0], ()):
            raise pickle.UnpicklingError(f"it names {module}.{name}; if you trust it, give it as --vecnormalize FILE")
        return super().find_class(module, name)


def _loaded(file: Statistics, unpickler: type[pickle.Unpickler]) -> "VecNormalize":
    try:
        normaliser: VecNormalize = unpickler(io.BytesIO(file.data or b"")).load()
    except Exception as error:
        raise ValueError(f"{file.path} is damaged, or holds no plain VecNormalize: {error}") from None
    if not hasattr(type(normaliser), "normalize_obs"):
        raise ValueError(f"{file.path} holds no VecNormalize")
    return normaliser


class Model:
    """The part of a model that acts, with what it needs to see observations as it did in training."""

    def __init__(self, model: Trained, normaliser: "VecNormalize | None", is_overridden: bool) -> None:
        self.policy = cast("BasePolicy", getattr(model, "policy", model))
        self.normaliser = normaliser
        self.is_overridden = is_overridden  # whether the user's `vecnormalize` took the place of its own statistics
        self.num_timesteps = getattr(model, "num_timesteps", None)
        self.stacked = hasattr(getattr(model, "env", None), "stacked_obs")  # behind VecFrameStack
        self.observation_space = self.policy.observation_space
        self.action_space = self.policy.action_space

    def predict(self, observation: Seen, state: RecurrentState) -> tuple[np.ndarray, RecurrentState]:
        """An episode begins with no state."""
        return self.policy.predict(self._normalised(observation), state, deterministic=True)

    def _normalised(self, observation: Seen) -> Seen:
        return observation if self.normaliser is None else self.normaliser.normalize_obs(observation)


class MaskedModel(Model):
    policy: "MaskableActorCriticPolicy"

    def predict(
        self, observation: Seen, state: RecurrentState, action_masks: object = None
    ) -> tuple[np.ndarray, RecurrentState]:
        seen = self._normalised(observation)
        actions, state = self.policy.predict(seen, state, deterministic=True, action_masks=action_masks)
        return actions, state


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
