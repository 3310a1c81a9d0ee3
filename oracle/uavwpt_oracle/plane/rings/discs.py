"""Grows a disc around each centre, slowly where flying is dear (sections 2 and 3 of docs/ring-bound.md).

A disc is cut into annuli at fixed radii, and each annulus into sectors. Its level rises across an annulus by the width
times the least G on those sectors that no other disc has covered.
"""

from math import cos, inf, pi, sin, sqrt
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import entry_point, inline_kernel, kernel
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import TABLE, harvest, received_power
from uavwpt_gym.support.types import Array, Indices

SLACK = 1e-8  # ten times the checker's, so that the checker's rounding never decides
_CANCELLATION = 1e-13  # of the squares from which a squared distance is made
_BISECTIONS = 30


class Ground(NamedTuple):
    """F = Σ price × harvested power, and the box in which the UAV flies."""

    nodes: Points
    prices: Array
    owners: Indices  # the centre that each node belongs to
    curve: Array
    gain: float
    altitude: float
    mu: float
    corner: complex
    grain: float  # a power of ten. Levels are rounded down to its inverse, so that certificates are short


class Mesh(NamedTuple):
    centres: Points
    radii: Array  # from 0
    headings: Points  # of the middle of each sector
    half_sector: complex  # a turn by half a sector's angle
    costs: Array  # centres × annuli × sectors: the least G, or NaN until it is needed


class Discs(NamedTuple):
    levels: Array  # centres × radii. The first column is each disc's birth
    sizes: Indices  # how many annuli each one has
    exposed: np.ndarray[tuple[int, ...], np.dtype[np.bool_]]  # centres × annuli × sectors


def make_mesh(centres: Points, altitude: float, reach: float, fineness: float) -> Mesh:
    """Cells are about `fineness` altitudes across near a centre, and grow with the radius beyond one altitude."""
    inner = np.linspace(0, 1, round(1 / fineness), endpoint=False)
    outer = np.exp(fineness * np.arange(np.log(max(reach / altitude, 1)) / fineness + 3))
    sectors = max(round(2 / fineness), 8)
    radii = altitude * np.r_[inner, outer]
    headings = np.exp(2j * pi * (np.arange(sectors) + 0.5) / sectors)
    costs = np.full((len(centres), len(radii) - 1, sectors), np.nan)
    return Mesh(centres, radii, headings, complex(cos(pi / sectors), sin(pi / sectors)), costs)


@inline_kernel
def _squares(mesh: Mesh, disc: int, annulus: int, sector: int, point: complex) -> tuple[float, float]:
    """The least and the greatest squared distance from a point to a cell."""
    inner = mesh.radii[annulus]
    outer = mesh.radii[annulus + 1]
    away = (point - mesh.centres[disc]) * mesh.headings[sector].conjugate()
    square = away.real**2 + away.imag**2
    distance = sqrt(square)
    along = away.real * mesh.half_sector.real
    aside = abs(away.imag) * mesh.half_sector.imag
    edge = distance * mesh.half_sector.real
    most_along = distance if away.real >= edge else along + aside
    least_along = -distance if away.real <= -edge else along - aside
    radius = min(max(most_along, inner), outer)
    least = square + radius * (radius - 2 * most_along)
    most = square + max(inner * (inner - 2 * least_along), outer * (outer - 2 * least_along))
    rounding = _CANCELLATION * (square + outer * outer)
    return max(least - rounding, 0.0), most + rounding


@inline_kernel
def _apart(mesh: Mesh, first: int, second: int) -> float:
    away = mesh.centres[first] - mesh.centres[second]
    return sqrt(away.real**2 + away.imag**2)


@inline_kernel
def _watts(ground: Ground, square: float, strength: float) -> float:
    radio = received_power(sqrt(square), ground.altitude, ground.gain * strength)
    is_out_of_reach = ground.curve[0] == TABLE and radio < ground.curve[2]  # which saves searching the table
    return 0.0 if is_out_of_reach else harvest(radio, ground.curve)


@kernel
def _cost(ground: Ground, mesh: Mesh, disc: int, annulus: int, sector: int) -> float:
    if not mesh.costs[disc, annulus, sector] >= 0.0:
        total = 0.0
        for k in range(len(ground.nodes)):
            nearest, _ = _squares(mesh, disc, annulus, sector, ground.nodes[k])
            total += ground.prices[k] * _watts(ground, nearest, 1 + SLACK)
        mesh.costs[disc, annulus, sector] = max(ground.mu * (1 - SLACK) - total, 0.0)
    return float(mesh.costs[disc, annulus, sector])


@kernel
def _radius_at(mesh: Mesh, discs: Discs, disc: int, level: float) -> float:
    """How far a disc reaches at a level. It is -inf before its birth."""
    levels = discs.levels[disc]
    low, high = 0, discs.sizes[disc]
    if level < levels[0]:
        return -inf
    if level >= levels[high]:
        return float(mesh.radii[high])
    while high - low > 1:
        middle = (low + high) // 2
        if levels[middle] <= level:
            low = middle
        else:
            high = middle
    share = (level - levels[low]) / (levels[high] - levels[low])
    return float(mesh.radii[low] + share * (mesh.radii[high] - mesh.radii[low]))


@kernel
def _is_outside(ground: Ground, mesh: Mesh, disc: int, annulus: int, sector: int) -> bool:
    """By a circle around the cell."""
    inner = mesh.radii[annulus]
    outer = mesh.radii[annulus + 1]
    middle = mesh.centres[disc] + 0.5 * (inner + outer) * mesh.headings[sector]
    radius = (0.5 * (outer - inner) + outer * pi / len(mesh.headings)) * (1 + SLACK) + SLACK * outer
    beyond = max(-middle.real, -middle.imag, middle.real - ground.corner.real, middle.imag - ground.corner.imag)
    return bool(beyond > radius)


@kernel
def _add_annulus(ground: Ground, mesh: Mesh, discs: Discs, disc: int, reaches: Array, rivals: Indices) -> bool:
    """Returns whether any of it is exposed."""
    annulus = discs.sizes[disc]
    level = discs.levels[disc, annulus]
    below = level - SLACK * (abs(level) + ground.mu * ground.altitude)
    count = 0
    for other in range(len(mesh.centres)):
        apart = _apart(mesh, disc, other) - mesh.radii[annulus]
        # Beyond its last annulus, a disc covers as if its level rose at the steepest rate, which is μ.
        beyond = max(below - discs.levels[other, discs.sizes[other]], 0.0) / ground.mu
        if other == disc or apart >= mesh.radii[discs.sizes[other]] + beyond:
            continue
        reach = (_radius_at(mesh, discs, other, below) + beyond) * (1 - SLACK)
        if apart < reach:
            rivals[count] = other
            reaches[count] = reach * abs(reach)
            count += 1
    slope = inf
    for sector in range(len(mesh.headings)):
        exposed = not _is_outside(ground, mesh, disc, annulus, sector)
        for i in range(count if exposed else 0):
            if _squares(mesh, disc, annulus, sector, mesh.centres[rivals[i]])[1] < reaches[i]:
                exposed = False
                break
        discs.exposed[disc, annulus, sector] = exposed
        if exposed:
            slope = min(slope, _cost(ground, mesh, disc, annulus, sector))
    width = mesh.radii[annulus + 1] - mesh.radii[annulus]
    rise = min(slope, ground.mu) * width
    top = max(np.floor((level + rise * (1 - SLACK)) * ground.grain) / ground.grain, level)
    discs.levels[disc, annulus + 1] = top if top - level <= rise * (1 - SLACK / 2) else level  # however it was rounded
    discs.sizes[disc] += 1
    return slope < inf


@kernel
def _meeting_level(mesh: Mesh, discs: Discs, first: int, second: int) -> float:
    """A level below which the two discs do not touch, and hardly less than the highest such."""
    distance = _apart(mesh, first, second) * (1 - SLACK)
    low = max(discs.levels[first, 0], discs.levels[second, 0])
    high = max(discs.levels[first, discs.sizes[first]], discs.levels[second, discs.sizes[second]])
    if mesh.radii[discs.sizes[first]] + mesh.radii[discs.sizes[second]] < distance:
        return inf
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        if _radius_at(mesh, discs, first, middle) + _radius_at(mesh, discs, second, middle) < distance:
            low = middle
        else:
            high = middle
    return float(low)


def _grow(ground: Ground, mesh: Mesh, discs: Discs, fronts: Array, reaches: Array, rivals: Indices, out: Array) -> None:
    """Always the disc with the lowest level, until each is covered all round. `out` gets the meeting levels."""
    count = len(mesh.centres)
    while True:
        lowest = 0
        for disc in range(count):
            if fronts[disc] < fronts[lowest]:
                lowest = disc
        if fronts[lowest] == inf:
            break
        goes_on = _add_annulus(ground, mesh, discs, lowest, reaches, rivals)
        size = discs.sizes[lowest]
        fronts[lowest] = discs.levels[lowest, size] if goes_on and size + 1 < len(mesh.radii) else inf
    for first in range(count):
        for second in range(first):
            out[first, second] = out[second, first] = _meeting_level(mesh, discs, first, second)


def _powers(ground: Ground, mesh: Mesh, cells: Indices, most: Array, least: Array) -> None:
    for i in range(len(cells)):
        for k in range(len(ground.nodes)):
            nearest, farthest = _squares(mesh, cells[i, 0], cells[i, 1], cells[i, 2], ground.nodes[k])
            most[i, ground.owners[k]] += ground.prices[k] * _watts(ground, nearest, 1 + SLACK)
            least[i, ground.owners[k]] += ground.prices[k] * _watts(ground, farthest, 1 - SLACK)


_WHAT = "the bound for many nodes"
_compiled_grow = entry_point(_grow, _WHAT)
_compiled_powers = entry_point(_powers, _WHAT)


def grow(ground: Ground, mesh: Mesh, births: Array) -> tuple[Discs, Array]:
    """The discs, and the level at which each pair meets."""
    count = len(births)
    discs = Discs(np.zeros((count, len(mesh.radii))), np.zeros(count, np.intp), np.zeros(mesh.costs.shape, bool))
    discs.levels[:, 0] = births
    meetings = np.full((count, count), inf)
    _compiled_grow(ground, mesh, discs, births.copy(), np.empty(count), np.empty(count, np.intp), meetings)
    return discs, meetings


def powers(ground: Ground, mesh: Mesh, cells: Indices) -> tuple[Array, Array]:
    """The most and the least that each centre's nodes add to F, on cells given as (disc, annulus, sector)."""
    most, least = np.zeros((2, len(cells), len(mesh.centres)))
    _compiled_powers(ground, mesh, np.ascontiguousarray(cells), most, least)
    return most, least


def level_of(mesh: Mesh, discs: Discs, point: complex) -> Array:
    """The level at which each disc comes near a point, or inf."""
    distances = np.abs(mesh.centres - point) * (1 - SLACK)
    levels = np.full(len(distances), inf)
    for disc, size in enumerate(discs.sizes):
        annulus = int(np.searchsorted(mesh.radii, distances[disc])) - 1
        if annulus < size:
            levels[disc] = discs.levels[disc, max(annulus, 0)]
    return levels
