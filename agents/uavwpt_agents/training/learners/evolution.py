"""Evolution strategies: fly each layout twice, with opposite changes to the weights, and move towards the better."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np
import torch

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.mixtures import MIXTURES
from uavwpt_agents.policies.blind.agent import BlindAgent, new_weights
from uavwpt_agents.policies.blind.belief import in_altitudes
from uavwpt_agents.policies.sets.agent import SetAgent
from uavwpt_agents.training.learners.base import TorchLearner, needs_the_stock_environment
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.support.types import Array, Observation
from uavwpt_gym.tasks import LINE
from uavwpt_gym.vector import UavWptVectorEnv

_LARGE_LEAD = 0.15  # of the return. A lead counts for little more than this, so that rare disasters do not rule


class Evolution(TorchLearner):
    """Tunes the agent's weights whose names end in `_TUNED`, by changes with the deviation `_SPREAD`."""

    _STATEFUL: tuple[str, ...] = ("weights", "tuner")
    _PLAIN = ("steps",)
    _TUNED: str
    _SPREAD: float

    def __init__(self, settings: Settings, target: Target, first: SetAgent | BlindAgent) -> None:
        self.settings = settings
        self.target = target
        self.first = first
        self.steps = 0
        self.weights = torch.nn.ParameterDict({name: torch.from_numpy(array) for name, array in first.weights.items()})
        self.tuned = {name: weight for name, weight in self.weights.items() if name.endswith(self._TUNED)}
        self.tuner = torch.optim.SGD(self.tuned.values(), momentum=0.8)

    def export(self, changes: Mapping[str, Array] | None = None) -> SetAgent | BlindAgent:
        """With `changes`, which have a row for each episode, the agent flies each episode of a batch differently."""
        weights = {name: weight.detach().numpy().copy() for name, weight in self.weights.items()}
        for name, change in (changes or {}).items():
            weights[name] = (weights[name] + self._SPREAD * change).astype(np.float32)
        return dataclasses.replace(self.first, weights=weights)

    def train_round(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        for _ in range(self.settings.episodes):
            self._evolve(rng)

    def _begin(self, rng: np.random.Generator, copies: int) -> tuple[UavWptVectorEnv, Observation]:
        """A batch of new episodes, in which each layout and its noise stand `copies` times in a row."""
        mixture = MIXTURES.get(str(self.settings.suite))
        if mixture is None:
            envs = self.target.make_envs(self.settings.envs * copies)
            return envs, envs.reset(seed=rng.integers(2**31, size=self.settings.envs).repeat(copies).tolist())[0]
        layouts, steps = mixture.draw_batch(rng, self.settings.envs)
        scenarios = [layout for layout in layouts for _ in range(copies)]
        envs = UavWptVectorEnv(len(scenarios), scenario=scenarios[0], steps=steps)
        return envs, envs.reset(seed=0, options={"scenarios": scenarios})[0]

    def _evolve(self, rng: np.random.Generator) -> None:
        settings = self.settings
        envs, observations = self._begin(rng, 2)
        pairs = envs.num_envs // 2
        changes = {name: rng.normal(size=(pairs, *weight.shape)) for name, weight in self.tuned.items()}
        agent = self.export({name: np.concatenate(np.stack([one, -one], axis=1)) for name, one in changes.items()})
        raised, lowered = self._returns(agent, envs, observations).reshape(pairs, 2).T
        leads = np.tanh((raised - lowered) / ((raised + lowered) / 2 + 1e-9) / _LARGE_LEAD)
        leads /= np.sqrt(np.mean(leads**2)) + 1e-9
        progress = (self.steps - settings.imitation_steps) / (settings.steps - settings.imitation_steps)
        self.tuner.param_groups[0]["lr"] = settings.tuning_rate * max(1 - progress, 0.05)
        for name, weight in self.tuned.items():
            weight.grad = torch.from_numpy(np.tensordot(-leads, changes[name], 1) / settings.envs).float()
        self.tuner.step()

    def _returns(self, agent: SetAgent | BlindAgent, envs: UavWptVectorEnv, observations: Observation) -> Array:
        returns = np.zeros(envs.num_envs)
        flying = np.ones(envs.num_envs, dtype=bool)
        state = None
        while flying.any():
            actions, state = agent.predict(observations, state)
            observations, rewards, ended, _, _ = envs.step(actions)
            returns += rewards * flying
            self.steps += int(flying.sum())
            flying = flying & ~ended
        return returns


class BlindEvolution(Evolution):
    """Trains the whole of the agent for a wrong map, from the return alone."""

    _TUNED = ""
    _SPREAD = 0.025

    def __init__(self, settings: Settings, target: Target, seed: int) -> None:
        errors = in_altitudes(target.config.errors or Errors(), target.suite.layouts[0].site.altitude)
        weights = new_weights(settings.hidden[0], np.random.default_rng(seed))
        super().__init__(settings, target, BlindAgent(weights, errors, {}, target.config.task.name))

    @classmethod
    def objections(cls, settings: Settings, target: Target) -> Iterator[str]:
        if not target.config.task.wrong_map:
            advice = "use --algo reinforce or ppo"
            yield f"es trains the agent for a wrong map, and {settings.subject} has a true one; {advice}"
        if target.config.geometry is not LINE:
            yield "es trains the agent for a wrong map on the line, and not in the plane; use --algo reinforce"
        if settings.reward != "plain" or target.config.reward:
            yield "es learns from whole episodes' plain returns, so it takes no --reward"
        yield from needs_the_stock_environment(settings, target)

    @classmethod
    def completed(cls, settings: Settings) -> Settings:
        return dataclasses.replace(settings, imitation_steps=0)
