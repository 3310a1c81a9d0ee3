"""Places from which several nodes can be charged at once, under a harvester with a threshold or a flat top."""

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_oracle.problem import Problem, powers

_NEIGHBOURS = 6
_WORTH_SHARING = 1.05  # of what hovering above a single node gives


def shared_stops(problem: Problem) -> Points:
    """Greedily, the middles of small groups of nodes that give the group the most, until each node has a stop."""
    points = problem.nodes["point"]
    groups = np.argsort(np.abs(points[:, None] - points), axis=1)[:, :_NEIGHBOURS]
    means = np.cumsum(points[groups], axis=1) / np.arange(1, groups.shape[1] + 1)
    pairs = (points[:, None] + points[groups]) / 2
    places = np.unique(np.r_[means.ravel(), pairs.ravel()])
    overhead = powers(problem, np.zeros((len(points), 1)))
    shares = powers(problem, np.abs(places - points[:, None])) / np.where(overhead > 0, overhead, np.inf)
    stops = []
    waiting = np.ones(len(points), dtype=bool)
    while waiting.any():
        # A group is served at the pace of its worst member.
        ranked = -np.sort(-shares * waiting[:, None], axis=0)
        worth = ranked * np.arange(1, len(points) + 1)[:, None]
        size, place = np.unravel_index(worth.argmax(), worth.shape)
        if worth[size, place] < _WORTH_SHARING:
            break
        stops.append(places[place])
        waiting &= shares[:, place] < ranked[size, place]
    return np.array([*stops, *points[waiting]], complex)
