"""From one thing that the user names to a policy that a worker process can load."""

import dataclasses
import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from uavwpt_agents.benchmark.fit import notes_on_agent
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.policies import sb3_models, shipped
from uavwpt_agents.policies.agent import MAX_FILE_BYTES, Agent
from uavwpt_agents.policies.agent_file import agent_from_bytes
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.policies.normalising import Statistics, statistics_beside
from uavwpt_agents.policies.own_code import Workspace, pickle_with_code
from uavwpt_agents.support.run_folders import progress_of
from uavwpt_gym.fleet import check_alone
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import one_of
from uavwpt_oracle import OraclePolicy


@dataclass(frozen=True)
class Policy:
    """One policy or planner. Several of one name are that method's training seeds."""

    name: str
    source: str  # where it came from, for the record
    load: Callable[[], object]  # holds the bytes of any file, so that a worker needs no shared disk
    digest: str | None = None  # of its content. A user's own code has none
    workspace: Workspace | None = None  # if it must be loaded and run apart from this process's own modules
    planner: bool = False
    sees_truth: bool = False
    models: tuple[bool, ...] = ()  # for each of its Stable-Baselines3 models, whether that has statistics of its own
    model_free: bool = False  # known to have learned from the reward alone
    decentralised: bool = False  # each UAV of a fleet acts on its own observation alone
    unfinished: bool = False  # its training
    notes: tuple[str, ...] = ()
    built_in: str | None = None  # the name under which it ships

    @property
    def plans_ahead(self) -> bool:
        """Whether it flies one plan, which it makes from the map."""
        return self.planner or self.built_in == "sca"

    def apart(self) -> AbstractContextManager[None]:
        return self.workspace.active() if self.workspace else nullcontext()

    def for_workers(self) -> Self:
        """Another process gets a live object with its code, and imports anything else afresh."""
        live = self.workspace is None and self.digest is None
        load = partial(pickle.loads, pickle_with_code(self.load())) if live else self.load
        return dataclasses.replace(self, load=load, workspace=self.workspace or Workspace())


def _same(thing: object) -> object:
    return thing


def digest_of(*parts: bytes | None) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part or b"").digest() for part in parts)).hexdigest()


def resolve(given: object, suite: Suite, named: Statistics | None = None) -> Policy:
    """`named` is the user's `vecnormalize`."""
    if not isinstance(given, str | os.PathLike):
        name = getattr(given, "__name__", type(given).__name__)
        if isinstance(getattr(given, "__self__", given), OraclePolicy):  # it reads an environment that is not ours
            given = OraclePolicy
        digest = digest_of(given.to_bytes()) if isinstance(given, Agent) else None
        return Policy(name, name, partial(_same, sb3_models.for_acting(given, name, named)), digest)
    text = str(given)
    path = Path(given)
    if isinstance(given, str) and given in BUILT_IN:
        known = BUILT_IN[text]
        if not known.flies_several:
            check_alone(text, suite.most_uavs, "docs/fleets.md lists the baselines that do")
        if not known.flies(suite.task):
            raise ValueError(f"{text} is for {known.flies.words}, and {suite.name} is a {suite.task} task")
        load = partial(_same, known.policy)
        is_decentralised = suite.task.fleet and known.decentralised(suite.task)
        return Policy(
            text, "built in", load, text, sees_truth=known.sees_truth, decentralised=is_decentralised, built_in=text
        )
    if given in shipped.NAMES:
        agent, policy = shipped.for_benchmark(text, suite.base, suite.task, suite.most_uavs)
        load = partial(_same, agent if agent.flies_each_uav else policy)
        notes = tuple(notes_on_agent(text, agent, suite))
        if text in shipped.ALGORITHMS and suite.is_changed:
            notes += (f"{text} was trained on the unchanged suite {agent.trained_for.get('suite', suite.base)}",)
        return Policy(text, str(agent.record["command"]), load, digest_of(agent.to_bytes()), notes=notes, built_in=text)
    if path.is_dir() and (path / "agent.npz").is_file():
        path /= "agent.npz"
    elif not path.is_file() and Path(f"{path}.zip").is_file():  # `model.save` adds the suffix
        path = Path(f"{path}.zip")
    if path.suffix.lower() == ".npz":
        data = storage.read_bytes(path, MAX_FILE_BYTES)
        return _of_a_run(Policy(text, str(path), partial(agent_from_bytes, data, str(path)), digest_of(data)), path)
    if path.suffix.lower() == ".zip":
        archive = storage.read_bytes(path, sb3_models.MAX_MODEL_BYTES)
        beside = statistics_beside(path)
        load = partial(sb3_models.load_model, archive, str(path), named, beside)
        digest = digest_of(archive, *(file.data for file in ([named] if named else beside)))
        return _of_a_run(Policy(text, str(path), load, digest, Workspace()), path)
    if ":" in text:
        workspace = Workspace(text)
        return Policy(text, text, partial(_imported, workspace, text, named), None, workspace)
    try:
        one_of("policy", text, [*BUILT_IN, *shipped.NAMES])
    except ValueError as error:
        raise ValueError(f"{error} (your own is module:attribute, an .npz agent or a .zip model)") from None
    raise ValueError(f"{text} is neither an .npz agent nor a .zip model")


def _of_a_run(policy: Policy, file: Path) -> Policy:
    unfinished, notes = progress_of(file)
    return dataclasses.replace(policy, unfinished=unfinished, notes=notes)


def _imported(workspace: Workspace, name: str, named: Statistics | None) -> object:
    thing = workspace.load()
    return OraclePolicy if isinstance(thing, OraclePolicy) else sb3_models.for_acting(thing, name, named)
