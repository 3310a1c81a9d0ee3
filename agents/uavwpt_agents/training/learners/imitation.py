"""DAgger with the closed-loop expert, then fine-tuning on the return."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch.nn.functional import smooth_l1_loss

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.features import viewed
from uavwpt_agents.policies.layers import LayerAgent
from uavwpt_agents.training.learners.base import (
    LABEL_RTOL,
    TorchLearner,
    descend,
    needs_the_stock_environment,
    numpy_layers,
    whitening,
)
from uavwpt_agents.training.learners.pathwise import surrogate_return
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.vector import batch_of
from uavwpt_oracle.expert.policy import BatchOracle

_LABELS = 12  # states labelled in an episode; neighbouring steps teach much the same
_TUNING_UPDATES = 50  # in one round


class Dagger(TorchLearner):
    """What both networks that imitate the oracle can train."""

    general_view = "set"

    @classmethod
    def objections(cls, settings: Settings, target: Target) -> Iterator[str]:
        if target.config.task.wrong_map:
            yield "the oracle never looks for a node, so it is no teacher for a wrong map; use --algo reinforce"
        if target.config.task.hearing:
            yield "the oracle hears everything, so it is no teacher for a task with hearing; use --algo reinforce"
        if target.config.task.beam:
            yield "the expert does not support a beam, so dagger has no teacher; use --algo reinforce"
        if target.config.task.batteries:
            yield "dagger's networks do not see batteries; use --algo reinforce"
        if settings.reward != "plain" or target.config.reward:
            yield "dagger learns from the expert's actions, so it takes no --reward"
        yield from needs_the_stock_environment(settings, target)


class Imitation(Dagger):
    """The expert settles the mirror symmetry itself (see `OraclePolicy`), so its labels do not cancel."""

    _STATEFUL = ("network", "critic", "fitter", "tuner")
    _PLAIN = ("mean", "std", "inputs", "labels", "steps")

    def __init__(self, settings: Settings, target: Target, seed: int) -> None:
        self.settings = settings
        self.target = target
        self.config = target.config
        size = target.config.observation_space().shape or ()
        self.crew_size = target.config.task.layout.crew_size()
        widths = [viewed(settings.view, np.ones((1, *size)), self.crew_size).shape[1], *settings.hidden]
        torch.manual_seed(seed)
        self.network = torch.nn.Sequential()
        for inputs, outputs in zip(widths, settings.hidden, strict=False):
            self.network.extend([torch.nn.Linear(inputs, outputs), torch.nn.SiLU()])
        self.network.append(torch.nn.Linear(widths[-1], 1))
        self.critic = torch.nn.Linear(widths[-1], 1)  # learning the expert's value too teaches when to move on
        self.fitter = torch.optim.AdamW([*self.network.parameters(), *self.critic.parameters()], fused=True)
        self.tuner = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99), fused=True)
        self.mean = torch.zeros(widths[0])
        self.std = torch.ones(widths[0])
        self.inputs = torch.empty(0, widths[0])
        self.labels = torch.empty(0, 2)
        self.steps = 0

    def act(self, observations: torch.Tensor) -> torch.Tensor:
        """Actions, not yet clipped to [-1, 1]."""
        inputs = viewed(self.settings.view, observations, self.crew_size, torch)
        actions: torch.Tensor = self.network((inputs - self.mean) / self.std)
        return actions

    def train_round(self, seed: int) -> None:
        torch.manual_seed(seed)
        if self.steps >= self.settings.imitation_steps:
            self._fine_tune(seed)
            return
        progress = self.steps / self.settings.imitation_steps
        self._collect(seed)
        if progress == 0:
            self.mean, self.std = map(torch.from_numpy, whitening(self.inputs.numpy()))
        self._fit(self.settings.learning_rate * (0.51 + 0.49 * math.cos(math.pi * progress)))

    def _collect(self, seed: int) -> None:
        """Fly the learner, and ask the expert what it would have done."""
        s = self.settings
        rng = np.random.default_rng(seed)
        envs = self.target.make_envs(s.envs * s.episodes)
        agent = self.export()
        observations, _ = envs.reset(seed=seed)
        seen = []
        labels = []
        oracle = BatchOracle(batch_of(envs), LABEL_RTOL)
        chance = 1.0  # the first step is rare and decides much, so it is always labelled
        ended = False
        while not ended:
            asked = np.flatnonzero(rng.random(envs.num_envs) < chance)
            seen.append(observations[asked])
            labels.append(np.c_[oracle.advice(asked)[0], oracle.bounds(asked) / oracle.batch.scales[asked]])
            observations, _, terminated, _, _ = envs.step(agent.predict(observations)[0])
            self.steps = self.steps + envs.num_envs
            chance = _LABELS / self.config.steps
            ended = bool(terminated.all())
        inputs = torch.from_numpy(viewed(s.view, np.concatenate(seen), self.crew_size).astype(np.float32))
        self.inputs = torch.cat([self.inputs, inputs])
        self.labels = torch.cat([self.labels, torch.tensor(np.concatenate(labels), dtype=torch.float32)])

    def _fit(self, learning_rate: float) -> None:
        self.fitter.param_groups[0]["lr"] = learning_rate
        body = torch.nn.Sequential(*list(self.network)[:-1])
        for _ in range(self.settings.passes):
            chosen = torch.randint(len(self.labels), (self.settings.batch_size,))
            hidden = body((self.inputs[chosen] - self.mean) / self.std)
            actions = self.network[-1](hidden)[:, 0]
            values = self.critic(hidden)[:, 0]
            labels, optima = self.labels[chosen].T
            # Past full speed in the right direction is no error. A nearly absolute loss follows the majority
            # where the expert's choice flips, where a square one would average the two.
            actions = torch.where((labels.abs() > 0.999) & (actions * labels > 1), labels, actions)
            centred = 3 * (optima - 0.8)  # spread about like the actions
            loss = smooth_l1_loss(actions, labels, beta=0.1) + smooth_l1_loss(values, centred, beta=0.1)
            descend(self.fitter, loss)

    def _fine_tune(self, seed: int) -> None:
        """Raise a soft minimum of the final energies, which hardens as the run goes on."""
        s = self.settings
        self.inputs = self.inputs[:0].clone()
        self.labels = self.labels[:0].clone()
        envs = self.target.make_envs(s.envs)
        envs.reset(seed=seed)
        for _ in range(_TUNING_UPDATES):
            done = (self.steps - s.imitation_steps) / (s.steps - s.imitation_steps)
            if done >= 1:
                break
            self.tuner.param_groups[0]["lr"] = s.tuning_rate * min(0.05 + 30 * done, 1 - done)
            softness = 0.02 * 0.1**done
            descend(self.tuner, -surrogate_return(envs, self.export(), self.act, softness, s.zigzag_penalty))
            self.steps += s.envs * self.config.steps

    def export(self) -> LayerAgent:
        network = self.settings.view, self.mean.numpy(), self.std.numpy(), numpy_layers(self.network), "silu", "clip"
        return LayerAgent(self.config.num_nodes, *network, {}, self.config.task.name)
