"""From what the user names to contestants that a worker process can load."""

import dataclasses
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium

from uavwpt_agents import baselines, sb3_models
from uavwpt_agents.agent import ALGORITHMS, Agent, load_agent, shipped_agents
from uavwpt_agents.arena import Arena
from uavwpt_agents.imports import import_attribute
from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym._checks import one_of
from uavwpt_gym._types import FilePath
from uavwpt_gym.files import storage
from uavwpt_oracle import OraclePolicy
from uavwpt_oracle.paper import heuristic_shf, sca

MAX_MODEL_BYTES = 1_000 * storage.MEGABYTE
BUILT_IN: dict[str, Any] = {
    "random": baselines.RandomPolicy,
    "hover": baselines.best_hover,
    "sweep": baselines.sweep,
    "neediest": baselines.NeediestPolicy,
    "heuristic-shf": heuristic_shf,
    "sca": sca,
    "oracle": OraclePolicy,
}


@dataclass(frozen=True)
class Contestant:
    """One policy or planner. Several of one name are that method's training seeds."""

    name: str
    source: str  # where it came from, for the record
    load: Callable[[], Any]  # holds the bytes of any file, so that a worker needs no shared disk
    planner: bool = False


def line_up(arena: Arena) -> list[str]:
    """Every built-in contestant that fits the arena."""
    counts = {len(scenario.nodes) for scenario in arena.scenarios}
    shipped = shipped_agents(arena.suite or "")
    agents = [name for name, path in shipped.items() if counts == {Agent.load(path).num_nodes}]
    *others, oracle = BUILT_IN
    return [*others, *agents, oracle]


def gather(given: Any, arena: Arena, planner: bool = False, vecnormalize: FilePath | None = None) -> list[Contestant]:
    """Contestants from one policy, a list of one method's seeds, or a dict from names to either."""
    groups = given.items() if isinstance(given, Mapping) else [] if given is None else [(None, given)]
    found = []
    for name, group in groups:
        members = list(group) if isinstance(group, list | tuple) else [group]
        if not members:
            raise ValueError("a list of policies is empty; give one for each training seed")
        if len(members) > 1 and name is None and any(isinstance(m, str) and m in BUILT_IN for m in members):
            raise ValueError("a list holds one method's training seeds; to compare methods, give a dict by name")
        resolved = [_resolve(member, arena, vecnormalize) for member in members]
        for contestant in resolved:
            loaded = contestant.load()
            plans = planner or _is_planner(loaded)
            _check(contestant.source, loaded, arena, plans)
            found.append(dataclasses.replace(contestant, name=str(name or resolved[0].name), planner=plans))
    return found


def _sca_by_steps(scenario: Scenario, steps: int) -> Trajectory:
    """With a slot for each step, SCA improves the very flight that is flown, which is its full strength."""
    return sca(scenario, scenario.duration / steps)


def _same(thing: Any) -> Any:
    return thing


def _resolve(given: Any, arena: Arena, vecnormalize: FilePath | None) -> Contestant:
    if not isinstance(given, str | os.PathLike):
        name = getattr(given, "__name__", type(given).__name__)
        if isinstance(given, OraclePolicy):  # it reads the environment that it was made for, which is not ours
            given = OraclePolicy
        return Contestant(name, name, partial(_same, sb3_models.for_acting(given)))
    text, path = str(given), Path(given)
    if given == "sca":
        return Contestant(text, "built in", partial(_same, partial(_sca_by_steps, steps=arena.steps)))
    if given in BUILT_IN:
        return Contestant(text, "built in", partial(_same, BUILT_IN[text]))
    if given in ALGORITHMS:
        if arena.suite is None:
            raise ValueError(f"a {text} agent ships for each suite; name the suite whose agent should fly")
        agent = load_agent(arena.suite, text)
        return Contestant(text, agent.record["command"], partial(_same, agent))
    if path.is_dir() and (path / "agent.npz").is_file():
        path /= "agent.npz"
    elif not path.is_file() and Path(f"{path}.zip").is_file():  # `model.save` adds the suffix
        path = Path(f"{path}.zip")
    if path.suffix.lower() == ".npz":
        return Contestant(text, str(path), partial(_same, Agent.load(path)))
    if path.suffix.lower() == ".zip":
        archive = storage.read_bytes(path, MAX_MODEL_BYTES)
        beside, own = (Path(vecnormalize), True) if vecnormalize else sb3_models.statistics_beside(path)
        statistics = storage.read_bytes(beside, MAX_MODEL_BYTES) if beside else None
        return Contestant(text, str(path), partial(sb3_models.load_model, archive, statistics, str(path), own))
    if ":" in text:
        return Contestant(text, text, partial(_imported, text, os.getcwd()))
    try:
        one_of("policy", text, [*BUILT_IN, *ALGORITHMS])
    except ValueError as error:
        raise ValueError(f"{error} (your own is module:attribute, an .npz agent or a .zip model)") from None
    raise ValueError(f"{text} is neither an .npz agent nor a .zip model")


def _imported(spec: str, folder: str) -> Any:
    return sb3_models.for_acting(import_attribute(spec, folder))


def _is_planner(thing: Any) -> bool:
    """A function whose first parameter is called `scenario` is one, however it was passed."""
    function = thing.func if isinstance(thing, partial) else thing
    return inspect.isfunction(function) and next(iter(inspect.signature(thing).parameters), "") == "scenario"


def _check(source: str, thing: Any, arena: Arena, planner: bool) -> None:
    """Refuse at once what would fail on every layout."""
    if planner and (not callable(thing) or thing in (baselines.RandomPolicy, baselines.NeediestPolicy, OraclePolicy)):
        raise ValueError(f"{source} is no planner, which is a function from a Scenario to a Trajectory; use --policy")
    if not callable(thing) and not hasattr(thing, "predict"):
        raise ValueError(f"{source} is no policy: give a function of the observation, or an object with predict")
    if isinstance(thing, Agent):
        shape, discrete = (thing.observation_size,), thing.discrete
    elif isinstance(getattr(thing, "observation_space", None), gymnasium.Space) and hasattr(thing, "action_space"):
        shape, discrete = thing.observation_space.shape, isinstance(thing.action_space, gymnasium.spaces.Discrete)
    else:
        return
    for scenario in {len(scenario.nodes): scenario for scenario in arena.scenarios}.values():
        env = arena.make_env(scenario)
        if shape != env.observation_space.shape:
            raise ValueError(
                f"{source} is for another observation space, {shape}; with {len(scenario.nodes)} nodes, "
                f"{arena.name} has {env.observation_space.shape}. Choose the suite that it was trained on"
            )
        if discrete != isinstance(env.action_space, gymnasium.spaces.Discrete):
            raise ValueError(f"{source} is for another action space: {arena.name} has {arena.control} control")
