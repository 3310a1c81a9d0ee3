"""The best hover times for polylines that stay where they are."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.flights import (
    Polyline,
    flown,
    flying_time,
    hover_powers,
    passing_energy,
    passing_work,
)
from uavwpt_oracle.problem import Members, Outcome, best_of
from uavwpt_oracle.sharing import Sharing, evenly, share_exactly, share_roughly

_MOST_FOR_A_PROGRAM = 250 * 250  # nodes × points
_PROGRAM_WORK = 0.003 * SECOND  # of the smallest
_STEPS, _RTOL = 1000, 2e-4  # for more
_LEAST_WORK = 0.1 * SECOND


class Hovers(NamedTuple):
    lines: list[Polyline]
    value: float
    prices: Array  # of a second of each UAV's time, over the dearest


def best_hovers(members: Members, lines: Sequence[Polyline], limit: Limit) -> Hovers:
    """It does a little even past the limit, since hover times matter more than all else."""
    problem = members[0]
    nodes = problem.nodes
    sizes = [len(line.points) for line in lines]
    firsts = np.cumsum([0, *sizes[:-1]])
    spare = np.repeat([max(problem.duration - flying_time(problem, line.points), 0.0) for line in lines], sizes)
    base = (nodes["held"] + sum(passing_energy(problem, line.points) for line in lines)) / nodes["weight"]
    watts = hover_powers(problem, np.concatenate([line.points for line in lines]))
    gains = watts * spare
    limit.spend(passing_work(problem, sum(sizes)))

    given = [line.hovers + 1e-3 * line.hovers.mean() + 1e-300 for line in lines]
    sharing = Sharing(0.0, np.concatenate([own / own.sum() for own in given]), evenly(gains).multipliers)
    if len(lines) == 1 and gains.size > _MOST_FOR_A_PROGRAM:
        sharing, _ = share_roughly(gains, base, sharing, _STEPS, _RTOL, limit.at_least(_LEAST_WORK))
    else:
        limit.spend(_PROGRAM_WORK + 10 * gains.size * len(nodes))
        with suppress(ValueError):  # then the times stay as they are
            sharing = share_exactly(gains, base, sizes)
    hovers = np.split(sharing.shares * spare, firsts[1:])
    prices = np.maximum.reduceat(sharing.multipliers @ watts, firsts)
    shared = [line._replace(hovers=own) for line, own in zip(lines, hovers, strict=True)]
    return Hovers(shared, sharing.value, prices / (prices.max() or 1.0))


def shared_out(members: Members, found: Outcome, limit: Limit) -> Outcome:
    """The same paths, with the best hover times."""
    lines = []
    for times, points in found.flights:
        arrivals = np.flatnonzero(np.r_[True, np.diff(points) != 0])
        departures = np.r_[arrivals[1:] - 1, len(points) - 1]
        lines.append(Polyline(points[arrivals], times[departures] - times[arrivals]))
    return best_of([found, flown(members, best_hovers(members, lines, limit).lines)])
