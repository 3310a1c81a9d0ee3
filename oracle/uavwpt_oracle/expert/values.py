"""The best that can still be made of an episode in progress."""

import warnings
from math import inf

from uavwpt_gym.core.state import State, objective
from uavwpt_gym.runtime.episode import Episode
from uavwpt_oracle.engine import Engine
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.problem import Problem, is_closed, make_problem, remaining_problem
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


def best_possible(episode: Episode, rtol: float) -> float:
    """`best_from` the episode's state. Before the first action, it is the very bound that scores are divided by."""
    engine = engine_for(episode.geometry)
    if episode.velocities or episode.briefing.surges:
        return min(best_from(engine, episode.state, rtol), episode.surges.ceiling if episode.surges else inf)
    return checked_bound(engine, make_problem(episode.fleet.members[0], None, rtol)[0])
