"""The rows of a benchmark: from what the user names to checked policies, with their seeds and teams."""

import dataclasses
import hashlib
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple, cast

from uavwpt_agents.benchmark import fit
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.benchmark.variants import check_normalising
from uavwpt_agents.policies import baselines, sb3_models, shipped
from uavwpt_agents.policies.agent import MAX_FILE_BYTES, Agent
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.policies.contract import Actor, Predictor, check_callable, share_a_memory, steps_trained, takes_env
from uavwpt_agents.policies.own_code import Processes, import_afresh, packed
from uavwpt_agents.policies.sb3_models import Statistics, named_statistics, statistics_beside
from uavwpt_agents.policies.shipped import agent_from_bytes
from uavwpt_agents.policies.team import Wrap, Wrappers, load_alone, load_team, load_wrap
from uavwpt_agents.results.entry import BEHIND
from uavwpt_agents.support.folders import progress_of, seeds_in
from uavwpt_agents.support.keywords import name_of_code
from uavwpt_gym.fleet import check_alone
from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.runtime.config import task_of_space
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import FilePath, Json
from uavwpt_gym.tasks import Task
from uavwpt_oracle import OraclePolicy

Source = Actor | Predictor | type | FilePath
Sources = Source | Sequence[Source] | Mapping[str, Source | Sequence[Source]]
Teams = Sources | Sequence[Sequence[Source]] | Mapping[str, Sequence[Sequence[Source]]]
RowWrappers = Wrappers | str | Mapping[str, Wrappers | str | None]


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
    model_free: bool = False  # known to have learned with no teacher, and no plan inside it
    decentralised: bool = False  # each UAV of a fleet acts on its own observation alone
    unfinished: bool = False  # its training
    notes: tuple[str, ...] = ()
    built_in: str | None = None  # the name under which it ships
    training_steps: int | None = None
    behind: str = ""  # the name of its wrappers
    load_wrap: Callable[[], Wrap | None] = lambda: None

    @property
    def full_source(self) -> str:
        return f"{self.source}{BEHIND}{self.behind}" if self.behind else self.source

    @property
    def plans_ahead(self) -> bool:
        """Whether it flies one plan, which it makes from the map."""
        return self.planner or self.built_in in ("sca", "alternate")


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
    name = _name_of(given)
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
    notes = tuple(fit.notes_on_agent(name, agent, suite))
    if name in shipped.ALGORITHMS and suite.is_changed:
        notes += (f"{name} was trained on the unchanged suite {agent.trained_for.get('suite', suite.base)}",)
    source = str(agent.record["command"])
    digest = digest_of(agent.to_bytes())
    return Policy(name, source, load, digest, notes=notes, built_in=name, training_steps=_steps_of_run(agent))


def _steps_of_run(agent: Agent) -> int | None:
    """All that its training took, and not only those up to its best round. Older records have the steps asked for."""
    record = cast(Json, agent.record)
    asked_for = 0 if agent.unfinished else record.get("settings", {}).get("steps", 0)
    return record.get("run_steps", max(record.get("steps", 0), asked_for) or None)  # type: ignore[no-any-return]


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


class Given(NamedTuple):
    """What the user names, under the arguments of `evaluate`."""

    policy: Sources | None = None
    planner: Sources | None = None
    shared: Sources | None = None
    per_uav: Teams | None = None
    wrappers: RowWrappers | None = None
    baselines: bool = False
    vecnormalize: FilePath | None = None


def choose_policies(suite: Suite, given: Given, processes: Processes) -> list[Policy]:
    """The user's policies and planners, and the built-in ones if they are asked for or nothing else is."""
    statistics = named_statistics(given.vecnormalize)
    has_teams = given.shared is not None or given.per_uav is not None

    def where_it_flies(check: Callable[[], Policy], *parts: Policy | None) -> Policy:
        code = tuple(name for part in parts if part for name in part.named_code)
        checked = processes.submit(code, packed(check)).result() if code else check()
        return dataclasses.replace(checked, named_code=code)

    def alone(name: str, source: object, as_planner: bool = False) -> Policy:
        policy = dataclasses.replace(resolve(source, suite, statistics), name=name)
        is_default = not (has_teams or as_planner or policy.built_in)
        wrappers = _wrappers_of(name, given.wrappers, is_default, suite)
        return where_it_flies(partial(_checked, policy, suite, as_planner, wrappers), policy, wrappers)

    def team(name: str, *sources: object) -> Policy:
        crew = [dataclasses.replace(resolve(source, suite, statistics), name=name) for source in sources]
        wrappers = _wrappers_of(name, given.wrappers, True, suite)
        return where_it_flies(partial(_team, crew, suite, wrappers), *crew, wrappers)

    kinds = [
        _gather(given.policy, suite, alone),
        _gather(given.planner, suite, partial(alone, as_planner=True)),
        _gather(given.shared, suite, team),
        _gather(_as_seeds(given.per_uav), suite, lambda name, crew: team(name, *_one_for_each(crew, suite))),
    ]
    chosen = [one for kind in kinds for one in kind]
    _check_wrappers_are_used(given.wrappers, chosen)
    if statistics is not None:
        _check_statistics_fit_all(chosen)
    for first, second in combinations(kinds, 2):
        if both := {one.name for one in first} & {one.name for one in second}:
            raise ValueError(
                f"a policy and a planner or a team are both named {both.pop()!r}; give them different names"
            )
    if given.baselines or not chosen:
        taken = {one.name: one.full_source for one in chosen}
        for one in (_checked(resolve(name, suite), suite, False, None) for name in _line_up(suite)):
            if taken.get(one.name) != one.source:
                chosen.append(dataclasses.replace(one, name=f"{one.name} (built in)") if one.name in taken else one)
    return chosen


def _check_statistics_fit_all(chosen: list[Policy]) -> None:
    """The one `vecnormalize` speaks for every model."""
    have_their_own = [has_its_own for policy in chosen for has_its_own in policy.models]
    if not have_their_own:
        raise ValueError(
            "vecnormalize is for Stable-Baselines3 models, and none is given; other policies normalise for themselves"
        )
    if len(have_their_own) > 1 and any(have_their_own):
        name = next(policy.source for policy in chosen if any(policy.models))
        raise ValueError(
            f"vecnormalize is for every model, but {name} has statistics of its own. Score that one in a run with no "
            "vecnormalize, and join the results with uavwpt report"
        )


def _line_up(suite: Suite) -> list[str]:
    task = suite.task
    num_uavs = suite.most_uavs
    *others, oracle = (name for name, known in BUILT_IN.items() if known.fits(task, num_uavs) and known.listed(task))
    counts = {len(layout.site.nodes) for layout in suite.layouts}
    agents = [] if suite.findings.own_observation else shipped.fitting(suite.base, task, num_uavs, counts)
    return [*others, *agents, oracle]


def _wrappers_of(row: str, given: RowWrappers | None, is_default: bool, suite: Suite) -> Policy | None:
    """They are the user's own code, so they are loaded and sent to workers as a policy is.

    Wrappers that name no row are for those that take them by default.
    """
    own = given.get(row) if isinstance(given, Mapping) else given if is_default else None
    if own is None:
        return None
    if isinstance(own, str) and ":" in own:
        return resolve(own, suite)
    return Policy(row, name_of_code(own), partial(_same, own))


def _check_wrappers_are_used(given: RowWrappers | None, chosen: list[Policy]) -> None:
    if isinstance(given, Mapping):
        for name in given:
            one_of("row in wrappers,", name, dict.fromkeys(one.name for one in chosen))
    elif given is not None and not any(one.behind for one in chosen):
        raise ValueError(
            "wrappers are for a policy of your own, and none is given. For a planner or a built-in policy, name its "
            "row: wrappers={NAME: function} (--wrappers NAME=module:function)"
        )


def _behind(wrappers: Policy | None, policy: Policy, suite: Suite, for_each_uav: bool) -> tuple[Policy, Suite]:
    """The policy with its wrappers, and the suite as it sees it through them."""
    if wrappers is None:
        return policy, suite
    load = partial(load_wrap, wrappers.load, for_each_uav)
    suite = dataclasses.replace(suite, wrap=load())
    notes = (*policy.notes, *fit.notes_on_wrappers(policy.name, suite))
    return dataclasses.replace(policy, behind=wrappers.source, load_wrap=load, notes=notes), suite


def _as_seeds(teams: object) -> object:
    """A list of policies is one team, and so one seed."""
    if isinstance(teams, Mapping):
        return {name: _as_seeds(own) for name, own in teams.items()}
    has_seeds = isinstance(teams, list | tuple) and all(isinstance(team, list | tuple) for team in teams)
    return teams if teams is None or has_seeds else [teams]


def _gather(given: object, suite: Suite, prepare: Callable[[str, object], Policy]) -> list[Policy]:
    """From one seed, a list of seeds, or a dict from names to either. A folder may stand for several."""
    if given is None:
        return []
    groups: Iterable[tuple[str | None, object]] = given.items() if isinstance(given, Mapping) else [(None, given)]
    found = []
    for name, group in groups:
        members = list(group) if isinstance(group, list | tuple) else [group]
        if not members:
            raise ValueError("a list of policies is empty; give one for each training seed")
        if len(members) > 1 and name is None and any(isinstance(m, str) and m in BUILT_IN for m in members):
            raise ValueError("a list holds one method's training seeds; to compare methods, give a dict by name")
        row = str(name or _name_of(members[0]))
        seeds = [prepare(row, seed) for member in members for seed in _runs_in(member, suite) or [member]]
        _check_different(seeds)
        found += seeds
    return found


def _name_of(source: object) -> str:
    """A team goes by its first member."""
    if isinstance(source, list | tuple) and source:
        return _name_of(source[0])
    return str(source) if isinstance(source, str | os.PathLike) else getattr(source, "__name__", type(source).__name__)


def _check_different(seeds: list[Policy]) -> None:
    for first, second in combinations(seeds, 2):
        if first.digest and first.digest == second.digest and not first.built_in:
            raise ValueError(f"{first.source} and {second.source} are the same agent, and not two seeds; give it once")


def _runs_in(source: object, suite: Suite) -> Sequence[object]:
    is_a_path = isinstance(source, str | os.PathLike) and source not in (*BUILT_IN, *shipped.NAMES)
    return seeds_in(Path(cast(FilePath, source)), suite.changes) if is_a_path else []


def _checked(policy: Policy, suite: Suite, as_planner: bool, wrappers: Policy | None) -> Policy:
    """Load it once, to refuse now what would fail in every episode, and to learn what it is."""
    loaded = policy.load()
    if fit.flies_each_uav(loaded) and suite.task.fleet and not as_planner:
        return _team([policy], suite, wrappers)
    check_callable(policy.source, loaded)
    if as_planner and not _can_plan(policy, loaded):
        raise ValueError(
            f"{policy.name} is no planner, which is a function from a Scenario to a Trajectory; use --policy"
        )
    plans = policy.planner if policy.built_in else as_planner
    policy, suite = _behind(wrappers, policy, suite, for_each_uav=False)
    policy, suite = _in_its_own_form(policy, loaded, suite)
    fit.check_spaces(policy.source, loaded, suite)
    if not plans and policy.source != "built in":
        check_normalising(policy.name, suite.make_env(suite.layouts[0]))
    if isinstance(loaded, sb3_models.Model):
        fit.check_stacking(policy.source, loaded, suite)
    reads_env = policy.digest is None and takes_env(loaded) and not plans
    described = _described(policy, loaded, suite)
    return dataclasses.replace(described, planner=plans, sees_truth=policy.sees_truth or reads_env)


def _described(policy: Policy, loaded: object, suite: Suite) -> Policy:
    """With what an agent or a model tells of itself."""
    if isinstance(loaded, sb3_models.Model):
        return dataclasses.replace(policy, models=(loaded.is_overridden,), training_steps=loaded.num_timesteps)
    if not isinstance(loaded, Agent):
        return policy if policy.built_in else dataclasses.replace(policy, training_steps=steps_trained(loaded))
    notes = (*policy.notes, *fit.notes_on_agent(policy.name, loaded, suite))
    unfinished = policy.unfinished or loaded.unfinished
    return dataclasses.replace(
        policy, unfinished=unfinished, model_free=loaded.model_free, notes=notes, training_steps=_steps_of_run(loaded)
    )


def _in_its_own_form(policy: Policy, thing: object, suite: Suite) -> tuple[Policy, Suite]:
    """A policy that was made for a plain scenario flies a fleet of one, and the other way round.

    Returns the policy as it flies the suite, and the suite as that policy sees it.
    """
    made_for = other_form_of(thing, suite)
    if made_for is None:
        return policy, suite
    alone = dataclasses.replace(policy, load=partial(load_alone, policy.load, made_for))
    return alone, dataclasses.replace(suite, task=made_for, spec=None)


def other_form_of(thing: object, suite: Suite) -> Task | None:
    """Its task, if one is a fleet of one and the other a lone UAV, so that only the values about the crew differ."""
    made_for = thing.kind if isinstance(thing, Agent) else task_of_space(getattr(thing, "observation_space", None))
    task = suite.task
    if made_for is None or made_for.fleet == task.fleet or made_for.alone.steady != task.alone.steady:
        return None
    if suite.wrap or suite.most_uavs > 1 or task.hearing:  # with hearing, a fleet observes its starts too
        return None
    env = suite.make_env(suite.layouts[0])
    has_stock_actions = env.action_space == config_of(env).actions.space()
    return made_for if has_stock_actions and not suite.findings.own_observation else None


def _one_for_each(given: object, suite: Suite) -> Sequence[object]:
    crew = given if isinstance(given, list | tuple) else [given]
    for size in suite.fleet_sizes - {len(crew)}:
        raise ValueError(
            f"per_uav needs a policy for each of the {size} UAVs of {suite.name}, got {len(crew)}. For several "
            "training seeds, give a list of such lists, or repeat --per-uav with one name"
        )
    return crew


def _team(crew: list[Policy], suite: Suite, wrappers: Policy | None) -> Policy:
    """One policy that all UAVs share, or one for each. A class that takes `env` can read more than one UAV sees."""
    loaded = [one.load() for one in crew]
    row, suite = _behind(wrappers, dataclasses.replace(crew[0], notes=()), suite, for_each_uav=True)
    loaders = []
    for one, thing in zip(crew, loaded, strict=True):
        if one.source == "built in":
            raise ValueError(f"{one.built_in} does not fly one UAV from its observation; give it as policy or planner")
        check_callable(one.source, thing)
        flying, as_seen = _in_its_own_form(one, thing, suite)
        fit.check_own_spaces(one.source, thing, as_seen)
        loaders.append(flying.load)
    check_normalising(row.name, suite.make_env(suite.layouts[0]))
    crew = [_described(one, thing, suite) for one, thing in zip(crew, loaded, strict=True)]
    notes = [note for one in (*crew, row) for note in one.notes]
    pools_memory = share_a_memory(loaded * suite.most_uavs if len(crew) == 1 else loaded)
    if pools_memory:
        notes.append(
            f"{row.name} is one object for several UAVs, so its memory is shared and its row is not "
            "decentralised; give its class instead"
        )
    digests = [one.digest.encode() for one in crew if one.digest]
    steps = [one.training_steps for one in crew if one.training_steps is not None]
    return dataclasses.replace(
        row,
        source=" + ".join(one.source for one in crew),
        load=partial(load_team, loaders),
        digest=digest_of(*digests) if len(digests) == len(crew) else None,
        built_in=None,
        sees_truth=any(map(takes_env, loaded)),
        models=tuple(model for one in crew for model in one.models),
        unfinished=any(one.unfinished for one in crew),
        model_free=all(one.model_free for one in crew),
        decentralised=not pools_memory and not any(map(takes_env, loaded)),
        notes=tuple(notes),
        training_steps=max(steps) if len(steps) == len(crew) else None,
    )


def _can_plan(policy: Policy, thing: object) -> bool:
    if policy.built_in and inspect.isclass(thing):
        return issubclass(thing, baselines.Follower | baselines.Oracle)  # which plan for themselves
    return callable(thing)
