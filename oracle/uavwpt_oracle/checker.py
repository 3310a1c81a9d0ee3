"""`verify`: an independent check of a solution's proof. It shares no code with the search."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from uavwpt_gym import Scenario
from uavwpt_gym._types import Array
from uavwpt_gym.scenario import as_scenario
from uavwpt_oracle._checker_model import Model
from uavwpt_oracle.solution import Solution

_MAX_CELLS = 20_000_000  # for one box


class VerificationError(ValueError):
    """A solution does not prove what it claims."""


class _Box(NamedTuple):
    direction: str
    a0: float
    a1: float
    b0: float
    b1: float
    bound: float
    multipliers: Array


def _require(holds: Any, complaint: str) -> None:
    if not holds:
        raise VerificationError(complaint)


def verify(scenario: Scenario | Mapping[str, Any], solution: Solution) -> None:
    """Raise `VerificationError` unless value ≤ the true optimum ≤ upper_bound is proven.

    The claim is about `scenario`, with `solution.harvested` already held.
    """
    scenario = as_scenario(scenario)
    if not isinstance(solution, Solution):
        raise TypeError("solution must be a Solution, from solve(..., certificate=True) or Solution.load(path)")
    differing = [key for key, value in vars(scenario).items() if value != getattr(solution.scenario, key)]
    _require(not differing, f"the certificate is for another scenario: it differs in {', '.join(differing)}")
    model, boxes = Model(scenario), _read_boxes(solution, len(scenario.nodes))
    weights = np.array(scenario.weights or np.ones(len(scenario.nodes)))
    held = np.array(solution.harvested or 0 * weights)
    _check_flight(scenario, solution, model, weights, held)
    _check_cover(scenario, boxes)
    for number, box in enumerate(boxes):
        _require(box.bound <= solution.upper_bound, f"box {number}'s bound {box.bound} is above upper_bound")
        _check_bound(scenario, model, box, box.multipliers / box.multipliers.sum() / weights, held, number)


def _read_boxes(solution: Solution, count: int) -> list[_Box]:
    if solution.certificate is None:
        raise VerificationError("the solution has no certificate; solve with certificate=True (--certificate)")
    boxes = []
    try:
        for entry in solution.certificate["boxes"]:
            (a0, a1), (b0, b1) = map(float, entry["a"]), map(float, entry["b"])
            multipliers = np.array(entry["multipliers"], dtype=np.float64)
            boxes.append(_Box(entry["direction"], a0, a1, b0, b1, float(entry["bound"]), multipliers))
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise VerificationError(f"box {len(boxes)} of the certificate is malformed: {error!r}") from None
    for number, box in enumerate(boxes):
        sound = np.isfinite(box[1:6]).all() and box.a0 <= box.a1 and box.b0 <= box.b1
        _require(sound, f"box {number}'s bound must be finite, and its a and b must be finite ranges [low, high]")
        _require(box.direction in ("left", "right"), f"box {number}'s direction must be left or right")
        lam = box.multipliers
        on_simplex = lam.shape == (count,) and lam.min() >= 0 and abs(lam.sum() - 1) < 1e-9
        _require(on_simplex, f"box {number}'s multipliers must be {count} non-negative numbers that sum to 1")
    return boxes


def _check_flight(scenario: Scenario, solution: Solution, model: Model, weights: Array, held: Array) -> None:
    t, x = solution.trajectory.times, solution.trajectory.positions
    _require(t[0] == 0 and t[-1] == scenario.duration, f"the trajectory runs from {t[0]} to {t[-1]} s, not 0 to T")
    excess = np.maximum(np.abs(np.diff(x)) - scenario.max_speed * np.diff(t), 0)
    rounding = 1e-11 * scenario.max_speed * scenario.duration + 4 * np.spacing(np.abs(x).max())
    _require(excess.sum() <= rounding, f"the trajectory exceeds the speed limit after t = {t[excess.argmax()]} s")
    _require(scenario.start in (None, x[0]), f"the trajectory starts at {x[0]}, not at {scenario.start}")
    _require(scenario.end in (None, x[-1]), f"the trajectory ends at {x[-1]}, not at {scenario.end}")
    energy = held + model.mean_watts(x[:-1], x[1:]) @ np.diff(t)
    earned = (energy / weights).min()
    _require(abs(solution.value - earned) <= 1e-9 * earned, f"the trajectory earns {earned}, not its stated value")
    same = np.shape(solution.energy) == energy.shape and np.allclose(solution.energy, energy, rtol=1e-9, atol=0)
    _require(same, "the stated energy of the nodes is not what the trajectory gives them")
    _require(solution.value <= solution.upper_bound, "upper_bound is below the trajectory's own value")


def _check_cover(scenario: Scenario, boxes: list[_Box]) -> None:
    """Every stretch [a, b] that holds the fixed ends must lie in a box, for each direction that can be best."""
    start, end = scenario.start, scenario.end
    pins = [x for x in (start, end) if x is not None]
    left, right = min(*scenario.nodes, *pins, np.inf), max(*scenario.nodes, *pins, -np.inf)
    a_most, b_least = min(pins, default=right), max(pins, default=left)
    directions = ["right", "left"] if len(pins) == 1 else ["left" if pins and pins[0] > pins[1] else "right"]
    for direction in directions:
        sides = np.array([box[1:5] for box in boxes if box.direction == direction]).reshape(-1, 4)
        sides = sides[np.argsort(sides[:, 2])]
        edges = np.unique(np.clip(np.r_[left, a_most, sides[:, :2].ravel()], left, a_most))
        for a0, a1 in pairwise(edges) if len(edges) > 1 else [(left, left)]:
            b0, b1 = sides[(sides[:, 0] <= a0) & (a1 <= sides[:, 1]), 2:].T
            reached = np.maximum.accumulate(np.r_[b_least, b1])
            covered = len(b0) and (b0 <= reached[:-1]).all() and b1.max() >= right
            _require(covered, f"the boxes do not cover the flights to the {direction} with a in [{a0}, {a1}]")


def _check_bound(scenario: Scenario, model: Model, box: _Box, prices: Array, held: Array, number: int) -> None:
    """Show that prices · (held + inner flight) + time left × max F is at most the box's bound."""
    a, b = min(box.a1, box.b1), max(box.b0, box.a0)
    by_a, by_b = (scenario.start, scenario.end)[:: 1 if box.direction == "right" else -1]
    legs = np.array([(a, b), (a, a if by_a is None else by_a), (b if by_b is None else by_b, b)])
    metres = legs[:, 1] - legs[:, 0]
    _require(min(metres[1:]) >= 0, f"box {number} reaches past the fixed start or end")
    spare = scenario.max_speed * scenario.duration * (1 + 1e-13) - metres.sum()
    if spare < 0 or box.a0 > box.b1:
        return  # no flight fits in the box
    low = max(box.a0, a - spare / (1 if by_a is None else 2))
    high = min(box.b1, b + spare / (1 if by_b is None else 2))
    flown = np.maximum(metres, 0) / scenario.max_speed
    seconds = max(scenario.duration - flown.sum(), 0.0)
    fixed = prices @ (held + model.mean_watts(legs[:, 0], legs[:, 1]) @ flown)
    pending, cells = [(np.array([low]), np.array([high]))], 0
    while pending:
        x0, x1 = pending.pop()
        seen, limit = (fixed + seconds * values for values in model.ceiling(prices, x0, x1))
        _require(seen.max() <= box.bound, f"box {number}'s bound {box.bound} is too low: it reaches {seen.max()}")
        x0, x1 = x0[~(limit <= box.bound)], x1[~(limit <= box.bound)]
        middle, cells = (x0 + x1) / 2, cells + len(x0)
        divisible = ((x0 < middle) & (middle < x1)).all() and cells < _MAX_CELLS
        _require(divisible, f"box {number}'s bound {box.bound} is too low to be proven")
        for half in [(np.r_[x0, middle], np.r_[middle, x1])] if len(x0) < 256 else [(x0, middle), (middle, x1)]:
            if len(x0):
                pending.append(half)
