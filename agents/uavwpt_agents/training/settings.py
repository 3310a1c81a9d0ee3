"""A training run's settings, their file, and the tuned defaults."""

import dataclasses
import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from uavwpt_agents.features import VIEWS
from uavwpt_gym.files import storage
from uavwpt_gym.support.checks import finite, known_keys, one_of, positive, whole
from uavwpt_gym.support.types import FilePath

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Settings:
    suite: str | None  # a suite, a variant's id, or a mixture: "any" or "any-plane". None with a scenario
    algorithm: str
    seed: int
    reward: str  # "plain" or "regret"
    steps: int  # environment steps in all; rounded up to whole rounds
    envs: int  # episodes flown side by side
    episodes: int  # of each copy in one round. A round ends with validation and a checkpoint
    hidden: tuple[int, ...]  # the widths of the hidden layers. The set network's are all the first
    learning_rate: float = 1e-3  # at the start; it falls as the run goes on
    batch_size: int = 256  # samples in one gradient step; PPO rounds it to a whole part of its rollout
    passes: int = 1  # PPO: epochs over a rollout. SAC, DQN: gradient steps per step. DAgger: per round
    view: str = "plain"  # what the network is fed (see `features`), or "set" for the set network
    gamma: float = 1.0  # the discount. The task has none, but regret already holds each step's effect on the end
    gae_lambda: float = 1.0  # PPO. The critic's errors exceed what a step changes, so it is only a baseline
    log_std: float = 0.0  # PPO: the log of the first exploration noise
    entropy: float = 0.0  # PPO: the bonus. SAC: the temperature
    n_steps: int = 1  # SAC, DQN: rewards summed before bootstrapping
    imitation_steps: int = 0  # DAgger: of `steps`, those that imitate. The rest fine-tune on the return
    calm: float = 0.0  # DAgger: fine-tuning's penalty on flying to and fro, which makes its gradient chaotic
    tuning_rate: float = 0.0  # the first learning rate of DAgger's fine-tuning, and of evolution strategies
    scenario: dict[str, Any] | None = None  # flown in every episode, in place of the suite's layouts
    moves: int | None = None  # in an episode, in place of the suite's

    def __post_init__(self) -> None:
        one_of("reward", self.reward, ["plain", "regret"])
        one_of("view", self.view, [*VIEWS, "set"])
        for name, (low, high) in _RANGES.items():
            whole(name, getattr(self, name), low, high)
        for name in ("gamma", "gae_lambda", "entropy", "calm", "tuning_rate"):
            if not 0 <= finite(name, getattr(self, name)) <= 1:
                raise ValueError(f"{name} must lie between 0 and 1, got {getattr(self, name):g}")
        positive("learning_rate", self.learning_rate)
        finite("log_std", self.log_std)
        if not isinstance(self.hidden, list | tuple) or not self.hidden:
            raise ValueError(f"hidden must be a list of layer widths, such as [64, 64]; got {self.hidden!r:.40}")
        object.__setattr__(self, "hidden", tuple(whole("a width in hidden", width, 1, 4096) for width in self.hidden))

    def to_dict(self) -> dict[str, Any]:
        plain: dict[str, Any] = json.loads(json.dumps(dataclasses.asdict(self)))
        return plain

    def save(self, path: FilePath) -> None:
        storage.write_text(
            path, json.dumps(storage.stamp("settings", FORMAT_VERSION) | self.to_dict(), indent=1) + "\n"
        )


_RANGES = {"seed": (0, 2**63), "steps": (1, 10**11), "imitation_steps": (0, 10**11), "envs": (1, 10**5)}
_RANGES |= {"episodes": (1, 10**5), "batch_size": (2, 10**7), "passes": (1, 10**6), "n_steps": (1, 10**4)}


def read_config(config: FilePath | Mapping[str, Any] | None) -> dict[str, Any]:
    """Some or all settings, from a dict or from a JSON or TOML file, such as a run's settings.json."""
    names = [field.name for field in dataclasses.fields(Settings)]
    if config is None or isinstance(config, Mapping):
        known_keys("setting", config or {}, names)
        return dict(config or {})
    text, _ = storage.read_text(config, 5 * storage.MEGABYTE)
    with storage.reading(config):
        try:
            given = storage.parse_json(text, config) if text.lstrip().startswith("{") else tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"it is neither a JSON object nor valid TOML: {error}") from None
        given = {key.strip().lower(): value for key, value in given.items()}
        stamp = {key: given.pop(key, value) for key, value in storage.stamp("settings", FORMAT_VERSION).items()}
        storage.check_format(stamp, "settings", FORMAT_VERSION)
        return read_config(given)


_BY_ALGORITHM: dict[str, dict[str, Any]] = {
    "ppo": {"steps": 2_500_000, "envs": 128, "episodes": 16, "hidden": (64, 64), "learning_rate": 2e-3}
    | {"batch_size": 1024, "passes": 8},
    "sac": {"steps": 1_500_000, "envs": 48, "episodes": 32, "hidden": (64, 64), "learning_rate": 2e-3}
    | {"batch_size": 256, "passes": 1, "entropy": 0.001, "n_steps": 20, "view": "centred"},
    "dqn": {"steps": 1_500_000, "envs": 32, "episodes": 48, "hidden": (128, 128), "learning_rate": 1e-3}
    | {"batch_size": 256, "passes": 1, "n_steps": 16, "view": "centred"},
    "dagger": {"steps": 1_500_000, "envs": 32, "episodes": 24, "hidden": (192, 192, 192), "learning_rate": 2e-3}
    | {"batch_size": 256, "passes": 800, "view": "needs", "imitation_steps": 400_000}
    | {"tuning_rate": 3e-4, "calm": 0.005},
    "es": {"steps": 15_000_000, "envs": 128, "episodes": 10, "hidden": (8,), "tuning_rate": 0.012},
}
ALGORITHMS = tuple(_BY_ALGORITHM)
_LONG_PPO = {"view": "centred", "passes": 5, "batch_size": 2048, "episodes": 12}
_PLAIN_PPO = _LONG_PPO | {"view": "plain", "hidden": (128, 128), "learning_rate": 1e-3, "steps": 10_000_000}
_SET = {"view": "set", "hidden": (64,), "envs": 64, "episodes": 8, "passes": 300, "tuning_rate": 0.01, "calm": 0.0}
# By the suite; or, for one without an entry, by "site" for a single scenario on the line, or by its task.
_BY_SUITE: dict[tuple[str, str], dict[str, Any]] = {
    ("paper", "ppo"): {},
    ("discrete", "ppo"): {},
    ("sparse", "ppo"): _LONG_PPO | {"steps": 8_000_000},
    ("corridor", "ppo"): _LONG_PPO | {"steps": 8_000_000, "learning_rate": 1e-3, "episodes": 6},
    ("depot", "ppo"): _LONG_PPO | {"steps": 12_000_000},
    ("field", "ppo"): _LONG_PPO | {"steps": 7_000_000, "learning_rate": 7e-4, "episodes": 6, "view": "needs"},
    ("site", "ppo"): _LONG_PPO
    | {"steps": 1_800_000, "envs": 64, "episodes": 8, "batch_size": 1024, "learning_rate": 1e-3},
    ("line", "ppo"): _LONG_PPO | {"steps": 4_000_000, "episodes": 6},
    ("plane", "ppo"): _PLAIN_PPO,
    ("blind", "ppo"): _PLAIN_PPO,
    ("sparse", "dagger"): {"steps": 5_500_000, "imitation_steps": 1_200_000},
    ("corridor", "dagger"): {"steps": 13_000_000, "imitation_steps": 4_500_000},
    ("depot", "dagger"): {"steps": 6_500_000, "imitation_steps": 2_000_000},
    ("field", "dagger"): {"steps": 11_000_000, "imitation_steps": 5_000_000, "passes": 1400},
    ("any", "dagger"): _SET | {"steps": 5_000_000, "imitation_steps": 3_000_000},
    ("plane", "dagger"): _SET | {"steps": 1_000_000, "imitation_steps": 1_000_000, "episodes": 5, "passes": 200},
}
_FOR_REGRET: dict[str, dict[str, Any]] = {  # a step costs a solve, so there are fewer
    "ppo": {"steps": 700_000, "envs": 32, "episodes": 12, "batch_size": 512, "gamma": 0.9, "gae_lambda": 0.8},
    "sac": {"steps": 400_000, "gamma": 0.5, "n_steps": 1},
    "dqn": {"steps": 400_000, "gamma": 0.5, "n_steps": 1, "learning_rate": 2e-3},
}


def defaults(algorithm: str, reward: str, task: str, name: str) -> dict[str, Any]:
    """The tuned settings. They were chosen on validation layouts."""
    values = _BY_ALGORITHM[algorithm] | ({} if task == "line" else {"view": "plain"})
    values |= _BY_SUITE.get((name, algorithm), _BY_SUITE.get((task, algorithm), {}))
    return values | (_FOR_REGRET.get(algorithm, {}) if reward == "regret" else {})
