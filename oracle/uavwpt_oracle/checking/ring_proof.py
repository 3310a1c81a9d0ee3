"""Reads the rings of a certificate, and checks that they are well formed and not too large."""

from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.support.types import Array, Indices, Mask
from uavwpt_oracle.checking.errors import reading, require
from uavwpt_oracle.checking.ranges import read_factors, read_numbers

# The limits are a little above what the search ever writes.
_MAX_DISCS = 450
_MAX_RADII = 2_000
_MAX_SECTORS = 400
_MAX_BANDS = 64
_MAX_ANNULI = 120_000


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
