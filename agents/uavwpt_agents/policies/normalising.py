"""Which VecNormalize statistics a Stable-Baselines3 model needs. Where that is in doubt, the model is refused."""

import io
import os
import pickle
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

import numpy as np

from uavwpt_gym.support import storage
from uavwpt_gym.support.types import FilePath

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

Trained: TypeAlias = "BaseAlgorithm | BasePolicy"

MAX_FILE_BYTES = 100 * storage.MEGABYTE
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
    return Statistics(str(vecnormalize), None if plain else storage.read_bytes(vecnormalize, MAX_FILE_BYTES))


def statistics_beside(path: Path) -> list[Statistics]:
    """The names are those of Stable-Baselines3's examples, its checkpoint callback and RL Zoo."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    names = f"{path.stem}_vecnormalize.pkl", f"{path.stem}/vecnormalize.pkl", f"{checkpoint}.pkl"
    own = [path.parent / name for name in names if "vecnormalize" in name and (path.parent / name).is_file()]
    others = [file for pattern in ("vec*norm*.pkl", "*/vecnormalize.pkl") for file in sorted(path.parent.glob(pattern))]
    return [Statistics(str(file), storage.read_bytes(file, MAX_FILE_BYTES), bool(own)) for file in own[:1] or others]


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
