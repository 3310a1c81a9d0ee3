"""The best choice of nodes along a given path, for a beam that serves one at a time.

The path is cut into pieces, and a linear program shares each piece among the nodes. `gains` has a row for each node and
a column for each piece: the joules over weight that the node gets if it is served throughout.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import Nodes
from uavwpt_gym.core.step import Motion
from uavwpt_gym.support.types import Array, Indices, Mask

MAX_NODES = 200
MAX_PAIRS = 1_000_000  # of a node and a segment

# The edges of a piece's parts. Those near its ends are short, so that a change of the best node shows there too.
_PARTS = np.array([0, 0.004, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.996, 1])
_MOST_CUTS = 16  # of one piece after another
_MOST_TRADES = 100  # of each node
_RTOL = 1e-6
_CONTENDS = 0.7  # of a piece's worth to its best node. A node to which it is worth less is left out at first
_STRONGEST = 1e6  # of a node's gains over the objective. The program's tolerance would swallow smaller shares
_NO_SHARE = 1e-13  # a smaller one is left by rounding


class Sharing(NamedTuple):
    value: float  # the least energy over weight
    shares: Array  # of the time
    multipliers: Array  # λ


class Served(NamedTuple):
    """A flight, with a node for each segment."""

    times: Array
    points: Points
    nodes: Indices


class Cut(NamedTuple):
    """A path in pieces. A place is a waypoint's number, plus a share of the segment that follows it."""

    places: Array
    gains: Array  # with a last axis for each piece's parts
    sharing: Sharing  # its last column is for the spare time


def check_size(num_nodes: int, num_segments: int = 1) -> None:
    if num_nodes > MAX_NODES or num_nodes * num_segments > MAX_PAIRS:
        raise ValueError(
            f"choosing whom a beam serves is limited to {MAX_NODES} nodes, and to {MAX_PAIRS:,} nodes × segments; "
            f"this site has {num_nodes:,} nodes. Split it, or give a flight its own served"
        )


class Chooser:
    """For nodes that hold their `energy` before the flight."""

    def __init__(self, motion: Motion, nodes: Nodes) -> None:
        self.motion = motion
        self.nodes = nodes
        self.weights = np.array(nodes.weights)
        self.held = np.array(nodes.energy) / self.weights

    def gains(self, times: Array, points: Points) -> Array:
        """Of each segment."""
        rows = []
        for (t0, p0), (t1, p1) in pairwise(zip(times.tolist(), points.tolist(), strict=True)):
            rows.append([0.0] * len(self.weights))
            self.motion.charge(self.nodes._replace(energy=rows[-1]), p0, p1, t1 - t0)
        return np.asarray((np.reshape(rows, (-1, len(self.weights))) / self.weights).T)

    def share(self, times: Array, points: Points, spare: Array, guess: Array | None, rtol: float = _RTOL) -> Cut:
        """Cut the pieces in which the best node changes, until that would gain less than `rtol`.

        `spare` is what each node would gain from all of some further time, and `guess` is of the multipliers.
        """
        places = self._first_places(points)
        gains = self._gains_of_parts(times, points, _parts_of(places))
        for cuts_left in range(_MOST_CUTS, -1, -1):
            sharing = share_pieces(np.c_[gains.sum(axis=2), spare], self.held, guess)
            guess = sharing.multipliers
            worths = guess[:, None, None] * gains
            forgone = worths.max(axis=0).sum(axis=1) - worths.sum(axis=2).max(axis=0)
            if forgone.sum() <= rtol * sharing.value or not cuts_left:
                break
            is_cut = forgone > 0.01 * forgone.max()
            finer = np.union1d(places, _parts_of(places)[is_cut, :-1])
            wholes = np.searchsorted(places, finer[:-1], side="right") - 1
            places, gains, is_new = finer, gains[:, wholes], is_cut[wholes]
            gains[:, is_new] = self._gains_of_parts(times, points, _parts_of(places)[is_new])
        return Cut(places, gains, sharing)

    def _gains_of_parts(self, times: Array, points: Points, parts: Array) -> Array:
        """The pieces are flown as one path, and what lies between them is dropped."""
        path = np.r_[parts.ravel(), parts.ravel()[-1:]]
        gains = self.gains(at_places(path, times), at_places(path, points))
        return gains.reshape(len(gains), *parts.shape)[..., :-1]

    def _first_places(self, points: Points) -> Array:
        """No piece is longer than its distance from the nearest node."""
        check_size(len(self.weights), len(points) - 1)
        nodes = np.array(self.nodes.points)[:, None]
        heights = np.array(self.nodes.heights)[:, None]
        places = np.arange(len(points), dtype=np.float64)
        while True:
            middles = (places[:-1] + places[1:]) / 2
            distances = np.hypot(np.abs(at_places(middles, points) - nodes), heights).min(axis=0)
            finer = np.union1d(places, middles[np.abs(np.diff(at_places(places, points))) > distances])
            if len(finer) == len(places):
                return places
            places = finer

    def serve(self, times: Array, points: Points, cut: Cut | None = None) -> Served:
        """The same path, with a further waypoint wherever the beam turns. `cut` is from `share`."""
        places, gains, sharing = cut or self.share(times, points, 0 * self.held, None)
        starts: list[float] = []
        served: list[int] = []
        for i, (start, end) in enumerate(pairwise(places.tolist())):
            whole = gains[:, i].sum(axis=1)
            earliness = gains[:, i, _PARTS[1:] <= 0.5].sum(axis=1) / np.where(whole > 0, whole, 1)
            goes_on = np.isin(np.arange(len(whole)), served[-1:])
            in_turn = np.lexsort([~goes_on, -earliness.round(9)])
            *others, last = in_turn[sharing.shares[in_turn, i] > 0].tolist()
            for node in others:
                starts.append(start)
                start = self._where_it_has(sharing.shares[node, i] * whole[node], node, times, points, start, end)
            starts.append(start)
            served += [*others, last]
        turns, nodes = _joined(np.array([*starts, places[-1]]), np.array(served, np.intp))
        return Served(np.maximum.accumulate(at_places(turns, times)), at_places(turns, points), nodes)

    def _where_it_has(self, wanted: float, node: int, times: Array, points: Points, start: float, end: float) -> float:
        """The place at which a node that is served from `start` has gained so much."""
        from scipy.optimize import brentq

        def excess(place: float) -> float:
            nodes = self.nodes._replace(energy=[0.0] * len(self.weights))
            (t0, t1), (p0, p1) = (at_places(np.array([start, place]), values).tolist() for values in (times, points))
            self.motion.charge(nodes, p0, p1, t1 - t0, node)
            return float(nodes.energy[node] / self.weights[node] - wanted)

        return float(brentq(excess, start, end, xtol=1e-15, disp=False)) if excess(end) > 0 else end

    def serve_whole_steps(self, times: Array, points: Points, allowed: Mask | bool = True) -> Indices:
        """One node for each segment, of those that are `allowed` in it. The program's choice is rounded and mended."""
        check_size(len(self.weights), len(times) - 1)
        gains = self.gains(times, points) * allowed
        served = np.where(allowed, share_pieces(gains, self.held, None).shares, -1).argmax(axis=0)
        for _ in range(_MOST_TRADES):
            if not sum(_trade(gains, self.held, served, node) for node in range(len(gains))):
                break
        return np.asarray(served)


def at_places(places: Array, values: Points) -> Points:
    """The times or the points of a path at these places."""
    return np.asarray(np.interp(places, np.arange(len(values)), values))


def _parts_of(places: Array) -> Array:
    """A row of edges for each piece."""
    return np.asarray(np.minimum(places[:-1, None] + np.diff(places)[:, None] * _PARTS, places[1:, None]))


def _joined(places: Array, served: Indices) -> tuple[Array, Indices]:
    """Pieces of one segment that serve one node become one."""
    has_length = np.diff(places) > 0
    starts, served = places[:-1][has_length], served[has_length]
    kept = (starts % 1 == 0) | (served != np.roll(served, 1))
    return np.r_[starts[kept], places[-1]], served[kept]


def share_pieces(gains: Array, held: Array, guess: Array | None) -> Sharing:
    """The shares of each piece that give the worst-off node the most.

    Few nodes contend for a piece. So the program begins with those, and takes in others until none would gain.
    """
    totals = gains.sum(axis=1)
    alone = held + totals
    unit = float(alone.min() or alone.max()) / len(held) or 1.0  # sharing all the time equally gives this much
    muted = np.minimum(_STRONGEST * unit / np.maximum(totals, unit), 1.0)
    scaled = gains * muted[:, None] / unit
    scaled_held = np.minimum(held / unit, 2 * len(held))

    worths = scaled * (1 / np.maximum(totals * muted, unit) if guess is None else guess / muted)[:, None]
    contends = worths > _CONTENDS * worths.max(axis=0)
    contends[np.arange(len(held)), gains.argmax(axis=1)] = True
    leaders = worths.argmax(axis=0)
    contends[leaders, np.arange(len(leaders))] = True
    while True:
        shares, multipliers = _solve(scaled, scaled_held, contends, leaders)
        worths = scaled * multipliers[:, None]
        if (worths.max(axis=0) - (worths * contends).max(axis=0)).sum() <= 1e-9:
            break
        contends |= worths > _CONTENDS * worths.max(axis=0)
    multipliers *= muted
    return Sharing(float((held + (shares * gains).sum(axis=1)).min()), shares, multipliers / multipliers.sum())


def _solve(gains: Array, held: Array, contends: Mask, leaders: Indices) -> tuple[Array, Array]:
    """The shares and the multipliers. The variables are what other nodes take from the leaders, and the objective."""
    from scipy.optimize import linprog  # late, so that an environment need not wait for it
    from scipy.sparse import coo_array

    shares = 1.0 * (np.arange(len(held))[:, None] == leaders)
    nodes, pieces = np.nonzero(contends & (shares == 0))
    variables = np.arange(len(nodes))
    is_crowded = np.bincount(pieces, minlength=len(leaders)) > 1  # a variable's own limit does for the other pieces
    in_a_crowd = is_crowded[pieces]
    entries = [  # values, rows and columns
        (-gains[nodes, pieces], nodes, variables),
        (gains[leaders[pieces], pieces], leaders[pieces], variables),
        (np.ones(len(held)), np.arange(len(held)), np.full(len(held), len(nodes))),
        (np.ones(in_a_crowd.sum()), len(held) - 1 + is_crowded.cumsum()[pieces[in_a_crowd]], variables[in_a_crowd]),
    ]
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    result = linprog(
        np.r_[np.zeros(len(nodes)), -1.0],
        A_ub=coo_array((values, (rows, columns))),
        b_ub=np.r_[held + (shares * gains).sum(axis=1), np.ones(is_crowded.sum())],
        bounds=np.r_[np.tile([0, 1], (len(nodes), 1)), [[0, np.inf]]],
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "presolve": False},
    )
    if not result.success:
        raise ValueError(f"the beam's linear program failed, as the nodes' powers differ too widely: {result.message}")
    shares[nodes, pieces] = result.x[:-1]
    shares[leaders, np.arange(len(leaders))] -= np.bincount(pieces, result.x[:-1], len(leaders))
    shares[shares < _NO_SHARE] = 0.0
    return shares / shares.sum(axis=0), np.maximum(-result.ineqlin.marginals[: len(held)], 0)


def _trade(gains: Array, held: Array, served: Indices, node: int) -> bool:
    """Give a node another's step, for nothing or for one of its own, if both then have more than it had."""
    own = gains[served, np.arange(len(served))]
    energy = held + np.bincount(served, own, len(held))
    given = np.flatnonzero(served == node)
    given = given[np.argsort(own[given])[: MAX_PAIRS // len(served) // len(held)]]
    offers = np.c_[np.zeros(len(held)), gains[:, given]]  # the first is nothing
    for_the_node = energy[node] + gains[node][:, None] - offers[node]
    for_the_other = (energy[served] - own)[:, None] + offers[served]
    is_of_use = (offers[served] > 0) | (np.arange(len(given) + 1) == 0)
    outcomes = np.minimum(for_the_node, for_the_other) * is_of_use * (energy[served] > energy[node])[:, None]
    step, offer = np.unravel_index(outcomes.argmax(), outcomes.shape)
    if outcomes[step, offer] <= energy[node] * (1 + _RTOL):
        return False
    if offer:
        served[given[offer - 1]] = served[step]
    served[step] = node
    return True
