"""Reading an agent's file."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable

import numpy as np

from uavwpt_agents.policies.agent import FORMAT_VERSION, MAX_FILE_BYTES, Agent, Header, Weights
from uavwpt_agents.policies.blind.agent import BlindAgent
from uavwpt_agents.policies.goals.agent import GoalAgent
from uavwpt_agents.policies.layers import LayerAgent
from uavwpt_agents.policies.own_observation import OwnObservationAgent
from uavwpt_agents.policies.pointer.agent import PointerAgent
from uavwpt_agents.policies.sets.agent import SetAgent
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import FilePath
from uavwpt_gym.tasks import LINE_TASK, task_named

_NETWORKS: dict[str, Callable[[Header, dict[str, Weights]], Agent]] = {
    "layers": LayerAgent.unpack,
    "own observation": OwnObservationAgent.unpack,
    "set": SetAgent.unpack,
    "paced set": SetAgent.unpack,
    "pointer": PointerAgent.unpack,
    "goals": GoalAgent.unpack,
    "blind": BlindAgent.unpack,
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, LookupError, TypeError, EOFError, RuntimeError, MemoryError)


def read_agent(path: FilePath) -> Agent:
    return agent_from_bytes(storage.read_bytes(path, MAX_FILE_BYTES), str(path))


def agent_from_bytes(data: bytes, name: str) -> Agent:
    try:
        arrays = _arrays(data)
        header = json.loads(arrays.pop("header").tobytes())
        storage.check_format(header, "agent", FORMAT_VERSION)
        task_named(header.setdefault("task", LINE_TASK.name))
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("its weights hold NaN or infinity")
        unpack = _NETWORKS[one_of("network", header.get("network", "layers"), _NETWORKS)]
        return unpack(header, {key: array.astype(np.float32) for key, array in arrays.items()})
    except _DAMAGE as error:
        cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{name} is damaged, or is not an agent from `uavwpt train`: {cause}") from None


def _arrays(data: bytes) -> dict[str, Weights]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES / storage.MEGABYTE:g} MB")
        return {
            entry.removesuffix(".npy"): np.load(io.BytesIO(archive.read(entry)), allow_pickle=False)
            for entry in archive.namelist()
        }
