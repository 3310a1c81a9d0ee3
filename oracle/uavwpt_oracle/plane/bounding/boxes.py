"""A box of flights (section 1): the work that can be done on one, and its proof."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.bounding.ceiling import SLACK
from uavwpt_oracle.plane.bounding.grid import MOST_DISCS, Course, Grid, cheap_path, proven_cost
from uavwpt_oracle.plane.bounding.relaxation import Mixture, Path, field_of, make_path, relax
from uavwpt_oracle.problem import Problem, box_of, powers, shares_of

_PATH_ROUNDS = 12
_FURTHEST_CUT = 2.0  # altitudes beyond the hover point. Much shorter cuts do not converge
_KEPT_PATHS = 8


class Proof(NamedTuple):
    bound: float
    multipliers: Array
    mu: float
    grid: Grid | None  # None proves the speed-free bound, with J = 0


@dataclass(eq=False)
class Box:
    """The flights whose closest approach to each node lies between `near` and `far`."""

    near: Array
    far: Array
    bound: float  # the least that is proven for it or for a box that holds it
    seed: Mixture  # of the parent
    mixture: Mixture | None = None
    level: int = -1  # the finest grid that it was bounded on
    proofs: list[Proof] = field(default_factory=list)  # from coarse to fine
    children: list["Box"] = field(default_factory=list)


def course_of(problem: Problem, box: Box) -> Course:
    touched = box.far < inf
    return Course(box_of(problem)[1], problem.nodes["point"][touched], box.far[touched], problem.start, problem.end)


def bound_of(problem: Problem, multipliers: Array, mu: float, cost: float) -> float:
    """Section 2, with the margins of section 6."""
    held = multipliers @ shares_of(problem)
    return max(float((held + problem.duration * mu) * (1 + SLACK) - cost / problem.speed), 0.0)


def prove(problem: Problem, box: Box, grid: Grid, target: float, limit: Limit) -> tuple[Proof, Path | None]:
    """The bound of the box's multipliers on a grid, and the path that decides it. It need not be below `target`."""
    assert box.mixture is not None
    multipliers = box.mixture.multipliers
    mu = box.mixture.mu
    enough = (bound_of(problem, multipliers, mu, 0.0) - target) * problem.speed * (1 + SLACK)
    priced = field_of(problem, multipliers, box.near)
    cost, points = proven_cost(priced, mu, course_of(problem, box), grid, enough, limit)
    proof = Proof(bound_of(problem, multipliers, mu, cost), multipliers, mu, grid)
    return proof, None if points is None else make_path(problem, points)


def generate_paths(problem: Problem, box: Box, spacing: float, value: float, rtol: float, limit: Limit) -> Mixture:
    """Column generation. It stops early once the box is clearly worse than the best flight's `value`."""
    seed = box.seed
    course = course_of(problem, box)
    paths = [path for path in seed.paths if _fits(path, box, spacing)]
    mixture = relax(problem, box.near, seed.hovers, paths or seed.paths, value, rtol, limit)
    for _ in range(_PATH_ROUNDS):
        if limit.reached:
            break
        points = cheap_path(field_of(problem, mixture.multipliers, box.near), mixture.mu, course, spacing, limit)
        if points is None:
            mixture.value = -inf
            break
        path = make_path(problem, points)
        estimate = (
            bound_of(problem, mixture.multipliers, mixture.mu, 0.0)
            + mixture.multipliers @ path.shares
            - mixture.mu * path.seconds
        )
        if paths and (estimate - mixture.value <= max(2 * rtol * value, 0.15 * abs(mixture.value - value))):
            mixture.value = max(float(estimate), mixture.value)
            break
        in_use = mixture.paths if paths else []  # else they are the parent's, and do not fit this box
        idle = [old for old in paths if all(old is not used for used in mixture.paths)]
        paths = [path, *in_use, *idle][:_KEPT_PATHS]
        mixture = relax(problem, box.near, mixture.hovers, paths, value, rtol, limit)
    return mixture


def _fits(path: Path, box: Box, spacing: float) -> bool:
    return bool(((box.near - spacing <= path.approaches) & (path.approaches <= box.far + 0.01 * spacing)).all())


def split(problem: Problem, box: Box, spacing: float) -> tuple[list[Box], float]:
    """Cut on the node that gains the most from hovering, or from another path, nearer than a path comes.

    Returns the two parts, if there is a cut worth making, and roughly what all such gains add to the bound (J).
    """
    mixture = box.mixture
    assert mixture is not None
    approaches = np.clip(np.transpose([path.approaches for path in mixture.paths]), box.near[:, None], box.far[:, None])
    hovers = np.abs(mixture.hovers - problem.nodes["point"][:, None])
    nearest = np.maximum(np.c_[hovers, approaches].min(axis=1), box.near)
    mean = approaches @ mixture.portions / mixture.portions.sum()
    cuts = np.minimum((nearest + mean) / 2, nearest + _FURTHEST_CUT * problem.altitude)
    lost = powers(problem, nearest[:, None])[:, 0] - powers(problem, approaches) @ mixture.portions
    gains = np.where((box.near + spacing / 4 < cuts) & (cuts < box.far - spacing / 4), mixture.multipliers * lost, 0)
    gains *= (box.far < inf) | ((box.far < inf).sum() < MOST_DISCS)
    if not gains.max() > 0:
        return [], 0.0
    chosen = np.arange(len(cuts)) == gains.argmax()
    sides = (box.near, np.where(chosen, cuts, box.far)), (np.where(chosen, cuts, box.near), box.far)
    detours = (mean - nearest) / problem.speed  # there and back, at about half the loss
    return [Box(near, far, box.bound, mixture) for near, far in sides], float(gains @ detours)
