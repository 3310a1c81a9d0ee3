"""Chooses when each disc is born. These are Held and Karp's potentials, and any choice gives a sound bound."""

from typing import NamedTuple

import numpy as np

from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.rings.discs import Discs, Ground, Mesh, grow, level_of
from uavwpt_oracle.plane.rings.groups import FREE, Ends, Groups, groups_of, if_all_are_paid

_MODEL_STEPS = 120
_TRUE_STEPS = 150
_FIRST_STRIDE, _LAST_STRIDE = 0.15, 0.002  # of the mean cost of a leg
_NUDGES, _NUDGE = 30, 0.07  # for each disc, and the usual size of one
_MOST_REPEATS = 8  # of a nudge that helps. A tiny one could otherwise take all the time
_MOMENTUM = 0.6
_MOST_MENDS = 6


class Growth(NamedTuple):
    discs: Discs
    groups: Groups
    worth: float  # the bound on ∫G ds, if every ring were paid for
    slopes: Array  # of that, by each birth


def growth_of(ground: Ground, mesh: Mesh, ends: Ends, births: Array, limit: Limit) -> Growth:
    """A fixed start or end must be born before another disc covers it, and is moved up if it is not."""
    fixed = [disc for pair in ends for disc in pair if disc != FREE]
    births = births.copy()
    for attempt in range(_MOST_MENDS + 1):
        if attempt == _MOST_MENDS:
            births[fixed] = births.min()
        discs, meetings = grow(ground, mesh, births)
        count = len(births)
        cells = discs.sizes.sum() * len(mesh.headings)
        limit.spend(40 * cells + 8 * discs.sizes.sum() * count + 150 * count**2 + 4e4 * count + 5e5)
        covered = np.array([level_of(mesh, discs, mesh.centres[disc]).min() for disc in fixed])
        if (births[fixed] <= covered).all():
            break
        births[fixed] = covered
    groups = groups_of(births, np.minimum(meetings, discs.levels.max()))
    return Growth(discs, groups, *if_all_are_paid(groups, ends))


def best_births(ground: Ground, mesh: Mesh, ends: Ends, enough: float, limit: Limit) -> Array:
    """First on a model in which legs have fixed costs, then on the discs themselves, up to a worth of `enough`."""
    count = len(mesh.centres)
    level = np.zeros(count)
    best = growth_of(ground, mesh, ends, level, limit)
    unit = best.worth / count or ground.mu * ground.altitude
    modelled = _on_the_model(_leg_costs(mesh, best.discs), ends, unit, limit.share(0.5))
    for share in (0.8, 0.5, 1.0):
        if limit.reached:
            break
        best = max(best, growth_of(ground, mesh, ends, share * modelled, limit), key=lambda one: one.worth)

    if best.worth < enough:
        best = _ascended(ground, mesh, ends, best, unit, limit.share(0.3))
    if best.worth < enough:
        best = _nudged(ground, mesh, ends, best, unit, limit)
    return best.discs.levels[:, 0]


def _ascended(ground: Ground, mesh: Mesh, ends: Ends, best: Growth, unit: float, limit: Limit) -> Growth:
    """Along the slopes, in ever shorter strides until the limit."""
    current = best
    heading = np.zeros(len(mesh.centres))
    allowance = limit.work_left
    progress = 0.0
    while progress < 1 and not limit.reached:
        stride = _FIRST_STRIDE / 4 * (4 * _LAST_STRIDE / _FIRST_STRIDE) ** progress
        heading = _MOMENTUM * heading + (1 - _MOMENTUM) * current.slopes
        current = growth_of(ground, mesh, ends, current.discs.levels[:, 0] + stride * unit * heading, limit)
        best = max(best, current, key=lambda one: one.worth)
        progress = max(progress + 1 / _TRUE_STEPS, 1 - limit.work_left / allowance if 0 < allowance < np.inf else 0)
    return best


def _nudged(ground: Ground, mesh: Mesh, ends: Ends, best: Growth, unit: float, limit: Limit) -> Growth:
    """The slopes miss that a disc loses much by running into a later one's cheap ground. Trial and error finds that."""
    rng = np.random.default_rng(0)
    for _ in range(_NUDGES * len(mesh.centres)):
        nudge = _NUDGE * unit * rng.normal() * best.groups.members[rng.integers(len(best.groups.members) - 1)]
        for _ in range(_MOST_REPEATS):
            if limit.reached:
                return best
            trial = growth_of(ground, mesh, ends, best.discs.levels[:, 0] + nudge, limit)
            if trial.worth <= best.worth:
                break
            best = trial
    return best


def _leg_costs(mesh: Mesh, discs: Discs) -> Array:
    """Each disc's level at half the way to each other one, as if it went on growing at its dearest rate."""
    halves = np.abs(mesh.centres[:, None] - mesh.centres) / 2
    costs = np.empty_like(halves)
    for disc, size in enumerate(discs.sizes):
        radii = mesh.radii[: size + 1]
        levels = discs.levels[disc, : size + 1]
        rate = (np.diff(levels) / np.diff(radii)).max()
        costs[disc] = np.interp(halves[disc], radii, levels) + rate * np.maximum(halves[disc] - radii[-1], 0)
    return np.asarray(costs + costs.T)


def _on_the_model(costs: Array, ends: Ends, unit: float, limit: Limit) -> Array:
    births = best = heading = np.zeros(len(costs))
    most = -np.inf
    for stride in np.geomspace(_FIRST_STRIDE, _LAST_STRIDE, _MODEL_STEPS):
        if limit.reached:
            break
        limit.spend(2e4 * len(costs) + 100 * len(costs) ** 2 + 2e5)
        meetings = np.maximum((costs + births + births[:, None]) / 2, np.maximum.outer(births, births))
        worth, slopes = if_all_are_paid(groups_of(births, meetings), ends)
        if worth > most:
            most, best = worth, births
        heading = _MOMENTUM * heading + (1 - _MOMENTUM) * slopes
        births = births + stride * unit * heading
    return best
