"""The floor is the objective before any flight. No flight changes it, so searches and gaps leave it out."""

import sys

import numpy as np

from uavwpt_oracle.problem import Certificate, Outcome, Problem, outcome_of, shares_of

_ULP = sys.float_info.epsilon
_LEFT_BY_ROUNDING = 4 * _ULP  # of what a node holds, when the floor is taken from it
MARGIN = 16 * _ULP  # of the floor, by which a bound is raised. It covers that, and the checker's own margin


def floor_of(problem: Problem) -> float:
    return float(shares_of(problem).min())


def above_floor(problem: Problem) -> Problem:
    """The problem in which each node holds only its lead over the worst-off one."""
    floor = floor_of(problem)
    if floor == 0:
        return problem
    nodes = problem.nodes.copy()
    lead = nodes["held"] - floor * nodes["weight"]
    nodes["held"] = np.where(lead > _LEFT_BY_ROUNDING * nodes["held"], lead, 0.0)
    return problem._replace(nodes=nodes)


def raised(bound: float, floor: float) -> float:
    """From a bound on what flights add, to one on the objective."""
    return bound + floor * (1 + MARGIN)


def with_floor(problem: Problem, found: Outcome) -> Outcome:
    """From an outcome of `above_floor(problem)` to one of the problem itself."""
    floor = floor_of(problem)
    if floor == 0:
        return found
    energy = np.maximum(found.energy - above_floor(problem).nodes["held"], 0) + problem.nodes["held"]
    whole = outcome_of(problem, found.flights, energy, raised(found.upper_bound, floor))
    return whole._replace(certificate=found.certificate and _with_raised_bounds(found.certificate, floor))


def _with_raised_bounds(proof: Certificate, floor: float) -> Certificate:
    """Only a box on the line states a bound of its own."""
    boxes = proof.get("boxes")
    if not isinstance(boxes, list):
        return proof
    return {"boxes": [box | {"bound": raised(box["bound"], floor)} if "bound" in box else box for box in boxes]}
