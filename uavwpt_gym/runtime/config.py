"""What the single and the vector environment share: keywords, spaces, actions and the options of `reset`."""

import difflib
import warnings
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
from gymnasium import spaces

from uavwpt_gym.core.points import Point, Points, to_positions
from uavwpt_gym.fleet import Fleet, is_return, members_of, with_changes
from uavwpt_gym.line.scenario import Scenario
from uavwpt_gym.rewards import RewardLike, named_reward
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.runtime.sampling import LayoutSampler, Sampler
from uavwpt_gym.runtime.wrong_map_episode import WrongMapEpisode
from uavwpt_gym.scenario import BaseScenario, keywords_of, without
from uavwpt_gym.sensing.errors import MAX_REPORTS, Errors, check_wrong_map, draw_wrong_map
from uavwpt_gym.sites.loading import ScenarioLike, as_scenario
from uavwpt_gym.suites import SuiteSpec, first_suite, get_suite
from uavwpt_gym.support.checks import MAX_NODES, MAX_STEPS, one_of, whole
from uavwpt_gym.support.functions import named_function
from uavwpt_gym.tasks import TASKS, Task, geometry_of, task_with

Options = dict[str, Any]  # of `reset`, checked
PHYSICS = keywords_of(Scenario)
LAYOUT_KEYWORDS = (*PHYSICS, "scenario", "sampler", "num_nodes", "length")  # which decide the scenario
KEYWORDS = (*LAYOUT_KEYWORDS, "suite", "steps", "control", "reward", *Errors._fields)
_TASK_MARK = "uavwpt_task"  # an attribute of the observation space, which is all that a library shows its policies
CURRICULUM = (
    "To change the layouts between episodes, pass an object of your own as sampler= and change that object, "
    "or give reset(options={'scenario': ...}) each scenario"
)
_VARYING = (
    "a sampler must always give as many nodes as at first. Make an environment for each number of nodes; "
    "the weights of SetPolicy and PointerPolicy fit them all"
)


class Config:
    """The environment's keywords, checked. `UavWptEnv` describes them."""

    is_for_fleets = False
    uavs = 1

    def __init__(
        self,
        suite: str | None = None,
        scenario: ScenarioLike | None = None,
        sampler: Sampler | str | None = None,
        num_nodes: int | None = None,
        length: float | None = None,
        steps: int | None = None,
        control: str | None = None,
        reward: RewardLike = None,
        **physics: Any,
    ) -> None:
        own: dict[str, object] = {"suite": suite, "scenario": scenario, "sampler": sampler, "length": length}
        own |= {"num_nodes": num_nodes, "steps": steps, "control": control, "reward": reward}
        self.keywords = {key: value for key, value in own.items() if value is not None} | physics
        self.reward = named_reward(reward)
        defaults = get_suite("paper" if suite is None else suite)
        if defaults.uavs and not self.is_for_fleets:
            raise ValueError(f"the suite {suite} is for a fleet; make {defaults.id} instead")
        self.errors = _errors(defaults, physics)
        if num_nodes is not None:
            num_nodes = whole("num_nodes", num_nodes, 1, MAX_NODES)
        if sum(given is not None for given in (scenario, sampler, length)) > 1:
            raise ValueError("give only one of scenario, sampler and length: each decides where the nodes are")

        self.geometry = defaults.geometry
        self._comes_back = is_return(physics.get("end", defaults.physics.get("end")))
        self.source: BaseScenario | Sampler
        self._has_own_sampler = sampler is not None and num_nodes is None
        self._changes = physics if sampler is not None else {}  # to what a user's sampler returns
        if scenario is not None:
            self.source = self._with_keywords(scenario, physics)
        elif sampler is not None:
            self.source = named_function("sampler", sampler, "a function of a NumPy Generator")
        else:
            self.source = _layout_sampler(defaults, num_nodes, length, physics)
        is_stock = isinstance(self.source, LayoutSampler)
        self.example = self.source.example if is_stock else self._draw(np.random.default_rng(0))  # type: ignore[union-attr]
        if suite is None:
            self.geometry = geometry_of(self.example)
            defaults = get_suite(first_suite(self.geometry, self.is_for_fleets))

        self.task = task_with(self.geometry, self.errors is not None, self.is_for_fleets)
        self.steps = whole("steps", defaults.steps if steps is None else steps, 1, MAX_STEPS)
        self.control = one_of("control", defaults.control if control is None else control, ["continuous", "discrete"])
        self.discrete = self.control == "discrete"
        self.moves = tuple(self.geometry.moves.values())
        self.action_shape = (self.geometry.dimensions,)
        self.num_nodes = len(self.example.nodes) if num_nodes is None else num_nodes
        self.observation_size = self.task.layout.size(self.num_nodes)
        self.fitting(self.example)
        if self.errors and self.steps * self.num_nodes > MAX_REPORTS:
            raise ValueError(f"with a wrong map, the limit on steps × nodes is {MAX_REPORTS:,}")

    def observation_space(self) -> spaces.Space[Any]:
        space = spaces.Box(-1.0, 1.0, (self.observation_size,), np.float32)
        setattr(space, _TASK_MARK, self.task.name)
        return space

    def action_space(self) -> spaces.Space[Any]:
        if self.discrete:
            return spaces.Discrete(len(self.moves))
        return spaces.Box(-1.0, 1.0, self.action_shape, np.float32)

    def reward_space(self) -> spaces.Box:
        if self.reward is None or not self.reward.per_node:
            raise AttributeError("only reward='per-node' has a reward_space and a reward_dim")
        return spaces.Box(0.0, np.inf, (self.num_nodes,), np.float64)

    def read_options(self, options: Mapping[str, Any] | None, *others: str) -> Options:
        """The options of `reset` that say what to fly. It warns of any that look like ours but do nothing."""
        ours: Options = {}
        for key, value in (options or {}).items():
            if key == "scenario" or (key == "map" and self.errors):
                ours |= {} if value is None else {key: self.fitting(value)}
            elif key in PHYSICS or (key == "noise" and self.errors):
                ours[key] = value
            elif key not in others and difflib.get_close_matches(str(key).lower(), KEYWORDS, cutoff=0.85):
                warnings.warn(
                    f"reset ignores the option {key!r}. It takes 'scenario' and a scenario's keywords; 'scenarios' "
                    "needs the native vector environment, and the rest are keywords of gymnasium.make",
                    stacklevel=3,
                )
        return ours

    def draw(self, rng: np.random.Generator, scenario: BaseScenario | None = None, **changes: Any) -> BaseScenario:
        """The next scenario, under what `read_options` returned."""
        drawn = scenario or self._draw(rng)
        return self.fitting(with_changes(drawn, self.with_return(drawn, changes)))

    def with_return(self, drawn: BaseScenario | Fleet, changes: Options) -> Options:
        """Where the UAV must come back, a new start is the new end too."""
        if not self._moves_the_depot(changes):
            return changes
        if any(member.start is None or member.start != member.end for member in members_of(drawn)):
            return changes  # it is a user's own scenario, and no round trip
        if changes["start"] is None:
            warnings.warn("with a free start, the UAV need not come back to it; give the option end too", stacklevel=2)
            return changes
        return changes | {"end": "start"}

    def _moves_the_depot(self, changes: Options) -> bool:
        return self._comes_back and "start" in changes and "end" not in changes

    def _with_keywords(self, given: ScenarioLike, physics: Options) -> BaseScenario:
        if not self._moves_the_depot(physics):
            return as_scenario(given, self.geometry, **physics)
        start = {"start": physics["start"]}
        scenario = as_scenario(given, self.geometry, **without(physics, start))
        return with_changes(scenario, self.with_return(scenario, start))

    def begin(self, rng: np.random.Generator, **options: Any) -> Episode:
        if self.errors is None:
            return Episode(self.draw(rng, **options), self.steps)
        told = options.pop("map", None)
        noise = options.pop("noise", None)
        if told is not None and "scenario" not in options:
            raise ValueError("options['map'] needs options['scenario'], the truth that it is a map of")
        drawn = draw_wrong_map(rng, self.errors, self.draw(rng, **options), is_truth="scenario" in options)
        if told is not None or noise is not None:
            noise = drawn.noise if noise is None else noise
            drawn = check_wrong_map(drawn.truth, told or drawn.map, noise, self.errors)
        return WrongMapEpisode(drawn, self.steps, self.errors)

    def _draw(self, rng: np.random.Generator) -> BaseScenario:
        if isinstance(self.source, BaseScenario):
            return self.source
        return self._with_keywords(self.source(rng), self._changes)

    def fitting(self, given: ScenarioLike) -> BaseScenario:
        """The scenario, if it fits the spaces."""
        scenario = as_scenario(given, self.geometry)
        if geometry_of(scenario) is not self.geometry:
            raise ValueError(
                f"this environment is for a {self.geometry.scenario.__name__}, not a {type(scenario).__name__}; "
                f"make {get_suite(first_suite(geometry_of(scenario), self.is_for_fleets)).id} instead"
            )
        if len(scenario.nodes) != self.num_nodes:
            raise ValueError(
                f"scenario has {len(scenario.nodes)} nodes, but the observation space holds {self.num_nodes}; "
                + (_VARYING if self._has_own_sampler else f"make the environment with num_nodes={len(scenario.nodes)}")
            )
        return scenario

    def velocities(self, action: object, *batch: int) -> Points:
        """Checked actions, as a flat array of points in units of V. They are not yet limited to full speed."""
        try:
            array = np.asarray(action)
        except (TypeError, ValueError, RuntimeError) as error:
            raise ValueError(f"action must be a number or a NumPy array: {error}") from None
        if array.dtype.kind not in "fiu":
            raise ValueError(f"action must be numeric, got {action!r:.60}")
        width = 1 if self.discrete else self.geometry.dimensions
        if array.shape != (*batch, width) and (width, array.shape) != (1, batch):
            raise ValueError(f"action must have shape {batch if self.discrete else (*batch, width)}, got {array.shape}")
        flat = array.astype(np.float64, order="C").ravel()
        if not np.isfinite(flat).all():
            raise ValueError("action must be finite, got NaN or infinity; check the policy's output")
        if not self.discrete:
            return np.asarray(flat.view(self.geometry.point))
        if flat.min() < 0 or flat.max() >= len(self.moves) or (flat != flat.astype(int)).any():
            listed = ", ".join(f"{i} ({name})" for i, name in enumerate(self.geometry.moves))
            raise ValueError(f"action must be one of {listed}; got {action!r:.60}")
        return np.take(self.moves, flat.astype(int))

    def actions(self, velocities: Point | Points) -> Any:
        """The inverse of `velocities`: the nearest action, or one for each of an array of velocities."""
        if self.discrete:
            nearest = np.abs(np.subtract.outer(velocities, self.moves)) + 1e-12 * np.abs(self.moves)  # ties hover
            return nearest.argmin(axis=-1)
        return to_positions(velocities).astype(np.float32).reshape(*np.shape(velocities), -1)


def _errors(suite: SuiteSpec, keywords: dict[str, Any]) -> Errors | None:
    """Takes the sizes of a wrong map's errors out of the keywords."""
    sizes = {key: keywords.pop(key) for key in Errors._fields if key in keywords}
    return (suite.errors or Errors())._replace(**sizes).checked() if sizes else suite.errors


def _layout_sampler(
    suite: SuiteSpec, num_nodes: int | None, length: float | None, physics: Mapping[str, Any]
) -> LayoutSampler:
    if isinstance(physics.get("nodes"), Sized):
        num_nodes = len(physics["nodes"])
    return LayoutSampler(
        suite.geometry,
        suite.num_nodes if num_nodes is None else num_nodes,
        suite.length if length is None else length,
        without(suite.physics, physics) | dict(physics),
    )


def task_of_space(space: spaces.Space[Any]) -> Task | None:
    return TASKS.get(getattr(space, _TASK_MARK, ""))


def warn_of_setting(name: str) -> None:
    """The keywords are read once, so an attribute of the same name would do nothing in silence."""
    if name in KEYWORDS:
        warnings.warn(
            f"setting {name} on the environment has no effect; pass it to gymnasium.make. {CURRICULUM}",
            stacklevel=3,
        )
