"""A training run's settings, and the tuned defaults."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from uavwpt_agents.agent import ALGORITHMS
from uavwpt_gym._checks import one_of, whole
from uavwpt_gym.suites import get_suite


@dataclass(frozen=True)
class Settings:
    suite: str
    algorithm: str
    seed: int
    reward: str  # "plain" or "regret"
    steps: int  # environment steps in all; rounded up to whole rounds
    envs: int  # episodes flown side by side
    episodes: int  # of each copy in one round. A round ends with validation and a checkpoint
    hidden: tuple[int, ...]  # the widths of the hidden layers
    learning_rate: float  # at the start; it falls linearly to 0
    batch_size: int  # samples in one gradient step; PPO rounds it to a whole part of its rollout
    passes: int = 0  # PPO: epochs over a rollout. SAC, DQN: gradient steps per step. DAgger: per round
    view: str = "plain"  # what the network is fed (see `features`)
    gamma: float = 1.0  # the discount. The task has none, but regret already holds each step's effect on the end
    gae_lambda: float = 1.0  # PPO. The critic's errors exceed what a step changes, so it is only a baseline
    log_std: float = 0.0  # PPO: the log of the first exploration noise
    entropy: float = 0.0  # PPO: the bonus. SAC: the temperature
    n_steps: int = 1  # SAC, DQN: rewards summed before bootstrapping
    imitation_steps: int = 0  # DAgger: of `steps`, those that imitate. The rest fine-tune on the return
    calm: float = 0.0  # DAgger: fine-tuning's penalty on flying to and fro, which makes its gradient chaotic
    tuning_rate: float = 0.0  # DAgger: the first learning rate of fine-tuning

    @property
    def command(self) -> str:
        flags = f"--suite {self.suite} --algo {self.algorithm} --seed {self.seed} --steps {self.steps}"
        return f"uavwpt train {flags}" + ("" if self.reward == "plain" else f" --reward {self.reward}")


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
}
_LONG_PPO = {"view": "centred", "passes": 5, "batch_size": 2048, "episodes": 12}
_BY_SUITE: dict[tuple[str, str], dict[str, Any]] = {
    ("sparse", "ppo"): _LONG_PPO | {"steps": 8_000_000},
    ("corridor", "ppo"): _LONG_PPO | {"steps": 8_000_000, "learning_rate": 1e-3, "episodes": 6},
    ("depot", "ppo"): _LONG_PPO | {"steps": 12_000_000},
    ("field", "ppo"): _LONG_PPO | {"steps": 7_000_000, "learning_rate": 7e-4, "episodes": 6, "view": "needs"},
    ("sparse", "dagger"): {"steps": 5_500_000, "imitation_steps": 1_200_000},
    ("corridor", "dagger"): {"steps": 13_000_000, "imitation_steps": 4_500_000},
    ("depot", "dagger"): {"steps": 6_500_000, "imitation_steps": 2_000_000},
    ("field", "dagger"): {"steps": 11_000_000, "imitation_steps": 5_000_000, "passes": 1400},
}
_FOR_REGRET: dict[str, dict[str, Any]] = {  # a step costs a solve, so there are fewer
    "ppo": {"steps": 700_000, "envs": 32, "episodes": 12, "batch_size": 512, "gamma": 0.9, "gae_lambda": 0.8},
    "sac": {"steps": 400_000, "gamma": 0.5, "n_steps": 1},
    "dqn": {"steps": 400_000, "gamma": 0.5, "n_steps": 1, "learning_rate": 2e-3},
}


def tuned(
    suite: str | None = None, algorithm: str = "ppo", seed: int = 0, reward: str = "plain", steps: int | None = None
) -> Settings:
    """The default settings. They were chosen on the validation layouts."""
    one_of("algorithm", algorithm, ALGORITHMS)
    one_of("reward", reward, ["plain", "regret"])
    suite = suite or ("discrete" if algorithm == "dqn" else "paper")
    discrete = get_suite(suite).control == "discrete"
    if algorithm != "ppo" and discrete != (algorithm == "dqn"):
        need = "use --suite discrete" if algorithm == "dqn" else "use --algo dqn or ppo"
        raise ValueError(f"{algorithm} does not fit the {suite} suite's {get_suite(suite).control} control; {need}")
    if algorithm == "dagger" and reward != "plain":
        raise ValueError("dagger learns from the expert's actions, so it takes no --reward")
    values = _BY_ALGORITHM[algorithm] | _BY_SUITE.get((suite, algorithm), {})
    values |= _FOR_REGRET.get(algorithm, {}) if reward == "regret" else {}
    settings = Settings(suite, algorithm, whole("seed", seed, 0, 2**63), reward, **values)
    if steps is None:
        return settings
    steps = whole("steps", steps, 1, 10**11)
    return dataclasses.replace(settings, steps=steps, imitation_steps=min(settings.imitation_steps, steps))
