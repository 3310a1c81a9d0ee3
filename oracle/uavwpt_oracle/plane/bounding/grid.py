"""The cheapest path through a box, on a grid: proven from below (section 4), or found roughly."""

from functools import cache
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.bounding.ceiling import CELL_WORK, Field, price_points, sample_points
from uavwpt_oracle.plane.bounding.walks import Graph, Ints, cheapest_walk

MOST_DISCS = 12  # the work doubles with each
_ARC = 4096  # pieces of a quarter circle, for κ
_END_LOSS = 1 / 3  # cells by which rounding lengthens the step to a fixed end, on average
_ROUGH_REACH = 3


class Grid(NamedTuple):
    spacing: float  # h
    reach: int  # R: the path is sampled every R·h metres


class Course(NamedTuple):
    """What a path must do. It stays in the box from 0 to `corner`."""

    corner: complex
    centres: Points  # of the discs that it must touch
    radii: Array
    start: complex
    end: complex

    @property
    def fixed_ends(self) -> list[complex]:
        return [end for end in (self.start, self.end) if is_fixed(end)]


class Cheapest(NamedTuple):
    cost: float
    path: Points | None  # the walk that costs just that, if it was found


@cache
def kappa(reach: int) -> float:
    """At least the mean length of a rounded step over R·h.

    That mean is the bilinear interpolant of the length on the lattice, and grows with either coordinate. So over
    a piece of the quarter circle, it is at most its value at the outer corner of the piece's box.
    """
    angles = np.linspace(0, np.pi / 2, _ARC + 1)
    fx, x = np.modf(reach * np.cos(angles[:-1]))
    fy, y = np.modf(reach * np.sin(angles[1:]))
    mean = sum(np.abs(1 - i - fx) * np.abs(1 - j - fy) * np.hypot(x + i, y + j) for i in (0, 1) for j in (0, 1))
    return float(np.max(mean)) / reach


def widening(grid: Grid, samples: float) -> float:
    """How far a rounded sample can lie from a point of the path that is within so many samples of it."""
    return (samples * grid.reach + sqrt(2)) * grid.spacing * (1 + 1e-9)


def shape_of(corner: complex, spacing: float) -> tuple[int, int]:
    return int(corner.imag / spacing) + 2, int(corner.real / spacing) + 2


def _bordered(costs: Array, grid: Grid) -> tuple[Array, Points, Ints, Points]:
    """The flat costs with a border, each point's place, and every step that rounding can produce, in two forms."""
    border = grid.reach + 1
    costs = np.pad(costs, border, constant_values=inf)
    rows, columns = (np.arange(size) - border for size in costs.shape)
    j, i = np.mgrid[-border : border + 1, -border : border + 1].reshape(2, -1)
    possible = np.hypot(np.maximum(abs(i) - 1, 0), np.maximum(abs(j) - 1, 0)) < grid.reach
    i, j = (part[possible & ((i != 0) | (j != 0))] for part in (i, j))
    places = (columns + 1j * rows[:, None]).ravel() * grid.spacing
    return costs.ravel(), places, (j * len(columns) + i).astype(np.int32), (i + 1j * j) * grid.spacing


def _masks(places: Points, centres: Points, *radii: Array) -> list[Ints]:
    masks = [np.zeros(len(places), np.int32) for _ in radii]
    for k, centre in enumerate(centres):
        squares = (places.real - centre.real) ** 2 + (places.imag - centre.imag) ** 2
        for mask, radius in zip(masks, radii, strict=True):
            mask[squares <= radius[k] ** 2] |= 1 << k
    return masks


def least_cost(costs: Array, course: Course, grid: Grid, enough: float, limit: Limit) -> Cheapest:
    """At most ∫G ds along any path that runs the course, if `costs` are G's as section 4 requires."""
    sample = grid.reach * grid.spacing
    fixed_ends = course.fixed_ends
    gaps = np.abs(np.subtract.outer(course.centres, fixed_ends)) - course.radii[:, None]
    all_is_near = bool(fixed_ends) and (gaps <= sample).all() and abs(fixed_ends[0] - fixed_ends[-1]) <= sample
    need_not_move = len(fixed_ends) < 2 and not len(gaps)
    if all_is_near or need_not_move:
        return Cheapest(0.0, None)  # the path may be too short to have a sample
    kept = (gaps > 0.5 * sample).all(axis=1)  # a disc next to a fixed end may be touched before the first sample
    costs, places, steps, moves = _bordered(costs, grid)
    centres = course.centres[kept]
    radii = course.radii[kept]
    touches, wide = _masks(places, centres, radii + widening(grid, 0.5), radii + widening(grid, 1.0))
    ends, loss = [], 0.0
    for fixed_end in fixed_ends:
        near = (np.abs(places - fixed_end) <= widening(grid, 1.0)) & (costs < inf)
        least = costs.min(where=near, initial=inf) if near.any() else 0.0
        ends.append(np.where(near, least * np.abs(places - fixed_end), inf))
        loss += least * _END_LOSS * grid.spacing
    entries = ends[0] if fixed_ends else np.where((wide != 0) & (costs < inf), 0.0, inf)
    exits = ends[1] if len(fixed_ends) == 2 else np.where(costs < inf, 0.0, inf)
    first = touches if fixed_ends else wide
    last = touches if len(fixed_ends) == 2 else wide
    graph = Graph(
        costs, steps, np.abs(moves) / (2 * kappa(grid.reach)), touches, first, last, entries, exits, limit.stop
    )
    cost, walk = cheapest_walk(graph, len(centres), enough + loss, limit)
    return Cheapest(max(cost - loss, 0.0), _path(course, places[walk]) if walk else None)


def _path(course: Course, walk: Points) -> Points:
    """From the start to the end. A walk begins at a fixed end, if there is one."""
    fixed_ends = course.fixed_ends
    path: Points = np.r_[fixed_ends[:1], walk, fixed_ends[1:]]
    return path if is_fixed(course.start) else path[::-1]


def proven_cost(field: Field, mu: float, course: Course, grid: Grid, enough: float, limit: Limit) -> Cheapest:
    """At most ∫(μ - F) ds along any path in the box. It need not be more than `enough`."""
    costs = np.empty(shape_of(course.corner, grid.spacing))
    price_points(field, mu, grid.spacing, grid.reach, costs)
    limit.spend(costs.size * len(field.terms) * CELL_WORK)
    return least_cost(costs, course, grid, enough, limit)


def cheap_path(field: Field, mu: float, course: Course, spacing: float, limit: Limit) -> Points | None:
    """A polyline that runs the course, and has about the least ∫(μ - F) ds. None if none was found."""
    costs = np.empty(shape_of(course.corner, spacing))
    sample_points(field, mu, spacing, costs)
    costs, places, steps, moves = _bordered(costs, Grid(spacing, _ROUGH_REACH))
    cells = np.rint(np.array([moves.real, moves.imag]) / spacing).astype(int)
    short = (np.gcd(*cells) == 1) & (np.hypot(*cells) < _ROUGH_REACH + 0.7)  # one step for each of 32 headings
    fixed_ends = course.fixed_ends
    (touches,) = _masks(places, course.centres, np.maximum(course.radii + 0.25 * spacing, 0.75 * spacing))
    ends = []
    for fixed_end in fixed_ends:
        near = (np.abs(places - fixed_end) <= 2 * spacing) & (costs < inf)
        ends.append(np.full(len(costs), inf))
        ends[-1][near] = np.abs(places[near] - fixed_end) * costs[near]
    free = np.where(costs < inf, 0.0, inf)
    if fixed_ends:
        entries = ends[0]
    elif len(course.centres):
        entries = np.where(touches != 0, free, inf)
    else:
        entries = np.where(costs == costs.min(), 0.0, inf)
    exits = ends[1] if len(fixed_ends) == 2 else free
    half_lengths = np.abs(moves[short]) / 2
    graph = Graph(costs, steps[short], half_lengths, touches, touches, touches, entries, exits, limit.stop)
    _, walk = cheapest_walk(graph, len(course.centres), inf, limit)
    if not walk:
        return None
    path = places[walk]
    for centre, radius in zip(course.centres, course.radii, strict=True):  # the grid only comes near a disc
        i = int(np.abs(path - centre).argmin())
        if abs(path[i] - centre) > radius and all(abs(fixed_end - centre) > radius for fixed_end in fixed_ends):
            path[i] = centre + (path[i] - centre) * radius / abs(path[i] - centre)
    return _path(course, path)
