"""From what the user asks for to settings that fit the task."""

import dataclasses
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium.spaces import Box, Dict

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.mixtures import MIXTURES
from uavwpt_agents.training.settings import ALGORITHMS, Settings, defaults, read_config
from uavwpt_gym.fleet import Fleet, read_scenario, stated_fleet
from uavwpt_gym.rewards import RewardFunction, RewardLike, named_reward
from uavwpt_gym.sites.loading import ScenarioLike
from uavwpt_gym.suites import SUITES
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import AnySpace, FilePath
from uavwpt_gym.tasks import LINE, LINE_TASK
from uavwpt_oracle.engines import engine_for


def choose_settings(
    suite: str | None = None,
    algorithm: str | None = None,
    seed: int | None = None,
    reward: RewardLike = None,
    steps: int | None = None,
    scenario: ScenarioLike | Fleet | None = None,
    config: FilePath | Mapping[str, Any] | None = None,
) -> Settings:
    """The arguments, then the config, then the tuned defaults."""
    named = {
        "suite": suite,
        "algorithm": algorithm,
        "seed": seed,
        "reward": _name_of(reward) if callable(reward) else reward,
        "steps": steps,
        "scenario": scenario,
    }
    given: dict[str, Any] = (
        {"seed": 0, "reward": "plain"} | read_config(config) | {k: v for k, v in named.items() if v is not None}
    )
    suite = given.get("suite")
    site = given.get("scenario")
    algorithm = one_of("algorithm", str(given.get("algorithm", _usual_algorithm(suite, site))).lower(), ALGORITHMS)
    if site is not None:
        site = given["scenario"] = read_scenario(site, SUITES[suite].geometry if suite in SUITES else LINE).to_dict()
    if suite is None and algorithm == "dqn":
        suite = "discrete"
        given.setdefault("moves", None if site is None else Target(None, site, None).config.steps)
    suite = suite or (None if site else "paper")
    if suite in MIXTURES and site is not None:
        raise ValueError(f"{suite} is a mixture of random layouts; drop it, or the scenario")
    target = Target(MIXTURES[suite].suites[0] if suite in MIXTURES else suite, site, given.get("moves"), 1)
    task = target.config.task
    name = "site" if site and task == LINE_TASK else suite if suite in MIXTURES else target.suite.base
    given |= {"suite": suite, "algorithm": algorithm}
    if target.suite.findings.own_observation:
        given.setdefault("view", "plain")
    settings = Settings(**defaults(algorithm, given["reward"], task, str(name)) | given)
    _check_fit(settings, target)
    named_reward(settings.own_reward)
    imitated = 0 if algorithm == "es" else min(settings.imitation_steps, settings.steps)
    return dataclasses.replace(settings, imitation_steps=imitated)


def _usual_algorithm(suite: str | None, site: object) -> str:
    if suite in MIXTURES:
        return "dagger"
    is_fleet = (suite in SUITES and SUITES[suite].num_uavs) or stated_fleet(site)
    return "reinforce" if is_fleet else "ppo"


def _name_of(reward: RewardFunction) -> str:
    """A run's settings are a file, so they hold the function's name."""
    module = getattr(reward, "__module__", "")
    name = getattr(reward, "__qualname__", "")
    if getattr(sys.modules.get(module), name, None) is not reward:
        raise ValueError("reward must be a function at the top of a module, so that the settings can name it")
    return f"{module}:{name}"


def _check_fit(settings: Settings, target: Target) -> None:
    algorithm = settings.algorithm
    config = target.config
    name = settings.suite or "this scenario"
    if config.task.fleet and algorithm != "reinforce":
        raise ValueError(f"{algorithm} does not support a fleet; use --algo reinforce, or a script of your own")
    if algorithm != "ppo" and config.discrete != (algorithm == "dqn"):
        need = (
            "use --suite discrete, or a variant with control='discrete'"
            if algorithm == "dqn"
            else "use --algo dqn or ppo"
        )
        raise ValueError(f"{algorithm} does not fit the {target.suite.control} control of {name}; {need}")
    if algorithm == "dagger" and config.task.wrong_map:
        raise ValueError("the oracle never has to look for a node, so it is no teacher for a wrong map; use --algo es")
    if algorithm == "reinforce" and settings.view != "plain":
        raise ValueError("reinforce has a network of its own, so it takes no view")
    if algorithm == "reinforce" and config.task.wrong_map:
        raise ValueError("reinforce's network has no memory, which a wrong map needs; use --algo es")
    if algorithm == "es" and not config.task.wrong_map:
        raise ValueError(f"es trains the agent for a wrong map, and {name} has a true one; use --algo dagger or ppo")
    if algorithm == "dagger" and (settings.reward != "plain" or config.reward):
        raise ValueError("dagger learns from the expert's actions, so it takes no --reward")
    if algorithm == "es" and (settings.reward != "plain" or config.reward):
        raise ValueError("es learns from whole episodes' plain returns, so it takes no --reward")
    if algorithm == "reinforce" and settings.reward == "regret":
        raise ValueError("reinforce learns from whole episodes' returns, to which regret adds nothing; drop --reward")
    if settings.reward == "regret":
        engine_for(config.geometry).require_exact()
    if (settings.view == "set" or settings.suite in MIXTURES) and (algorithm, settings.view) != ("dagger", "set"):
        raise ValueError(
            "mixtures need the set network, which --algo dagger trains; for PPO, use uavwpt_agents.sb3.SetPolicy"
        )
    if config.task != LINE_TASK and settings.view != ("set" if algorithm == "dagger" else "plain"):
        raise ValueError(f"the view {settings.view} is not for {algorithm} on a {config.task} task; leave it out")
    if config.reward and config.reward.per_node and settings.reward == "plain":
        raise ValueError(f"{name} has reward='per-node', but {algorithm} needs one number; give --reward module:name")
    env = target.make_env()
    if env.action_space != config.actions.space() or not _is_boxes(env.observation_space):
        raise ValueError(
            f"the wrappers of {name} change its spaces in a way that an agent's file cannot hold; "
            "train in your own script, with uavwpt_agents.sb3.ScoreCallback"
        )
    if target.suite.findings.own_observation and (algorithm == "reinforce" or settings.view != "plain"):
        raise ValueError(f"{name} has its own observation, which only ppo, sac and dqn take, with the view plain")
    if algorithm in ("dagger", "es") and not target.native:
        raise ValueError(f"{algorithm} cannot teach through the wrappers or the class of {name}; use --algo ppo")


def _is_boxes(space: AnySpace) -> bool:
    return all(isinstance(part, Box) for part in (space.values() if isinstance(space, Dict) else [space]))


def default_folder(settings: Settings, site: str = "site") -> Path:
    name = site if settings.scenario else re.sub(r"[^\w-]+", "-", str(settings.suite).split(":")[-1])
    reward = "" if settings.reward == "plain" else "-" + re.sub(r"\W+", "-", settings.reward.split(":")[-1])
    return Path("runs", f"{name}-{settings.algorithm}{reward}-{settings.seed}")


def command_of(settings: Settings) -> str:
    """The command that makes the same agent again."""
    basics = settings.suite, settings.algorithm, settings.seed, settings.reward, settings.steps
    if settings.scenario or settings != choose_settings(*basics):
        return "uavwpt train --config settings.json"
    flags = f"--suite {settings.suite} --algo {settings.algorithm} --seed {settings.seed} --steps {settings.steps}"
    return f"uavwpt train {flags}" + ("" if settings.reward == "plain" else f" --reward {settings.reward}")
