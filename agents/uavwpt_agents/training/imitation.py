"""DAgger with the closed-loop expert, then fine-tuning on the return."""

import io
import math

import numpy as np
import torch

from uavwpt_agents.agent import Agent
from uavwpt_agents.features import centred
from uavwpt_agents.training.learner import numpy_layers, whitening
from uavwpt_agents.training.pathwise import surrogate_return
from uavwpt_agents.training.settings import Settings
from uavwpt_gym import UavWptEnv
from uavwpt_gym.suites import get_suite
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import OraclePolicy

_EXPERT_RTOL = 1e-4
_LABELLED = 1 / 3  # of the states visited; neighbouring steps teach much the same
_TUNING_UPDATES = 50  # in one round


class Imitation:
    """The expert settles the mirror symmetry itself (see `OraclePolicy`), so its labels do not cancel."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.settings, self.suite = settings, get_suite(settings.suite)
        size = UavWptEnv(suite=settings.suite).observation_space.shape or ()
        widths = [centred(np.ones((1, *size))).shape[1], *settings.hidden]
        torch.manual_seed(seed)
        self.network = torch.nn.Sequential()
        for inputs, outputs in zip(widths, settings.hidden, strict=False):
            self.network.extend([torch.nn.Linear(inputs, outputs), torch.nn.SiLU()])
        self.network.append(torch.nn.Linear(widths[-1], 1))
        self.fitter = torch.optim.AdamW(self.network.parameters(), fused=True)
        self.tuner = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99), fused=True)
        self.mean, self.std = torch.zeros(widths[0]), torch.ones(widths[0])
        self.observations, self.labels = torch.empty(0, *size), torch.empty(0, 1)
        self.steps = 0

    def act(self, observations: torch.Tensor) -> torch.Tensor:
        """Actions, not yet clipped to [-1, 1]."""
        actions: torch.Tensor = self.network((centred(observations, torch) - self.mean) / self.std)
        return actions

    def train_round(self, seed: int) -> None:
        torch.manual_seed(seed)
        if self.steps >= self.settings.imitation_steps:
            self._fine_tune(seed)
            return
        progress = self.steps / self.settings.imitation_steps
        self._collect(seed)
        if progress == 0:
            self.mean, self.std = map(torch.from_numpy, whitening(centred(self.observations.numpy())))
        self._fit(self.settings.learning_rate * (0.51 + 0.49 * math.cos(math.pi * progress)))

    def _collect(self, seed: int) -> None:
        """Fly the learner (at first, a shaky expert), and ask the expert what it would have done."""
        rng, first = np.random.default_rng(seed), self.steps == 0
        envs = [UavWptEnv(suite=self.settings.suite) for _ in range(self.settings.envs)]
        experts = [OraclePolicy(env, _EXPERT_RTOL) for env in envs]
        seen, labels = [], []
        for _ in range(1 if first else self.settings.episodes):
            observations = np.array([env.reset(seed=int(rng.integers(2**63)))[0] for env in envs])
            ended, chance = False, 1.0  # the first step is rare and decides much, so it is always labelled
            while not ended:
                with torch.no_grad():
                    actions = self.act(torch.from_numpy(observations)).numpy()
                for i, env in enumerate(envs):
                    if first or rng.random() < chance:
                        seen.append(observations[i].copy())
                        labels.append(experts[i].predict()[0])
                    action = labels[-1] + rng.normal(0, 0.1) if first else actions[i]
                    observations[i], _, ended, _, _ = env.step(action)
                self.steps, chance = self.steps + len(envs), _LABELLED
        self.observations = torch.cat([self.observations, torch.from_numpy(np.array(seen))])
        self.labels = torch.cat([self.labels, torch.from_numpy(np.array(labels))])

    def _fit(self, learning_rate: float) -> None:
        self.fitter.param_groups[0]["lr"] = learning_rate
        for _ in range(self.settings.passes):
            chosen = torch.randint(len(self.labels), (self.settings.batch_size,))
            actions, labels = self.act(self.observations[chosen]), self.labels[chosen]
            # Past full speed in the right direction is no error. A nearly absolute loss follows the majority
            # where the expert's choice flips, where a square one would average the two.
            actions = torch.where((labels.abs() > 0.999) & (actions * labels > 1), labels, actions)
            self._descend(self.fitter, torch.nn.functional.smooth_l1_loss(actions, labels, beta=0.1))

    def _fine_tune(self, seed: int) -> None:
        """Raise a soft minimum of the final energies, which hardens as the run goes on."""
        s = self.settings
        self.observations, self.labels = self.observations[:0].clone(), self.labels[:0].clone()
        envs = UavWptVectorEnv(s.envs, suite=s.suite)
        envs.reset(seed=seed)
        for _ in range(_TUNING_UPDATES):
            done = (self.steps - s.imitation_steps) / (s.steps - s.imitation_steps)
            if done >= 1:
                break
            self.tuner.param_groups[0]["lr"] = s.tuning_rate * min(0.05 + 30 * done, 1 - done)
            softness = 0.02 * 0.1**done
            self._descend(self.tuner, -surrogate_return(envs, self.export(), self.act, softness))
            self.steps += s.envs * self.suite.steps

    def _descend(self, optimiser: torch.optim.Optimizer, loss: torch.Tensor) -> None:
        optimiser.zero_grad()
        torch.autograd.backward(loss, inputs=list(self.network.parameters()))
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        optimiser.step()

    def export(self) -> Agent:
        layers = numpy_layers(self.network)
        return Agent(self.suite.num_nodes, "centred", self.mean.numpy(), self.std.numpy(), layers, "silu", "clip", {})

    _STATEFUL = ("network", "fitter", "tuner")
    _PLAIN = ("mean", "std", "observations", "labels", "steps")

    def dump(self) -> bytes:
        state = {name: getattr(self, name).state_dict() for name in self._STATEFUL}
        torch.save(state | {name: getattr(self, name) for name in self._PLAIN}, archive := io.BytesIO())
        return archive.getvalue()

    def restore(self, state: bytes) -> None:
        saved = torch.load(io.BytesIO(state), weights_only=True)
        for name in self._STATEFUL:
            getattr(self, name).load_state_dict(saved[name])
        for name in self._PLAIN:
            setattr(self, name, saved[name])
