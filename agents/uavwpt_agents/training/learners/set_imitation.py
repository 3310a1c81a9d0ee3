"""DAgger for the set network, then fine-tuning of its biases by evolution strategies."""

import math
from typing import Any

import numpy as np
import torch
from torch.nn.functional import smooth_l1_loss

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.policies.blind import in_altitudes
from uavwpt_agents.policies.sets.agent import SetAgent, first_weights, look, to_actions
from uavwpt_agents.policies.sets.network import forward
from uavwpt_agents.policies.sets.picture import launch_target
from uavwpt_agents.policies.sets.view import LAUNCH_UNIT, View
from uavwpt_agents.training.learners.base import TorchLearner, descend
from uavwpt_agents.training.learners.teachers import TEACHERS
from uavwpt_agents.training.mixtures import MIXTURES
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.vector import UavWptVectorEnv, batch_of

_VALUE_WEIGHT = 4.0  # makes errors of the objective about as large as those of the velocity
_JITTER = 0.15  # of the velocity, in some episodes, so that the network also sees what follows a mistake
_SPREAD = 0.06  # of the biases, in evolution strategies

Lesson = tuple[View, torch.Tensor]  # and each state's velocity and objective


class SetImitation(TorchLearner):
    """Each round learns from its own fresh episodes alone, which keeps the checkpoint small."""

    _STATEFUL = ("weights", "fitter", "tuner")
    _PLAIN = ("steps",)

    def __init__(self, settings: Settings, target: Target, seed: int) -> None:
        self.settings, self.target, self.task, self.steps = settings, target, target.config.task, 0
        altitude = target.suite.layouts[0].scenario.altitude
        self.errors = target.config.errors and in_altitudes(target.config.errors, altitude)
        weights = first_weights(self.task, self.errors, settings.hidden[0], np.random.default_rng(seed))
        self.weights = torch.nn.ParameterDict({name: torch.from_numpy(array) for name, array in weights.items()})
        self.biases = {name: bias for name, bias in self.weights.items() if name.endswith("_bias")}
        self.fitter = torch.optim.AdamW(self.weights.parameters(), betas=(0.9, 0.99), fused=True)
        self.tuner = torch.optim.SGD(self.biases.values(), momentum=0.8)

    def export(self) -> SetAgent:
        return SetAgent(
            self.task, {name: w.detach().numpy().copy() for name, w in self.weights.items()}, self.errors, {}
        )

    def train_round(self, seed: int) -> None:
        s, rng = self.settings, np.random.default_rng(seed)
        if self.steps >= s.imitation_steps:
            for _ in range(s.episodes):
                self._evolve(rng)
            return
        progress = self.steps / s.imitation_steps
        lessons = [self._collect(rng) for _ in range(s.episodes)]
        self.fitter.param_groups[0]["lr"] = s.learning_rate * (0.51 + 0.5 * math.cos(math.pi * progress))
        for update in range(s.passes):
            view, labels = lessons[update % len(lessons)]
            chosen = torch.from_numpy(rng.integers(len(labels), size=s.batch_size))
            velocities, values, _ = forward(dict(self.weights), View(*(part[chosen] for part in view)), torch)
            descend(self.fitter, _loss(velocities, values, labels[chosen]))

    def _begin(self, rng: np.random.Generator, copies: int) -> tuple[UavWptVectorEnv, Any]:
        """A batch of new episodes, in which each layout and its noise stand `copies` times in a row."""
        size, mixture = self.settings.envs, MIXTURES.get(str(self.settings.suite))
        seeds = rng.integers(2**31, size=size).repeat(copies).tolist()
        if mixture is None:
            envs = self.target.make_envs(size * copies)
            return envs, envs.reset(seed=seeds)[0]
        count, steps = mixture.size(rng)
        scenarios = [one for _ in range(size) for one in [mixture.draw(rng, count, steps)] * copies]
        envs = UavWptVectorEnv(len(scenarios), scenario=scenarios[0], steps=steps)
        return envs, envs.reset(seed=seeds, options={"scenarios": scenarios})[0]

    def _collect(self, rng: np.random.Generator) -> Lesson:
        """Fly the learner, and ask the teacher what it would have done."""
        (envs, observations), weights = self._begin(rng, 1), self.export().weights
        make_teacher, share = TEACHERS[self.task]
        teach = make_teacher(batch_of(envs))
        views, labels, state = [], [], None
        jitter, flying = _JITTER * rng.integers(2, size=(envs.num_envs, 1)), np.ones(envs.num_envs, dtype=bool)
        while flying.any():
            sight = look(observations, self.task, self.errors, state)
            asked = np.flatnonzero(flying & ((rng.random(envs.num_envs) < share) | (sight.picture.time_left == 1)))
            velocities, values = np.zeros(envs.num_envs, complex), np.zeros(envs.num_envs)
            velocities[asked], values[asked] = teach(sight, asked)
            shifts = (launch_target(sight.picture, velocities) - sight.sketch.route.vertices[:, 0]) / LAUNCH_UNIT
            velocities = np.where(sight.picture.launching, shifts, velocities)
            labels.append(np.c_[velocities.real, velocities.imag, (values / sight.sketch.level - 1).clip(-1, 1)][asked])
            views.append([part[asked] for part in sight.view])
            actions = to_actions(sight, forward(weights, sight.view)[0], self.task)
            observations, _, ended, _, _ = envs.step(actions + jitter * rng.normal(size=actions.shape))
            self.steps, state, flying = self.steps + int(flying.sum()), sight.state, flying & ~ended
        view = View(*(torch.from_numpy(np.concatenate(parts)) for parts in zip(*views, strict=True)))
        return view, torch.from_numpy(np.concatenate(labels)).float()

    def _evolve(self, rng: np.random.Generator) -> None:
        """Fly each layout twice, with opposite changes to the biases, and move them towards the better of the two."""
        s, (envs, observations) = self.settings, self._begin(rng, 2)
        weights, signs = dict(self.export().weights), np.tile([1, -1], s.envs)[:, None]
        changes = {
            name: rng.normal(size=(s.envs, len(bias))).repeat(2, axis=0) * signs for name, bias in self.biases.items()
        }
        weights |= {name: (weights[name] + _SPREAD * change).astype(np.float32) for name, change in changes.items()}
        returns, flying, state = np.zeros(envs.num_envs), np.ones(envs.num_envs, dtype=bool), None
        while flying.any():
            sight = look(observations, self.task, self.errors, state)
            observations, rewards, ended, _, _ = envs.step(
                to_actions(sight, forward(weights, sight.view)[0], self.task)
            )
            returns += rewards * flying
            self.steps, state, flying = self.steps + int(flying.sum()), sight.state, flying & ~ended
        pairs = returns.reshape(-1, 2)
        leads = np.tanh((pairs[:, 0] - pairs[:, 1]) / (pairs.mean(axis=1) + 1e-9) / 0.15)  # a rare disaster counts less
        leads /= np.sqrt(np.mean(leads**2)) + 1e-9
        done = (self.steps - s.imitation_steps) / (s.steps - s.imitation_steps)
        self.tuner.param_groups[0]["lr"] = s.tuning_rate * max(1 - done, 0.05)
        for name, bias in self.biases.items():
            bias.grad = torch.from_numpy(-leads @ changes[name][::2] / s.envs).float()
        self.tuner.step()


def _loss(velocities: torch.Tensor, values: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Past full speed in the right direction is no error. A nearly absolute loss follows the majority of the labels."""
    wanted, worth = labels[:, :2], labels[:, 2]
    at_limit = ((wanted**2).sum(1) - 1).abs() < 2e-3
    wanted = wanted * torch.where(at_limit, (velocities * wanted).sum(1).clamp(min=1), 1.0).detach()[:, None]
    missed = torch.where(worth.isnan(), 0.0, values - _VALUE_WEIGHT * worth.nan_to_num())
    return 2 * smooth_l1_loss(velocities, wanted, beta=0.15) + smooth_l1_loss(missed, 0 * missed, beta=0.1)
