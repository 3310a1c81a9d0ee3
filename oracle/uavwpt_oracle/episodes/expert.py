"""The closed-loop expert's choice in one state."""

import numpy as np

from uavwpt_gym.geometry import Geometry
from uavwpt_gym.model.points import Point
from uavwpt_gym.model.rules import State
from uavwpt_oracle.episodes.values import best_from
from uavwpt_oracle.geometry import engine_for
from uavwpt_oracle.problem import Outcome, cautious, remaining_problem


def after(geometry: Geometry, state: State, velocity: Point) -> State:
    """The state one action later."""
    task, here = state.task, state.position
    if state.launching:
        return state._replace(position=geometry.launch_point(task, velocity), launching=False)
    there, joules = geometry.destination(task, here, velocity, state.steps_left), list(state.joules)
    geometry.charge(joules, here, there, task.dt, task.nodes, task.heights, task.gain, task.curve)
    return state._replace(position=there, steps_left=state.steps_left - 1, joules=joules)


class Expert:
    """Plans the rest of one episode afresh in every state. It keeps the last plan only as a first guess."""

    def __init__(self, geometry: Geometry, discrete: bool, rtol: float) -> None:
        self.geometry, self.discrete, self.rtol = geometry, discrete, rtol
        self.engine = engine_for(geometry.name)
        self.plan: Outcome | None = None
        self._steps_left = -1  # when that plan was made

    def velocity(self, state: State) -> Point:
        """Of equally good directions, it always takes the same one."""
        if self.discrete and self.engine.EXACT:  # look one move ahead
            moves = self.geometry.MOVES.values()
            return max(moves, key=lambda move: best_from(self.engine, after(self.geometry, state, move), self.rtol))
        follows = self._steps_left in (state.steps_left, state.steps_left + 1) and not state.launching
        self.plan = self.engine.plan(cautious(remaining_problem(state, self.rtol)), self.plan if follows else None)
        self._steps_left = state.steps_left
        target = np.interp(0.0 if state.launching else state.task.dt, self.plan.times, self.plan.points).item()
        return self.geometry.towards(state, target, self.discrete)
