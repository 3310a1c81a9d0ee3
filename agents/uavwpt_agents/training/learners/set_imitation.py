"""DAgger for the set network, then fine-tuning of its biases by evolution strategies."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch.nn.functional import smooth_l1_loss

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.policies.sets.agent import SetAgent, Sight, first_weights, forward, look, to_actions
from uavwpt_agents.policies.sets.scene import launch_target
from uavwpt_agents.policies.sets.view import LAUNCH_UNIT, View
from uavwpt_agents.training.learners.base import LABEL_RTOL, descend
from uavwpt_agents.training.learners.evolution import Evolution
from uavwpt_agents.training.learners.imitation import Dagger
from uavwpt_agents.training.settings import Settings
from uavwpt_gym.core.points import Points
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.support.types import Array, Indices
from uavwpt_gym.tasks import LINE, PLANE
from uavwpt_gym.vector import batch_of
from uavwpt_oracle.expert.choice import next_point
from uavwpt_oracle.expert.policy import BatchOracle
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.planning.drafts import ROUGH, Draft, improved, through
from uavwpt_oracle.plane.planning.flights import flown
from uavwpt_oracle.problem import remaining_problem

Teacher = Callable[[Sight, Indices], tuple[Points, Array]]  # the best velocity, and its objective over the scale

_VALUE_WEIGHT = 4.0  # makes errors of the objective about as large as those of the velocity
_JITTER = 0.15  # of the velocity, in some episodes, so that the network also sees what follows a mistake
_MOST_STEPS_ASKED = 200  # a longer episode gets no more labels than one of this length

Lesson = tuple[View[torch.Tensor], torch.Tensor]  # and each state's velocity and objective


def line_teacher(batch: Batch) -> Teacher:
    oracle = BatchOracle(batch, LABEL_RTOL)

    def teach(sight: Sight, rows: Indices) -> tuple[Points, Array]:
        velocities, bounds = oracle.advice(rows)
        return velocities, bounds / batch.scales[rows]

    return teach


def plane_teacher(batch: Batch) -> Teacher:
    """The planner, held to the rough plan's visiting order.

    Two orders can be equally good, and a network that imitates both would average them.
    """

    def teach(sight: Sight, rows: Indices) -> tuple[Points, Array]:
        velocities = np.empty(len(rows), complex)
        values = np.empty(len(rows))
        for j, i in enumerate(rows):
            state = batch.state(i)
            wanted = sight.rough_plan.wanted[i]
            problem = remaining_problem(state, LABEL_RTOL)
            stops = problem.nodes["point"][wanted][np.argsort(sight.rough_plan.route.along[i, wanted])]
            plan = flown([problem], improved([problem], Draft([through(problem, stops)]), ROUGH, Limit()).lines)
            velocities[j] = batch.config.geometry.motion.steer(state.uav, next_point(plan, state.uav))
            values[j] = plan.value
        return velocities, values / batch.scales[rows]

    return teach


# Each geometry's teacher, and the share of the steps that it is asked about.
TEACHERS = {LINE: (line_teacher, 0.5), PLANE: (plane_teacher, 0.15)}


class SetImitation(Evolution, Dagger):
    """Each round learns from its own fresh episodes alone, which keeps the checkpoint small."""

    _STATEFUL = (*Evolution._STATEFUL, "fitter")
    _TUNED, _SPREAD = "_bias", 0.06

    def __init__(self, settings: Settings, target: Target, seed: int) -> None:
        self.task = target.config.task
        weights = first_weights(self.task, settings.hidden[0], np.random.default_rng(seed), paced=True)
        super().__init__(settings, target, SetAgent(self.task.name, weights, {}, paced=True))
        self.fitter = torch.optim.AdamW(self.weights.parameters(), betas=(0.9, 0.99), fused=True)

    def train_round(self, seed: int) -> None:
        s = self.settings
        rng = np.random.default_rng(seed)
        if self.steps >= s.imitation_steps:
            super().train_round(seed)
            return
        progress = self.steps / s.imitation_steps
        lessons = [self._collect(rng) for _ in range(s.episodes)]
        self.fitter.param_groups[0]["lr"] = s.learning_rate * (0.51 + 0.5 * math.cos(math.pi * progress))
        for update in range(s.passes):
            view, labels = lessons[update % len(lessons)]
            chosen = torch.from_numpy(rng.integers(len(labels), size=s.batch_size))
            velocities, values, _ = forward(dict(self.weights), View(*(part[chosen] for part in view)), torch)
            descend(self.fitter, _loss(velocities, values, labels[chosen]))

    def _collect(self, rng: np.random.Generator) -> Lesson:
        """Fly the learner, and ask the teacher what it would have done."""
        envs, observations = self._begin(rng, 1)
        weights = self.export().weights
        make_teacher, usual_share = TEACHERS[self.task.geometry]
        teach = make_teacher(batch_of(envs))
        share = usual_share * min(_MOST_STEPS_ASKED / envs.steps, 1)
        jitter = _JITTER * rng.integers(2, size=(envs.num_envs, 1))
        flying = np.ones(envs.num_envs, dtype=bool)
        views = []
        labels = []
        while flying.any():
            sight = look(observations, self.task, paced=True)
            is_first_step = sight.scene.time_left == 1
            asked = np.flatnonzero(flying & ((rng.random(envs.num_envs) < share) | is_first_step))
            labels.append(_labels(sight, teach, asked))
            views.append([part[asked] for part in sight.view])
            actions = to_actions(sight, forward(weights, sight.view)[0], self.task)
            observations, _, ended, _, _ = envs.step(actions + jitter * rng.normal(size=actions.shape))
            self.steps += int(flying.sum())
            flying = flying & ~ended
        view = View(*(torch.from_numpy(np.concatenate(parts)) for parts in zip(*views, strict=True)))
        return view, torch.from_numpy(np.concatenate(labels)).float()


def _labels(sight: Sight, teach: Teacher, asked: Indices) -> Array:
    """The teacher's velocity, or at the launch its shift from the route's first point; and its lead over the plan."""
    scene = sight.scene
    plan = sight.rough_plan
    velocities = np.zeros(len(scene.reach), complex)
    values = np.zeros(len(scene.reach))
    velocities[asked], values[asked] = teach(sight, asked)
    shifts = (launch_target(scene, velocities) - plan.route.vertices[:, 0]) / LAUNCH_UNIT
    velocities = np.where(scene.launching, shifts, velocities)
    return np.column_stack([velocities.real, velocities.imag, (values / plan.level - 1).clip(-1, 1)])[asked]


def _loss(velocities: torch.Tensor, values: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Past full speed in the right direction is no error. A nearly absolute loss follows the majority of the labels."""
    wanted, worth = labels[:, :2], labels[:, 2]
    at_limit = ((wanted**2).sum(1) - 1).abs() < 2e-3
    wanted = wanted * torch.where(at_limit, (velocities * wanted).sum(1).clamp(min=1), 1.0).detach()[:, None]
    missed = torch.where(worth.isnan(), 0.0, values - _VALUE_WEIGHT * worth.nan_to_num())
    return 2 * smooth_l1_loss(velocities, wanted, beta=0.15) + smooth_l1_loss(missed, 0 * missed, beta=0.1)
