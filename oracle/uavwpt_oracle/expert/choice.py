"""The closed-loop expert's choice in one state."""

import numpy as np

from uavwpt_gym.core.levels import step_with_batteries
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.state import State, Uav
from uavwpt_gym.core.step import step
from uavwpt_gym.tasks import Geometry
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.expert.values import best_from
from uavwpt_oracle.lifetime.relaxed import may_lose, most_value
from uavwpt_oracle.problem import Outcome, cautious, in_whole_steps, remaining_problem


def after(geometry: Geometry, state: State, velocity: Point) -> State:
    """The state one action later."""
    later = state.copy()
    if later.batteries is None:
        step(geometry.motion, later.uavs, later.nodes, [velocity])
    else:
        step_with_batteries(geometry.motion, later.uavs, later.nodes, later.batteries, [velocity])
    return later


def next_point(plan: Outcome, uav: Uav) -> Point:
    """Where a plan for the rest of the episode is after the UAV's next action."""
    point: Point = np.interp(0.0 if uav.launching else uav.step_seconds, *plan.flight).item()
    return point


def _may_lose(state: State) -> bool:
    """Whether a battery may still overflow or run empty, to the objective's cost."""
    if state.batteries is None:
        return False
    problem = remaining_problem(state, 0.0)
    return may_lose(problem, most_value([problem]))


class Expert:
    """Plans the rest of one episode afresh in every state. It keeps the last plan only as a first guess."""

    def __init__(self, geometry: Geometry, discrete: bool, rtol: float) -> None:
        self.geometry = geometry
        self.discrete = discrete
        self.rtol = rtol
        self.engine = engine_for(geometry)
        self.plan: Outcome | None = None
        self._steps_left = -1  # when that plan was made

    def velocity(self, state: State) -> Point:
        """Of equally good directions, it always takes the same one."""
        uav = state.uav
        if self.discrete and self.engine.exact and not _may_lose(state):  # else the bound is not the optimum
            return max(self.geometry.moves.values(), key=lambda move: self._value_after(state, move))
        follows_plan = self._steps_left in (uav.steps_left, uav.steps_left + 1) and not uav.launching
        problem = in_whole_steps(cautious(remaining_problem(state, self.rtol)), uav.steps_left)
        self.plan = self.engine.plan(problem, self.plan if follows_plan else None)
        self._steps_left = uav.steps_left
        return self.geometry.towards(uav, next_point(self.plan, uav), self.discrete)

    def _value_after(self, state: State, move: Point) -> float:
        return best_from(self.engine, after(self.geometry, state, move), self.rtol)
