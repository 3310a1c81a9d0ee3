"""A finished flight, seen beside the optimum."""

from collections.abc import Sequence

import numpy as np

from uavwpt_agents.benchmark.episode import Attempt
from uavwpt_agents.frozen import Best, Layout
from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import to_points
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.expert.values import best_possible
from uavwpt_oracle.solution import score


def paths_of(record: Attempt, scenario: BaseScenario, steps: int) -> tuple[Trajectory, ...]:
    return tuple(Trajectory(np.arange(len(path)) / steps * scenario.duration, path) for path in record.paths)


def regrets(record: Attempt, episode: Episode, bound: float) -> Array:
    """The score that each action lost, from flying the record again in a new episode of its layout.

    An episode that fails or is cut short then loses all that was left. It takes the exact optimum from each state,
    so there are none in the plane, or for several UAVs.
    """
    engine = engine_for(episode.geometry)
    if not engine.exact or len(episode.uavs) > 1:
        return np.empty(0)
    targets = (to_points(record.paths[0]) - episode.tally.origin).tolist()
    if not episode.launching:
        del targets[0]
    possible = [1.0]
    for target in targets[: record.actions]:
        episode.advance([episode.geometry.motion.steer(episode.state.uav, target)])
        possible.append(score(best_possible(episode, engine.default_rtol), bound))
    if record.error or episode.steps_left:
        possible.append(0.0 if record.error else score(record.objective, bound))
    return np.clip(-np.diff(possible), -1, 1)


def nearest_optimum(best: Best, layout: Layout, paths: Sequence[Trajectory]) -> tuple[Trajectory, ...]:
    """The best flights. Each is flown backwards where that earns the same, and lies nearer to its UAV's path."""
    return tuple(map(_nearer_way, best.flights, layout.fleet.members, paths))


def _nearer_way(forwards: Trajectory, scenario: BaseScenario, path: Trajectory) -> Trajectory:
    if scenario.start != scenario.end or scenario.batteries is not None:
        return forwards
    backwards = Trajectory(forwards.duration - forwards.times[::-1], forwards.positions[::-1])
    return min(forwards, backwards, key=lambda flight: np.abs(flight.at(path.times) - path.positions).sum())
