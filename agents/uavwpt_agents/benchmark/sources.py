"""From one thing that the user names to a policy that a worker process can load."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from uavwpt_agents.benchmark.fit import notes_on_agent
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.policies import sb3_models, shipped
from uavwpt_agents.policies.agent import MAX_FILE_BYTES, Agent
from uavwpt_agents.policies.agent_file import agent_from_bytes
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.policies.normalising import Statistics, statistics_beside
from uavwpt_agents.policies.own_code import import_afresh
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
    named_code: tuple[str, ...] = ()  # each module:attribute that it imports. With any, it needs a fresh process
    planner: bool = False
    sees_truth: bool = False
    models: tuple[bool, ...] = ()  # for each of its Stable-Baselines3 models, whether its own statistics are overridden
    model_free: bool = False  # known to have learned from the reward alone
    decentralised: bool = False  # each UAV of a fleet acts on its own observation alone
    unfinished: bool = False  # its training
    notes: tuple[str, ...] = ()
    built_in: str | None = None  # the name under which it ships

    @property
    def plans_ahead(self) -> bool:
        """Whether it flies one plan, which it makes from the map."""
        return self.planner or self.built_in == "sca"


def _same(thing: object) -> object:
    return thing


def digest_of(*parts: bytes | None) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part or b"").digest() for part in parts)).hexdigest()


def resolve(given: object, suite: Suite, named: Statistics | None = None) -> Policy:
    """`named` is the user's `vecnormalize`."""
    if not isinstance(given, str | os.PathLike):
        return _of_an_object(given, named)
    text = str(given)
    if given in BUILT_IN:
        return _baseline(text, suite)
    if given in shipped.NAMES:
        return _shipped_agent(text, suite)
    path = Path(given)
    if (path / "agent.npz").is_file():
        path /= "agent.npz"
    elif not path.is_file() and Path(f"{path}.zip").is_file():  # `model.save` adds the suffix
        path = Path(f"{path}.zip")
    if path.suffix.lower() in (".npz", ".zip"):
        return _of_a_file(text, path, named)
    if ":" in text:
        return Policy(text, text, partial(_imported, text, named), named_code=(text,))
    one_of("policy (your own is module:attribute, an .npz agent or a .zip model)", text, [*BUILT_IN, *shipped.NAMES])
    raise ValueError(f"{text} is neither an .npz agent nor a .zip model")


def _of_an_object(given: object, named: Statistics | None) -> Policy:
    name = getattr(given, "__name__", type(given).__name__)
    digest = digest_of(given.to_bytes()) if isinstance(given, Agent) else None
    return Policy(name, name, partial(_same, _ready(given, name, named)), digest)


def _imported(name: str, named: Statistics | None) -> object:
    return _ready(import_afresh(name), name, named)


def _ready(thing: object, name: str, named: Statistics | None) -> object:
    if isinstance(getattr(thing, "__self__", thing), OraclePolicy):  # it reads an environment that is not ours
        return OraclePolicy
    return sb3_models.for_acting(thing, name, named)


def _baseline(name: str, suite: Suite) -> Policy:
    known = BUILT_IN[name]
    if not known.flies_several:
        check_alone(name, suite.most_uavs, "docs/fleets.md lists the baselines that do")
    if not known.flies(suite.task):
        raise ValueError(f"{name} is for {known.flies.words}, and {suite.name} is a {suite.task} task")
    return Policy(
        name,
        "built in",
        partial(_same, known.policy),
        digest=name,
        planner=known.is_planner,
        sees_truth=known.sees_truth,
        decentralised=suite.task.fleet and known.decentralised(suite.task),
        built_in=name,
    )


def _shipped_agent(name: str, suite: Suite) -> Policy:
    agent, policy = shipped.for_benchmark(name, suite.base, suite.task, suite.most_uavs)
    load = partial(_same, agent if agent.flies_each_uav else policy)
    notes = tuple(notes_on_agent(name, agent, suite))
    if name in shipped.ALGORITHMS and suite.is_changed:
        notes += (f"{name} was trained on the unchanged suite {agent.trained_for.get('suite', suite.base)}",)
    return Policy(name, str(agent.record["command"]), load, digest_of(agent.to_bytes()), notes=notes, built_in=name)


def _of_a_file(name: str, path: Path, named: Statistics | None) -> Policy:
    load: Callable[[], object]
    if path.suffix.lower() == ".npz":
        data = storage.read_bytes(path, MAX_FILE_BYTES)
        load = partial(agent_from_bytes, data, str(path))
        digest = digest_of(data)
    else:
        data = storage.read_bytes(path, sb3_models.MAX_MODEL_BYTES)
        beside = statistics_beside(path)
        load = partial(sb3_models.load_model, data, str(path), named, beside)
        digest = digest_of(data, *(file.data for file in ([named] if named else beside)))
    unfinished, notes = progress_of(path)
    return Policy(name, str(path), load, digest, unfinished=unfinished, notes=notes)
