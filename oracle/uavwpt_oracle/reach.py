"""The bound by reach: each node alone gets the most power that any flight could give it at each moment.

No node can do better than that, so the worst-off one bounds the objective. It needs no certificate.
docs/reach-bound.md has the proof.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.batteries import energies_at
from uavwpt_gym.core.levels import shortened
from uavwpt_gym.core.radio import mean_harvest
from uavwpt_gym.core.state import BatteryState, Nodes, State, Surge, SurgeState, is_fixed
from uavwpt_gym.runtime.surges import still_to_come
from uavwpt_gym.support.types import Array
from uavwpt_gym.tasks import LINE
from uavwpt_oracle.lifetime.relaxed import last_clock, limits_of, shortest_life
from uavwpt_oracle.problem import (
    GENEROUS,
    MARGIN,
    Members,
    Outcome,
    Problem,
    is_closed,
    powers,
    raised,
    remaining_problem,
    rounding_of,
    shares_of,
)

# Both are four times the checker's own.
_NEARER = 4e-11  # of the lengths from which a distance is worked out
_DOUBT = 4e-9  # of the joules that come and go


def with_reach(members: Members, found: Outcome) -> Outcome:
    """With this bound, if it is lower than the outcome's own."""
    if is_closed(members[0], found):
        return found
    return by_reach_below(members, found, found.upper_bound) or found


def by_reach_below(members: Members, found: Outcome, level: float) -> Outcome | None:
    """The outcome with this bound, if that is below the level."""
    bound = bound_by_reach(members, below=level)
    return found._replace(upper_bound=max(bound, found.value), certificate={}) if bound < level else None


def bound_under_surges(present: State, surges: SurgeState | None) -> float:
    """On the lifetime that an episode can still add, with the true batteries. It is infinite with no surges to come."""
    to_come = _to_come(present, surges)
    if surges is None or not to_come:
        return inf
    members = [remaining_problem(present._replace(uavs=[one]), 0.0) for one in present.uavs]
    return bound_by_reach(members, to_come) - surges.unaided


def may_die_before_a_surge(present: State, surges: SurgeState | None) -> bool:
    """Then the steady batteries of hindsight revive a node, and a bound with no further surge can be lower."""
    to_come = _to_come(present, surges)
    first_uav = present._replace(uavs=present.uavs[:1])
    return bool(to_come) and shortest_life(remaining_problem(first_uav, 0.0)) < to_come[-1].time


def _to_come(present: State, surges: SurgeState | None) -> list[Surge]:
    """With the nodes in the problem's order."""
    if surges is None:
        return []
    uav = present.uavs[0]
    places = np.argsort(list(present.nodes.order)).tolist()
    listed = still_to_come(surges, uav.steps - uav.steps_left, uav.step_seconds)
    return [surge._replace(node=places[surge.node]) for surge in listed]


def bound_by_reach(members: Members, surges: Sequence[Surge] = (), below: float = inf) -> float:
    """The bound, or `below` if that is lower."""
    problem = members[0]
    unaided = shares_of(problem)  # each node's objective with no flight
    for time, k, factor in surges:
        unaided[k] = shortened(unaided[k], limits_of(problem).clock + time, factor)
    surely = unaided if surges else _least_bounds(members)
    for k in np.argsort(surely).tolist():
        if surely[k] >= below:
            break
        approaches = [_approach(member, k) for member in members]
        if problem.batteries is None:
            added = _joules(problem, k, approaches, inf) / problem.nodes["weight"][k]
            below = min(below, raised((unaided[k] - unaided.min() + added) * (1 + MARGIN), unaided.min()))
        else:
            own_surges = [surge for surge in surges if surge.node == k]
            empty_at = _empty_at(problem, k, approaches, unaided[k], own_surges)
            below = min(below, empty_at + MARGIN * (empty_at - unaided.min()))
    return float(below)


def _least_bounds(members: Members) -> Array:
    """What each node's own bound is at least, so that few need be worked out."""
    problem = members[0]
    shares = shares_of(problem)
    seconds_overhead = sum(np.maximum(one.duration - sum(_distances(one)) / one.speed, 0) for one in members)
    charged = shares + seconds_overhead * powers(problem, np.zeros((len(shares), 1)))[:, 0]
    if problem.batteries is None:
        return np.asarray(charged)
    when_full = problem.batteries.clock + problem.batteries.capacity / problem.nodes["weight"]
    return np.where(shares > last_clock(problem), np.minimum(charged, when_full), shares)


def _distances(problem: Problem) -> list[Array]:
    """Of each node from the start, and from the end. They are 0 from a free one."""
    points = problem.nodes["point"]
    return [np.abs(points - end) if is_fixed(end) else np.zeros(len(points)) for end in (problem.start, problem.end)]


def _approach(problem: Problem, k: int) -> Trajectory:
    """The least distance from the node at each time, as a flight on a line that has the node at 0."""
    speed, duration = problem.speed, problem.duration
    from_start, from_end = (distances[k] for distances in _distances(problem))
    turn = (duration + (from_start - from_end) / speed) / 2
    times = np.unique(np.clip([0, from_start / speed, turn, duration - from_end / speed, duration], 0, duration))
    distances = np.maximum(from_start - speed * times, from_end - speed * (duration - times))
    slack = _NEARER * (speed * duration + from_start + from_end)
    return Trajectory(times, np.maximum(distances - slack, 0))


def _between(flight: Trajectory, began: float, ended: float) -> Trajectory:
    """That part of it, which then begins at the time 0."""
    times = np.unique(np.r_[began, flight.times, ended].clip(began, ended))
    return Trajectory(times - began, flight.at(times))


def _joules(problem: Problem, k: int, approaches: Sequence[Trajectory], until: float) -> float:
    height, gain = problem.nodes["height"][k], problem.gain * (1 + 2 * GENEROUS)
    total = 0.0
    for flight in (_between(one, 0.0, min(until, one.duration)) for one in approaches):
        for seconds, u0, u1 in zip(np.diff(flight.times), flight.positions, flight.positions[1:], strict=False):
            total += seconds * mean_harvest(u0, u1, height, gain, problem.curve)
    return total * (1 + _DOUBT)


def _empty_at(
    problem: Problem, k: int, approaches: Sequence[Trajectory], unaided: float, surges: Sequence[Surge]
) -> float:
    """The clock's latest reading when the node runs empty. With no flight, it would at `unaided`."""
    seconds = _seconds_alive(problem, k, approaches, surges)
    by_its_battery = limits_of(problem).clock + seconds + 3 * rounding_of(problem)
    # This one is free of the doubt of what drains, which can be large beside what is added.
    by_its_harvest = unaided + _joules(problem, k, approaches, seconds) / problem.nodes["weight"][k]
    return float(min(by_its_battery, by_its_harvest + rounding_of(problem)))


def _seconds_alive(problem: Problem, k: int, approaches: Sequence[Trajectory], surges: Sequence[Surge]) -> float:
    """The node's true battery, run from surge to surge. Its joules are scaled down, so that the harvest counts more."""
    assert problem.batteries is not None
    _, height, weight, held = problem.nodes[k].item()
    true_level = max(held - weight * problem.batteries.clock, 0.0) + weight * rounding_of(problem)
    level, capacity, drain = (joules / (1 + _DOUBT) for joules in (true_level, problem.batteries.capacity[k], weight))
    gain = problem.gain * (1 + 2 * GENEROUS)
    began = 0.0
    for ended, _, factor in [*surges, Surge(max(one.duration for one in approaches), k, 1.0)]:
        if ended > began:
            slower = drain * (1 - _DOUBT)
            node: Nodes = Nodes(
                [0.0], [height], [slower], [level], [0.0], [0], problem.curve.tolist(), gain, problem.altitude
            )
            battery = BatteryState([level], [max(capacity, level)], 0.0, [0.0], [0.0])
            flights = [_between(one, began, ended) for one in approaches]
            energy = energies_at(LINE.motion, node, battery, flights, [ended - began]).item()
            level = energy - slower * (ended - began)
            if level <= 0:
                return float(began + energy / slower)
            began = ended
        drain *= factor
    return float(began + level / drain)
