"""REINFORCE with a shared baseline, as in POMO (Kwon and others, 2020).

Each layout is flown several times with different choices, under the same draws of what is hidden. A flight that earns
more than the others on its layout is made more likely. So the luck of the layout cancels, and there is no critic to
train. In a fleet, every UAV flies with the same weights and gets the flight's return.
"""

from collections.abc import Iterable, Iterator
from itertools import cycle
from math import ceil
from typing import NamedTuple

import numpy as np
import torch

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.goals.agent import Autopilot, GoalAgent, Thought, aimed, braking_for, first_weights, think
from uavwpt_agents.policies.goals.features import neighbourhood_of
from uavwpt_agents.policies.goals.memory import (
    MOST_SPOTS,
    Reports,
    Tallies,
    blank,
    log_likelihoods,
    reports_of,
    tallied,
)
from uavwpt_agents.policies.sets.scene import read_points, read_scene
from uavwpt_agents.training.learners.base import TorchLearner, descend, what_trains
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.support.types import AnyVectorEnv, Array, Indices, Mask, Observation
from uavwpt_gym.tasks import Task

# As shares of the first.
_LAST_NOISE = 0.5
_LAST_HOLD = 0.4
_LAST_RATE = 0.02
_PRICE_NOISE = 5.0  # of the goals' noise
_MOST_KEPT = 100e6  # floats that wait for the backward pass. Past that, it learns from a random part of the choices
_KEPT_PER_UNIT = 12  # of them, for each hidden unit of each node in each choice
_FEW_ROUNDS, _ROUNDS_OF_A_SHORT_RUN = 4, 10
_MOST_PAIRS = 100e6  # of two nodes, or of a report and a spot, over all UAVs of all copies

# The memory learns how reports come about from so many of a batch's layouts, nodes and choices.
_REHEARSED_LAYOUTS, _REHEARSED_NODES, _REHEARSED_CHOICES = 4, 6, 200

_MOMENTUM, _MEMORY = 0.9, 0.99
_STEPS_PER_BASIS = 10


class Flights:
    """One episode in each copy, whose UAVs fly from goal to goal.

    `scenes` run from the last choice until now, and have a row for each UAV.
    """

    def __init__(self, envs: AnyVectorEnv, task: Task, braking: float, seeds: list[int], counted: Mask) -> None:
        self._envs = envs
        self._task = task
        self._autopilot = Autopilot(task.geometry.dimensions, braking)
        observations, _ = envs.reset(seed=seeds)  # type: ignore[arg-type]
        self._seen = observations
        self._num_uavs = task.layout.num_uavs(observations)
        self.scenes = 2 * [read_scene(observations.reshape(envs.num_envs * self._num_uavs, -1), task)]
        self.flying = counted
        self.returns = np.zeros(envs.num_envs)
        self.steps = 0

    def make_for(self, choice: "Choice", hold: int) -> None:
        """Steer for its goals for `hold` steps, or launch at them."""
        nodes, offsets, prices, _, _ = choice
        scene = self.scenes[-1]
        self.scenes = [scene]
        is_launch = (scene.launching & self.flying.repeat(self._num_uavs)).any()
        seen = self._step(self._autopilot.actions(scene, nodes, offsets), prices)
        for _ in range(0 if is_launch else hold - 1):
            if not self.flying.any():
                break
            if self._task.wrong_map:  # whose every report counts
                self.scenes.append(read_scene(seen, self._task))
            seen = self._step(self._autopilot.velocities(read_points(seen, self._task, nodes), offsets), prices)
        self.scenes.append(read_scene(seen, self._task))

    def _step(self, velocities: Weights, prices: Weights) -> Observation:
        actions = aimed(velocities, prices, self._seen, self._task)
        self._seen, rewards, terminated, truncated, _ = self._envs.step(actions.reshape(len(self.flying), -1))
        self.returns += rewards * self.flying
        self.steps += int(self.flying.sum())
        self.flying = self.flying & ~terminated & ~truncated
        return np.reshape(self._seen, (len(actions), -1))


class Choice(NamedTuple):
    """What each UAV of each flight chose at one moment."""

    nodes: Indices
    offsets: Weights  # of the goals, with their noise
    prices: Weights  # for a beam, likewise
    log_likelihoods: torch.Tensor  # up to a constant
    entropies: torch.Tensor  # of the choice of a node


class Lesson(NamedTuple):
    """What a batch of flights teaches. Each part but the last has a sum for each flight."""

    returns: Array
    log_likelihoods: torch.Tensor
    entropies: torch.Tensor
    misfit: torch.Tensor | float  # of the memory's tallies


class Reinforce(TorchLearner):
    flies_several = True
    _STATEFUL = ("weights", "optimiser")
    _PLAIN = ("steps",)

    def __init__(self, settings: Settings, target: Target, seed: int) -> None:
        self.settings = settings
        self.task = target.config.task
        self.horizon = target.horizon
        self.braking = braking_for(target.suite.layouts[0].site, target.config.steps)
        self.envs = target.make_vector(settings.envs)
        self.steps = 0
        first = first_weights(self.task, settings.hidden[0], settings.memory, np.random.default_rng(seed))
        self.weights = torch.nn.ParameterDict({name: torch.from_numpy(array) for name, array in first.items()})
        self.optimiser = Soap(self.weights.parameters())
        units = (
            settings.envs
            * target.config.num_uavs
            * target.config.num_nodes
            * (settings.hidden[0] + 2 * settings.memory)
        )
        self.most_choices = max(int(_MOST_KEPT / (units * _KEPT_PER_UNIT)), 1)

    @classmethod
    def objections(cls, settings: Settings, target: Target) -> Iterator[str]:
        if settings.view != "plain":
            yield "reinforce has a network of its own, so it takes no view"
        if settings.reward == "regret":
            yield "reinforce learns from whole episodes' returns, to which regret adds nothing; drop --reward"
        if target.suite.findings.own_observation:
            yield f"{settings.subject} has its own observation, which reinforce cannot read; {what_trains(target)}"
        config = target.config
        has_tallies = config.task.wrong_map and settings.memory > 0
        of_a_node = max(config.num_nodes, has_tallies * config.num_uavs * settings.hold * MOST_SPOTS)
        most_envs = max(int(_MOST_PAIRS / (config.num_uavs * config.num_nodes * of_a_node)), 1)
        if settings.envs > most_envs:
            flights = min(settings.flights, most_envs)
            yield (
                f"{settings.envs} copies of {settings.subject} would not fit in memory; give --config a file with "
                f"envs = {most_envs // flights * flights} and flights = {flights}"
            )

    @classmethod
    def usual_episodes(cls, settings: Settings, target: Target) -> int:
        """The tuned rounds are long. A run that is shorter than a few of them would have no learning curve."""
        batches = settings.steps // (settings.envs * target.horizon)
        is_short = batches < _FEW_ROUNDS * settings.episodes
        return max(batches // _ROUNDS_OF_A_SHORT_RUN, 1) if is_short else settings.episodes

    def export(self) -> GoalAgent:
        weights = {name: weight.detach().numpy().copy() for name, weight in self.weights.items()}
        return GoalAgent(self.task.name, weights, self.braking, {}, self.settings.memory)

    def train_round(self, seed: int) -> None:
        settings = self.settings
        rng = np.random.default_rng(seed)
        for _ in range(settings.episodes):
            progress = self.steps / settings.steps
            if progress >= 1:
                return
            noise = float(np.exp(settings.log_std)) * _LAST_NOISE**progress
            hold = max(round(settings.hold * _LAST_HOLD**progress), 1)
            returns, of_choices, entropies, misfit = self._fly(rng, noise, hold)
            advantages = torch.from_numpy(self._advantages(returns)).float()
            self.optimiser.param_groups[0]["lr"] = settings.learning_rate * max(1 - progress, _LAST_RATE)
            bonus = settings.entropy * (1 - progress) * entropies
            if of_choices.requires_grad:  # else a wrapper ended the flights before a choice that is learned from
                descend(self.optimiser, misfit - (advantages * of_choices + bonus).mean())

    def _advantages(self, returns: Array) -> Array:
        """Each flight is judged against its own layout's flights. With one flight on each, against all flights."""
        groups = returns.reshape(-1, self.settings.flights if self.settings.flights > 1 else len(returns))
        leads = groups - groups.mean(axis=1, keepdims=True)
        return np.ravel(leads / (groups.std(axis=1, keepdims=True) + 1e-8))

    def _fly(self, rng: np.random.Generator, noise: float, hold: int) -> Lesson:
        """The last batch has only as many layouts as the steps left allow."""
        settings = self.settings
        seeds = rng.integers(2**31, size=settings.envs // settings.flights).repeat(settings.flights).tolist()
        layouts_left = ceil((settings.steps - self.steps) / (settings.flights * self.horizon))
        counted = np.arange(settings.envs) < layouts_left * settings.flights
        flights = Flights(self.envs, self.task, self.braking, seeds, counted)
        neighbourhood = neighbourhood_of(flights.scenes[0])
        weights = dict(self.weights)
        memory = blank(weights, flights.scenes[0], torch) if settings.memory else None
        is_learned_from = cycle(rng.permutation(ceil(self.horizon / hold)) < self.most_choices)

        sums = torch.zeros(2, settings.envs)
        history: list[Reports[torch.Tensor]] = []
        while flights.flying.any():
            with torch.set_grad_enabled(bool(next(is_learned_from))):
                thought = think(weights, flights.scenes, neighbourhood, memory, torch)
                choice = self._choose(thought, rng, noise)
            of_each_uav = torch.stack([choice.log_likelihoods, choice.entropies])
            sums = sums + of_each_uav.reshape(2, settings.envs, -1).sum(2) * torch.from_numpy(flights.flying)
            flights.make_for(choice, hold)
            memory = thought.memory
            if memory is not None and memory.tallies is not None and len(history) < _REHEARSED_CHOICES:
                history.append(self._rehearsed(reports_of(flights.scenes)))
        self.steps += flights.steps
        of_choices, entropies = sums[:, torch.from_numpy(counted)]
        return Lesson(flights.returns[counted], of_choices, entropies, self._misfit(history) if history else 0.0)

    def _rehearsed(self, reports: Reports[Weights]) -> Reports[torch.Tensor]:
        """Those of a few nodes, in one flight on each of a few layouts."""
        stride = reports.loudness.shape[1] // self.settings.envs * self.settings.flights
        some = np.s_[..., : _REHEARSED_LAYOUTS * stride : stride, :_REHEARSED_NODES, :]
        return Reports(*(torch.tensor(part[some]) for part in reports))

    def _misfit(self, history: list[Reports[torch.Tensor]]) -> torch.Tensor:
        """How unlikely the memory finds the reports that came. So it learns with no hidden truth."""
        weights = dict(self.weights)
        tallies = Tallies(*torch.zeros(3))
        for reports in history:
            tallies = tallied(weights, tallies, reports, torch)
        at_each_spot: torch.Tensor = log_likelihoods(weights, tallies, torch)
        return -at_each_spot.logsumexp(-1).mean() / len(history)

    def _choose(self, thought: Thought[torch.Tensor], rng: np.random.Generator, noise: float) -> Choice:
        log_chances = thought.scores.log_softmax(1)
        nodes = (log_chances.detach().numpy() + rng.gumbel(size=log_chances.shape)).argmax(axis=1)
        offsets, of_offsets = _drawn_near(thought.offsets(nodes), noise, rng)
        of_all = log_chances[np.arange(len(nodes)), nodes] + of_offsets[:, : self.task.geometry.dimensions].sum(1)
        prices = thought.prices.detach().numpy()
        if self.task.beam:
            prices, of_prices = _drawn_near(thought.prices, _PRICE_NOISE * noise, rng)
            of_all = of_all + of_prices.sum(1)
        entropies = -(log_chances.exp() * log_chances).sum(1)
        return Choice(nodes, offsets, prices, of_all, entropies)


def _drawn_near(mean: torch.Tensor, noise: float, rng: np.random.Generator) -> tuple[Weights, torch.Tensor]:
    """Normal draws, and the log likelihood of each up to a constant."""
    drawn = mean.detach() + noise * torch.from_numpy(rng.standard_normal(mean.shape, np.float32))
    return drawn.numpy(), -0.5 * ((drawn - mean) / noise).square()


class Soap(torch.optim.Optimizer):
    """SOAP (Vyas and others, 2024): Adam, in the eigenbases of each matrix's gradient covariances.

    A vector is treated as a matrix of one row.
    """

    def __init__(self, parameters: Iterable[torch.nn.Parameter]) -> None:
        super().__init__(parameters, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for weight in group["params"]:
            direction = _direction(self.state[weight], weight.grad.reshape(-1, weight.shape[-1]))
            weight -= group["lr"] * direction.reshape(weight.shape)


def _direction(state: dict[str, torch.Tensor], gradient: torch.Tensor) -> torch.Tensor:
    covariances = {"rows": gradient @ gradient.T, "columns": gradient.T @ gradient}
    if not state:
        state |= {"count": torch.zeros(()), "mean": torch.zeros_like(gradient), "square": torch.zeros_like(gradient)}
        state |= {side: torch.zeros_like(covariance) for side, covariance in covariances.items()}
    for side, covariance in covariances.items():
        state[side].lerp_(covariance, 1 - _MEMORY)
        if state["count"] % _STEPS_PER_BASIS == 0:
            state[f"basis of {side}"] = torch.linalg.eigh(state[side].double()).eigenvectors.float()
    state["count"] += 1
    left, right = state["basis of rows"], state["basis of columns"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["square"].lerp_((left.T @ gradient @ right).square(), 1 - _MEMORY)
    mean = left.T @ state["mean"] @ right / (1 - _MOMENTUM ** state["count"])
    spread = (state["square"] / (1 - _MEMORY ** state["count"])).sqrt()
    return left @ (mean / (spread + 1e-8)).clamp(-1, 1) @ right.T
