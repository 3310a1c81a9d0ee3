"""The cheapest walk on a grid that touches every one of some discs: A* over pairs of a point and the discs so far.

Grid points are numbered row by row. The grid has a border of infinite cost, so that no step leaves it.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavwpt_gym.core.jit import entry_point, inline_kernel, kernel
from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import Limit

Ints = NDArray[np.int32]
_ABSENT = -1
_MOST_LABELS = 5_000_000  # of 36 bytes each. With its grid, a thread then takes 300 MB
_STEP_WORK = 4  # for trying one step from one point


class Graph(NamedTuple):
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
