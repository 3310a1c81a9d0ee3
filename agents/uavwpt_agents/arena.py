"""Where contestants are scored: a list of scenarios, and the environment in which they are flown."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from uavwpt_agents.frozen import load_layouts
from uavwpt_agents.imports import current_folder_first
from uavwpt_gym import Scenario, UavWptEnv
from uavwpt_gym._checks import MAX_STEPS, whole
from uavwpt_gym.env import unwrap
from uavwpt_gym.scenario import as_scenario
from uavwpt_gym.suites import SUITES, get_suite

MAX_LAYOUTS = 100_000
_DRAWN_LAYOUTS = 200
_FIRST_SEED = 2**62  # of a variant's layouts: far from any seed that people train with


@dataclass(frozen=True)
class Arena:
    name: str
    suite: str | None  # whose shipped agents may take part
    scenarios: tuple[Scenario, ...]
    steps: int
    control: str
    spec: EnvSpec | None = None  # another project's variant, with its wrappers

    def make_env(self, scenario: Scenario) -> gymnasium.Env[Any, Any]:
        if self.spec is not None:
            return gymnasium.make(self.spec, disable_env_checker=True)
        return UavWptEnv(scenario=scenario, steps=self.steps, control=self.control)


def make_arena(
    suite: str | None = None, scenarios: Any = None, layouts: int | None = None, steps: int | None = None
) -> Arena:
    """`evaluate` describes the arguments."""
    layouts = None if layouts is None else whole("layouts", layouts, 1, MAX_LAYOUTS)
    own = None if scenarios is None else _own(scenarios)
    name = next((key for key, known in SUITES.items() if str(suite).split(":")[-1] == known.id), suite)
    if name is not None and name not in SUITES and (":" in str(name) or "-v" in str(name)):
        return _variant(name, own, layouts, steps)
    defaults = get_suite("paper" if name is None else name)
    chosen = own or load_layouts(name := name or "paper")
    if layouts is not None and layouts > len(chosen):
        raise ValueError(f"layouts is {layouts}, but there are only {len(chosen)}")
    if steps is None:
        steps = defaults.steps if name else max(map(_enough_steps, chosen))
    checked = whole("steps", steps, 1, MAX_STEPS)
    return Arena("own scenarios" if own else str(name), name, chosen[:layouts], checked, defaults.control)


def _own(scenarios: Any) -> tuple[Scenario, ...]:
    single = isinstance(scenarios, Scenario | Mapping | str | PathLike) or not isinstance(scenarios, Iterable)
    listed = [scenarios] if single else list(scenarios)
    if not listed:
        raise ValueError("scenarios is empty; give at least one")
    return tuple(Scenario.load(one) if isinstance(one, str | PathLike) else as_scenario(one) for one in listed)


def _enough_steps(scenario: Scenario) -> int:
    """As in the suites, a move at full speed spans at most about a quarter of the altitude."""
    return min(max(math.ceil(4 * scenario.max_speed * scenario.duration / scenario.altitude), 40), 2_000)


def _variant(env_id: str, own: tuple[Scenario, ...] | None, layouts: int | None, steps: int | None) -> Arena:
    try:
        with current_folder_first():
            env = gymnasium.make(env_id, **({} if steps is None else {"steps": steps}))  # type: ignore[arg-type]
    except (gymnasium.error.Error, ImportError) as error:
        raise ValueError(f"suite {env_id!r} is no environment that can be made: {error}") from None
    world, drawn = unwrap(env), []
    for i in range(0 if own else layouts or _DRAWN_LAYOUTS):
        env.reset(seed=_FIRST_SEED + i)
        drawn.append(world.scenario)
    control = "discrete" if isinstance(world.action_space, gymnasium.spaces.Discrete) else "continuous"
    return Arena(env_id.split(":")[-1], None, (own or tuple(drawn))[:layouts], world.steps, control, env.spec)
