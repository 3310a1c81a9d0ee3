"""One episode with a wrong map."""

import numpy as np

from uavwpt_gym.core.points import Point, to_points
from uavwpt_gym.core.state import State
from uavwpt_gym.core.step import set_up_nodes
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import nodes_of
from uavwpt_gym.sensing import reports
from uavwpt_gym.sensing.errors import CUT, Errors, WrongMap, noise_table
from uavwpt_gym.support.types import Observation


class WrongMapEpisode(Episode):
    """The UAV's limits and the reward's scale come from the map. The nodes that it charges are the true ones."""

    def __init__(self, drawn: WrongMap, steps: int, errors: Errors) -> None:
        margin = to_points(np.full(np.shape(drawn.map.nodes), CUT * errors.map_error))[0].item()
        super().__init__(drawn.map, steps, margin)
        self.told = self.nodes
        map_order = list(self.order)

        self.scenario = drawn.truth
        self.nodes = nodes_of(drawn.truth)
        set_up_nodes(self.nodes, self.order, self.origin)

        count = len(self.order)
        self.errors = errors
        self.noise_key = drawn.noise
        self.noise = noise_table(drawn.noise, steps, count)
        self.reports = reports.Reports(np.argsort(self.order)[map_order].tolist(), [0.0] * count, [0.0] * count)
        self._features += [0.0] * count

    def advance(self, velocity: Point) -> float:
        uav = self.uav
        moves_before = uav.steps - uav.steps_left
        launching = uav.launching
        reward = super().advance(velocity)
        if not launching:
            noise = self.noise[moves_before].tolist()
            reports.listen(self.nodes, self.told, self.reports, self.errors, noise, uav.step_seconds)
        return reward

    def observation(self) -> Observation:
        out = self._features
        reports.observe(self.geometry.observer, self.uav, self.told, self.reports, self.scale, out)
        return np.fromiter(out, np.float32, len(out))

    @property
    def known(self) -> State:
        return State(self.uav, self.told)

    @property
    def options(self) -> dict[str, object]:
        return {"map": self.map, "noise": self.noise_key}
