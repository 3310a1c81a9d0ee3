"""From multipliers to a proven bound, and its certificate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.points import Point, Points, to_positions
from uavwpt_gym.core.radio import harvest_each, received_power
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array, Plain
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.flights import hovering_work
from uavwpt_oracle.plane.rings.births import FREE, Growth, best_births, growth_of
from uavwpt_oracle.plane.rings.discs import SLACK, Ground, Mesh, make_mesh
from uavwpt_oracle.plane.rings.tolls import Demand, Tolls, set_tolls
from uavwpt_oracle.plane.speed_free import Prices
from uavwpt_oracle.problem import Problem

MAX_CENTRES = 400  # the tolls take on the order of the cube
_FINEST, _COARSEST = 0.015, 0.125  # altitudes across a cell
_ROUGH = 0.06  # the cells on which the births are chosen
_CELL_PAIRS = 1.2e7  # centres × nodes / fineness², which the checker's time follows
_WORK_OF_A_PAIR = 600
_OVERRUN = 0.3 * SECOND  # by which the coarsest rings may exceed the limit
_SEARCHING = 0.8  # of the limit, less the work of the last stage. Without that stage, all else is in vain
_AIM = 0.8  # of rtol, for the births
_LEVEL_DIGITS = 5
_CLIMBS = 30
_SAME_PEAK = 0.3  # altitudes
_MOST_SCALE = 1e35  # of slopes and levels. Beyond, a certificate's numbers could leave the range that is checked
_UNUSED = 1e-4  # of the mean multiplier


class RingProof(NamedTuple):
    bound: float
    certificate: Plain


def ring_bound(
    problem: Problem,
    corner: complex,
    uavs: Sequence[tuple[Point, Point]],
    duals: Prices,
    value: float,
    limit: Limit,
) -> RingProof:
    """For a problem in the box from 0 to `corner`. `uavs` has each one's start and end, and a plan earns `value`.

    With too many nodes or too little time, it is the speed-free bound.
    """
    nodes = problem.nodes
    weights, mu, _ = duals
    prices = weights / nodes["weight"]
    speed_free = float(prices @ nodes["held"] + len(uavs) * problem.duration * mu) * (1 + SLACK)
    plain = RingProof(speed_free, {"multipliers": weights, "mu": mu})
    if speed_free <= value * (1 + problem.rtol) or limit.reached or np.count_nonzero(weights) > 2 * MAX_CENTRES:
        return plain
    scales = np.array([mu, mu * problem.altitude])
    if scales.min() < 1 / _MOST_SCALE or scales.max() > _MOST_SCALE:
        return plain

    if _CLIMBS * hovering_work(problem, len(weights)) > limit.work_left + _OVERRUN:
        return plain

    fixed = list(dict.fromkeys(complex(point) for pair in uavs for point in pair if is_fixed(point)))
    peaks = _peaks(problem, prices)
    peaks = peaks.real.clip(0, corner.real) + 1j * peaks.imag.clip(0, corner.imag)
    centres = np.r_[fixed, peaks].astype(complex)
    if not 2 <= len(centres) <= MAX_CENTRES:
        return plain
    ends = [(_disc_of(start, fixed), _disc_of(end, fixed)) for start, end in uavs]
    owners = len(fixed) + np.abs(nodes["point"][:, None] - peaks).argmin(axis=1)
    used = weights > 0
    grain = 10.0 ** (_LEVEL_DIGITS - np.floor(np.log10(mu * problem.altitude)))
    physics = problem.curve, problem.gain, problem.altitude
    ground = Ground(nodes["point"][used], prices[used], owners[used], *physics, mu, corner, grain)
    demand = Demand(
        joules=np.bincount(owners, weights * value - prices * nodes["held"], len(centres)).astype(float),
        sizes=np.bincount(owners, weights * value + prices * nodes["held"], len(centres)).astype(float),
        weights=np.bincount(owners, weights, len(centres)).astype(float),
        speed=problem.speed,
    )

    pairs = len(centres) * len(ground.nodes)
    affordable = min(_CELL_PAIRS, 0.5 * limit.work_left / _WORK_OF_A_PAIR) + 1
    fineness = float(np.clip(np.sqrt(pairs / affordable), _FINEST, _COARSEST))
    if _WORK_OF_A_PAIR * pairs / fineness**2 > limit.work_left + _OVERRUN:
        return plain
    reach = 3 * (abs(corner) + problem.altitude)
    rough = make_mesh(centres, problem.altitude, reach, max(_ROUGH, fineness))
    last_stage = _WORK_OF_A_PAIR * pairs / fineness**2 / max(limit.work_left, 1.0)
    searching = limit.share(max(_SEARCHING - last_stage, 0))
    enough = (speed_free - value * (1 + _AIM * problem.rtol)) * problem.speed
    births = best_births(ground, rough, ends, enough, searching)

    mesh = make_mesh(centres, problem.altitude, reach, fineness)
    growth = growth_of(ground, mesh, ends, births, limit)
    tolls = None if growth.discs.exposed[:, -1].any() else set_tolls(ground, mesh, growth, ends, demand, limit)
    if tolls is None or tolls.worth == 0:
        return plain
    bound = max(speed_free - tolls.worth * (1 - SLACK) / problem.speed, value)
    return RingProof(bound, plain.certificate | _certificate(owners, mesh, growth, tolls))


def _disc_of(point: Point, fixed: list[complex]) -> int:
    return fixed.index(point) if is_fixed(point) else FREE


def _peaks(problem: Problem, prices: Array) -> Points:
    """The peak of F beside each node that counts, by the mean-shift iteration. They need not be exact."""
    counted = prices > _UNUSED * prices.mean()
    nodes = problem.nodes["point"][counted]
    prices = prices[counted]
    points = nodes.copy()
    for _ in range(_CLIMBS):
        distances = np.abs(points[:, None] - nodes)
        radio = received_power(distances, problem.altitude, problem.gain)
        steepness = harvest_each(1.01 * radio, problem.curve) - harvest_each(radio / 1.01, problem.curve)
        pulls = prices * steepness * radio
        points = np.divide(pulls @ nodes, pulls.sum(axis=1), out=points, where=pulls.sum(axis=1) > 0)
    peaks: list[complex] = []
    for point in points.tolist():
        if np.abs(np.array(peaks) - point).min(initial=np.inf) > _SAME_PEAK * problem.altitude:
            peaks.append(point)
    return np.array(peaks)


def _certificate(owners: Array, mesh: Mesh, growth: Growth, tolls: Tolls) -> Plain:
    """Its arrays have an item for each node. Everything else is a list."""
    discs, groups = growth.discs, growth.groups
    count = len(mesh.centres)
    described = [
        {"edges": edges.tolist(), "tolls": own.tolist(), "shift": shift.tolist() if own.any() else None}
        for edges, own, shift in zip(tolls.edges, tolls.tolls, tolls.shifts, strict=True)
    ]
    return {
        "owners": owners,
        "centres": to_positions(mesh.centres).tolist(),
        "radii": mesh.radii[: discs.sizes.max() + 1].tolist(),
        "sectors": len(mesh.headings),
        "levels": [discs.levels[disc, : discs.sizes[disc] + 1].tolist() for disc in range(count)],
        "merges": groups.children.tolist(),
        "groups": described,
    }
