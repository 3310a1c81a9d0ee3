"""Baselines for flight with a wrong map: filter the reports, and plan again at every step."""

import numpy as np

from uavwpt_agents.policies.baselines import Steering
from uavwpt_agents.policies.blind import belief
from uavwpt_agents.policies.sets.scene import Scene, read_scene
from uavwpt_gym.core.state import State
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.support.types import AnyEnv
from uavwpt_gym.tasks import LINE
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.expert.choice import next_point
from uavwpt_oracle.problem import cautious, remaining_problem

_FIRST_PASS = 0.5  # of T; tuned on the validation layouts
_RTOL = 1e-4


def best_next_point(known: State, scale: float, seen: Scene, believed: Scene, first_pass: float) -> float:
    """Where the best flight goes next if the beliefs are true. Until `first_pass` × T, it plans to end then."""
    (uav,), told, _ = known.copy()
    points = np.array(told.points) + told.altitude * (believed.points[0] - seen.points[0]).real
    weights = np.array(told.weights) * seen.peaks[0] / believed.peaks[0]
    energy = believed.energy[0] * scale * weights
    order = np.argsort(points)
    nodes = told._replace(
        points=points[order], heights=np.array(told.heights)[order], weights=weights[order], energy=energy[order]
    )
    second_pass = round((1 - first_pass) * uav.steps)
    if uav.steps_left > second_pass > 0:
        uav.steps_left -= second_pass
        uav.end = LINE.free
    plan = engine_for(LINE).plan(cautious(remaining_problem(State([uav], nodes), _RTOL)))
    return next_point(plan, uav).real


class Filter(Steering):
    """A grid filter on each node's position and gain, and the optimal plan for its means."""

    first_pass = 1.0

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        self.errors = belief.in_altitudes(self.config.errors or Errors(), self.episode.nodes.altitude)
        self.belief: belief.Belief | None = None

    def targets(self) -> list[float]:
        seen = read_scene(self.episode.observation()[None], self.config.task)  # as it was before any wrapper changed it
        self.belief = belief.update(self.belief, seen, self.errors)
        believed = belief.estimate(self.belief, seen, self.errors).scene
        return [best_next_point(self.episode.known, self.episode.tally.scale, seen, believed, self.first_pass)]


class TwoPass(Filter):
    """The same, but a first pass over the nodes finds them, and a second evens out their energy."""

    first_pass = _FIRST_PASS
