"""Baselines for flight with a wrong map: filter the reports, and plan again at every step."""

from typing import Any

import gymnasium
import numpy as np

from uavwpt_agents.policies.baselines import Steering
from uavwpt_agents.policies.blind import belief
from uavwpt_agents.policies.sets.picture import Picture, read_picture
from uavwpt_gym.blind.errors import Errors
from uavwpt_gym.model.rules import State
from uavwpt_oracle.geometry import engine_for
from uavwpt_oracle.problem import cautious, remaining_problem

_FIRST_PASS = 0.5  # of T; tuned on the validation layouts
_RTOL = 1e-4


def best_next_point(known: State, scale: float, seen: Picture, believed: Picture, first_pass: float) -> float:
    """Where the best flight goes next if the beliefs are true. Until `first_pass` × T, it plans to end then."""
    task = known.task
    weights = np.array(task.weights) * seen.peaks[0] / believed.peaks[0]
    nodes = np.array(task.nodes) + task.altitude * (believed.points[0] - seen.points[0]).real
    order, later = np.argsort(nodes), round((1 - first_pass) * task.steps)
    first = known.steps_left > later > 0
    columns = {"nodes": nodes[order], "heights": np.array(task.heights)[order], "weights": weights[order]}
    task = task._replace(**columns, end=np.nan if first else task.end)
    joules = (believed.energy[0] * scale * weights)[order]
    state = known._replace(task=task, joules=joules, steps_left=known.steps_left - later * first)
    plan = engine_for("line").plan(cautious(remaining_problem(state, _RTOL)))
    return float(np.interp(0.0 if known.launching else task.dt, plan.times, plan.points))


class Filter(Steering):
    """A grid filter on each node's position and gain, and the optimal plan for its means."""

    first_pass = 1.0

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        self.errors = belief.in_altitudes(self.config.errors or Errors(), self.episode.map.altitude)
        self.belief: belief.Belief | None = None

    def target(self, observation: Any) -> float:
        seen = read_picture(self.episode.observation()[None], "blind")  # as it was before any wrapper changed it
        self.belief = belief.update(self.belief, seen, self.errors)
        believed = belief.estimate(self.belief, seen, self.errors).picture
        return best_next_point(self.episode.known, self.episode.scale, seen, believed, self.first_pass)


class TwoPass(Filter):
    """The same, but a first pass over the nodes finds them, and a second evens out their energy."""

    first_pass = _FIRST_PASS
