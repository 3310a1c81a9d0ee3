"""Plans a large site in pieces: one short tour, improved a stretch at a time, with its hover times shared out anew.

Each step deals with a stretch and its nodes, or with each node's nearest stops, so the time grows about as K does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning import planner
from uavwpt_oracle.plane.planning.drafts import ROUGH, Draft, flown, flying_time, improved, rest_of, through
from uavwpt_oracle.plane.planning.flights import energy_along
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import Outcome, Problem, cautious, powers

_STRETCH = 24  # stops
_SWEEPS = 4
_LAST_SHARINGS = 2
_NEAR = 16  # stops, whose hovers the linear program counts for a node. The others' effect is held fixed
_SHARING_WORK = 1e-3 * SECOND  # for each node
_TIGHT = 0.8  # of T. Where the tour takes more, a route that leaves nodes out is tried too
_ROWS = 200  # of the table of powers, at a time

Report = Callable[[float], None]  # is told the share of the work that is done


class Sharing(NamedTuple):
    hovers: Array
    multipliers: Array  # λ


def plan_in_pieces(problem: Problem, limit: Limit, report: Report = lambda share: None) -> Outcome:
    nodes = problem.nodes["point"]
    order = short_tours(nodes, problem.start, problem.end, 1)[0]
    draft = through(problem, nodes[order])
    found = [flown(problem, draft)]
    flying = flying_time(problem, draft.points)
    rounds = _SWEEPS + _LAST_SHARINGS + 1 if flying < problem.duration else 0
    for number in range(rounds):
        if limit.reached:
            break
        if 0 < number <= _SWEEPS:
            draft = _swept(problem, draft, order, number % 2 * _STRETCH // 2, limit)
        draft = draft._replace(hovers=share_hovers(problem, draft, limit).hovers)
        found.append(flown(problem, draft))
        report((number + 1) / rounds)
    if flying > _TIGHT * problem.duration:
        sample = planner.plan(problem._replace(nodes=problem.nodes[_spread_sample(problem)]), None, limit)
        found.append(flown(problem, rest_of(sample, problem)))
    report(1.0)
    return planner.best_of(found)


def _energy_of(problem: Problem, draft: Draft) -> Array:
    legs = np.r_[0.0, np.abs(np.diff(draft.points))] / problem.speed
    return energy_along(problem, np.cumsum(np.c_[legs, draft.hovers]), draft.points.repeat(2))


def _swept(problem: Problem, draft: Draft, order: Indices, offset: int, limit: Limit) -> Draft:
    """Each stretch keeps its time and its neighbours, and does the best for its own nodes."""
    points = draft.points.copy()
    hovers = draft.hovers.copy()
    energy = _energy_of(problem, draft) + problem.nodes["held"]
    shift = int(is_fixed(problem.start))
    for first in range(-offset, len(order), _STRETCH):
        if limit.reached:
            break
        stops = slice(max(first, 0), min(first + _STRETCH, len(order)))
        has_before = stops.start + shift > 0
        has_after = stops.stop + shift < len(points)
        part = slice(stops.start + shift - has_before, stops.stop + shift + has_after)
        old = Draft(points[part].copy(), hovers[part].copy())
        old_energy = _energy_of(problem, old)
        own = problem.nodes[order[stops]]
        own["held"] = np.maximum(energy - old_energy, 0)[order[stops]]
        piece = problem._replace(
            nodes=own,
            duration=flying_time(problem, old.points) + old.hovers.sum(),
            start=old.points[0] if has_before else complex(np.nan),
            end=old.points[-1] if has_after else complex(np.nan),
        )
        if piece.duration > 0:
            points[part], hovers[part], _, _ = improved(piece, old, ROUGH, limit)
            energy += _energy_of(problem, Draft(points[part], hovers[part])) - old_energy
    return Draft(points, hovers)


def share_hovers(problem: Problem, draft: Draft, limit: Limit) -> Sharing:
    """The best hover times at the draft's vertices, to first order in what distant hovers give."""
    nodes = problem.nodes
    size = len(draft.points)
    spare = problem.duration - flying_time(problem, draft.points)
    if spare <= 0:
        return Sharing(0 * draft.hovers, np.full(len(nodes), 1 / len(nodes)))
    hovers = (draft.hovers + 1e-12) * spare / (draft.hovers + 1e-12).sum()
    shares = (_energy_of(problem, draft._replace(hovers=hovers)) + nodes["held"]) / nodes["weight"]
    near = _near_powers(cautious(problem), draft)
    unit = float(np.median(shares)) or 1.0
    each = spare / size
    limit.spend(_SHARING_WORK * len(nodes))
    result = linprog(
        np.r_[np.zeros(size), -1.0],
        A_ub=sparse.hstack([-near * each / unit, np.ones((len(nodes), 1))]),
        b_ub=(shares - near @ hovers) / unit,
        A_eq=[np.r_[np.ones(size), 0.0]],
        b_eq=[size],
        method="highs-ipm",
    )
    if not result.success:
        return Sharing(hovers, np.full(len(nodes), 1 / len(nodes)))
    multipliers = np.maximum(-result.ineqlin.marginals, 0)
    return Sharing(each * np.maximum(result.x[:-1], 0), multipliers / multipliers.sum())


def _near_powers(problem: Problem, draft: Draft) -> sparse.csr_array:
    blocks = []
    for first in range(0, len(problem.nodes), _ROWS):
        some = problem._replace(nodes=problem.nodes[first : first + _ROWS])
        distances = np.abs(draft.points - some.nodes["point"][:, None])
        nearest = np.argsort(distances, axis=1)[:, :_NEAR]
        block = np.zeros(distances.shape)
        np.put_along_axis(block, nearest, powers(some, np.take_along_axis(distances, nearest, 1)), 1)
        blocks.append(sparse.csr_array(block))
    return sparse.vstack(blocks)


def _spread_sample(problem: Problem) -> Indices:
    """Nodes that lie far from one another."""
    points = problem.nodes["point"]
    chosen = [int(np.abs(points - points.mean()).argmax())]
    distances = np.full(len(points), np.inf)
    while len(chosen) < planner.MAX_NODES:
        distances = np.minimum(distances, np.abs(points - points[chosen[-1]]))
        chosen.append(int(distances.argmax()))
    return np.unique(chosen)
