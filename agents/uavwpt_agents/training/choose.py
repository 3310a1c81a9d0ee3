"""From what the user asks for to a learner, and settings that fit the task."""

import dataclasses
import json
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from gymnasium.spaces import Box, Dict

from uavwpt_agents.benchmark.suite import make_suite
from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.mixtures import MIXTURES
from uavwpt_agents.support.keywords import as_text, checked_keywords, folder_name, geometry_for_sites
from uavwpt_agents.training.learners.base import Learner, what_trains
from uavwpt_agents.training.learners.evolution import BlindEvolution
from uavwpt_agents.training.learners.imitation import Imitation
from uavwpt_agents.training.learners.reinforce import Reinforce
from uavwpt_agents.training.learners.set_imitation import SetImitation
from uavwpt_agents.training.learners.stable_baselines import Dqn, Ppo, Sac
from uavwpt_agents.training.settings import Settings, defaults, read_config
from uavwpt_gym.fleet import AnyScenario, Fleet, read_scenario
from uavwpt_gym.runtime.rewards import RewardLike, named_reward
from uavwpt_gym.scenario import ScenarioLike
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import AnySpace, FilePath, Keywords, Plain
from uavwpt_gym.tasks import BLIND_TASK, LINE_TASK
from uavwpt_oracle.engine import engine_for

LEARNERS: dict[str, type[Learner]] = {
    "ppo": Ppo,
    "sac": Sac,
    "dqn": Dqn,
    "dagger": Imitation,
    "es": BlindEvolution,
    "reinforce": Reinforce,
}
WITH_THE_SET_VIEW: dict[str, type[Learner]] = {"dagger": SetImitation}


def learner_for(settings: Settings) -> type[Learner]:
    return (WITH_THE_SET_VIEW if settings.view == "set" else LEARNERS)[settings.algorithm]


def choose_settings(
    suite: str | None = None,
    algorithm: str | None = None,
    seed: int | None = None,
    reward: RewardLike = None,
    steps: int | None = None,
    scenario: ScenarioLike | Fleet | None = None,
    config: FilePath | Mapping[str, object] | None = None,
    keywords: Mapping[str, object] | None = None,
) -> Settings:
    """The arguments, then the config, then the tuned defaults."""
    named = {
        "suite": suite,
        "algorithm": algorithm,
        "seed": seed,
        "reward": _name_of("reward", reward) if callable(reward) else reward,
        "steps": steps,
        "scenario": scenario,
    }
    given: Keywords = {"seed": 0, "reward": "plain", "suite": None, **read_config(config)}
    given |= {key: value for key, value in named.items() if value is not None}
    changes = _storable(checked_keywords(given.get("keywords")) | checked_keywords(keywords))
    given["keywords"] = changes or None
    if "reward" in changes and given["reward"] != "plain":
        raise ValueError("the reward is given twice, once among the keywords; drop one")
    site = _site_of(given)
    wanted = given["algorithm"] if "algorithm" in given else _usual_algorithm(given["suite"], site, changes)
    algorithm = given["algorithm"] = one_of("algorithm", str(wanted).lower(), LEARNERS)
    if site is not None:
        given["scenario"] = site.to_dict()

    if given["suite"] is None and LEARNERS[algorithm].usual_suite:
        given["suite"] = LEARNERS[algorithm].usual_suite
        given.setdefault("moves", None if site is None else Target(None, site, None, keywords=changes).config.steps)
    elif not given["suite"]:
        given["suite"] = "paper" if site is None else None
    suite = given["suite"]
    mixture = MIXTURES.get(str(suite))
    if mixture and (site is not None or changes):
        raise ValueError(
            f"{suite} is a mixture of random layouts; drop it, or the {'keywords' if changes else 'scenario'}"
        )

    target = Target(mixture.suites[0] if mixture else suite, site, given.get("moves"), 1, keywords=changes)
    if target.suite.findings.own_observation:
        given.setdefault("view", "plain")
    tuned_for = suite if mixture else target.suite.base
    settings = Settings(**defaults(algorithm, given["reward"], target.config.task, tuned_for, site is not None) | given)
    for objection in _objections(LEARNERS[algorithm], settings, target):
        raise ValueError(objection)
    if settings.reward == "regret":
        engine_for(target.config.geometry).require_exact(target.config.task.beam)
    named_reward(settings.own_reward)
    if "episodes" not in given:
        settings = dataclasses.replace(settings, episodes=LEARNERS[algorithm].usual_episodes(settings, target))
    return LEARNERS[algorithm].completed(settings)


def _site_of(given: Keywords) -> AnyScenario | None:
    if given.get("scenario") is None:
        return None
    geometry = geometry_for_sites(str(given["suite"]))
    return read_scenario(given["scenario"], geometry, (given["keywords"] or {}).get("altitude"))


def _usual_algorithm(suite: str | None, site: AnyScenario | None, keywords: Plain) -> str:
    if suite in MIXTURES:
        return "dagger"
    if suite is None and site is None and not keywords:
        return "ppo"
    made = make_suite(suite, site, 1, split="validation", keywords=keywords)
    task = made.task
    is_made_for_reinforce = task.fleet or task.batteries or task.beam or (task.hides and task != BLIND_TASK)
    return "reinforce" if is_made_for_reinforce and made.control == "continuous" else "ppo"


def _storable(keywords: Plain) -> Plain:
    """A run's settings are a file, so they hold a function's name."""
    named = {key: _name_of(key, value) if callable(value) else value for key, value in sorted(keywords.items())}
    try:
        json.dumps(named)
    except TypeError as error:
        raise ValueError(f"the keywords must be plain data, so that the settings can hold them: {error}") from None
    return named


def _name_of(keyword: str, function: object) -> str:
    module = getattr(function, "__module__", "")
    name = getattr(function, "__qualname__", "")
    if getattr(sys.modules.get(module), name, None) is not function:
        raise ValueError(f"{keyword} must be a function at the top of a module, so that the settings can name it")
    return f"{module}:{name}"


def _objections(learner: type[Learner], settings: Settings, target: Target) -> Iterator[str]:
    """Why the run cannot be done, each with advice."""
    algorithm = settings.algorithm
    config = target.config
    if config.num_uavs > 1 and not learner.flies_several:
        yield f"{algorithm} does not support a fleet of several UAVs; {what_trains(target)}"
    if config.control not in learner.controls:
        may_switch = not config.discrete and not config.task.beam
        advice = "use --suite discrete, or --set control=discrete" if may_switch else what_trains(target)
        yield f"{algorithm} does not fit the {config.control} control of {settings.subject}; {advice}"
    yield from learner.objections(settings, target)
    yield from _objections_to_the_view(learner, settings, target)
    if config.reward and config.reward.per_node and settings.reward == "plain":
        yield f"{settings.subject} has a per-node reward, but {algorithm} needs one number; give another reward"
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


def default_folder(settings: Settings, site: str = "site", swept: str | None = None) -> Path:
    """For all its seeds, and for all values of the keyword that is `swept`."""
    name = site if settings.scenario else re.sub(r"[^\w-]+", "-", str(settings.suite).split(":")[-1])
    changes = [key if key == swept else folder_name(key, value) for key, value in (settings.keywords or {}).items()]
    reward = [] if settings.reward == "plain" else [re.sub(r"\W+", "-", settings.reward.split(":")[-1])]
    return Path("runs", "-".join([name, *changes, settings.algorithm, *reward]))


def folder_of_one_run(settings: Settings, site: str = "site") -> Path:
    return Path(f"{default_folder(settings, site)}-{settings.seed}")


def command_of(settings: Settings) -> str:
    """The command that makes the same agent again."""
    basics = settings.suite, settings.algorithm, settings.seed, settings.reward, settings.steps
    if settings.scenario or settings != choose_settings(*basics, keywords=settings.keywords):
        return "uavwpt train --config settings.json"
    words = (
        f"--suite {settings.suite} --algo {settings.algorithm} --seed {settings.seed} --steps {settings.steps}".split()
    )
    if settings.reward != "plain":
        words += ["--reward", settings.reward]
    for key, value in (settings.keywords or {}).items():
        words += ["--set", f"{key}={as_text(value)}"]
    return f"uavwpt train {shlex.join(words)}"
