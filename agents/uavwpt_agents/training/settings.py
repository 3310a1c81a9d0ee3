"""A training run's settings, their file, and the tuned defaults."""

import dataclasses
import json
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from uavwpt_agents.features import VIEWS
from uavwpt_agents.policies.own_code import current_folder_first
from uavwpt_agents.support.keywords import variant_name
from uavwpt_gym.runtime.rewards import PER_NODE
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import finite, known_keys, named_function, one_of, positive, whole
from uavwpt_gym.support.types import FilePath, Keywords, Plain
from uavwpt_gym.tasks import LINE_TASK, PLANE, Task, task_with

FORMAT_VERSION = 4  # 2 adds `flights` and `hold`, and renames `calm`. 3 adds `keywords`, and 4 `memory`


@dataclass(frozen=True)
class Settings:
    suite: str | None  # a suite, a variant's id, or a mixture: "any" or "any-plane". None with a scenario
    algorithm: str
    seed: int
    reward: str  # "plain", "regret", or the "module:name" of a function
    steps: int  # environment steps in all; rounded up to whole rounds, or for REINFORCE to one layout's flights
    envs: int  # episodes flown side by side
    episodes: int  # of each copy in one round. A round ends with validation and a checkpoint
    hidden: tuple[int, ...]  # the widths of the hidden layers. The set network's are all the first
    learning_rate: float = 1e-3  # at the start; it falls as the run goes on
    batch_size: int = 256  # samples in one gradient step; PPO rounds it to a whole part of its rollout
    passes: int = 1  # PPO: epochs over a rollout. SAC, DQN: gradient steps per step. DAgger: per round
    view: str = "plain"  # what the network is fed (see `features`), or "set" for the set network
    gamma: float = 1.0  # the discount. The task has none, but regret already holds each step's effect on the end
    gae_lambda: float = 1.0  # PPO. The critic's errors exceed what a step changes, so it is only a baseline
    log_std: float = 0.0  # PPO, REINFORCE: the log of the first exploration noise
    entropy: float = 0.0  # PPO, REINFORCE: the bonus. SAC: the temperature
    n_steps: int = 1  # SAC, DQN: rewards summed before bootstrapping
    imitation_steps: int = 0  # DAgger: of `steps`, those that imitate. The rest fine-tune on the return
    zigzag_penalty: float = 0.0  # DAgger's fine-tuning: flying to and fro makes its gradient chaotic
    tuning_rate: float = 0.0  # the first learning rate of DAgger's fine-tuning, and of evolution strategies
    flights: int = 1  # REINFORCE: flights on each layout, which share a baseline
    hold: int = 1  # REINFORCE: steps for which a goal is held in training, at first
    memory: int = 0  # REINFORCE: the cells of each node's learned memory, or 0 for none
    scenario: Plain | None = None  # flown in every episode, in place of the suite's layouts
    moves: int | None = None  # in an episode, in place of the suite's
    keywords: Plain | None = None  # of the environment, which make a variant of the suite or the scenario

    def __post_init__(self) -> None:
        if self.reward in PER_NODE:
            raise ValueError(f"these algorithms need one number for a reward, so they cannot take {self.reward}")
        if ":" not in str(self.reward):
            one_of("reward (your own is module:name)", self.reward, ["plain", "regret"])
        one_of("view", self.view, [*VIEWS, "set"])
        for name, (low, high) in _RANGES.items():
            whole(name, getattr(self, name), low, high)
        for name in ("gamma", "gae_lambda", "entropy", "zigzag_penalty", "tuning_rate"):
            if not 0 <= finite(name, getattr(self, name)) <= 1:
                raise ValueError(f"{name} must lie between 0 and 1, got {getattr(self, name):g}")
        if self.envs % self.flights:
            raise ValueError(f"envs must be a multiple of flights, got {self.envs} and {self.flights}")
        positive("learning_rate", self.learning_rate)
        finite("log_std", self.log_std)
        if not isinstance(self.hidden, list | tuple) or not self.hidden:
            raise ValueError(f"hidden must be a list of layer widths, such as [64, 64]; got {self.hidden!r:.40}")
        object.__setattr__(self, "hidden", tuple(whole("a width in hidden", width, 1, 4096) for width in self.hidden))

    @property
    def subject(self) -> str:
        """What is trained on, for a message."""
        return variant_name(self.suite or "this scenario", self.keywords or {})

    @property
    def title(self) -> str:
        return f"{self.algorithm} on {variant_name(self.suite or 'the site', self.keywords or {})}"

    @property
    def own_reward(self) -> Callable[..., object] | None:
        if ":" not in self.reward:
            return None
        with current_folder_first():
            return named_function("reward", self.reward, "a function")

    def to_dict(self) -> Plain:
        plain: Plain = json.loads(json.dumps(dataclasses.asdict(self)))
        return plain

    def save(self, path: FilePath) -> None:
        stamp = storage.stamp("settings", FORMAT_VERSION)
        storage.write_text(path, json.dumps(stamp | self.to_dict(), indent=1) + "\n")


_RANGES = {"seed": (0, 2**63), "steps": (1, 10**11), "imitation_steps": (0, 10**11), "envs": (1, 10**5)}
_RANGES |= {"episodes": (1, 10**5), "batch_size": (2, 10**7), "passes": (1, 10**6), "n_steps": (1, 10**4)}
_RANGES |= {"flights": (1, 10**5), "hold": (1, 10**4), "memory": (0, 256)}


def read_config(config: FilePath | Mapping[str, object] | None) -> Keywords:
    """Some or all settings, from a dict or from a JSON or TOML file, such as a run's settings.json."""
    names = [field.name for field in dataclasses.fields(Settings)]
    if config is None or isinstance(config, Mapping):
        given = dict(config or {})
        known_keys("setting", given, names)
        return given
    text = storage.read_text(config, 5 * storage.MEGABYTE)
    with storage.reading(config):
        try:
            given = storage.parse_json(text, config) if text.lstrip().startswith("{") else tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"it is neither a JSON object nor valid TOML: {error}") from None
        given = {key.strip().lower(): value for key, value in given.items()}
        stamp = {key: given.pop(key, value) for key, value in storage.stamp("settings", FORMAT_VERSION).items()}
        storage.check_format(stamp, "settings", FORMAT_VERSION)
        if "calm" in given:  # its name in version 1
            given["zigzag_penalty"] = given.pop("calm")
        return read_config(given)


TUNED = tomllib.loads(Path(__file__).with_name("tuned.toml").read_text(encoding="utf-8"))


def _plainer(task: Task) -> list[Task]:
    """The tasks whose settings may serve, the nearest first. Batteries, surges and hearing change none but the view."""
    geometry = task.geometry
    of_a_fleet = [task_with(geometry, fleet=True)] if task.fleet else []
    of_a_beam = [task_with(PLANE, beam=True)] if task.beam else []
    return [*of_a_fleet, *of_a_beam, task_with(geometry, task.wrong_map), task_with(geometry)]


def defaults(algorithm: str, reward: str, task: Task, suite: str | None, is_own_site: bool) -> Keywords:
    """The tuned settings, as tuned.toml describes. `suite` may be a mixture."""
    values = dict(TUNED[algorithm])
    of_suites, of_tasks, of_a_site, of_regret = (values.pop(key, {}) for key in ("suite", "task", "site", "regret"))
    if task.alone != LINE_TASK:
        values["view"] = "plain"
    of_the_task: Keywords = next((of_tasks[like.name] for like in _plainer(task) if like.name in of_tasks), {})
    if is_own_site and task.alone == LINE_TASK:
        values |= of_a_site or of_the_task
    else:
        values |= of_suites.get(suite, of_the_task)
    if task.batteries or task.hides or task.beam:
        values["view"] = "plain"
    return values | of_regret if reward == "regret" else values
