"""Checks a bound by rings and tolls. The section numbers are those of docs/ring-bound.md."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array, Indices, Mask
from uavwpt_oracle.checking.errors import (
    LEAST_FACTOR,
    MOST_BOUND,
    MOST_FACTOR,
    Clock,
    read_factors,
    read_multipliers,
    read_number,
    read_numbers,
    reading,
    require,
)
from uavwpt_oracle.checking.physics import Model
from uavwpt_oracle.checking.plane import check_ceiling

# The limits are a little above what the search ever writes.
_MAX_DISCS = 450
_MAX_RADII = 2_000
_MAX_SECTORS = 400
_MAX_BANDS = 64
_MAX_ANNULI = 120_000

_SLACK = 1e-9
_CANCELLATION = 1e-14  # section 7
_LONG_SUM = 1e-12  # the most by which a sum over all nodes or groups errs, as a share of its terms' sizes
_CHUNK = 400_000  # cells × nodes at a time

Trip = tuple[Array | None, Array | None]  # a UAV's start and end


class _Group(TypedDict):
    edges: list[float]
    tolls: list[float]
    shift: list[float] | None


class Rings(TypedDict):
    """What a certificate should hold. One with no rings has only the first two."""

    multipliers: list[float]
    mu: float
    owners: list[int]
    centres: list[list[float]]
    radii: list[float]
    sectors: int
    levels: list[list[float]]
    merges: list[list[int]]
    groups: list[_Group]


class Proof(NamedTuple):
    centres: Array
    radii: Array
    sectors: int
    levels: list[Array]  # of each disc, at its first radii
    merges: Indices
    members: Mask  # groups × discs
    edges: list[Array]  # of each group's bands, from its birth to its merge
    tolls: list[Array]
    shifts: Array  # groups × discs
    owners: Indices  # the disc whose shift each node takes


def read_proof(certificate: Rings, num_nodes: int) -> Proof:
    with reading("the rings"):
        require(
            certificate.keys() == Rings.__required_keys__, "the rings are malformed: an entry is missing or unknown"
        )
        count = len(certificate["centres"])
        require(2 <= count <= _MAX_DISCS, f"there must be from 2 to {_MAX_DISCS} discs")
        radii = _numbers("radii", certificate["radii"], _MAX_RADII)
        require(radii[0] == 0 and (np.diff(radii) > 0).all(), "the radii must rise from 0")
        sectors = certificate["sectors"]
        require(type(sectors) is int and 4 <= sectors <= _MAX_SECTORS, f"sectors must be from 4 to {_MAX_SECTORS}")
        centres = np.array([read_numbers("a centre", centre) for centre in certificate["centres"]]).reshape(count, 2)
        levels = _read_levels(certificate["levels"], count, len(radii))
        merges = _indices("merges", certificate["merges"], (count - 1, 2), 2 * count - 2)
        members = _members(merges, count)
        edges, tolls, shifts = _read_groups(certificate["groups"], count)
        owners = _indices("owners", certificate["owners"], (num_nodes,), count)
    for disc in range(count):
        require(edges[disc][0] == levels[disc][0], f"group {disc} must begin at its disc's birth")
    for merge, children in enumerate(merges):
        require(all(edges[child][-1] == edges[count + merge][0] for child in children), "a group must end at its merge")
    require(len(edges[-1]) == 1, "the last group has no rings that count")
    return Proof(centres, radii, sectors, levels, merges, members, edges, tolls, shifts, owners)


def _numbers(name: str, given: list[float], most: int) -> Array:
    require(len(given) <= most, f"{name} may have at most {most:,} numbers")
    return read_factors(name, given)


def _indices(name: str, given: ArrayLike, shape: tuple[int, ...], stop: int) -> Indices:
    array = np.array(given)
    sound = array.shape == shape and array.dtype.kind == "i" and array.min() >= 0 and array.max() < stop
    require(sound, f"{name} must be {shape} whole numbers below {stop}")
    return array


def _read_levels(given: list[list[float]], count: int, most: int) -> list[Array]:
    require(len(given) == count, "each disc needs its levels")
    require(sum(map(len, given)) <= _MAX_ANNULI, f"there may be at most {_MAX_ANNULI:,} annuli")
    levels = [_numbers("a disc's levels", own, most) for own in given]
    require(all(len(own) > 1 and (np.diff(own) >= 0).all() for own in levels), "a disc's levels must never fall")
    return levels


def _members(merges: Indices, count: int) -> Mask:
    in_order = (merges < count + np.arange(count - 1)[:, None]).all()
    require(in_order and len(np.unique(merges)) == merges.size, "each group must merge once, after it has formed")
    members = np.eye(2 * count - 1, count, dtype=bool)
    for merge, (left, right) in enumerate(merges):
        members[count + merge] = members[left] | members[right]
    return members


def _read_groups(given: list[_Group], count: int) -> tuple[list[Array], list[Array], Array]:
    require(len(given) == 2 * count - 1, "there must be a group for each disc and each merge")
    edges = []
    tolls = []
    shifts = np.zeros((len(given), count))
    for number, group in enumerate(given):
        require(len(group) == 3, "a group is malformed: it has an unknown entry")
        edges.append(_numbers("a group's edges", group["edges"], _MAX_BANDS))
        tolls.append(_numbers("a group's tolls", group["tolls"], _MAX_BANDS))
        fits = len(tolls[-1]) == len(edges[-1]) - 1 and (np.diff(edges[-1]) > 0).all() and (tolls[-1] >= 0).all()
        require(fits, f"group {number} needs rising edges, and between each two a toll that is not negative")
        if group["shift"] is not None:
            shifts[number] = _numbers("a group's shift", group["shift"], count).reshape(count)
    return edges, tolls, shifts


class _Site(NamedTuple):
    """Measured from the lowest corner of the box that holds the nodes and all fixed starts and ends."""

    strong: Model
    weak: Model
    nodes: Array
    prices: Array
    mu: float
    size: Array
    clock: Clock


class _Annulus(NamedTuple):
    """One that the UAV can be on while its disc gives the level."""

    disc: int
    low: float
    high: float
    raises: Array  # for each group: the most that its shift raises F here, over the annulus's slope


def check_bound(
    scenario: BaseScenario, trips: Sequence[Trip], held: Array, given: object, upper_bound: float, clock: Clock
) -> None:
    certificate = cast(Rings, given)  # and `reading` rejects it where it is not
    strong = Model(scenario, 1 + _SLACK)
    weak = Model(scenario, 1 - _SLACK)
    fixed = [point for trip in trips for point in trip if point is not None]
    low = np.min([*strong.nodes, *fixed], axis=0)
    high = np.max([*strong.nodes, *fixed], axis=0)
    with reading("the multipliers"):
        multipliers = read_multipliers("the multipliers", certificate["multipliers"], len(held))
        mu = read_number("mu", certificate["mu"], 0.0, MOST_BOUND)
    site = _Site(strong, weak, strong.nodes - low, multipliers / strong.weights, mu, high - low, clock)

    saved: Array | float = 0.0
    if certificate.keys() != {"multipliers", "mu"}:
        read_number("with rings, mu", mu, LEAST_FACTOR, MOST_FACTOR)
        proof = read_proof(certificate, len(held))
        anchors = [[_disc_at(proof, None if point is None else point - low) for point in trip] for trip in trips]
        _check_groups(proof, anchors)
        _check_weights(proof)
        demands = scenario.max_speed * _demands(proof, multipliers * upper_bound, site.prices * held)
        payments = _payments(proof, anchors, _annuli(site, proof), demands)
        misplaced = len(fixed) * _coordinate_error(site) * mu  # what moving the fixed ends that far could save
        saved = np.maximum(_least_cost(proof, anchors, payments) - misplaced, 0) / scenario.max_speed
    speed_free = site.prices @ held + len(trips) * scenario.duration * mu
    proven = speed_free * (1 + _SLACK) - saved * (1 - _SLACK) <= upper_bound
    require(proven, f"upper_bound {upper_bound} is too low to be proven by these rings")
    check_ceiling(strong, site.nodes, site.size, site.prices, mu, clock)


def _coordinate_error(site: _Site) -> float:
    """Of measuring a point from the box's corner."""
    return float(2 * np.spacing(site.size.max()))


def _demands(proof: Proof, wanted: Array, held: Array) -> Array:
    """Section 5: each group's D. Its terms can cancel, so its margin is a share of their sizes."""
    shifts = proof.shifts[:, proof.owners]
    return np.asarray(shifts @ (wanted - held) - _LONG_SUM * (np.abs(shifts) @ (wanted + held)))


def _disc_at(proof: Proof, point: Array | None) -> int | None:
    if point is None:
        return None
    there = np.flatnonzero((proof.centres == point).all(axis=1))
    require(len(there), f"no disc is centred on the fixed start or end at {point}")
    return int(there[0])


def _radii_at(proof: Proof, disc: int, levels: Array) -> Array:
    """The disc's radius at each level, or -inf before its birth. Where its level is flat, it is the larger radius."""
    own = proof.levels[disc]
    inner = np.clip(np.searchsorted(own, levels, side="right") - 1, 0, len(own) - 2)
    rise = own[inner + 1] - own[inner]
    share = np.where(levels >= own[inner + 1], 1.0, (levels - own[inner]) / np.where(rise > 0, rise, 1.0))
    return np.where(levels >= own[0], proof.radii[inner] + share * np.diff(proof.radii)[inner], -np.inf)


def _check_groups(proof: Proof, anchors: list[list[int | None]]) -> None:
    """Section 4: discs of different groups do not touch, and no disc covers a fixed end before that is born."""
    count = len(proof.centres)
    births = np.array([edges[0] for edges in proof.edges])
    joined = np.zeros((count, count))  # the level at which two discs come to be in one group
    for merge, (left, right) in enumerate(proof.merges):
        joined[np.ix_(proof.members[left], proof.members[right])] = births[count + merge]
        joined[np.ix_(proof.members[right], proof.members[left])] = births[count + merge]
    apart = np.linalg.norm(proof.centres[:, None] - proof.centres, axis=2) * (1 - _SLACK)
    radii = np.array([_radii_at(proof, disc, joined[disc]) for disc in range(count)])
    both_born = (births[:count] < joined) & (births[:count, None] < joined) & ~np.eye(count, dtype=bool)
    require((radii + radii.T < apart)[both_born].all(), "two discs touch before their groups merge")
    for anchor in {disc for trip in anchors for disc in trip if disc is not None}:
        for disc in np.flatnonzero(births[:count] < births[anchor]):
            reach = _radii_at(proof, int(disc), births[anchor : anchor + 1])[0]
            require(reach < apart[anchor, disc], "a disc covers a fixed start or end before that is born")
        untolled = not any(proof.tolls[group].any() for group in np.flatnonzero(proof.members[:, anchor]))
        require(untolled, "a ring around a fixed start or end cannot be skipped, so it may have no toll")


def _check_weights(proof: Proof) -> None:
    """Section 5: whatever is skipped, each node keeps some weight."""
    totals = np.array([toll @ np.diff(edges) for edges, toll in zip(proof.edges, proof.tolls, strict=True)])
    require((totals @ np.maximum(-proof.shifts, 0) <= 0.9999).all(), "the tolls can make a node's weight negative")


def _annuli(site: _Site, proof: Proof) -> list[_Annulus]:
    """Sections 2, 3 and 5: on every exposed cell, G is at least the slope, and at least what the tolls add to F."""
    require(((proof.centres >= 0) & (proof.centres <= site.size)).all(), "each centre must lie in the site's box")
    annuli = []
    for disc, levels in enumerate(proof.levels):
        steepest = (np.diff(levels) / np.diff(proof.radii[: len(levels)])).max()
        require(steepest <= site.mu, f"the level of disc {disc} rises faster than mu")
        below = _just_below(site, levels[:-1])
        beyond = np.maximum(below - np.array([own[-1] for own in proof.levels])[:, None], 0) / site.mu
        reaches = np.array([_radii_at(proof, other, below) for other in range(len(proof.levels))]) + beyond
        reaches[disc] = -np.inf
        step = max(_CHUNK // (proof.sectors * max(len(site.nodes), len(proof.shifts))), 1)
        for first in range(0, len(levels) - 1, step):
            site.clock.check()
            some = np.arange(first, min(first + step, len(levels) - 1))
            exposed = _exposed(site, proof, disc, some, reaches[:, some] * (1 - _SLACK))
            require(
                some[-1] < len(levels) - 2 or not exposed[-1].any(), f"disc {disc} ends on ground that is not covered"
            )
            annuli += _checked_annuli(site, proof, disc, some, exposed)
    return annuli


def _just_below(site: _Site, levels: Array) -> Array:
    return np.asarray(levels - _SLACK * (np.abs(levels) + site.mu * site.strong.depth[0] ** 0.5))


def _squares(proof: Proof, disc: int, annulus: Indices, sector: Indices, points: Array) -> tuple[Array, Array]:
    """The least and the greatest squared distance from each cell to each point, by the law of cosines."""
    x, y = (points - proof.centres[disc]).T
    distance = np.hypot(x, y)
    half = np.pi / proof.sectors
    middles = (2 * np.arange(proof.sectors)[:, None] + 1) * half
    angle = np.abs((np.arctan2(y, x) - middles + np.pi) % (2 * np.pi) - np.pi)
    towards = (distance * np.cos(np.maximum(angle - half, 0)))[sector]
    away = (distance * np.cos(np.minimum(angle + half, np.pi)))[sector]
    inner = proof.radii[annulus, None]
    outer = proof.radii[annulus + 1, None]
    nearest = np.clip(towards, inner, outer)
    rounding = _CANCELLATION * (distance**2 + outer**2)
    least = distance**2 + nearest * (nearest - 2 * towards) - rounding
    most = distance**2 + np.maximum(inner * (inner - 2 * away), outer * (outer - 2 * away)) + rounding
    return np.maximum(least, 0), most


def _exposed(site: _Site, proof: Proof, disc: int, annuli: Indices, reaches: Array) -> Mask:
    """Annuli × sectors: the cells that may reach into the box, and that no other disc covers at a lower level."""
    inner = proof.radii[annuli, None]
    outer = proof.radii[annuli + 1, None]
    angles = (2 * np.arange(proof.sectors) + 1) * np.pi / proof.sectors
    middles = proof.centres[disc] + ((inner + outer) / 2)[..., None] * np.c_[np.cos(angles), np.sin(angles)]
    beyond = np.maximum(-middles, middles - site.size).max(axis=2)
    exposed = beyond <= (outer - inner) / 2 + outer * (np.pi / proof.sectors + _SLACK) + _coordinate_error(site)

    apart = np.linalg.norm(proof.centres - proof.centres[disc], axis=1)
    rivals = np.flatnonzero((apart[:, None] < reaches + outer.T).any(axis=1))
    row, sector = np.nonzero(exposed)
    _, farthest = _squares(proof, disc, annuli[row], sector, proof.centres[rivals])
    exposed[row, sector] = ~(np.sqrt(farthest) < reaches[rivals].T[row]).any(axis=1)
    return np.asarray(exposed)


def _checked_annuli(site: _Site, proof: Proof, disc: int, annuli: Indices, exposed: Mask) -> list[_Annulus]:
    row, sector = np.nonzero(exposed)
    if not len(row):
        return []
    annulus = annuli[row]
    nearest, farthest = _squares(proof, disc, annulus, sector, site.nodes)
    most = site.prices * site.strong.convert(site.strong.gain / (nearest + site.strong.depth))
    least = site.prices * site.weak.convert(site.weak.gain / (farthest + site.weak.depth))
    costs = np.maximum(site.mu * (1 - _SLACK) - most.sum(axis=1), 0)
    levels = proof.levels[disc]
    slopes = np.diff(levels) / np.diff(proof.radii[: len(levels)])
    require((slopes[annulus] <= costs).all(), f"the level of disc {disc} rises faster than flying there costs")

    shifts = proof.shifts[:, proof.owners]
    raises = np.maximum(most @ np.maximum(shifts, 0).T - least @ np.maximum(-shifts, 0).T, 0)
    present, firsts = np.unique(annulus, return_index=True)
    skipped = np.zeros((len(present), len(shifts)))  # the most of each shift that a UAV here can have brought about
    for group in np.flatnonzero(raises.any(axis=0)):
        brought = np.r_[0.0, np.cumsum(proof.tolls[group] * np.diff(proof.edges[group]))]
        holds = proof.members[group, disc]
        skipped[:, group] = np.interp(levels[present + 1], proof.edges[group], brought) if holds else brought[-1]
    loads = (raises * skipped[np.searchsorted(present, annulus)]).sum(axis=1)
    require((loads <= costs).all(), f"the tolls can raise F above mu on disc {disc}")
    tops = np.maximum.reduceat(raises, firsts)
    rising = zip(present.tolist(), tops, strict=True)
    return [_Annulus(disc, levels[a], levels[a + 1], top / slopes[a]) for a, top in rising if slopes[a] > 0]


def _payments(proof: Proof, anchors: list[list[int | None]], annuli: list[_Annulus], demands: Array) -> list[Array]:
    """Section 5: for each band, what skipping a unit of level costs, in crossings."""
    if not annuli:
        return [0 * toll for toll in proof.tolls]
    discs, lows, highs, raises = map(np.array, zip(*annuli, strict=True))
    passing = []  # for each group: its bands × every group's shift
    for members, edges in zip(proof.members, proof.edges, strict=True):
        own = np.flatnonzero(members[discs] & (highs > edges[0]) & (lows < edges[-1]))
        counted = max(sum(members[disc] for trip in anchors for disc in trip if disc is not None), 2)  # crossings
        bands = np.zeros((len(edges) - 1, len(demands)))
        for band, (bottom, top) in enumerate(pairwise(edges)):
            shared = np.minimum(highs[own], top) - np.maximum(lows[own], bottom)
            rates = raises[own[shared > 0]]
            once = np.minimum(rates.max(axis=0, initial=0) * (top - bottom), shared[shared > 0] @ rates)
            bands[band] = counted * once
        passing.append(bands)
    wholes = np.array([bands.sum(axis=0) for bands in passing])
    payments = []
    for group, toll in enumerate(proof.tolls):
        elsewhere = (proof.members & ~proof.members[group]).any(axis=1)
        gained = wholes[elsewhere, group].sum() + np.cumsum(passing[group][::-1, group])[::-1]
        margins = demands[group] - _SLACK * abs(demands[group]) - gained * (1 + _SLACK)
        require((margins[toll > 0] >= 0).all(), f"a flight can meet group {group}'s toll in passing")
        payments.append(toll * np.maximum(margins, 0))
    return payments


def _least_cost(proof: Proof, anchors: list[list[int | None]], payments: list[Array]) -> Array:
    """Section 6: over all levels, the least that any choice of rings to skip costs."""
    levels = np.unique(np.concatenate(proof.edges))
    capped, paid = np.zeros((2, len(levels) - 1))
    group_of = {disc: np.full(len(paid), -1) for trip in anchors for disc in trip if disc is not None}
    for group, (edges, payment) in enumerate(zip(proof.edges, payments, strict=True)):
        alive = slice(*np.searchsorted(levels, edges[[0, -1]]))
        here = payment[np.searchsorted(edges, levels[alive], side="right") - 1]
        capped[alive] += np.minimum(here, 2)
        paid[alive] += here
        for disc, holders in group_of.items():
            if proof.members[group, disc]:
                holders[alive] = group

    # Each UAV's crossings if it enters no other ring, and else beside two for each that it enters.
    at_home = []
    on_tour = []
    for trip in anchors:
        homes = [group_of[disc] for disc in trip if disc is not None]
        born = sum((one >= 0 for one in homes), np.zeros(len(paid)))
        at_home.append(born * (homes[0] != homes[1]) if len(homes) == 2 else 0 * born)
        on_tour.append(born - (2 - len(homes)))
    either = np.minimum(at_home, on_tour)
    someone_tours = capped * (1 - _LONG_SUM) + either.sum(axis=0) + (np.array(on_tour) - either).min(axis=0)
    nobody_does = paid + np.sum(at_home, axis=0)
    return np.asarray(np.maximum(np.minimum(someone_tours, nobody_does), 0) @ np.diff(levels))
