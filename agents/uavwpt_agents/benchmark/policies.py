"""From what the user names to policies that a worker process can load."""

import dataclasses
import hashlib
import inspect
import os
import pickle
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from uavwpt_agents.benchmark.spaces import check_spaces
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.policies import baselines, sb3_models, shipped
from uavwpt_agents.policies.agent import MAX_FILE_BYTES, Agent
from uavwpt_agents.policies.agent_file import agent_from_bytes
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.policies.contract import Actor, Predictor, parameters, takes_env
from uavwpt_agents.policies.own_code import Workspace, pickle_with_code
from uavwpt_agents.policies.sb3_models import Statistics
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import FilePath
from uavwpt_gym.tasks import TASKS
from uavwpt_oracle import OraclePolicy

Source = Actor | Predictor | type | FilePath
Sources = Source | Sequence[Source] | Mapping[str, Source | Sequence[Source]]


@dataclass(frozen=True)
class Policy:
    """One policy or planner. Several of one name are that method's training seeds."""

    name: str
    source: str  # where it came from, for the record
    load: Callable[[], Any]  # holds the bytes of any file, so that a worker needs no shared disk
    digest: str | None = None  # of its content. A user's own code has none
    workspace: Workspace | None = None  # if it must be loaded and run apart from this process's own modules
    planner: bool = False
    sees_truth: bool = False
    notes: tuple[str, ...] = ()

    def apart(self) -> AbstractContextManager[None]:
        return self.workspace.active() if self.workspace else nullcontext()

    def for_workers(self) -> Self:
        """Another process gets a live object with its code, and imports anything else afresh."""
        live = self.workspace is None and self.digest is None
        load = partial(pickle.loads, pickle_with_code(self.load())) if live else self.load
        return dataclasses.replace(self, load=load, workspace=self.workspace or Workspace())


def choose_policies(
    suite: Suite, policy: Sources | None, planner: Sources | None, add_baselines: bool, vecnormalize: FilePath | None
) -> list[Policy]:
    """The user's policies and planners, and the built-in ones if they are asked for or nothing else is."""
    statistics = sb3_models.named_statistics(vecnormalize)
    used: list[bool] = []
    policies, planners = (
        _gather(given, suite, plans, statistics, used) for given, plans in ((policy, False), (planner, True))
    )
    if statistics is not None and not any(used):
        raise ValueError(
            "vecnormalize is for Stable-Baselines3 models, and none is given; other policies normalise for themselves"
        )
    if shared := {one.name for one in policies} & {one.name for one in planners}:
        raise ValueError(f"a policy and a planner are both named {shared.pop()!r}; give them different names")
    chosen = policies + planners
    if add_baselines or not chosen:
        taken = {one.name: one.source for one in chosen}
        for one in _gather({name: name for name in _line_up(suite)}, suite, False, None, used):
            if taken.get(one.name) != one.source:
                chosen.append(dataclasses.replace(one, name=f"{one.name} (built in)") if one.name in taken else one)
    return chosen


def _line_up(suite: Suite) -> list[str]:
    *others, oracle = (name for name, known in BUILT_IN.items() if known.flies(suite.task) and known.listed(suite.task))
    counts = {len(layout.scenario.nodes) for layout in suite.layouts}
    return [*others, *shipped.fitting(suite.base, suite.task, counts), oracle]


def _gather(given: Any, suite: Suite, planner: bool, statistics: Statistics | None, used: list[bool]) -> list[Policy]:
    """From one policy, a list of one method's seeds, or a dict from names to either. `used` says which are models."""
    groups = given.items() if isinstance(given, Mapping) else [] if given is None else [(None, given)]
    found = []
    for name, group in groups:
        members = list(group) if isinstance(group, list | tuple) else [group]
        if not members:
            raise ValueError("a list of policies is empty; give one for each training seed")
        if len(members) > 1 and name is None and any(isinstance(m, str) and m in BUILT_IN for m in members):
            raise ValueError("a list holds one method's training seeds; to compare methods, give a dict by name")
        resolved = [_resolve(member, suite, statistics) for member in members]
        for policy in resolved:
            with policy.apart():
                loaded = policy.load()
                plans = _plans(policy, loaded, planner)
                check_spaces(policy.source, loaded, suite)
            used.append(is_model := isinstance(loaded, sb3_models.Model))
            sees_truth = policy.sees_truth or (policy.digest is None and takes_env(loaded) and not plans)
            changes = {"name": str(name or resolved[0].name), "notes": tuple(loaded.notes) if is_model else ()}
            found.append(dataclasses.replace(policy, planner=plans, sees_truth=sees_truth, **changes))  # type: ignore[arg-type]
    return found


def _plans(policy: Policy, thing: Any, asked: bool) -> bool:
    """Whether it is a planner. A function whose first parameter is called `scenario` is, however it was passed."""
    if policy.source == "built in" and inspect.isclass(thing) and issubclass(thing, baselines.Follower):
        return False  # it plans for itself, and knows the steps
    if asked and (not callable(thing) or (policy.source == "built in" and inspect.isclass(thing))):
        raise ValueError(
            f"{policy.name} is no planner, which is a function from a Scenario to a Trajectory; use --policy"
        )
    if not isinstance(thing, Actor | Predictor):
        raise ValueError(f"{policy.source} is no policy: give a function of the observation, or an object with predict")
    function = thing.func if isinstance(thing, partial) else thing
    return asked or (inspect.isroutine(function) and next(iter(parameters(thing)), "") == "scenario")


def _same(thing: Any) -> Any:
    return thing


def _digest(*parts: bytes | None) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part or b"").digest() for part in parts)).hexdigest()


def _resolve(given: Any, suite: Suite, statistics: Statistics | None) -> Policy:
    if not isinstance(given, str | os.PathLike):
        name = getattr(given, "__name__", type(given).__name__)
        if isinstance(getattr(given, "__self__", given), OraclePolicy):  # it reads an environment that is not ours
            given = OraclePolicy
        digest = _digest(given.to_bytes()) if isinstance(given, Agent) else None
        return Policy(name, name, partial(_same, sb3_models.for_acting(given, name, statistics)), digest)
    text, path = str(given), Path(given)
    if given in BUILT_IN:
        known = BUILT_IN[text]
        if not known.flies(suite.task):
            tasks = [task.name for task in TASKS.values() if known.flies(task)]
            raise ValueError(f"{text} is for {' and '.join(tasks)} tasks, and {suite.name} is a {suite.task} task")
        return Policy(text, "built in", partial(_same, known.policy), text, sees_truth=known.sees_truth)
    if given in shipped.NAMES:
        agent, policy = shipped.for_benchmark(text, suite.base, suite.task)
        return Policy(text, str(agent.record["command"]), partial(_same, policy), _digest(agent.to_bytes()))
    if path.is_dir() and (path / "agent.npz").is_file():
        path /= "agent.npz"
    elif not path.is_file() and Path(f"{path}.zip").is_file():  # `model.save` adds the suffix
        path = Path(f"{path}.zip")
    if path.suffix.lower() == ".npz":
        data = storage.read_bytes(path, MAX_FILE_BYTES)
        return Policy(text, str(path), partial(agent_from_bytes, data, str(path)), _digest(data))
    if path.suffix.lower() == ".zip":
        archive, statistics = (
            storage.read_bytes(path, sb3_models.MAX_MODEL_BYTES),
            statistics or sb3_models.statistics_beside(path),
        )
        load = partial(sb3_models.load_model, archive, str(path), statistics)
        return Policy(text, str(path), load, _digest(archive, statistics and statistics.data), Workspace())
    if ":" in text:
        workspace = Workspace(text)
        return Policy(text, text, partial(_imported, workspace, text, statistics), None, workspace)
    try:
        one_of("policy", text, [*BUILT_IN, *shipped.NAMES])
    except ValueError as error:
        raise ValueError(f"{error} (your own is module:attribute, an .npz agent or a .zip model)") from None
    raise ValueError(f"{text} is neither an .npz agent nor a .zip model")


def _imported(workspace: Workspace, name: str, statistics: Statistics | None) -> Any:
    thing = workspace.load()
    return OraclePolicy if isinstance(thing, OraclePolicy) else sb3_models.for_acting(thing, name, statistics)
