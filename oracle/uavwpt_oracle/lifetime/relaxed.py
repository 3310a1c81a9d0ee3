"""The relaxed problem, in which no battery overflows or runs empty. Both only lose, so its bound holds for all."""

import numpy as np

from uavwpt_oracle.problem import MARGIN, BatteryLimits, Members, Problem, floor_of, powers, shares_of


def limits_of(problem: Problem) -> BatteryLimits:
    assert problem.batteries is not None
    return problem.batteries


def relaxed(members: Members) -> Members:
    return [member._replace(batteries=None) for member in members]


def shortest_life(problem: Problem) -> float:
    """The seconds from now until a node runs empty, with no flight."""
    return floor_of(problem) - limits_of(problem).clock


def has_died(problem: Problem) -> bool:
    """Whether a node is empty before the flight."""
    return bool((problem.nodes["held"] <= problem.nodes["weight"] * limits_of(problem).clock).any())


def only_below(members: Members, objective: float) -> Members:
    """Without the nodes that would outlast this objective with no flight."""
    shares = shares_of(members[0])
    kept = shares <= max(objective, shares.min())
    limits = limits_of(members[0])
    limits = limits._replace(capacity=limits.capacity[kept])
    return [member._replace(nodes=member.nodes[kept], batteries=limits) for member in members]


def last_clock(problem: Problem) -> float:
    """An objective below this means that a node runs empty during the flight."""
    return limits_of(problem).clock + problem.duration


def _seconds_in_a_battery(problem: Problem) -> float:
    """The least time for which a full battery lasts."""
    return float((limits_of(problem).capacity / problem.nodes["weight"]).min())


def ceiling(problem: Problem) -> float:
    """No objective is higher, since no node holds more than its capacity when the flight ends."""
    return (last_clock(problem) + _seconds_in_a_battery(problem)) * (1 + MARGIN)


def may_lose(problem: Problem, value: float) -> bool:
    """Whether a flight that has this value in the relaxed problem may have a lower one in truth."""
    may_run_empty = floor_of(problem) <= last_clock(problem)
    may_overflow = limits_of(problem).clock + _seconds_in_a_battery(problem) < value
    return bool(may_run_empty or may_overflow)


def most_value(members: Members) -> float:
    """What the relaxed problem would give with all UAVs above every node at once."""
    problem = members[0]
    overhead = powers(problem, np.zeros((len(problem.nodes), 1)))[:, 0]
    return float((shares_of(problem) + len(members) * problem.duration * overhead).min())
