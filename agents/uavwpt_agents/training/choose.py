"""From what the user asks for to settings that fit the task."""

import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from gymnasium.spaces import Box, Dict

from uavwpt_agents.benchmark.suite import make_suite
from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.mixtures import MIXTURES
from uavwpt_agents.training.learners.base import Learner
from uavwpt_agents.training.learners.table import LEARNERS, WITH_THE_SET_VIEW
from uavwpt_agents.training.settings import Settings, defaults, read_config
from uavwpt_gym.fleet import AnyScenario, Fleet, read_scenario
from uavwpt_gym.rewards import RewardFunction, RewardLike, named_reward
from uavwpt_gym.sites.loading import ScenarioLike
from uavwpt_gym.suites import SUITES
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import AnySpace, FilePath, Keywords
from uavwpt_gym.tasks import BLIND_TASK, LINE, LINE_TASK
from uavwpt_oracle.engines import engine_for


def choose_settings(
    suite: str | None = None,
    algorithm: str | None = None,
    seed: int | None = None,
    reward: RewardLike = None,
    steps: int | None = None,
    scenario: ScenarioLike | Fleet | None = None,
    config: FilePath | Mapping[str, object] | None = None,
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
    given: Keywords = {"seed": 0, "reward": "plain", "suite": None, **read_config(config)}
    given |= {key: value for key, value in named.items() if value is not None}
    site = _site_of(given)
    wanted = given["algorithm"] if "algorithm" in given else _usual_algorithm(given["suite"], site)
    algorithm = given["algorithm"] = one_of("algorithm", str(wanted).lower(), LEARNERS)
    if site is not None:
        given["scenario"] = site.to_dict()

    if given["suite"] is None and LEARNERS[algorithm].usual_suite:
        given["suite"] = LEARNERS[algorithm].usual_suite
        given.setdefault("moves", None if site is None else Target(None, site, None).config.steps)
    elif not given["suite"]:
        given["suite"] = "paper" if site is None else None
    suite = given["suite"]
    mixture = MIXTURES.get(str(suite))
    if mixture and site is not None:
        raise ValueError(f"{suite} is a mixture of random layouts; drop it, or the scenario")

    target = Target(mixture.suites[0] if mixture else suite, site, given.get("moves"), 1)
    if target.suite.findings.own_observation:
        given.setdefault("view", "plain")
    tuned_for = suite if mixture else target.suite.base
    settings = Settings(**defaults(algorithm, given["reward"], target.config.task, tuned_for, site is not None) | given)
    for objection in _objections(LEARNERS[algorithm], settings, target):
        raise ValueError(objection)
    if settings.reward == "regret":
        engine_for(target.config.geometry).require_exact()
    named_reward(settings.own_reward)
    return LEARNERS[algorithm].completed(settings)


def _site_of(given: Keywords) -> AnyScenario | None:
    if given.get("scenario") is None:
        return None
    suite = SUITES.get(str(given["suite"]))
    return read_scenario(given["scenario"], suite.geometry if suite else LINE)


def _usual_algorithm(suite: str | None, site: AnyScenario | None) -> str:
    if suite in MIXTURES:
        return "dagger"
    if suite is None and site is None:
        return "ppo"
    made = make_suite(suite, site, 1, split="validation")
    task = made.task
    is_made_for_reinforce = task.fleet or task.batteries or (task.hides and task != BLIND_TASK)
    return "reinforce" if is_made_for_reinforce and made.control == "continuous" else "ppo"


def _name_of(reward: RewardFunction) -> str:
    """A run's settings are a file, so they hold the function's name."""
    module = getattr(reward, "__module__", "")
    name = getattr(reward, "__qualname__", "")
    if getattr(sys.modules.get(module), name, None) is not reward:
        raise ValueError("reward must be a function at the top of a module, so that the settings can name it")
    return f"{module}:{name}"


def _objections(learner: type[Learner], settings: Settings, target: Target) -> Iterator[str]:
    """Why the run cannot be done, each with advice."""
    algorithm = settings.algorithm
    config = target.config
    if config.num_uavs > 1 and not learner.flies_several:
        yield f"{algorithm} does not support a fleet of several UAVs; use --algo reinforce, or a script of your own"
    if config.control not in learner.controls:
        advice = "--algo dqn or ppo" if config.discrete else "--suite discrete, or a variant with control='discrete'"
        yield f"{algorithm} does not fit the {config.control} control of {settings.subject}; use {advice}"
    yield from learner.objections(settings, target)
    yield from _objections_to_the_view(learner, settings, target)
    if config.reward and config.reward.per_node and settings.reward == "plain":
        yield f"{settings.subject} has a per-node reward, but {algorithm} needs one number; give --reward module:name"
    env = target.make_env()
    if env.action_space != config.actions.space() or not _is_boxes(env.observation_space):
        yield (
            f"the wrappers of {settings.subject} change its spaces in a way that an agent's file cannot hold; "
            "train in your own script, with uavwpt_agents.sb3.ScoreCallback"
        )


def _objections_to_the_view(learner: type[Learner], settings: Settings, target: Target) -> Iterator[str]:
    view = settings.view
    task = target.config.task
    needs_sets = view == "set" or settings.suite in MIXTURES
    has_sets = view == "set" and settings.algorithm in WITH_THE_SET_VIEW
    if needs_sets and not has_sets:
        yield "mixtures need the set network, which --algo dagger trains; for PPO, use uavwpt_agents.sb3.SetPolicy"
    if task.alone != LINE_TASK and view != learner.general_view:
        yield f"the view {view} is not for {settings.algorithm} on a {task} task; leave it out"
    if target.suite.findings.own_observation and view != "plain":
        yield f"{settings.subject} has its own observation, which only ppo, sac and dqn take, with the view plain"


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
