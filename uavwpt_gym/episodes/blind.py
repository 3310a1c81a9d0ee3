"""An episode with a wrong map."""

from typing import Any

import numpy as np

from uavwpt_gym.blind import dynamics
from uavwpt_gym.blind.errors import CUT, Errors, Survey, noise_table
from uavwpt_gym.episodes.episode import Episode, build_task
from uavwpt_gym.model.rules import State, objective
from uavwpt_gym.scenario import pins_of
from uavwpt_gym.support.types import Observation


class BlindEpisode(Episode):
    """Its moves, its scale and its `task` are the map's. Its `joules`, `worst` and `state` are the truth."""

    def __init__(self, survey: Survey, steps: int, errors: Errors) -> None:
        margin, nodes = CUT * errors.map_error, survey.map.nodes
        places = [min(nodes) - margin, max(nodes) + margin, *pins_of(survey.map)]
        super().__init__(survey.map, steps, (min(places), max(places)))
        self.truth, true_order = build_task(survey.truth, steps, min(places), max(places))
        self.slots = np.argsort(true_order)[self.order].tolist()
        self.scenario, self.order, self.errors, self.key = survey.truth, true_order, errors, survey.noise
        self.noise = noise_table(survey.noise, steps, len(nodes))
        self.reports, self.sums = [0.0] * len(nodes), [0.0] * len(nodes)
        self._features += [0.0] * len(nodes)

    def _charge(self, here: float, there: float) -> float:
        noise = self.noise[self.task.steps - self.steps_left - 1].tolist()
        dynamics.listen(self.truth, self.task, self.slots, self.errors, noise, here, there, self.joules, self.reports)
        self.sums = [total + report for total, report in zip(self.sums, self.reports, strict=True)]
        return objective(self.joules, self.truth.weights)

    def observation(self) -> Observation:
        out = self._features
        dynamics.observe(
            self.task, self.scale, self.path[-1], self.steps_left, self.launching, self.sums, self.reports, out
        )
        return np.fromiter(out, np.float32, len(out))

    @property
    def state(self) -> State:
        return super().state._replace(task=self.truth)

    @property
    def known(self) -> State:
        return super().state._replace(joules=self.sums)

    @property
    def survey(self) -> dict[str, Any]:
        return {"map": self.map, "noise": self.key}
