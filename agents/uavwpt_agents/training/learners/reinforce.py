"""REINFORCE with a shared baseline, as in POMO (Kwon and others, 2020).

Each layout is flown several times with different noise. A flight that earns more than the others on its layout is made
more likely. So the luck of the layout cancels, and there is no critic to train. In a fleet, every UAV flies
with the same weights and gets the flight's return.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.pointer.agent import PointerAgent, first_weights
from uavwpt_agents.policies.pointer.network import Inputs, forward, inputs_of
from uavwpt_agents.policies.sets.scene import read_scene
from uavwpt_agents.training.learners.base import TorchLearner, descend
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.support.types import Array, Indices, Mask

_LAST_NOISE = 0.2  # as a share of the first
_LAST_RATE = 0.02


class Decision(NamedTuple):
    """What each UAV of each flight saw and chose at one moment."""

    inputs: Inputs[Weights]
    velocity: Weights  # with its noise
    node: Indices  # to launch above
    launching: Mask
    flying: Mask  # False once the flight has ended


class Reinforce(TorchLearner):
    flies_several = True
    _STATEFUL = ("weights", "optimiser")
    _PLAIN = ("steps",)

    def __init__(self, settings: Settings, target: Target, seed: int) -> None:
        self.settings = settings
        self.task = target.config.task
        self.num_uavs = target.config.num_uavs
        self.envs = target.make_vector(settings.envs)
        self.steps = 0
        first = first_weights(self.task, settings.hidden[0], np.random.default_rng(seed))
        self.weights = torch.nn.ParameterDict({name: torch.from_numpy(array) for name, array in first.items()})
        self.optimiser = torch.optim.Adam(self.weights.parameters(), betas=(0.9, 0.99), fused=True)

    @classmethod
    def objections(cls, settings: Settings, target: Target) -> Iterator[str]:
        if settings.view != "plain":
            yield "reinforce has a network of its own, so it takes no view"
        if target.config.task.wrong_map:
            yield "reinforce's network has no memory, which a wrong map needs; use --algo es"
        if settings.reward == "regret":
            yield "reinforce learns from whole episodes' returns, to which regret adds nothing; drop --reward"
        if target.suite.findings.own_observation:
            yield f"{settings.subject} has its own observation, which reinforce cannot read; use --algo ppo"

    def export(self) -> PointerAgent:
        weights = {name: weight.detach().numpy().copy() for name, weight in self.weights.items()}
        return PointerAgent(self.task.name, weights, {})

    def train_round(self, seed: int) -> None:
        settings = self.settings
        rng = np.random.default_rng(seed)
        for _ in range(settings.episodes):
            progress = min(self.steps / settings.steps, 1.0)
            noise = float(np.exp(settings.log_std)) * _LAST_NOISE**progress
            decisions, returns = self._fly(rng, noise)
            advantages = torch.from_numpy(self._advantages(returns)).float()
            self.optimiser.param_groups[0]["lr"] = settings.learning_rate * max(1 - progress, _LAST_RATE)
            descend(self.optimiser, -(advantages * self._log_likelihoods(decisions, noise)).mean())

    def _advantages(self, returns: Array) -> Array:
        """Each flight is judged against its own layout's flights. With one flight on each, against all flights."""
        groups = returns.reshape(-1, self.settings.flights if self.settings.flights > 1 else len(returns))
        leads = groups - groups.mean(axis=1, keepdims=True)
        return np.ravel(leads / (groups.std(axis=1, keepdims=True) + 1e-8))

    def _fly(self, rng: np.random.Generator, noise: float) -> tuple[list[Decision], Array]:
        settings = self.settings
        weights = self.export().weights
        seeds = rng.integers(2**31, size=settings.envs // settings.flights).repeat(settings.flights).tolist()
        observations, _ = self.envs.reset(seed=seeds)  # type: ignore[arg-type]
        flying = np.ones(settings.envs, dtype=bool)
        returns = np.zeros(settings.envs)
        decisions = []
        while flying.any():
            scene = read_scene(observations.reshape(settings.envs * self.num_uavs, -1), self.task)
            inputs = inputs_of(scene)
            outputs = forward(weights, inputs)
            velocity = outputs.velocity + noise * rng.standard_normal(outputs.velocity.shape, np.float32)
            node = (outputs.launch_scores + rng.gumbel(size=outputs.launch_scores.shape)).argmax(axis=1)
            decisions.append(Decision(inputs, velocity, node, scene.launching, flying.repeat(self.num_uavs)))

            launch = inputs.launches[np.arange(len(node)), node]
            actions = np.where(scene.launching[:, None], launch, velocity)[:, : self.task.geometry.dimensions]
            for _ in range(1 if (scene.launching & decisions[-1].flying).any() else settings.hold):
                observations, rewards, terminated, truncated, _ = self.envs.step(actions.reshape(settings.envs, -1))
                returns += rewards * flying
                self.steps += int(flying.sum())
                flying = flying & ~terminated & ~truncated
        return decisions, returns

    def _log_likelihoods(self, decisions: list[Decision], noise: float) -> torch.Tensor:
        """Of each flight's choices, up to a constant."""
        seen, *chosen = zip(*decisions, strict=True)
        inputs = Inputs(*(torch.from_numpy(np.concatenate(part)) for part in zip(*seen, strict=True)))
        velocity, node, launching, flying = (torch.from_numpy(np.concatenate(part)) for part in chosen)
        outputs = forward(dict(self.weights), inputs, torch)
        deviation = (velocity - outputs.velocity)[:, : self.task.geometry.dimensions] / noise
        of_move = -0.5 * deviation.square().sum(1)
        of_launch = outputs.launch_scores.log_softmax(1).gather(1, node[:, None])[:, 0]
        each = torch.where(launching, of_launch, of_move) * flying
        return each.reshape(len(decisions), -1, self.num_uavs).sum((0, 2))
