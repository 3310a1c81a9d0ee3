"""A variant of a suite: what it changes, and that suite's frozen layouts under its keywords.

Nothing about a registered one is taken on trust: it is flown beside the stock episode.
"""

import copy
import dataclasses
import json
from collections.abc import Mapping
from typing import NamedTuple

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from uavwpt_agents.frozen import Layout
from uavwpt_agents.policies.own_code import current_folder_first
from uavwpt_agents.support.keywords import name_with_digest
from uavwpt_gym import UavWptEnv
from uavwpt_gym.batteries import BATTERY_KEYS
from uavwpt_gym.core.points import to_points
from uavwpt_gym.core.state import ALL, Surge
from uavwpt_gym.fleet import Fleet, fleet_of, with_changes
from uavwpt_gym.multi_agent import UavWptFleetEnv
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.base_env import BaseEnv, config_of, episode_of, plain
from uavwpt_gym.runtime.config import PHYSICS, Config
from uavwpt_gym.runtime.controls import Controls, UnsupportedWrapper, is_a, time_limit, wrappers_of
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.runtime.source import is_drawn
from uavwpt_gym.runtime.surges import Surges
from uavwpt_gym.scenario import PER_NODE_KEYS, BaseScenario, batteries_of, weights_of
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.sensing.part import Briefing
from uavwpt_gym.support.types import AnyEnv, Plain

CHANGES_ACTIONS = "changes or repeats actions"
_PROBED_LAYOUTS = 3
_UNCHANGED_BOUND = "the bound is for the unchanged environment"


class Findings(NamedTuple):
    """How a variant differs from the stock environment."""

    own_observation: bool = False
    own_dynamics: str = ""  # what it does to a flight, if anything
    notes: tuple[str, ...] = ()


def registered(env_id: str, **changes: object) -> EnvSpec:
    """The variant as it was registered. Unlike the spec of a made environment, this needs no special wrappers."""
    try:
        with current_folder_first():
            env = gymnasium.make(env_id, disable_env_checker=True, **changes)  # type: ignore[arg-type]
    except (gymnasium.error.Error, ImportError, TypeError) as error:
        raise ValueError(f"suite {env_id!r} is no environment that can be made: {error}") from None
    made = env.unwrapped.spec
    if made is None or not isinstance(env.unwrapped, BaseEnv):
        raise ValueError(f"suite {env_id!r} is not one of this package's environments, or a variant of one")
    spec = gymnasium.spec(made.id)
    return dataclasses.replace(spec, kwargs=spec.kwargs | changes)


def is_stock(env: AnyEnv) -> bool:
    """Whether only its keywords are its own, so that the native vector environment plays the same episodes."""
    harmless = all(is_a(wrapper, "OrderEnforcing", "PassiveEnvChecker") for wrapper in wrappers_of(env))
    return harmless and type(env.unwrapped) in (UavWptEnv, UavWptFleetEnv)


def with_its_physics(sites: tuple[Fleet, ...], config: Config) -> tuple[tuple[Fleet, ...], list[str]]:
    """A variant's keywords replace those of a user's scenarios, as in `gymnasium.make`. The notes say which did."""
    physics = {key: value for key, value in config.keywords.items() if key in PHYSICS and key != "nodes"}
    drawn = [key for key, value in physics.items() if is_drawn(key, value)]
    fixed = {key: value for key, value in physics.items() if key not in drawn}
    try:
        changed = tuple(config.source.changed(site, fixed) for site in sites)
    except ValueError as error:
        raise ValueError(f"the scenarios do not fit this variant's {', '.join(fixed)}: {error}") from None
    notes = []
    if changed != sites:
        notes.append(f"the scenarios are flown with this variant's {', '.join(fixed)}, in place of their own")
    if drawn:
        notes.append(f"the scenarios keep their own {', '.join(drawn)}, which this variant would draw")
    return changed, notes


def describe(spec: EnvSpec) -> Plain:
    """All that was registered, as plain data. The reward is left out, since no score depends on it."""
    keywords = {key: value for key, value in spec.kwargs.items() if key not in ("reward", "render_mode")}
    wrappers = [{"class": one.entry_point, "keywords": one.kwargs} for one in spec.additional_wrappers]
    return as_json(
        {"class": spec.entry_point, "keywords": keywords, "wrappers": wrappers, "time limit": spec.max_episode_steps}
    )


def as_json(description: Mapping[str, object]) -> Plain:
    loaded: Plain = json.loads(json.dumps(plain(description), default=name_with_digest), parse_constant=str)
    return loaded


def examine(env: AnyEnv, layouts: tuple[Layout, ...]) -> Findings:
    config = config_of(env)
    probes = [_probe(env, layout, seed) for seed, layout in enumerate(layouts[:_PROBED_LAYOUTS])]
    own_observation = any(probe.own_observation for probe in probes)
    own_dynamics = next((probe.own_dynamics for probe in probes if probe.own_dynamics), "")
    notes = list(dict.fromkeys(note for probe in probes for note in probe.notes))
    if time_limit(env) < config.steps + layouts[0].launches:
        notes.append("TimeLimit ends the episodes early, but the bound is for the whole duration")
    elif own_dynamics:
        notes.append(f"this variant {own_dynamics}, but {_UNCHANGED_BOUND}")
    if own_observation and config.task.hides:
        notes.append(
            "this variant makes its own observation. If that reads the environment's scenario, energy or surges, "
            "each policy that takes it sees the truth"
        )
    return Findings(own_observation, own_dynamics, tuple(notes))


def check_normalising(who: str, env: AnyEnv) -> None:
    """Each episode is scored in a new environment, so a running mean would not be that of any training."""
    for wrapper in wrappers_of(env):
        if is_a(wrapper, "NormalizeObservation") and getattr(wrapper, "update_running_mean", True):
            raise ValueError(
                f"{who} cannot be scored behind NormalizeObservation, which would start afresh in each episode. Give "
                "it the obs_rms of the training and set update_running_mean = False, or normalise inside the policy"
            )


def _probe(env: AnyEnv, layout: Layout, seed: int) -> Findings:
    """Fly at random in the variant, and give a stock episode the commands that arrive."""
    observation, _ = env.reset(seed=seed, options=layout.options)
    env.action_space.seed(seed)
    config = config_of(env)
    episode = episode_of(env)
    stock = copy.deepcopy(episode)
    controls, dynamics = _controls(env)
    own_observation = differs(observation, stock)
    notes = []
    rng = np.random.default_rng(seed)
    ended = False
    while not ended and stock.steps_left:
        wanted = to_points(rng.uniform(-0.7, 0.7, (config.num_uavs, *config.geometry.position_shape)))
        served = rng.integers(config.num_nodes) if config.task.beam else ALL
        action = controls.actions(Command(wanted, served)) if controls else env.action_space.sample()
        observation, _, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
        taken = episode.commands[len(stock.commands) :]
        for command in taken:
            stock.advance(command)
        if stock.present != episode.present:
            raise ValueError(f"this variant alters the UAV or the nodes in flight, but {_UNCHANGED_BOUND}")
        if controls and not controls.obeyed(taken):
            dynamics = CHANGES_ACTIONS
        if info.get("min_energy", stock.tally.objective) != stock.tally.objective:
            notes = ["this variant reports its own min_energy, but scores count the stock environment's energy"]
        own_observation |= differs(observation, stock)
    if stock.steps_left:
        dynamics = dynamics or "ends episodes early"
    return Findings(own_observation, dynamics, tuple(notes))


def _controls(env: AnyEnv) -> tuple[Controls | None, str]:
    try:
        return Controls(env, "a probe"), ""
    except UnsupportedWrapper:
        return None, CHANGES_ACTIONS


def differs(observation: object, stock: Episode) -> bool:
    expected = stock.observation()
    if not isinstance(observation, np.ndarray) or observation.shape != expected.shape:
        return True
    return not np.allclose(observation, expected, atol=1e-6)


def holds_the_stock_one(observation: object, stock: Episode) -> bool:
    """Whether each UAV's stock observation is a part of this one, as it is of a stack of frames."""
    values = _bytes_of(observation)
    return all(row.tobytes() in values for row in stock.observation().reshape(len(stock.uavs), -1))


def _bytes_of(observation: object) -> bytes:
    if isinstance(observation, Mapping | tuple):
        return b"".join(map(_bytes_of, observation.values() if isinstance(observation, Mapping) else observation))
    return observation.astype(np.float32).tobytes() if isinstance(observation, np.ndarray) else b""


def draws_the_same_nodes(variant: Config, stock: Config) -> bool:
    alike = variant.geometry is stock.geometry and variant.num_nodes == stock.num_nodes
    return alike and "nodes" in _drawn_alike(variant, stock)


def _drawn_alike(variant: Config, stock: Config) -> set[str]:
    """The keywords that both draw from the same range."""
    own, theirs = (config.source.layouts.ranges if config.source.layouts else {} for config in (variant, stock))
    return {key for key, limits in own.items() if theirs.get(key) == limits}


def briefing_like(frozen: Layout, variant: Config, stock: Config, seed: int) -> Briefing:
    """It keeps all that the variant draws as the suite does. The rest is drawn from the seed."""
    rng = np.random.default_rng(seed)
    fleet = _with_frozen_parts(variant.source.draw(rng), frozen.fleet, variant, stock)
    briefing = variant.hide(rng, fleet, {})
    if variant.errors and stock.errors:
        briefing = _with_frozen_map(fleet, frozen, variant.errors, stock.errors)
    if variant.surges and stock.surges and variant.surges.rate == stock.surges.rate:
        briefing = briefing._replace(surges=_frozen_surges(frozen, fleet.scenario, variant.surges))
    return briefing


def _with_frozen_parts(drawn: Fleet, frozen: Fleet, variant: Config, stock: Config) -> Fleet:
    """UAVs beyond the suite's keep the starts that were drawn."""
    kept = _drawn_alike(variant, stock)
    shared: Plain = {key: getattr(frozen.scenario, key) for key in ("nodes", *PER_NODE_KEYS) if key in kept}
    if parts := kept.intersection(BATTERY_KEYS):
        frozen_parts = {key: batteries_of(frozen.scenario)[key] for key in parts}
        shared["batteries"] = {**batteries_of(drawn.scenario), **frozen_parts}
    comes_back = variant.source.layouts is not None and variant.source.layouts.returns

    members = []
    for number, member in enumerate(drawn.members):
        trip: Plain = {}
        if number < len(frozen.members):
            trip = {key: getattr(frozen.members[number], key) for key in ("start", "end") if key in kept}
        if comes_back and "start" in trip:
            trip["end"] = trip["start"]
        members.append(member.replace(**shared, **trip))
    return fleet_of(*members)


def _with_frozen_map(fleet: Fleet, frozen: Layout, errors: Errors, usual: Errors) -> Briefing:
    """The same errors, scaled to the variant's deviations. The suites' maps give all nodes one weight."""
    assert frozen.map is not None
    nodes = np.array(frozen.map.nodes)
    if errors.map_error != usual.map_error:
        nodes = frozen.site.nodes + (nodes - frozen.site.nodes) * (errors.map_error / usual.map_error)
    hidden_needs = np.power(weights_of(frozen.site), errors.gain_error_db / usual.gain_error_db)
    truth = with_changes(fleet, {"weights": weights_of(fleet.scenario) * hidden_needs})
    return Briefing(truth, with_changes(fleet, {"nodes": nodes}), int(str(frozen.draws["noise"])))


def _frozen_surges(frozen: Layout, site: BaseScenario, surges: Surges) -> tuple[Surge, ...]:
    """At the same shares of the flight."""
    stretch = site.duration / frozen.site.duration
    return tuple(Surge(min(time * stretch, site.duration), node, surges.factor) for time, node, _ in frozen.surges)
