"""What policies are scored on: a suite's layouts, a variant's or a user's sites, and the environment for them."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from os import PathLike
from typing import cast

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from uavwpt_agents.benchmark import variants
from uavwpt_agents.benchmark.variants import Findings
from uavwpt_agents.frozen import Layout, frozen_layouts
from uavwpt_agents.policies.own_code import current_folder_first
from uavwpt_agents.policies.team import Wrap
from uavwpt_agents.support.keywords import OWN_SCENARIOS, checked_keywords, geometry_for_sites, variant_name
from uavwpt_gym import Fleet, UavWptEnv
from uavwpt_gym.fleet import AnyScenario, as_fleet, for_users, read_scenario, with_changes
from uavwpt_gym.multi_agent import UavWptFleetEnv
from uavwpt_gym.runtime.base_env import config_of, episode_of
from uavwpt_gym.runtime.config import KEYWORDS, PHYSICS, Config
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.runtime.hidden import Hidden
from uavwpt_gym.runtime.source import is_drawn
from uavwpt_gym.runtime.suites import SUITES, first_suite, get_suite, is_an_id
from uavwpt_gym.scenario import BaseScenario, ScenarioLike
from uavwpt_gym.sensing.part import Briefing
from uavwpt_gym.support.checks import MAX_STEPS, known_keys, one_of, whole
from uavwpt_gym.support.types import AnyEnv, Keywords, Plain
from uavwpt_gym.tasks import LINE, PLANE, Geometry, Task, geometry_of

MAX_LAYOUTS = 100_000
DRAWN_LAYOUTS = 200  # of a variant, or draws of what is hidden on a site
SLOW_LAYOUTS = 20  # in the plane, for a fleet, and with surges or a beam, where each bound takes seconds
SAME_LAYOUTS = {"steps", "reward", "render_mode"}  # keywords with which a suite is still that suite
_FIRST_SEEDS = {"test": 2**62, "validation": 2**61}  # of drawn layouts: far from any that people train with

Scenarios = ScenarioLike | Fleet | Iterable[ScenarioLike | Fleet]

_MOVES_PER_ALTITUDE, _FEWEST_STEPS, _MOST_STEPS = 4, 40, 2_000  # as in the suites
_STEPS_PER_SERVED = 32  # for each node, with a beam


@dataclass(frozen=True)
class Suite:
    origin: str  # a suite's name, a variant's id, or "own scenarios"
    base: str | None  # the built-in suite whose settings and shipped agents apply
    layouts: tuple[Layout, ...]
    task: Task
    steps: int
    control: str
    hidden: Hidden = Hidden()  # noqa: RUF009
    sites: tuple[AnyScenario, ...] = ()  # the user's own scenarios, as they were given
    spec: EnvSpec | None = None  # another project's variant
    findings: Findings = Findings()  # noqa: RUF009
    changes: Plain = field(default_factory=dict)  # the keywords that the user gave beside it
    split: str = "test"
    has_other_steps: bool = False  # since the user asked for them
    first: int = 0  # the number of its first layout, where it is a `part`
    wrap: Wrap | None = None  # where it is the suite as one row sees it

    @property
    def name(self) -> str:
        steps = {"steps": self.steps} if self.has_other_steps else {}
        return variant_name(self.origin, dict(sorted((self.changes | steps).items())), self.split)

    @property
    def is_changed(self) -> bool:
        """Whether keywords make it another task than its base."""
        keywords = self.spec.kwargs if self.spec else self.changes
        return bool(keywords.keys() - SAME_LAYOUTS - {"suite"})

    def part(self, first: int, count: int) -> "Suite":
        return dataclasses.replace(self, layouts=self.layouts[first : first + count], first=self.first + first)

    def keywords(self, scenario: AnyScenario) -> Plain:
        """Of the stock environment for this task."""
        return {"scenario": scenario, "steps": self.steps, "control": self.control, **self.hidden.keywords}

    @property
    def fleet_sizes(self) -> set[int]:
        return {len(layout.fleet.members) for layout in self.layouts}

    @property
    def most_uavs(self) -> int:
        return max(self.fleet_sizes)

    @property
    def env_class(self) -> Callable[..., AnyEnv]:
        return UavWptFleetEnv if self.task.fleet else UavWptEnv

    def stock_env(self, layout: Layout) -> AnyEnv:
        return self.env_class(**self.keywords(layout.fleet))

    def make_env(self, layout: Layout) -> AnyEnv:
        env = self.stock_env(layout) if self.spec is None else gymnasium.make(self.spec, disable_env_checker=True)
        return env if self.wrap is None else self.wrap(env)

    def begin(self, layout: Layout) -> Episode:
        env = self.stock_env(layout)
        env.reset(options=layout.options)
        return episode_of(env)

    def describe(self) -> Plain:
        """What makes the task what it is, beside its scenarios, steps and control."""
        description: Plain = {"kind": self.task.name}
        errors, surges, hearing = self.hidden
        if errors:
            description["errors"] = errors._asdict()
            description["maps"] = [_map_of(layout) for layout in self.layouts]
        if surges:
            description["surges"] = surges._asdict()
            description["drawn surges"] = [layout.surges for layout in self.layouts]
        if hearing is not None:
            description["hearing"] = hearing
        if self.spec:
            description["variant"] = variants.describe(self.spec)
        if self.name != self.origin:
            description |= {"suite": self.origin, "keywords": self.changes, "split": self.split}
        return variants.as_json(description)


def _map_of(layout: Layout) -> Plain:
    told = layout.map or layout.site
    return {"nodes": told.nodes, "weights": told.weights, "noise": layout.options["noise"]}


def make_suite(
    name: str | EnvSpec | None = None,
    scenarios: Scenarios | None = None,
    layouts: int | None = None,
    steps: int | None = None,
    split: str = "test",
    keywords: Mapping[str, object] | None = None,
) -> Suite:
    """`evaluate` describes the arguments."""
    layouts = None if layouts is None else whole("layouts", layouts, 1, MAX_LAYOUTS)
    split = one_of("split", split, _FIRST_SEEDS)
    changes = checked_keywords(keywords)
    if steps is not None and changes.get("steps", steps) != steps:
        raise ValueError("steps is given twice, once among the keywords; drop one")
    all_changes = changes if steps is None else changes | {"steps": whole("steps", steps, 1, MAX_STEPS)}
    base = next((key for key, known in SUITES.items() if str(name).split(":")[-1] == known.id), name)

    with current_folder_first() if changes else nullcontext():  # they may name the user's functions
        if isinstance(base, EnvSpec):
            suite = _variant(dataclasses.replace(base, kwargs=base.kwargs | all_changes), scenarios, layouts, split)
        elif is_an_id(base):
            suite = _variant(variants.registered(str(base), **all_changes), scenarios, layouts, split)
        elif scenarios is None:
            suite = _built_in(base or "paper", all_changes, layouts, split)
        else:
            suite = _on_own_sites(base, scenarios, all_changes, layouts, split)
    usual_steps = SUITES[suite.origin].steps if suite.origin in SUITES else None
    return dataclasses.replace(suite, changes=changes, split=split, has_other_steps=steps not in (None, usual_steps))


def _built_in(name: str, changes: Plain, count: int | None, split: str) -> Suite:
    config = _config(name, changes)
    if changes.keys() <= {"steps"}:
        frozen = _first(frozen_layouts(name, split), count)
        return _suite(name, config, tuple(_with_bound_of(one, one, name, config) for one in frozen))
    env = (UavWptFleetEnv if config.task.fleet else UavWptEnv)(**cast(Keywords, config.keywords))
    layouts, notes = _layouts_of_variant(env, count, split)
    return dataclasses.replace(_suite(name, config, layouts), findings=Findings(notes=tuple(notes)))


def _on_own_sites(base: str | None, scenarios: Scenarios, changes: Plain, count: int | None, split: str) -> Suite:
    physics = (get_suite(base).of_own_sites if base else {}) | changes
    sites = with_physics(read_sites(scenarios, geometry_for_sites(base), changes.get("altitude")), physics)
    changes = {key: value for key, value in changes.items() if key not in PHYSICS}
    if base is None:
        changes.setdefault("steps", max(enough_steps(as_fleet(one).scenario) for one in sites))
    is_a_fleet = isinstance(sites[0], Fleet) or "uavs" in changes
    first = as_fleet(sites[0]).scenario
    lender = base or first_suite(geometry_of(first), is_a_fleet)
    changes["beam"] = first.beam
    check_sizes(sites, get_suite(lender).task, changes.get("uavs"))
    config = _config(lender, changes | {"scenario": sites[0]})
    findings = Findings(notes=notes_on_sizes(sites, config))
    sites = in_its_form(sites, config)
    suite = _suite(OWN_SCENARIOS, config, _layouts_of(sites, config, count, split), sites)
    return dataclasses.replace(suite, base=base and suite.base, findings=findings)


def _config(suite: str, changes: Plain) -> Config:
    is_a_fleet = get_suite(suite).task.fleet
    known_keys("keyword", changes, [*KEYWORDS, "uavs"])
    if "uavs" in changes and not is_a_fleet:
        of_fleets = ", ".join(name for name, one in SUITES.items() if one.task.fleet)
        raise ValueError(f"{suite} is for one UAV, so it takes no uavs; change one of the suites {of_fleets}")
    return Config({"suite": suite} | changes, is_a_fleet)


def _suite(origin: str, config: Config, layouts: tuple[Layout, ...], sites: tuple[AnyScenario, ...] = ()) -> Suite:
    return Suite(origin, _base_of(config), layouts, config.task, config.steps, config.control, config.hidden, sites)


def _base_of(config: Config) -> str | None:
    """The suite that it names, if that suite's agents still know the task and the control."""
    name = str(config.keywords.get("suite"))
    suite = SUITES.get(name)
    is_alike = suite and suite.task.steady == config.task.steady and suite.control == config.control
    return name if is_alike else None


def _paired(suite: str, split: str, count: int | None, config: Config) -> tuple[Layout, ...]:
    """The suite's frozen layouts, under the config's keywords."""
    stock = _config(suite, {})
    layouts = []
    for seed, frozen in enumerate(_first(frozen_layouts(suite, split), count), _FIRST_SEEDS[split]):
        layout = _layout_of(variants.briefing_like(frozen, config, stock, seed), config)
        layouts.append(_with_bound_of(frozen, layout, suite, config))
    return tuple(layouts)


def _with_bound_of(frozen: Layout, layout: Layout, suite: str, config: Config) -> Layout:
    """Where that bound holds. A surge comes at the end of a step, so other steps can move it."""
    usual_steps = SUITES[suite].steps
    holds = (layout.fleet, layout.surges) == (frozen.fleet, frozen.surges)
    if holds and config.steps != usual_steps:
        holds = layout.hindsight(config.steps) == frozen.hindsight(usual_steps)
    return layout._replace(best=frozen.best if holds else None)


def _usual_count(config: Config) -> int:
    is_quick = config.geometry is LINE and config.num_uavs == 1 and not (config.task.surges or config.task.beam)
    return DRAWN_LAYOUTS if is_quick else SLOW_LAYOUTS


def _first(layouts: tuple[Layout, ...], count: int | None) -> tuple[Layout, ...]:
    if count is not None and count > len(layouts):
        raise ValueError(f"layouts is {count}, but there are only {len(layouts)}")
    return layouts[:count]


def _layouts_of(sites: tuple[AnyScenario, ...], config: Config, count: int | None, split: str) -> tuple[Layout, ...]:
    """Each site is flown under many draws of what is hidden: a wrong map with its gains and noise, or surges."""
    if not config.draws:
        return _first(tuple(map(Layout, sites)), count)
    draws_of_each = max(_usual_count(config) // len(sites), 1)
    layouts = []
    for number in range(count or draws_of_each * len(sites)):
        rng = np.random.default_rng(_FIRST_SEEDS[split] + number)
        layouts.append(_layout_of(config.hide(rng, as_fleet(sites[number % len(sites)]), {}), config))
    return tuple(layouts)


def _layout_of(briefing: Briefing, config: Config) -> Layout:
    options = {"map": for_users(briefing.map, config.task), "noise": briefing.noise, "surges": briefing.surges}
    return Layout(for_users(briefing.truth, config.task), {key: options[key] for key in config.draws})


def _variant(spec: EnvSpec, scenarios: Scenarios | None, count: int | None, split: str) -> Suite:
    env = gymnasium.make(spec, disable_env_checker=True)
    config = config_of(env)
    if scenarios is None:
        sites: tuple[AnyScenario, ...] = ()
        layouts, notes = _layouts_of_variant(env, count, split)
    else:
        given = read_sites(scenarios, config.geometry)
        check_sizes(given, config.task)
        given = in_its_form(given, config)
        if sizes := {len(as_fleet(one).members) for one in given} - {config.num_uavs}:
            raise ValueError(
                f"{spec.id} flies {config.num_uavs} UAVs, but scenarios has a fleet of {sizes.pop()}; give each as "
                f"Fleet(fleet.scenario, starts), with {config.num_uavs} starts"
            )
        fleets, notes = variants.with_its_physics(tuple(map(config.source.fitting, given)), config)
        sites = in_its_form(fleets, config)
        layouts = _layouts_of(sites, config, count, split)
    findings = variants.examine(env, layouts)
    findings = findings._replace(notes=(*notes, *findings.notes))
    suite = _suite(spec.id, config, layouts, sites)
    base = suite.base if env.action_space == config.actions.space() else None
    return dataclasses.replace(suite, base=base, spec=spec, findings=findings)


def _layouts_of_variant(env: AnyEnv, count: int | None, split: str) -> tuple[tuple[Layout, ...], list[str]]:
    """The frozen layouts of the suite that it names, if it draws its nodes as that does. Else they come from seeds."""
    config = config_of(env)
    suite = str(config.keywords.get("suite") or first_suite(config.geometry, config.task.fleet, config.task.beam))
    usual_count = SLOW_LAYOUTS if config.task.fleet else _usual_count(config)
    first = _FIRST_SEEDS[split]
    notes = []
    has_its_nodes = variants.draws_the_same_nodes(config, _config(suite, {}))
    if has_its_nodes and _follows_its_keywords(env, range(first, first + usual_count)):
        available = len(frozen_layouts(suite, split))
        if count is None or count <= available:
            return _paired(suite, split, count, config), []
        notes.append(f"{suite} has only {available} frozen layouts, so these are others, drawn like them")
    seeds = range(first, first + (count or usual_count))
    return tuple(_layout_of(_drawn(env, seed), config) for seed in seeds), notes


def _follows_its_keywords(env: AnyEnv, seeds: range) -> bool:
    """A wrapper or a subclass may draw layouts of its own."""
    brief = config_of(env).brief
    return variants.is_stock(env) or all(_drawn(env, seed) == brief(np.random.default_rng(seed), {}) for seed in seeds)


def _drawn(env: AnyEnv, seed: int) -> Briefing:
    env.reset(seed=seed)
    return episode_of(env).briefing


def read_sites(scenarios: object, geometry: Geometry | None, altitude: object = None) -> tuple[AnyScenario, ...]:
    """`read_scenario` describes the other arguments. Where one site needs the plane, all files are read for it."""
    if isinstance(scenarios, Mapping | str | PathLike) or not isinstance(scenarios, Iterable):
        scenarios = [scenarios]
    scenarios = list(cast(Iterable[object], scenarios))
    listed = tuple(read_scenario(one, geometry, altitude) for one in scenarios)
    if not listed:
        raise ValueError("scenarios is empty; give at least one")
    if len({as_fleet(one).scenario.geometry for one in listed}) > 1:
        if geometry is None:
            return read_sites(scenarios, PLANE)
        raise ValueError("scenarios mixes the line and the plane; score them one at a time")
    for part in ("batteries", "beam"):
        if len({bool(getattr(as_fleet(one).scenario, part)) for one in listed}) > 1:
            raise ValueError(f"scenarios mixes sites with {part} and without; score them one at a time")
    return listed


def with_physics(sites: tuple[AnyScenario, ...], keywords: Plain) -> tuple[AnyScenario, ...]:
    """Changed by those of an environment's keywords that are a scenario's too."""
    for key, value in keywords.items():
        if key in ("nodes", "num_nodes", "length", "sampler") or is_drawn(key, value):
            raise ValueError(f"your own scenarios are flown as they are, so they take no such {key}; drop it, or them")
    physics = {key: value for key, value in keywords.items() if key in PHYSICS}
    fleets = [with_changes(as_fleet(one), physics) for one in sites]
    return tuple(new if isinstance(old, Fleet) else new.members[0] for old, new in zip(sites, fleets, strict=True))


def enough_steps(scenario: BaseScenario) -> int:
    moves = math.ceil(_MOVES_PER_ALTITUDE * scenario.max_speed * scenario.duration / scenario.altitude)
    if scenario.beam:
        moves = max(moves, _STEPS_PER_SERVED * len(scenario.nodes))
    return min(max(moves, _FEWEST_STEPS), _MOST_STEPS)


def check_sizes(sites: tuple[AnyScenario, ...], task: Task, uavs: object = None) -> None:
    """`uavs` is the keyword, if that is given."""
    if uavs is not None and any(isinstance(one, Fleet) and len(one.members) != uavs for one in sites):
        raise ValueError("a Fleet has its own number of UAVs; drop the keyword uavs, or give a plain scenario")
    if not task.fleet and any(len(as_fleet(one).members) > 1 for one in sites):
        raise ValueError(
            "scenarios holds several UAVs, but this task is for one UAV; "
            "give every one as a Fleet, with a fleet's suite or none"
        )


def notes_on_sizes(sites: tuple[AnyScenario, ...], config: Config) -> tuple[str, ...]:
    """Among fleets, a plain scenario may well be meant for one UAV."""
    plain = [number for number, one in enumerate(sites) if not isinstance(one, Fleet)]
    if config.num_uavs == 1 or len(plain) in (0, len(sites)):
        return ()
    return (
        f"scenario {plain[0]} is no Fleet, so {config.num_uavs} UAVs fly it and any other such scenario. "
        "For one UAV, give Fleet(scenario, [scenario.start])",
    )


def in_its_form(sites: tuple[AnyScenario, ...], config: Config) -> tuple[AnyScenario, ...]:
    """In a fleet's suite, a plain scenario's start and end are every UAV's."""
    return tuple(for_users(as_fleet(one, num_uavs=config.num_uavs), config.task) for one in sites)
