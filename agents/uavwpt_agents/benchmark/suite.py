"""What policies are scored on: a list of layouts, and the environment in which they are flown."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from uavwpt_agents.frozen import Best, Layout, frozen_layouts
from uavwpt_agents.policies.own_code import current_folder_first
from uavwpt_gym import UavWptEnv
from uavwpt_gym.env import config_of, episode_of, unwrap
from uavwpt_gym.runtime.controls import is_a, time_limit, wrappers_of
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.sites.loading import ScenarioLike, as_scenario
from uavwpt_gym.suites import SUITES, first_suite, get_suite
from uavwpt_gym.support.checks import MAX_STEPS, whole
from uavwpt_gym.tasks import LINE, PLANE, Geometry, Task, geometry_of, task_with
from uavwpt_oracle.solution import divisor, open_gap, why_zero
from uavwpt_oracle.solver import solve_quietly

MAX_LAYOUTS = 100_000
DRAWN_LAYOUTS = {LINE: 200, PLANE: 20}  # of a variant; in the plane, each takes seconds to bound
_FIRST_SEEDS = {"test": 2**62, "validation": 2**61}  # of a variant's layouts: far from any that people train with
_MOVES_PER_ALTITUDE, _FEWEST_STEPS, _MOST_STEPS = 4, 40, 2_000  # on a user's scenarios, as in the suites

Scenarios = ScenarioLike | Iterable[ScenarioLike]


@dataclass(frozen=True)
class Suite:
    name: str
    base: str | None  # the built-in suite whose settings and shipped agents apply
    layouts: tuple[Layout, ...]
    steps: int
    control: str
    spec: EnvSpec | None = None  # another project's variant, with its wrappers
    notes: tuple[str, ...] = ()

    @property
    def task(self) -> Task:
        first = self.layouts[0]
        return task_with(geometry_of(first.scenario), wrong_map=bool(first.wrong_map))

    def begin(self, layout: Layout) -> Episode:
        """A new episode of the layout."""
        env = self.make_env(layout.scenario)
        env.reset(options=layout.options)
        return episode_of(unwrap(env))

    def keywords(self, scenario: BaseScenario) -> dict[str, Any]:
        """Of the environment, where it is no variant."""
        suite = self.base or first_suite(geometry_of(scenario))
        return {"suite": suite, "scenario": scenario, "steps": self.steps, "control": self.control}

    def make_env(self, scenario: BaseScenario) -> gymnasium.Env[Any, Any]:
        if self.spec is not None:
            return gymnasium.make(self.spec, disable_env_checker=True)
        return UavWptEnv(**self.keywords(scenario))


def make_suite(
    name: str | None = None,
    scenarios: Scenarios | None = None,
    layouts: int | None = None,
    steps: int | None = None,
    split: str = "test",
) -> Suite:
    """`evaluate` describes the arguments."""
    layouts = None if layouts is None else whole("layouts", layouts, 1, MAX_LAYOUTS)
    name = next((key for key, known in SUITES.items() if str(name).split(":")[-1] == known.id), name)
    if name is not None and name not in SUITES and (":" in str(name) or "-v" in str(name)):
        return _variant(name, scenarios, layouts, steps, split)
    own = () if scenarios is None else _own(scenarios, get_suite(name or "paper").geometry)
    base = name or (None if own else "paper")
    defaults = get_suite(base or first_suite(geometry_of(own[0])))
    if steps is None:
        steps = defaults.steps if base else max(map(_enough_steps, own))
    suite = Suite(
        "own scenarios" if own else str(base), base, (), whole("steps", steps, 1, MAX_STEPS), defaults.control
    )
    if own:
        chosen = tuple(_drawn(suite.make_env(one), _FIRST_SEEDS[split] + i, one) for i, one in enumerate(own[:layouts]))
    else:
        chosen = frozen_layouts(str(base), split)
    if layouts is not None and layouts > len(chosen):
        raise ValueError(f"layouts is {layouts}, but there are only {len(chosen)}")
    return Suite(suite.name, base, chosen[:layouts], suite.steps, suite.control)


def _own(scenarios: Any, geometry: Geometry) -> tuple[BaseScenario, ...]:
    single = isinstance(scenarios, BaseScenario | Mapping | str | PathLike) or not isinstance(scenarios, Iterable)
    listed = tuple(as_scenario(one, geometry) for one in ([scenarios] if single else scenarios))
    if not listed:
        raise ValueError("scenarios is empty; give at least one")
    if len({one.geometry for one in listed}) > 1:
        raise ValueError("scenarios mixes the line and the plane; score them one at a time")
    return listed


def _enough_steps(scenario: BaseScenario) -> int:
    moves = math.ceil(_MOVES_PER_ALTITUDE * scenario.max_speed * scenario.duration / scenario.altitude)
    return min(max(moves, _FEWEST_STEPS), _MOST_STEPS)


def _drawn(env: gymnasium.Env[Any, Any], seed: int, scenario: BaseScenario | None) -> Layout:
    env.reset(seed=seed, options={"scenario": scenario})
    episode = episode_of(unwrap(env))
    return Layout(episode.scenario, episode.options)


def _variant(env_id: str, scenarios: Scenarios | None, layouts: int | None, steps: int | None, split: str) -> Suite:
    try:
        with current_folder_first():
            env = gymnasium.make(env_id, **({} if steps is None else {"steps": steps}))  # type: ignore[arg-type]
    except (gymnasium.error.Error, ImportError) as error:
        raise ValueError(f"suite {env_id!r} is no environment that can be made: {error}") from None
    config = config_of(unwrap(env))
    own = (
        [None] * (layouts or DRAWN_LAYOUTS[config.geometry]) if scenarios is None else _own(scenarios, config.geometry)
    )
    drawn = tuple(_drawn(env, _FIRST_SEEDS[split] + i, one) for i, one in enumerate(own[:layouts]))
    notes = []
    if time_limit(env) < config.steps + (drawn[0].scenario.start is None):
        notes.append("TimeLimit ends the episodes early, but the bound is for the whole duration")
    if any(is_a(wrapper, "NormalizeObservation") for wrapper in wrappers_of(env)):
        notes.append("NormalizeObservation starts afresh in each episode, not from the statistics of any training")
    control = "discrete" if config.discrete else "continuous"
    return Suite(env_id.split(":")[-1], None, drawn, config.steps, control, env.spec, tuple(notes))


def best_of(layout: Layout) -> Best:
    if layout.best is not None:
        return layout.best
    best = solve_quietly(layout.scenario)
    remark = "" if best.converged else open_gap(best.value, best.upper_bound, best.rtol)
    if (bound := divisor(best)) == 0:
        remark = f"the optimum is 0, so every flight scores 1: {why_zero(best)}"
    return Best(min(best.value, bound), bound, best.trajectory, remark)
