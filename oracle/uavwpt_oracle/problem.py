"""The problem as the compiled searches see it, and what they return."""

import sys
from collections.abc import Iterable, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym import Trajectory
from uavwpt_gym.beam import check_size
from uavwpt_gym.core.jit import record
from uavwpt_gym.core.levels import clock_of
from uavwpt_gym.core.points import Point, Points, to_point, to_positions
from uavwpt_gym.core.radio import TABLE, harvest_each, received_power
from uavwpt_gym.core.state import Nodes, State, Uav, is_fixed
from uavwpt_gym.fleet import Fleet
from uavwpt_gym.scenario import (
    BaseScenario,
    curve_of,
    fixed_ends_of,
    gain_of,
    head_starts_of,
    heights_of,
    points_of,
    weights_of,
)
from uavwpt_gym.support.checks import numbers
from uavwpt_gym.support.types import Array, Floats, Indices, Records
from uavwpt_gym.tasks import geometry_of

_ULP = sys.float_info.epsilon
# A bound is found for a gain this much higher, and a duration this much longer. That covers the rounding of a
# power or a time even where a harvester's curve jumps, which no relative margin on the result would.
GENEROUS = 1e-14
MARGIN = 1e-10  # then the bound is raised by this fraction, for the rounding of its sums and integrals
_CLOCK_MARGIN = 32 * _ULP  # of L₀. It covers the checker's own margin too
MIN_RTOL = 1e-8
_CAUTION = 1e-5  # well above the rounding of a float32 action

# By the type of a point. `held` is the joules that the node has already.
NODE = {
    point: record([("point", point), ("height", float), ("weight", float), ("held", float)])
    for point in (float, complex)
}
OwnPoint = Any  # a float on the line and a complex number in the plane. Each search knows which it has
Certificate = dict[str, object]  # as its file holds it, but with arrays that have an item for each node

_LEFT_BY_ROUNDING = 4 * _ULP  # of what a node holds, when the floor is taken from it
FLOOR_MARGIN = 16 * _ULP  # of the floor, by which a bound is raised. It covers that, and the checker's own margin


class BatteryLimits(NamedTuple):
    """What a problem with batteries has beside the nodes' energy. `uavwpt_gym.core.levels` explains the clock."""

    capacity: Array  # each node's (J)
    clock: float  # when the flight begins
    unaided: float  # L₀
    steps: int = 0  # if not 0, the plan will be flown in so many equal steps


class Problem(NamedTuple):
    """One UAV's. The nodes are sorted, so that no result depends on the order in which they were given."""

    nodes: Records  # of NODE
    curve: Array
    gain: float  # β₀P
    altitude: float  # H
    speed: float  # V
    duration: float  # T
    start: OwnPoint  # NaN when free
    end: OwnPoint
    rtol: float
    batteries: BatteryLimits | None = None  # only `lifetime` sees a problem that has them
    beam: bool = False


Members = Sequence[Problem]  # a fleet's problem. They differ only in their starts and ends


class Flight(NamedTuple):
    times: Array
    points: Points


class Outcome(NamedTuple):
    """Per-node arrays are in the problem's order."""

    flights: tuple[Flight, ...]  # one for each UAV
    energy: Array
    value: float
    upper_bound: float  # infinite from a planner that proves nothing
    certificate: Certificate | None = None
    served: Indices | None = None  # with a beam, the node of each segment

    @property
    def flight(self) -> Flight:
        """For the searches that fly only one."""
        (only,) = self.flights
        return only


def make_problem(scenario: BaseScenario, harvested: Floats | None, rtol: float) -> tuple[Problem, Indices]:
    """The problem, and the place in it of each of the user's nodes."""
    geometry = geometry_of(scenario)
    count = len(scenario.nodes)
    held = harvested or head_starts_of(scenario)
    rows = sorted(zip(scenario.nodes, heights_of(scenario), weights_of(scenario), held, range(count), strict=True))
    order = np.array([row[-1] for row in rows])
    limits = None
    if (batteries := scenario.batteries) is not None:
        limits = BatteryLimits(np.array(batteries.capacity)[order], -batteries.unaided, batteries.unaided)
    start, end = geometry.trip_of(scenario)
    problem = Problem(
        nodes=np.array([(to_point(row[0]), *row[1:4]) for row in rows], NODE[geometry.point]),
        curve=np.array(curve_of(scenario)),
        gain=gain_of(scenario),
        altitude=scenario.altitude,
        speed=scenario.max_speed,
        duration=scenario.duration,
        start=start,
        end=end,
        rtol=rtol,
        batteries=limits,
        beam=scenario.beam,
    )
    return problem, order.argsort()


def in_whole_steps(problem: Problem, steps: int) -> Problem:
    """With batteries, a corner that the steps round off can cost a node its life. So their planner is told."""
    return problem._replace(batteries=problem.batteries and problem.batteries._replace(steps=steps))


def rounding_of(problem: Problem) -> float:
    """Seconds by which a bound is raised, since the lifetime added is a difference from L₀."""
    return 0.0 if problem.batteries is None else _CLOCK_MARGIN * problem.batteries.unaided


def problems_of(fleet: Fleet, harvested: Floats | None, rtol: float) -> tuple[Members, Indices]:
    """`make_problem` for each UAV."""
    if fleet.scenario.beam:
        check_size(len(fleet.scenario.nodes))
    first, places = make_problem(fleet.members[0], harvested, rtol)
    members = [first]
    for scenario in fleet.members[1:]:
        start, end = geometry_of(scenario).trip_of(scenario)
        members.append(first._replace(start=start, end=end))
    return members, places


def outcome_of(problem: Problem, flights: Sequence[Flight], energy: Array, upper_bound: float = inf) -> Outcome:
    return Outcome(tuple(flights), energy, min((energy / problem.nodes["weight"]).tolist()), upper_bound)


def trajectories_of(found: Outcome, places: Indices) -> tuple[Trajectory, ...]:
    """`places` are those of `make_problem`."""
    served = None if found.served is None else places.argsort()[found.served]
    return tuple([Trajectory(times, to_positions(points), served) for times, points in found.flights])


def best_of(outcomes: Iterable[Outcome]) -> Outcome:
    return max(outcomes, key=lambda outcome: outcome.value)


def seconds_left(uav: Uav) -> float:
    seconds = uav.step_seconds * uav.steps_left
    if uav.launching or not is_fixed(uav.end):  # Python's abs of a complex NaN can raise an earlier call's overflow
        return seconds
    return max(seconds, abs(uav.end - uav.position) / uav.speed)  # rounding must not put the end out of reach


def remaining_problem(state: State, rtol: float) -> Problem:
    """What is left of an episode that is not over, in the episode's own frame."""
    uav = state.uav
    nodes = state.nodes
    rows = list(zip(nodes.points, nodes.heights, nodes.weights, nodes.energy, strict=True))
    limits = None
    if (batteries := state.batteries) is not None:
        capacity = np.array([batteries.capacity[index] for index in nodes.order])
        limits = BatteryLimits(capacity, float(clock_of(uav, batteries)), float(batteries.unaided))
    return Problem(
        nodes=np.array(rows, NODE[complex if isinstance(uav.position, complex) else float]),
        curve=np.array(nodes.curve),
        gain=nodes.gain,
        altitude=nodes.altitude,
        speed=uav.speed,
        duration=seconds_left(uav),
        start=uav.position * np.nan if uav.launching else uav.position,
        end=uav.end,
        rtol=rtol,
        batteries=limits,
    )


def charged_into(problem: Problem, gain: float, energy: Array) -> Nodes[OwnPoint]:
    """The problem's nodes as the environment's `charge` takes them. It adds their joules to `energy`."""
    nodes = problem.nodes
    unread = energy  # for the peaks and the order, since compiled code allocates nothing
    return Nodes(
        nodes["point"], nodes["height"], nodes["weight"], energy, unread, unread, problem.curve, gain, problem.altitude
    )


def powers(problem: Problem, distances: Array) -> Array:
    """Watts over weight, for distances with a row for each node."""
    radio = received_power(distances, problem.nodes["height"][:, None], problem.gain)
    return np.asarray(harvest_each(radio, problem.curve) / problem.nodes["weight"][:, None])


def flying_times(problem: Problem, route: Points) -> Array:
    """When each waypoint is reached at full speed."""
    return np.asarray(np.r_[0.0, np.cumsum(np.abs(np.diff(route)))] / problem.speed)


def closest_approaches(problem: Problem, route: Points) -> tuple[Array, Array]:
    """Where a route comes nearest to each node, as a waypoint's number plus a share of the next leg; and how near."""
    corners = route if len(route) > 1 else route.repeat(2)
    moves = np.diff(corners)
    away = problem.nodes["point"][:, None] - corners[:-1]
    along = np.clip((away * moves.conj()).real / np.maximum(np.abs(moves) ** 2, 1e-300), 0, 1)
    distances = np.abs(away - along * moves)
    legs = distances.argmin(axis=1)
    return legs + along[np.arange(len(legs)), legs], distances.min(axis=1)


def shares_of(problem: Problem) -> Array:
    """Each node's energy over weight before the flight. With batteries, the objective at which it would run empty."""
    return np.asarray(problem.nodes["held"] / problem.nodes["weight"])


def ends_of(problem: Problem) -> list[Point]:
    return [end for end in (problem.start, problem.end) if is_fixed(end)]


def box_of(*members: Problem) -> tuple[complex, complex]:
    """The corners of the box that holds the nodes, and the fixed starts and ends."""
    places = np.concatenate([members[0].nodes["point"], *map(ends_of, members)])
    return complex(places.real.min(), places.imag.min()), complex(places.real.max(), places.imag.max())


def is_closed(problem: Problem, found: Outcome) -> bool:
    """Whether the gap is within `rtol`, or the optimum is 0."""
    is_near = found.upper_bound <= found.value * (1 + problem.rtol) + rounding_of(problem)
    return is_near or counts_as_zero(problem, found.upper_bound)


def counts_as_zero(problem: Problem, upper_bound: float) -> bool:
    return upper_bound <= negligible(problem) + rounding_of(problem)


def cautious(problem: Problem, caution: float = _CAUTION) -> Problem:
    """The problem with slightly weaker radio, if the harvester's curve jumps.

    The best plan often hovers on the very edge of a node's reach, where the least error of position loses all.
    A plan for this problem keeps a little inside. No node that could be charged is put out of reach.
    """
    if problem.curve[0] != TABLE or problem.curve[3] == 0:
        return problem
    weakest = received_power(0.0, float(problem.nodes["height"].max()), problem.gain)
    least = problem.curve[2] / weakest * (1 + 10 * GENEROUS)
    return problem._replace(gain=problem.gain * min(max(1 - caution, least), 1.0))


def negligible(problem: Problem) -> float:
    """The objective (J) up to which an optimum counts as 0, being made only of the threshold's tolerance.

    That tolerance widens a node's reach by up to 1e-6 of its height. So the limit is what ten times that flight
    gives at the threshold, for at most 1e-4 of T. Where the curve does not jump, it is a rounding of the input.
    """
    curve = problem.curve
    if curve[0] != TABLE:
        return 0.0
    seconds = min(1e-5 * max(problem.nodes["height"]) / problem.speed, 1e-4 * problem.duration)
    joules = curve[3] * seconds if curve[3] > 0 else 1e-12 * curve[2] * problem.duration
    return float(joules / max(problem.nodes["weight"]))


def unchargeable(fleet: Fleet, harvested: tuple[float, ...] | None) -> tuple[int, ...]:
    """The empty nodes that harvest nothing even as near as any UAV can come to them."""
    site = fleet.scenario
    nodes = np.array(points_of(site))
    nearest = np.full(len(nodes), inf)
    for fixed_ends in map(fixed_ends_of, fleet.members):
        detour = np.abs(np.subtract.outer(nodes, fixed_ends)).sum(axis=1) - site.max_speed * site.duration
        nearest = np.minimum(nearest, np.maximum(detour, 0) / max(len(fixed_ends), 1))
    radio = received_power(nearest, np.array(heights_of(site)), gain_of(site))
    empty = np.asarray(harvested or head_starts_of(site)) == 0
    return tuple(np.flatnonzero(empty & (harvest_each(radio, curve_of(site)) == 0)).tolist())


def in_users_order(proof: Certificate, places: Indices) -> Certificate:
    def reordered(part: object) -> object:
        if isinstance(part, dict):
            return in_users_order(part, places)
        if isinstance(part, list):
            return list(map(reordered, part))
        return part[places].tolist() if isinstance(part, np.ndarray) else part

    return {key: reordered(part) for key, part in proof.items()}


def checked_held(scenario: BaseScenario, harvested: ArrayLike | None) -> tuple[float, ...] | None:
    if harvested is not None and scenario.batteries is not None:
        raise ValueError("batteries take no harvested energy; add it to their charge")
    held = None if harvested is None else numbers("harvested", harvested, len(scenario.nodes))
    if held is not None and min(held) < 0:
        raise ValueError(f"harvested must not be negative, got {min(held):g} J")
    return held


def floor_of(problem: Problem) -> float:
    """The objective before any flight. No flight changes it, so searches and gaps leave it out."""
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
    return bound + floor * (1 + FLOOR_MARGIN)


def with_floor(problem: Problem, found: Outcome) -> Outcome:
    """From an outcome of `above_floor(problem)` to one of the problem itself."""
    floor = floor_of(problem)
    if floor == 0:
        return found
    energy = np.maximum(found.energy - above_floor(problem).nodes["held"], 0) + problem.nodes["held"]
    whole = outcome_of(problem, found.flights, energy, raised(found.upper_bound, floor))
    proof = found.certificate and _with_raised_bounds(found.certificate, floor)
    return whole._replace(certificate=proof, served=found.served)


def _with_raised_bounds(proof: Certificate, floor: float) -> Certificate:
    """Only a box on the line states a bound of its own."""
    boxes = proof.get("boxes")
    if not isinstance(boxes, list):
        return proof
    return {"boxes": [box | {"bound": raised(box["bound"], floor)} if "bound" in box else box for box in boxes]}
