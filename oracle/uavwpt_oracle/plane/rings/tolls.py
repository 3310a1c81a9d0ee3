"""Makes each ring pay for being skipped (section 5 of docs/ring-bound.md).

Skipping a ring shifts weight onto the nodes inside it. A group has one such shift, and its rings come in bands of
levels, each with its own toll: how much of the shift a unit of level brings.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from uavwpt_gym.core.points import to_positions
from uavwpt_gym.support.types import Array, Indices, Mask
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.rings.births import FREE, Ends, Growth, anchored, crossings
from uavwpt_oracle.plane.rings.discs import SLACK, Discs, Ground, Mesh, powers

_TIGHT = 0.02  # of μ. Where G is less, there is next to no room for a toll
_OVERCANCEL = 1.05  # at the other peaks, by how much the weight that is taken outweighs the weight that is given
_CANCELLING_ROUNDS = 30
_MOST_TAKEN = 100.0
_GROWN = 0.6  # altitudes. A smaller disc's ring passes too near its peak for its nodes to pay for a group
_BAND = 0.3  # altitudes of flight over empty ground
_MOST_BANDS = 16
_SHARE = 0.6  # of the room that is left, which one group may use up
_DIGITS = 4  # of a shift, so that certificates are small
_SPARE = 1.001
_CANCELLATION = 1e-11  # ten times the checker's. A node that holds just the objective has no demand
_GRACE = 0.4  # seconds past the limit, so that a busy machine does not lose the whole bound


class Tolls(NamedTuple):
    shifts: Array  # groups × centres: the factor on the multipliers of each centre's nodes
    edges: list[Array]  # of each group's bands
    tolls: list[Array]  # of each band
    worth: float  # the proven bound on ∫G ds, with what skipping costs


class Demand(NamedTuple):
    """What a flight must give each centre's nodes, beyond what they hold, to earn the objective: Σ λ × joules."""

    joules: Array
    sizes: Array  # of the terms that cancel in them
    weights: Array  # Σ λ
    speed: float


class _Annuli(NamedTuple):
    """Each exposed annulus of each disc, and how far each group's shift raises F on it."""

    discs: Indices
    low: Array  # levels
    high: Array
    over_cost: Array  # annuli × groups: the most of u / G
    over_slope: Array  # and of u over the annulus's slope


def set_tolls(ground: Ground, mesh: Mesh, growth: Growth, ends: Ends, demand: Demand, limit: Limit) -> Tolls | None:
    """None if the time runs out."""
    groups = growth.groups
    payable = ~anchored(groups, ends) & np.isfinite(groups.deaths) & (groups.deaths > groups.births)
    shifts = _shifts(ground, mesh, growth) * payable[:, None]
    shifts[shifts @ demand.weights <= 0] = 0.0
    edges = [_band_edges(ground, growth, group) for group in range(len(shifts))]
    surveyed = _survey(ground, mesh, growth, shifts, limit)
    if surveyed is None:
        return None
    joules = shifts @ demand.joules - _CANCELLATION * np.abs(shifts) @ demand.sizes
    margins = _margins(growth, ends, surveyed, edges, demand.speed * joules)
    tolls = _share_out(growth, surveyed, shifts, edges, _wanted(growth, ends, edges, margins))
    return Tolls(
        shifts, edges, tolls, _worth(growth, ends, edges, [t * m for t, m in zip(tolls, margins, strict=True)])
    )


def _shifts(ground: Ground, mesh: Mesh, growth: Growth) -> Array:
    """1 for a group's own centres. The others give up just enough that no peak but the group's own is raised."""
    groups, discs = growth.groups, growth.discs
    grown_at = discs.levels[
        np.arange(len(discs.sizes)), np.minimum(np.searchsorted(mesh.radii, _GROWN * ground.altitude), discs.sizes)
    ]
    has_nodes = np.bincount(ground.owners, minlength=len(mesh.centres)) > 0
    payers = groups.members & has_nodes & (grown_at <= groups.births[:, None])
    none_grown = ~payers.any(axis=1)
    payers[none_grown] = (groups.members & has_nodes)[none_grown]

    most, least = _near_peaks(ground, mesh, discs)
    raised = _OVERCANCEL * payers @ most.T
    givers = np.square(least / least.max(axis=1, keepdims=True).clip(1e-300))  # who gives up weight for each peak
    ease = 1 / (least @ givers.T).sum(axis=1).clip(1e-300)
    efforts = taken = np.zeros(payers.shape)
    for _ in range(_CANCELLING_ROUNDS):
        efforts = np.clip(efforts + ease * (raised - taken @ least.T), 0, _MOST_TAKEN) * ~payers
        taken = efforts @ givers * ~payers
    return np.asarray(payers - np.ceil(taken * 10**_DIGITS) / 10**_DIGITS)


def _near_peaks(ground: Ground, mesh: Mesh, discs: Discs) -> tuple[Array, Array]:
    """Peaks × centres: the most and the least that a centre's nodes add to F on the tight cells around a peak."""
    count = len(mesh.centres)
    cells = np.argwhere(discs.exposed & (mesh.costs < _TIGHT * ground.mu))
    peaks = np.unique(ground.owners)  # which leaves out a fixed start or end
    cells = np.r_[cells, np.c_[peaks, np.zeros((len(peaks), 2), np.intp)]]
    disc, annulus, sector = cells.T
    places = mesh.centres[disc] + mesh.radii[annulus] * mesh.headings[sector]
    _, nearest = KDTree(to_positions(mesh.centres)).query(to_positions(places))
    most, least = np.zeros((2, count, count))
    for peak in np.unique(nearest):
        highs, lows = powers(ground, mesh, cells[nearest == peak])
        most[peak] = highs.max(axis=0)
        least[peak] = lows.min(axis=0)
    return most, least


def _band_edges(ground: Ground, growth: Growth, group: int) -> Array:
    groups, discs = growth.groups, growth.discs
    birth = groups.births[group]
    death = min(groups.deaths[group], discs.levels.max())
    if death <= birth or group == len(groups.births) - 1:
        return np.array([birth])
    unit = _BAND * ground.altitude * ground.mu
    count = min(int((death - birth) / unit) + 1, _MOST_BANDS)
    edges = birth + unit * np.expm1(np.linspace(0, np.log1p((death - birth) / unit), count + 1))
    if group < len(discs.sizes):  # near a peak, the level hardly rises
        edges = np.r_[edges, birth + unit * np.array([0.01, 0.05, 0.15, 0.4])]
    return np.unique(np.r_[birth, edges[(edges > birth) & (edges < death)], death])


def _survey(ground: Ground, mesh: Mesh, growth: Growth, shifts: Array, limit: Limit) -> _Annuli | None:
    discs = growth.discs
    given = np.maximum(shifts, 0).T
    taken = np.maximum(-shifts, 0).T
    rows = []
    for disc in range(len(discs.sizes)):
        if limit.overdue > _GRACE:  # its work was counted in beforehand
            return None
        annulus, sector = np.nonzero(discs.exposed[disc])
        if not len(annulus):
            continue
        most, least = powers(ground, mesh, np.c_[np.full(len(annulus), disc), annulus, sector])
        limit.spend(len(annulus) * len(shifts) * (15 + len(shifts) / 20))
        raised = np.maximum(most @ given - least @ taken, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            over_cost = np.where(raised > 0, raised / mesh.costs[disc, annulus, sector][:, None], 0.0)
        own, firsts = np.unique(annulus, return_index=True)
        low = discs.levels[disc, own]
        high = discs.levels[disc, own + 1]
        run = np.divide(np.diff(mesh.radii)[own], high - low, out=np.zeros(len(own)), where=high > low)
        over_slope = np.maximum.reduceat(raised, firsts) * run[:, None]
        rows.append((np.full(len(own), disc), low, high, np.maximum.reduceat(over_cost, firsts), over_slope))
    return _Annuli(*map(np.concatenate, zip(*rows, strict=True)))


def _margins(growth: Growth, ends: Ends, annuli: _Annuli, edges: list[Array], demands: Array) -> list[Array]:
    """For each band, what a unit of its shift costs a flight: the demand, less what the flight can give in passing."""
    members = growth.groups.members
    fixed = [disc for pair in ends for disc in pair if disc != FREE]
    passing = []  # for each group: its bands × all shifts
    for group, own in enumerate(edges):
        inside = np.flatnonzero(members[group, annuli.discs] & (annuli.high > own[0]) & (annuli.low < own[-1]))
        most_crossings = max(members[group, fixed].sum(), 2)  # that `crossings` counts of one ring
        bands = np.zeros((len(own) - 1, len(edges)))
        for band in range(len(bands)):
            overlaps = np.minimum(annuli.high[inside], own[band + 1]) - np.maximum(annuli.low[inside], own[band])
            rates = annuli.over_slope[inside[overlaps > 0]]
            at_most = rates.max(axis=0, initial=0.0) * (own[band + 1] - own[band])
            bands[band] = most_crossings * np.minimum(at_most, overlaps[overlaps > 0] @ rates)
        passing.append(bands)
    totals = np.array([bands.sum(axis=0) for bands in passing])
    margins = []
    for group, bands in enumerate(passing):
        is_inside = ~(members & ~members[group]).any(axis=1)
        from_here_on = np.cumsum(bands[::-1, group])[::-1]
        in_passing = totals[~is_inside, group].sum() + from_here_on
        margins.append(np.maximum(demands[group] * (1 - SLACK) - in_passing * (1 + SLACK), 0))
    return margins


def _wanted(growth: Growth, ends: Ends, edges: list[Array], margins: list[Array]) -> list[Array]:
    """The tolls that pay for two crossings. With fixed ends, the rings also pay together for leaving those."""
    groups = growth.groups
    skippable = ~anchored(groups, ends)
    must_return = any(min(pair) >= 0 for pair in ends)
    wanted = []
    for own, margin in zip(edges, margins, strict=True):
        middles = (own[:-1, None] + own[1:, None]) / 2
        rings = ((groups.births <= middles) & (own[1:, None] <= groups.deaths) & skippable).sum(axis=1)
        price = 2 * _SPARE * (1 + must_return / np.maximum(rings, 1))
        wanted.append(np.divide(price, margin, out=np.zeros(len(margin)), where=margin > 0))
    return wanted


def _share_out(growth: Growth, annuli: _Annuli, shifts: Array, edges: list[Array], wanted: list[Array]) -> list[Array]:
    """Cut the tolls so that, whatever is skipped, no weight turns negative and F stays below μ."""
    room = np.full(len(annuli.discs), 1 - 1e-6)  # on each annulus, as a share of G
    weight_left = np.full(shifts.shape[1], 0.999)
    tolls = [np.zeros(len(bands)) for bands in wanted]
    for group in np.argsort(growth.groups.births, kind="stable")[::-1]:
        own = edges[group]
        load = annuli.over_cost[:, group]
        if not wanted[group].any():
            continue
        # The UAV can be on an annulus while it skips the group's rings up to this level.
        skipped_to = np.where(growth.groups.members[group, annuli.discs], annuli.high, np.inf)
        loaded: Mask = (load > 0) & (skipped_to > own[0])
        caps = np.full(len(own) - 1, np.inf)
        band_of = np.minimum(np.searchsorted(own, skipped_to[loaded]) - 1, len(caps) - 1)
        np.minimum.at(caps, band_of, _SHARE * room[loaded] / load[loaded])
        takes = shifts[group] < 0
        most = (_SHARE * weight_left[takes] / -shifts[group, takes]).min(initial=np.inf)
        caps = np.minimum(np.minimum.accumulate(caps[::-1])[::-1], most)

        total = 0.0
        for band, width in enumerate(np.diff(own)):
            tolls[group][band] = max(min(wanted[group][band], (caps[band] - total) / width), 0.0)
            total += tolls[group][band] * width
        used = np.interp(skipped_to[loaded], own, np.r_[0.0, np.cumsum(tolls[group] * np.diff(own))])
        room[np.flatnonzero(loaded)[used > 0]] -= used[used > 0] * load[loaded][used > 0]
        weight_left += total * np.minimum(shifts[group], 0)
    return tolls


def _worth(growth: Growth, ends: Ends, edges: list[Array], payments: list[Array]) -> float:
    groups = growth.groups
    levels = np.unique(np.concatenate(edges))
    capped, paid = np.zeros((2, len(levels) - 1))
    for own, payment in zip(edges, payments, strict=True):
        places = np.searchsorted(levels, own)
        spread = np.repeat(payment, np.diff(places))
        capped[places[0] : places[-1]] += np.minimum(spread, 2)
        paid[places[0] : places[-1]] += spread
    alive = (groups.births <= levels[:-1, None]) & (levels[1:, None] <= groups.deaths)
    return float(crossings(groups, ends, alive, capped, paid) @ np.diff(levels))
