"""The cheapest path through a box, on a grid: proven from below (section 4), or found roughly.

It is the cheapest walk that touches every one of the box's discs, by A* over pairs of a point and the discs so far.
"""

from functools import cache
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.core.jit import entry_point, inline_kernel, kernel
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.boxes.ceiling import CELL_WORK, Field, price_points, sample_points

Ints = NDArray[np.int32]
_ABSENT = -1
_MOST_LABELS = 5_000_000  # of 36 bytes each. With its grid, a thread then takes 300 MB
_STEP_WORK = 4  # for trying one step from one point

MOST_DISCS = 12  # the work doubles with each
_ARC = 4096  # pieces of a quarter circle, for κ
_END_LOSS = 1 / 3  # cells by which rounding lengthens the step to a fixed end, on average
_ROUGH_REACH = 3


class Graph(NamedTuple):
    """Points are numbered row by row. The grid has a border of infinite cost, so that no step leaves it."""

    costs: Array  # of each point. A step costs its `length` times the sum of its two ends' costs
    steps: Ints  # what each adds to a point's number
    lengths: Array
    touches: Ints  # a bit for each disc that a point lies in
    first_touches: Ints  # the same for a walk's first point, where a free start widens the discs
    end_touches: Ints  # and for its last
    entries: Array  # the cost of beginning at each point
    exits: Array  # and of ending there
    stop: Ints  # set by another thread to end the search early


class Queue(NamedTuple):
    """A binary heap of labels, in which a key can be lowered."""

    keys: Array
    labels: Ints
    places: Ints  # of each label in the heap


class Labels(NamedTuple):
    """A label is layer × points + point. Each set of discs gets a layer when it is first reached."""

    layers: Ints  # by the set
    sets: Ints  # by the layer
    costs: Array
    parents: Ints
    expanded: Ints  # its one item counts the labels that were taken from the queue
    guesses: Array  # at most the cost that is still to come


@inline_kernel
def _lower(queue: Queue, size: int, label: int | np.int64, key: float) -> int:
    """Returns the new size."""
    keys, labels, places = queue
    i: int | np.int64 = np.int64(places[label])
    if i == _ABSENT:
        i = size
        size = size + 1
    while i > 0 and keys[(i - 1) >> 1] > key:
        parent = (i - 1) >> 1
        keys[i], labels[i], places[labels[parent]] = keys[parent], labels[parent], i
        i = parent
    keys[i] = key
    labels[i] = label
    places[label] = i
    return size


@inline_kernel
def _pop(queue: Queue, size: int) -> int:
    """The label with the least key. The heap then has size - 1."""
    keys, labels, places = queue
    first = labels[0]
    key = keys[size - 1]
    label = labels[size - 1]
    i = 0
    while 2 * i + 2 < size:
        child = 2 * i + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[i], labels[i], places[labels[child]] = keys[child], labels[child], i
        i = child
    keys[i] = key
    labels[i] = label
    places[label] = i
    places[first] = _ABSENT
    return int(first)


def _spread(graph: Graph, field: Array, queue: Queue) -> None:
    """Dijkstra's method: lower each point's value to the least of any point's value plus the walk from there."""
    size, costs = 0, graph.costs
    for point in range(len(field)):
        queue.places[point] = _ABSENT
        if field[point] < inf:
            size = _lower(queue, size, point, field[point])
    while size > 0 and graph.stop[0] == 0:
        point = _pop(queue, size)
        size = size - 1
        value, own = field[point], costs[point]
        for s in range(len(graph.steps)):
            other = np.uint64(point + graph.steps[s])
            through = value + graph.lengths[s] * (own + costs[other])
            if through < field[other]:
                field[other] = through
                size = _lower(queue, size, np.int64(other), through)


def _order_discs(between: Array, finish: Array, rest: Array) -> None:
    """rest[S, k]: from disc k through all discs outside S and to the end, if crossing a disc were free (Held-Karp)."""
    full = len(rest) - 1
    for done in range(full, 0, -1):
        for k in range(len(finish)):
            least = finish[k] if done == full else inf
            for j in range(len(finish)):
                if not done >> j & 1:
                    least = min(least, between[k, j] + rest[done | 1 << j, j])
            rest[done, k] = least


@kernel
def _open_layer(labels: Labels, queue: Queue, layer: int, done: int, fields: Array, rest: Array) -> None:
    """`fields` has the cost from each point to each disc, and last to the end."""
    points = fields.shape[1]
    discs = len(fields) - 1
    labels.layers[done] = layer
    labels.sets[layer] = done
    costs = labels.costs[layer * points :]
    guesses = labels.guesses[layer * points :]
    for point in range(points):
        costs[point] = inf
        queue.places[layer * points + point] = _ABSENT
        guesses[point] = fields[discs, point] if done == len(rest) - 1 else inf
    for k in range(discs):
        if not done >> k & 1:
            after = rest[done | 1 << k, k]
            field = fields[k]
            for point in range(points):
                guesses[point] = min(guesses[point], field[point] + after)


def _search(graph: Graph, fields: Array, rest: Array, enough: float, labels: Labels, queue: Queue) -> tuple[float, int]:
    """A cost that no complete walk is below, and the last label of a walk that costs just that, or -1.

    It stops short once it has shown `enough`, when it runs out of layers, and when it is told to.
    """
    costs = graph.costs
    points = len(graph.costs)
    full = len(rest) - 1
    size = 0
    layers = 0
    best = enough
    last = _ABSENT
    for point in range(points):
        if graph.entries[point] < inf:
            done = graph.first_touches[point]
            if labels.layers[done] == _ABSENT:
                if layers == len(labels.sets):
                    return 0.0, _ABSENT
                _open_layer(labels, queue, layers, done, fields, rest)
                layers += 1
            label = labels.layers[done] * points + point
            labels.costs[label] = graph.entries[point]
            labels.parents[label] = _ABSENT
            size = _lower(queue, size, label, graph.entries[point] + labels.guesses[label])
    while size > 0 and queue.keys[0] < best:
        proven = queue.keys[0]
        if graph.stop[0]:
            return proven, _ABSENT
        label = _pop(queue, size)
        size = size - 1
        labels.expanded[0] += 1
        layer = label // points
        point = label - layer * points
        done = labels.sets[layer]
        value = labels.costs[label]
        if done | graph.end_touches[point] == full and value + graph.exits[point] < best:
            best = value + graph.exits[point]
            last = label
        for s in range(len(graph.steps)):
            other = np.uint64(point + graph.steps[s])
            through = value + graph.lengths[s] * (costs[point] + costs[other])
            more = done | graph.touches[other]
            if more != done and labels.layers[more] == _ABSENT and through < inf:
                if layers == len(labels.sets):
                    return min(proven, best), _ABSENT
                _open_layer(labels, queue, layers, more, fields, rest)
                layers += 1
            reached = np.uint64((layer if more == done else labels.layers[more]) * points + np.int64(other))
            if through < inf and through < labels.costs[reached]:
                labels.costs[reached] = through
                labels.parents[reached] = label
                key = through + labels.guesses[reached]
                if key < best:
                    size = _lower(queue, size, np.int64(reached), key)
    return best, last


_WHAT = "the bound for the plane"
spread, order_discs = entry_point(_spread, _WHAT), entry_point(_order_discs, _WHAT)
search = entry_point(_search, _WHAT)


def cheapest_walk(graph: Graph, discs: int, enough: float, limit: Limit) -> tuple[float, list[int]]:
    """A lower bound on the cost of every complete walk, and the points of one that meets it, if one was found."""
    points = len(graph.costs)
    layers = max(min(2**discs, _MOST_LABELS // points), 1)
    size = layers * points
    queue = Queue(np.empty(size + 1), np.empty(size + 1, np.int32), np.empty(size, np.int32))
    inside = [((graph.touches | graph.end_touches) >> k & 1 == 1) & (graph.costs < inf) for k in range(discs)]
    fields = np.array([*(np.where(disc, 0.0, inf) for disc in inside), graph.exits])
    for field in fields:
        if field.max(where=graph.costs < inf, initial=0) > 0:
            spread(graph, field, queue)
    if graph.stop[0]:
        return 0.0, []
    between = np.array([fields[:, disc].min(axis=1, initial=inf) for disc in inside]).reshape(discs, discs + 1)
    order_discs(between[:, :-1].copy(), between[:, -1].copy(), rest := np.zeros((2**discs, discs)))
    numbers = np.full(2**discs, _ABSENT, np.int32), np.empty(layers, np.int32)
    labels = Labels(*numbers, np.empty(size), np.empty(size, np.int32), np.zeros(1, np.int32), np.empty(size))
    cost, label = search(graph, fields, rest, enough, labels, queue)
    limit.spend((int(labels.expanded[0]) + len(fields) * points) * len(graph.steps) * _STEP_WORK)
    walk = []
    while label != _ABSENT:
        walk.append(label % points)
        label = int(labels.parents[label])
    return cost, walk[::-1]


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
