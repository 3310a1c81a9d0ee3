"""What the training loop needs from an algorithm."""

import dataclasses
import io
import pickle
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import torch

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.policies.agent import Agent, Weights
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.support.types import Keywords

LABEL_RTOL = 1e-3  # finer than a network learns, and quick


class Learner(ABC):
    """It states what it can train. Its table in tuned.toml has its settings.

    Its whole `state` is tensors and numbers, and each round is seeded afresh, so a resumed run is the same run.
    """

    usual_suite: ClassVar[str | None] = None  # where the default suite does not fit it
    controls: ClassVar[tuple[str, ...]] = ("continuous",)
    flies_several: ClassVar[bool] = False  # UAVs
    general_view: ClassVar[str] = "plain"  # the one that it takes beyond the line with a true map
    steps: int

    @abstractmethod
    def __init__(self, settings: Settings, target: Target, seed: int) -> None: ...

    @classmethod
    def objections(cls, settings: Settings, target: Target) -> Iterator[str]:
        """Further reasons why it cannot train this, each with advice."""
        return iter(())

    @classmethod
    def usual_episodes(cls, settings: Settings, target: Target) -> int:
        """In a round, where the user names no number."""
        return settings.episodes

    @classmethod
    def completed(cls, settings: Settings) -> Settings:
        """The settings as it uses them."""
        return dataclasses.replace(settings, imitation_steps=min(settings.imitation_steps, settings.steps))

    @abstractmethod
    def train_round(self, seed: int) -> None: ...

    @abstractmethod
    def export(self) -> Agent: ...

    def further_files(self) -> dict[str, bytes]:
        """By name. They are kept beside the best agent."""
        return {}

    @abstractmethod
    def state(self) -> Keywords: ...

    @abstractmethod
    def set_state(self, saved: Keywords) -> None: ...

    def dump(self) -> bytes:
        torch.save(self.state(), archive := io.BytesIO())
        return archive.getvalue()

    def restore(self, data: bytes) -> None:
        """This runs no code from the data, which may be anyone's."""
        try:
            self.set_state(torch.load(io.BytesIO(data), weights_only=True))
        except (pickle.UnpicklingError, EOFError, RuntimeError, LookupError, TypeError, ValueError):
            raise ValueError("its checkpoint is damaged, or is not of this learner; choose another --out") from None


class TorchLearner(Learner):
    """Saves the attributes that a subclass lists."""

    _STATEFUL: tuple[str, ...]  # modules and optimisers
    _PLAIN: tuple[str, ...]  # tensors and numbers

    def state(self) -> Keywords:
        stateful = {name: getattr(self, name).state_dict() for name in self._STATEFUL}
        return stateful | {name: getattr(self, name) for name in self._PLAIN}

    def set_state(self, saved: Keywords) -> None:
        for name in self._STATEFUL:
            getattr(self, name).load_state_dict(saved[name])
        for name in self._PLAIN:
            setattr(self, name, saved[name])


def what_trains(target: Target) -> str:
    """Advice that works on this task."""
    if target.config.num_uavs == 1:
        return "use --algo dqn or ppo" if target.config.discrete and not target.config.task.beam else "use --algo ppo"
    if target.config.discrete or target.suite.findings.own_observation:
        return "no algorithm here trains such a fleet, so use a multi-agent library, as in docs/training.md"
    return "use --algo reinforce, or a script of your own"


def needs_the_stock_environment(settings: Settings, target: Target) -> Iterator[str]:
    """The objection of a learner that reads the compiled episodes."""
    if not target.native:
        yield (
            f"{settings.algorithm} cannot teach through the wrappers or the class of {settings.subject}; use --algo ppo"
        )


def descend(optimiser: torch.optim.Optimizer, loss: torch.Tensor) -> None:
    optimiser.zero_grad()
    weights = optimiser.param_groups[0]["params"]
    torch.autograd.backward(loss, inputs=weights)
    torch.nn.utils.clip_grad_norm_(weights, 1.0)
    optimiser.step()


def numpy_layers(*modules: torch.nn.Module) -> tuple[tuple[Weights, Weights], ...]:
    linear = [layer for module in modules for layer in module.modules() if isinstance(layer, torch.nn.Linear)]
    return tuple((layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in linear)


def whitening(inputs: Weights) -> tuple[Weights, Weights]:
    """A mean and a spread for each input. The floor keeps a constant input from being blown up."""
    return np.mean(inputs, axis=0).astype(np.float32), (np.std(inputs, axis=0) + 0.05).astype(np.float32)
