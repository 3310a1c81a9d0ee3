"""A finished flight, seen beside the optimum."""

import numpy as np

from uavwpt_agents.benchmark.episode import Record
from uavwpt_agents.frozen import Best
from uavwpt_gym import Trajectory
from uavwpt_gym.episodes.episode import Episode
from uavwpt_gym.model.points import to_points
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_oracle.episodes.values import best_from
from uavwpt_oracle.geometry import engine_for
from uavwpt_oracle.solution import score


def path_of(record: Record, scenario: BaseScenario, steps: int) -> Trajectory:
    return Trajectory(np.arange(len(record.positions)) / steps * scenario.duration, record.positions)


def regrets(record: Record, scenario: BaseScenario, steps: int, bound: float) -> Array:
    """The score that each action lost. An episode that fails or is cut short then loses all that was left.

    It takes the exact optimum from each state, so there are none in the plane.
    """
    episode, engine = Episode(scenario, steps), engine_for(scenario.geometry)
    if not engine.EXACT:
        return np.empty(0)
    state, task, possible = episode.state, episode.task, [1.0]
    for point in (to_points(record.positions) - episode.origin).tolist()[0 if state.launching else 1 :][
        : record.actions
    ]:
        if not state.launching:
            episode.geometry.charge(
                state.joules, state.position, point, task.dt, task.nodes, task.heights, task.gain, task.curve
            )
        state = state._replace(position=point, launching=False, steps_left=state.steps_left - (not state.launching))
        possible.append(score(best_from(engine, state, engine.DEFAULT_RTOL), bound))
    if record.error or state.steps_left:
        possible.append(0.0 if record.error else score(record.objective, bound))
    return np.clip(-np.diff(possible), -1, 1)


def nearest_optimum(best: Best, scenario: BaseScenario, path: Trajectory) -> Trajectory:
    """The best flight, or that flight backwards where this is allowed and lies nearer to `path`."""
    forwards = best.trajectory
    assert forwards is not None  # only validation layouts have none
    if scenario.start != scenario.end:
        return forwards
    backwards = Trajectory(forwards.duration - forwards.times[::-1], forwards.positions[::-1])
    return min(forwards, backwards, key=lambda flight: np.abs(flight.at(path.times) - path.positions).sum())
