"""Loading agents: from their files, and those that come with the package."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from uavwpt_agents.policies.agent import FORMAT_VERSION, MAX_FILE_BYTES, Agent, Header, Weights
from uavwpt_agents.policies.blind.agent import BlindAgent
from uavwpt_agents.policies.contract import PerEpisode
from uavwpt_agents.policies.goals.agent import GoalAgent
from uavwpt_agents.policies.layers import LayerAgent
from uavwpt_agents.policies.own_observation import OwnObservationAgent
from uavwpt_agents.policies.pointer.agent import PointerAgent
from uavwpt_agents.policies.sets.agent import SetAgent
from uavwpt_agents.policies.team import Team
from uavwpt_agents.support.folders import seeds_in
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.runtime.controls import Controls, UnsupportedWrapper
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import Action, AnyEnv, FilePath, Observation
from uavwpt_gym.tasks import BLIND_TASK, LINE_TASK, PLANE_TASK, Task, task_named, task_with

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

FOLDER = Path(__file__).parent / "weights"
ALGORITHMS = ("dagger", "reinforce", "ppo", "sac", "dqn")  # each suite has some of these, for its own K
GENERAL = {"any": (LINE_TASK, BLIND_TASK), "plane": (PLANE_TASK,), "blind": (BLIND_TASK,)}  # for any K; what each flies
_BEST_IS_GENERAL = {"plane-depot": "plane", "farm": "plane"}  # suites, and the general agent that flies each best
NAMES = (*ALGORITHMS, *GENERAL)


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


def shipped_agents(suite: str) -> dict[str, Path]:
    """The agents that ship for a suite, by algorithm."""
    paths = {algorithm: FOLDER / f"{suite}-{algorithm}.npz" for algorithm in ALGORITHMS}
    return {algorithm: path for algorithm, path in paths.items() if path.exists()}


def load_agent(name: FilePath, algorithm: str | None = None) -> Agent:
    """A shipped agent, or the agent in a file. It runs in NumPy.

    Args:
        name: a suite; "any" or "plane" for the agents that take any number of nodes on a line or in the plane;
            "blind"; or a file or folder from `uavwpt train`.
        algorithm: "dagger", "reinforce", "ppo", "sac" or "dqn", to choose among a suite's own agents. Without it,
            it is the best of those on the validation layouts; but on plane, plane-depot and farm it is "plane".

    Returns:
        An object with `predict`, like a Stable-Baselines3 model, and the `record` of what made it.

    Raises:
        ValueError: if there is no such agent, or the file is damaged.

    Examples:
        >>> observation, info = gymnasium.make("uavwpt_gym:UavWptCorridor-v0").reset(seed=0)
        >>> load_agent("corridor").predict(observation)[0].shape
        (1,)
    """
    if name not in (*SUITES, *GENERAL):
        if (Path(name) / "agent.npz").is_file():
            return read_agent(Path(name) / "agent.npz")
        if runs := seeds_in(Path(name), {}):
            raise ValueError(f"{name} holds an agent for each seed; name one, such as {runs[0]}")
        if not isinstance(name, str) or Path(name).suffix or Path(name).is_file():
            return read_agent(name)
    name = one_of("suite", name, dict.fromkeys([*SUITES, *GENERAL]))
    if algorithm is not None:
        own = shipped_agents(name)
        return read_agent(own[one_of(f"agent for the {name} suite,", algorithm, own)])
    general = _BEST_IS_GENERAL.get(name, name)
    if general in GENERAL:
        return read_agent(FOLDER / f"{general}.npz")
    return max(
        map(read_agent, shipped_agents(name).values()), key=lambda agent: cast(float, agent.record["validation_score"])
    )


def fitting(suite: str | None, task: Task, num_uavs: int, counts: set[int]) -> list[str]:
    """The names of the agents that can fly layouts with these numbers of nodes."""
    sizes = {name: read_agent(path).num_nodes for name, path in shipped_agents(suite or "").items()}
    own = [name for name, size in sizes.items() if size is None or counts == {size}]
    return own + [name for name in GENERAL if _flies(name, task, num_uavs) and (FOLDER / f"{name}.npz").exists()]


def _flies(general: str, task: Task, num_uavs: int) -> bool:
    hides_needs = task.hearing and task.batteries
    plain = task_with(task.geometry, task.wrong_map, beam=task.beam)
    return num_uavs == 1 and not hides_needs and plain in GENERAL[general]


def for_benchmark(name: str, suite: str | None, task: Task, num_uavs: int) -> tuple[Agent, Agent | PerEpisode]:
    """The agent of that name, and the policy that flies it."""
    if name in GENERAL:
        if not _flies(name, task, num_uavs):
            others = " or ".join(fitting(suite, task, num_uavs, set())) or "a baseline, or name a suite for its agent"
            raise ValueError(f"the agent {name} is not for a {task} task; use {others}")
        agent = load_agent(name)
        return agent, PerEpisode(partial(Adapted, agent))
    agent = load_agent(suite or _only_suite_with(name, task), name)
    return agent, PerEpisode(partial(Team, [agent])) if agent.flies_each_uav else agent


def _only_suite_with(algorithm: str, task: Task) -> str:
    alike = [
        name for name, one in SUITES.items() if one.task.steady == task.steady and algorithm in shipped_agents(name)
    ]
    if not alike:
        raise ValueError(f"no {algorithm} agent ships for a {task} task; train one with uavwpt train")
    if len(alike) > 1:
        raise ValueError(
            f"a {algorithm} agent ships for each of {', '.join(alike)}; give one of those as the suite, or give "
            f"load_agent({alike[0]!r}, {algorithm!r}) as the policy"
        )
    return alike[0]


class Adapted:
    """A general agent under any control. It reads the environment's spaces, and not its state."""

    def __init__(self, agent: Agent, env: AnyEnv) -> None:
        self.agent = agent
        config = config_of(env)
        if env.observation_space != config.observation_space():
            raise UnsupportedWrapper(
                "the shipped agents need the plain observation, which this suite's wrappers change"
            )
        self.controls = Controls(env, "a shipped agent")
        self.geometry = config.geometry
        first = config.task.layout.crew_size()
        self.own = slice(first, first + agent.kind.layout.size(config.num_nodes))  # reports or batteries may follow

    def predict(self, observation: Observation, state: object) -> tuple[Action, object]:
        action, state = self.agent.predict(observation[self.own], state)
        return self.controls.actions(Command(action.astype(np.float64).view(self.geometry.point))), state
