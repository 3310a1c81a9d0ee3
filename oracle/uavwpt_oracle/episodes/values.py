"""The best that can still be made of an episode in progress."""

import warnings

from uavwpt_gym.episodes.episode import Episode
from uavwpt_gym.model.rules import State, objective
from uavwpt_oracle.geometry import Engine, engine_for
from uavwpt_oracle.problem import Problem, make_problem, negligible, remaining_problem
from uavwpt_oracle.solution import open_gap


def checked_bound(engine: Engine, problem: Problem) -> float:
    """A proven bound, or 0 for an optimum of 0. It warns if the gap stays open."""
    found = engine.plan(problem) if engine.EXACT else engine.solve(problem, False, engine.DEFAULT_TIME_LIMIT, None)
    if found.upper_bound > max(found.value * (1 + problem.rtol), negligible(problem)):
        found = engine.solve(problem, False, engine.DEFAULT_TIME_LIMIT, None) if engine.EXACT else found
        if found.upper_bound > found.value * (1 + problem.rtol):
            warnings.warn(open_gap(found.value, found.upper_bound, problem.rtol), stacklevel=4)
    return found.upper_bound


def best_from(engine: Engine, state: State, rtol: float) -> float:
    """A proven bound, within `rtol`, on the final objective that can still be reached."""
    if state.steps_left == 0:
        return objective(state.joules, state.task.weights)
    return checked_bound(engine, remaining_problem(state, rtol))


def best_possible(episode: Episode, rtol: float) -> float:
    """`best_from` the episode's state. Before the first action, it is the very bound that scores are divided by."""
    engine = engine_for(episode.geometry.name)
    if episode.velocities:
        return best_from(engine, episode.state, rtol)
    return checked_bound(engine, make_problem(episode.scenario, None, rtol)[0])
