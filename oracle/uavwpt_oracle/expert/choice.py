"""The best that can still be made of an episode in progress, and the closed-loop expert's choice in it."""

import warnings

import numpy as np

from uavwpt_gym.core.levels import step_with_batteries
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.state import State, SurgeState, Uav, objective
from uavwpt_gym.core.step import step
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.tasks import Geometry
from uavwpt_oracle.engine import Engine, engine_for
from uavwpt_oracle.lifetime.relaxed import may_lose, most_value
from uavwpt_oracle.problem import Outcome, Problem, cautious, in_whole_steps, is_closed, make_problem, remaining_problem
from uavwpt_oracle.reach import bound_under_surges, may_die_before_a_surge
from uavwpt_oracle.remarks import open_gap

_LOOSE = (
    "the gap may be open: where batteries overflow or run empty, the bound can lie above the optimum. It holds, so a "
    "score against it may be too low, and a loss may show in the regret only later"
)


def checked_bound(engine: Engine, problem: Problem) -> float:
    """A proven bound, or 0 for an optimum of 0. It warns if the gap stays open."""
    found = engine.bound(problem)
    if not is_closed(problem, found):
        is_plain = problem.batteries is None
        warnings.warn(open_gap(found.value, found.upper_bound, problem.rtol) if is_plain else _LOOSE, stacklevel=4)
    return found.upper_bound


def best_from(engine: Engine, state: State, rtol: float) -> float:
    """A proven bound, within `rtol`, on the final objective that can still be reached."""
    if state.uav.steps_left == 0:
        return objective(state.nodes)
    return checked_bound(engine, remaining_problem(state, rtol))


def best_in_hindsight(engine: Engine, state: State, present: State, surges: SurgeState | None, rtol: float) -> float:
    """`best_from` a state that has the surges to come, or less by what the true batteries of the `present` allow."""
    bound = min(best_from(engine, state, rtol), bound_under_surges(present, surges))
    if surges is None or not may_die_before_a_surge(present, surges):
        return bound
    return min(bound, engine.bound(remaining_problem(present, rtol)).upper_bound - surges.unaided)


def best_possible(episode: Episode, rtol: float) -> float:
    """`best_from` the episode's state. Before the first action, it is the very bound that scores are divided by."""
    engine = engine_for(episode.geometry)
    if episode.commands or episode.briefing.surges:
        return best_in_hindsight(engine, episode.state, episode.present, episode.surges, rtol)
    return checked_bound(engine, make_problem(episode.fleet.members[0], None, rtol)[0])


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
