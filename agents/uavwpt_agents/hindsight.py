"""A finished flight, seen beside the optimum."""

import numpy as np

from uavwpt_agents.flights import Flight
from uavwpt_gym import Trajectory
from uavwpt_gym._types import Array
from uavwpt_gym.episode import Episode
from uavwpt_oracle import Solution
from uavwpt_oracle.policy import best_possible
from uavwpt_oracle.solution import score
from uavwpt_oracle.solver import DEFAULT_RTOL


def retrace(best: Solution, flight: Flight, steps: int) -> tuple[Trajectory, Array]:
    """A flight's path, and the score that each of its steps lost. A failed step loses all that was left."""
    episode, possible = Episode(best.scenario, steps), [1.0]
    for target in flight.positions[0 if episode.launching else 1 :][: flight.step]:
        episode.advance(episode.velocity_towards(target))
        possible.append(score(best_possible(episode, DEFAULT_RTOL), best.upper_bound))
    return episode.trajectory, np.clip(-np.diff(possible + [0.0] * bool(flight.error)), -1, 1)


def nearest_optimum(best: Solution, path: Trajectory) -> Trajectory:
    """The optimal flight, or that flight backwards where this is allowed and lies nearer to `path`."""
    forwards = best.trajectory
    if best.scenario.start != best.scenario.end:
        return forwards
    backwards = Trajectory(forwards.duration - forwards.times[::-1], forwards.positions[::-1])
    return min(forwards, backwards, key=lambda flight: np.abs(flight.at(path.times) - path.positions).sum())
