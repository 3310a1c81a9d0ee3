"""An environment's keywords, checked: its task, its spaces, and how its episodes begin."""

import difflib
import warnings
from collections.abc import Mapping

import numpy as np
from gymnasium.spaces import Box

from uavwpt_gym.channel import with_channel_loaded
from uavwpt_gym.fleet import Fleet
from uavwpt_gym.line.scenario import Scenario
from uavwpt_gym.runtime.actions import Actions
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.runtime.hidden import HIDING_KEYWORDS, Hidden
from uavwpt_gym.runtime.rewards import named_reward
from uavwpt_gym.runtime.source import Source
from uavwpt_gym.runtime.suites import SuiteSpec, first_suite, get_suite
from uavwpt_gym.runtime.surges import listed_surges
from uavwpt_gym.scenario import keywords_of
from uavwpt_gym.sensing.part import Briefing
from uavwpt_gym.support.checks import MAX_STEPS, one_of, whole
from uavwpt_gym.support.types import AnySpace
from uavwpt_gym.tasks import LINE, TASKS, Task

Options = dict[str, object]  # of `reset`, checked
PHYSICS = keywords_of(Scenario)
LAYOUT_KEYWORDS = (*PHYSICS, "scenario", "sampler", "num_nodes", "length")  # which decide the scenario
KEYWORDS = (*LAYOUT_KEYWORDS, "suite", "steps", "control", "reward", *HIDING_KEYWORDS)
_MAY_BE_NONE = (*PHYSICS, *HIDING_KEYWORDS)  # for the other keywords, None stands for the default
# Attributes of the observation space, which is all that a library shows its policies.
_TASK_MARK = "uavwpt_task"
_UAVS_MARK = "uavwpt_uavs"
CURRICULUM = (
    "To change the layouts between episodes, pass an object of your own as sampler= and change that object, "
    "or give reset(options={'scenario': ...}) each scenario"
)


class Config:
    """`UavWptEnv` describes the keywords. `for_fleets` says whether they were given to a fleet's environment."""

    def __init__(self, keywords: Mapping[str, object], for_fleets: bool = False) -> None:
        given = {key: value for key, value in keywords.items() if value is not None or key in _MAY_BE_NONE}
        self.keywords = given
        self.reward = named_reward(given.get("reward"))
        suite = _suite(given, for_fleets)
        self.errors, self.surges, self.hearing = suite.hidden.changed(given)

        physics = with_channel_loaded({key: value for key, value in given.items() if key in PHYSICS})
        self.source = Source(suite, for_fleets, given, physics)
        self.geometry = self.source.geometry
        self.num_nodes = self.source.num_nodes
        self.num_uavs = self.source.num_uavs
        if "suite" not in given:
            suite = get_suite(first_suite(self.geometry, for_fleets, self.source.has_beam))

        self.task = self.hidden.task(self.geometry, for_fleets, self.source.has_batteries, self.source.has_beam)
        self.sensing = self.hidden.sensing(self.geometry)
        self.steps = whole("steps", given.get("steps", suite.steps), 1, MAX_STEPS)
        self.control = one_of("control", given.get("control", suite.control), ["continuous", "discrete"])
        self.discrete = self.control == "discrete"
        self.actions = Actions(self.task, self.num_uavs, self.num_nodes, self.discrete)
        self.observation_size = self.task.layout.central_size(self.num_nodes, self.num_uavs)
        if self.source.has_batteries and self.reward and self.reward.per_node:
            raise ValueError(
                "a per-node reward does not support batteries: the nodes begin with unequal lives, so the least "
                "return would not be the objective. Use a function of before and after, which count those lives"
            )
        self.hidden.check_size(self.steps, self.num_nodes)

    @property
    def hidden(self) -> Hidden:
        return Hidden(self.errors, self.surges, self.hearing)

    @property
    def draws(self) -> tuple[str, ...]:
        """The options of `reset` that fix what is hidden. They are fields of `Briefing`, and are drawn unless given."""
        return (*self.sensing.options, "surges") if self.surges else self.sensing.options

    @property
    def is_random(self) -> bool:
        """Whether its episodes differ."""
        source = self.source
        return bool(self.draws or source.sampler or (source.layouts and source.layouts.ranges))

    def observation_space(self) -> AnySpace:
        return self._marked_space(self.observation_size)

    def _marked_space(self, size: int) -> Box:
        space = Box(-1.0, 1.0, (size,), np.float32)
        setattr(space, _TASK_MARK, self.task.name)
        setattr(space, _UAVS_MARK, self.num_uavs)
        return space

    def own_spaces(self) -> tuple[Box, AnySpace]:
        """One UAV's observations and actions."""
        observations = self._marked_space(self.observation_size // self.num_uavs)
        return observations, Actions(self.task, 1, self.num_nodes, self.discrete).space()

    def reward_space(self) -> Box:
        if self.reward is None or not self.reward.per_node:
            raise AttributeError("there is no reward_space or reward_dim without reward='per-observed-node'")
        return Box(0.0, np.inf, (self.num_nodes,), np.float64)

    def read_options(self, options: Mapping[str, object] | None, *others: str) -> Options:
        """The options of `reset` that say what to fly. It refuses any that look like ours but would do nothing."""
        known = ("scenario", *PHYSICS, *self.draws)
        ours: Options = {}
        for key, value in (options or {}).items():
            if key in known and key in ("scenario", "map"):
                ours |= {} if value is None else {key: self.source.fitting(value)}
            elif key in known:
                ours[key] = value
            elif key not in others and difflib.get_close_matches(str(key).lower(), KEYWORDS, cutoff=0.85):
                raise ValueError(
                    f"reset cannot take the option {key!r}. It takes 'scenario' and a scenario's keywords; 'scenarios' "
                    "needs the native vector environment, and the rest are keywords of gymnasium.make"
                )
        return ours

    def brief(self, rng: np.random.Generator, options: Options) -> Briefing:
        """What decides the next episode, under what `read_options` returned."""
        source = self.source
        fleet = source.fitting(options["scenario"]) if "scenario" in options else source.draw(rng)
        if changes := {key: value for key, value in options.items() if key in PHYSICS}:
            fleet = source.fitting(source.changed(fleet, changes))
        return self.hide(rng, fleet, options)

    def hide(self, rng: np.random.Generator, fleet: Fleet, options: Options) -> Briefing:
        """Draw what is hidden in an episode of this fleet."""
        briefing = self.sensing.brief(rng, fleet, options)
        if self.surges is None:
            return briefing
        if options.get("surges") is None:
            return briefing._replace(surges=self.surges.draw(rng, fleet.scenario, self.steps))
        return briefing._replace(surges=listed_surges(options["surges"], fleet.scenario))

    def begin(self, rng: np.random.Generator, options: Options) -> Episode:
        return Episode(self.task, self.sensing, self.brief(rng, options), self.steps)


def _suite(keywords: Mapping[str, object], for_fleets: bool) -> SuiteSpec:
    name = keywords.get("suite", first_suite(LINE, for_fleets))
    suite = get_suite(name)
    if suite.task.fleet and not for_fleets:
        raise ValueError(f"the suite {name} is for a fleet; make {suite.id} instead")
    if for_fleets and not suite.task.fleet and keywords.get("uavs") != 1:
        raise ValueError(f"the suite {name} is for one UAV; make {suite.id} instead, or give uavs=1")
    return suite


def task_of_space(space: object) -> Task | None:
    return TASKS.get(getattr(space, _TASK_MARK, ""))


def num_uavs_of_space(space: object) -> int | None:
    return getattr(space, _UAVS_MARK, None)


def warn_of_setting(name: str) -> None:
    """The keywords are read once, so an attribute of the same name would do nothing in silence."""
    if name[:1] != "_" and name in KEYWORDS:  # a vector step sets some of its own
        warnings.warn(
            f"setting {name} on the environment has no effect; pass it to gymnasium.make. {CURRICULUM}",
            stacklevel=3,
        )
