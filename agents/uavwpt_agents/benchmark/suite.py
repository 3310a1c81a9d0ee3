"""What policies are scored on: a list of layouts, and the environment in which they are flown."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from uavwpt_agents.benchmark import own_sites, variants
from uavwpt_agents.benchmark.variants import Findings
from uavwpt_agents.frozen import Layout, frozen_layouts
from uavwpt_gym import Fleet, UavWptEnv
from uavwpt_gym.fleet import AnyScenario, as_fleet, for_users
from uavwpt_gym.hidden import Hidden
from uavwpt_gym.multi_agent import UavWptFleetEnv
from uavwpt_gym.runtime.base_env import config_of, episode_of
from uavwpt_gym.runtime.config import Config
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.sensing.part import Briefing
from uavwpt_gym.sites.loading import ScenarioLike
from uavwpt_gym.suites import SUITES, first_suite, get_suite
from uavwpt_gym.support.checks import MAX_STEPS, whole
from uavwpt_gym.support.types import AnyEnv, Plain
from uavwpt_gym.tasks import LINE, Task, geometry_of

MAX_LAYOUTS = 100_000
DRAWN_LAYOUTS = 200  # of a variant, or draws of what is hidden on a site
SLOW_LAYOUTS = 20  # in the plane, for a fleet and with surges, where each bound takes seconds
_FIRST_SEEDS = {"test": 2**62, "validation": 2**61}  # of drawn layouts: far from any that people train with

Scenarios = ScenarioLike | Fleet | Iterable[ScenarioLike | Fleet]


@dataclass(frozen=True)
class Suite:
    name: str
    base: str | None  # the built-in suite whose settings and shipped agents apply
    layouts: tuple[Layout, ...]
    task: Task
    steps: int
    control: str
    hidden: Hidden = Hidden()  # noqa: RUF009
    sites: tuple[AnyScenario, ...] = ()  # the user's own scenarios, as they were given
    spec: EnvSpec | None = None  # another project's variant
    findings: Findings = Findings()  # noqa: RUF009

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
        if self.spec is None:
            return self.stock_env(layout)
        return gymnasium.make(self.spec, disable_env_checker=True)

    def begin(self, layout: Layout) -> Episode:
        """A new episode of the layout."""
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
) -> Suite:
    """`evaluate` describes the arguments."""
    layouts = None if layouts is None else whole("layouts", layouts, 1, MAX_LAYOUTS)
    changes = {} if steps is None else {"steps": whole("steps", steps, 1, MAX_STEPS)}
    if isinstance(name, EnvSpec):
        return _variant(dataclasses.replace(name, kwargs=name.kwargs | changes), scenarios, layouts, split)
    base = next((key for key, known in SUITES.items() if str(name).split(":")[-1] == known.id), name)
    if base is not None and base not in SUITES and (":" in str(base) or "-v" in str(base)):
        return _variant(variants.registered(base, **changes), scenarios, layouts, split)
    if scenarios is None:
        base = base or "paper"
        config = _config(base, None, steps)
        return _suite(base, base, config, _frozen(base, split, layouts, config))
    sites = own_sites.read(scenarios, get_suite(base or "paper").geometry)
    if base is None and steps is None:
        steps = max(own_sites.enough_steps(as_fleet(one).scenario) for one in sites)
    lender = base or first_suite(geometry_of(as_fleet(sites[0]).scenario), isinstance(sites[0], Fleet))
    own_sites.check_for_one_uav(sites, get_suite(lender).task)
    config = _config(lender, sites[0], steps)
    findings = Findings(notes=own_sites.notes_on_sizes(sites, config))
    sites = own_sites.in_its_form(sites, config)
    if config.task != get_suite(lender).task:  # as with batteries, which the suite's own agents do not know
        base = None
    suite = _suite("own scenarios", base, config, _layouts_of(sites, config, layouts, split), sites)
    return dataclasses.replace(suite, findings=findings)


def _config(suite: str, scenario: AnyScenario | None, steps: int | None) -> Config:
    return Config({"suite": suite, "scenario": scenario, "steps": steps}, get_suite(suite).task.fleet)


def _suite(
    name: str, base: str | None, config: Config, layouts: tuple[Layout, ...], sites: tuple[AnyScenario, ...] = ()
) -> Suite:
    return Suite(name, base, layouts, config.task, config.steps, config.control, config.hidden, sites)


def _frozen(suite: str, split: str, count: int | None, config: Config) -> tuple[Layout, ...]:
    """A surge comes at the end of a step. Where other steps move one, the frozen bound does not hold."""
    usual_steps = SUITES[suite].steps
    layouts = []
    for layout in _first(frozen_layouts(suite, split), count):
        holds = config.steps == usual_steps or layout.hindsight(config.steps) == layout.hindsight(usual_steps)
        scenario = for_users(layout.fleet, config.task)
        layouts.append(Layout(scenario, layout.draws, layout.best if holds else None))
    return tuple(layouts)


def _usual_count(config: Config) -> int:
    is_quick = config.geometry is LINE and config.num_uavs == 1 and not config.task.surges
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
        given = own_sites.read(scenarios, config.geometry)
        own_sites.check_for_one_uav(given, config.task)
        given = own_sites.in_its_form(given, config)
        if sizes := {len(as_fleet(one).members) for one in given} - {config.num_uavs}:
            raise ValueError(
                f"{spec.id} flies {config.num_uavs} UAVs, but scenarios has a fleet of {sizes.pop()}; give each as "
                f"Fleet(fleet.scenario, starts), with {config.num_uavs} starts"
            )
        fleets, notes = variants.with_its_physics(tuple(map(config.source.fitting, given)), config)
        sites = own_sites.in_its_form(fleets, config)
        layouts = _layouts_of(sites, config, count, split)
    findings = variants.examine(env, layouts)
    findings = findings._replace(notes=(*notes, *findings.notes))
    return dataclasses.replace(_suite(spec.id, None, config, layouts, sites), spec=spec, findings=findings)


def _layouts_of_variant(env: AnyEnv, count: int | None, split: str) -> tuple[tuple[Layout, ...], list[str]]:
    """A variant that draws its layouts as a suite does is scored on that suite's frozen ones."""
    config = config_of(env)
    usual = SLOW_LAYOUTS if config.task.fleet else _usual_count(config)
    first = _FIRST_SEEDS[split]
    own_draw = cache(partial(_drawn, env))

    def draws_like(suite: str) -> bool:
        stock = gymnasium.make(SUITES[suite].id, disable_env_checker=True)
        theirs = config_of(stock)
        if (theirs.errors, theirs.surges, theirs.num_uavs) != (config.errors, config.surges, config.num_uavs):
            return False
        pairs = ((_drawn(stock, seed), own_draw(seed)) for seed in range(first, first + usual))
        return all(_layout_of(one, config) == _layout_of(other, config) for one, other in pairs)

    notes = []
    if twin := next(filter(draws_like, SUITES), None):
        frozen = frozen_layouts(twin, split)
        if count is None or count <= len(frozen):
            return _frozen(twin, split, count, config), []
        notes.append(f"{twin} has only {len(frozen)} frozen layouts, so these are others, drawn like them")
    return tuple(_layout_of(own_draw(seed), config) for seed in range(first, first + (count or usual))), notes


def _drawn(env: AnyEnv, seed: int) -> Briefing:
    env.reset(seed=seed)
    return episode_of(env).briefing
