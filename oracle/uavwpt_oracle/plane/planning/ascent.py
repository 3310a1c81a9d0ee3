"""Improves flights that run at full speed along polylines, and may hover at each vertex.

It maximises a soft minimum of the nodes' log energies by the method of multipliers, with Gauss-Newton steps.
`flight` has a row (x, y, hover) for each vertex, in altitudes and in shares of T. The UAVs' rows follow one another.
"""

from collections.abc import Sequence
from math import exp, hypot, inf, isnan, log, sqrt
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import entry_point, inline_kernel, kernel, record
from uavwpt_gym.core.radio import distance_to_line, harvest, mean_harvest, received_power
from uavwpt_gym.core.state import ALL, is_fixed
from uavwpt_gym.support.types import Array, Indices, Records
from uavwpt_oracle.interpreting import Lazy
from uavwpt_oracle.problem import Members, Problem

X, Y, HOVER = range(3)
_BLUR = 1e-3  # of the altitude, added to each leg so that its length is smooth at 0
_NUDGE = 1e-6  # for slopes by differences
_SOFTEST, _SHARPEST, _SHARPENING = 8.0, 400.0, 1.6  # of the soft minimum
_DEAR = 3.0  # beyond this price of time, the objective is so convex in it that lateness needs a stiffer penalty
_LEAST_MULTIPLIER = 1e-7  # from which a node can still come to matter
_SETTLED = 1e-3  # a step that gains less than this, over the sharpness, lets the multipliers move
_HALVINGS = 12
_LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e4

_NODE = record([(name, float) for name in ("energy", "multiplier", "pull", "worth")])
_STATE = record([(name, float) for name in ("sharpness", "stiffness", "damping", "floor", "imbalance")])
_UAV = record(
    [
        ("first", np.int64),  # of its vertices
        ("stop", np.int64),
        ("has_start", bool),
        ("has_end", bool),
        ("lateness", float),  # as a share of T
        ("price", float),  # the multiplier of its time
    ]
)


class Work(NamedTuple):
    """`pull` is a node's weight in the soft minimum, and `worth` that over its energy."""

    nodes: Records
    uavs: Records
    state: Records
    slopes: Array  # of each node's energy, and then of each UAV's time, by each variable
    hessian: Array
    vectors: Array  # the gradient, the step, and a trial flight
    served: Indices  # at each vertex, and on the leg from it


def make_work(members: Members, vertices: Sequence[int], before: Work | None, served: Indices | None = None) -> Work:
    count = len(members[0].nodes)
    size = 3 * sum(vertices)
    if before is None:
        nodes = np.zeros(count, _NODE)
        nodes["multiplier"] = 1 / count
        uavs = np.zeros(len(members), _UAV)
        uavs["price"] = 1 / len(members)
        uavs["has_start"] = [is_fixed(member.start) for member in members]
        uavs["has_end"] = [is_fixed(member.end) for member in members]
        state = np.zeros(1, _STATE)
        state["sharpness"] = state["stiffness"] = _SOFTEST
        state["damping"] = 1.0
    else:
        nodes = before.nodes.copy()
        uavs = before.uavs.copy()
        state = before.state.copy()
    state["imbalance"] = inf
    uavs["stop"] = np.cumsum(vertices)
    uavs["first"] = uavs["stop"] - vertices
    room = np.empty((count + len(uavs), size)), np.empty((size, size)), np.empty((3, size))
    return Work(nodes, uavs, state, *room, np.full(sum(vertices), ALL) if served is None else served)


@inline_kernel
def _charged(work: Work, i: int) -> range:
    """The nodes that get power at vertex i, and on the leg from it."""
    return range(len(work.nodes)) if work.served[i] == ALL else range(work.served[i], work.served[i] + 1)


@inline_kernel
def _power(problem: Problem, k: int, square: float) -> float:
    """Node k's share from T of hovering at this squared distance, in altitudes."""
    radio = received_power(sqrt(square) * problem.altitude, problem.altitude, problem.gain)
    return float(harvest(radio, problem.curve) * problem.duration / problem.nodes[k].weight)


@kernel
def _mean(problem: Problem, k: int, along: float, length: float, aside: float) -> float:
    """The same from T spread over a leg. `aside` is the node's squared distance from its line."""
    h = problem.altitude
    height = distance_to_line(h, sqrt(aside) * h)
    watts = mean_harvest(along * h, (along + length) * h, height, problem.gain, problem.curve)
    return float(watts * problem.duration / problem.nodes[k].weight)


@inline_kernel
def _leg(flight: Array, i: int) -> tuple[complex, float, complex]:
    """The first point, the length and the heading of the leg from vertex i."""
    origin = complex(flight[3 * i + X], flight[3 * i + Y])
    move = complex(flight[3 * i + 3 + X], flight[3 * i + 3 + Y]) - origin
    length = hypot(move.real, move.imag)
    return origin, length, move / length if length > 0.0 else 1 + 0j


@inline_kernel
def _pace(problem: Problem) -> float:
    """The share of T that it takes to fly one altitude."""
    return problem.altitude / (problem.speed * problem.duration)


@kernel
def _fly(problem: Problem, work: Work, flight: Array, first: int, stop: int) -> float:
    """Add one UAV's energy to each node, and return the share of T that it uses."""
    used = 0.0
    for i in range(first, stop):
        origin, length, heading = complex(flight[3 * i + X], flight[3 * i + Y]), 0.0, 1 + 0j
        flying = 0.0
        if i + 1 < stop:  # the last vertex has no leg
            origin, length, heading = _leg(flight, i)
            flying = _pace(problem) * sqrt(length**2 + _BLUR**2)
        hover = flight[3 * i + HOVER]
        used += flying + hover
        for k in _charged(work, i):
            node = work.nodes[k]
            away = (origin - problem.nodes[k].point / problem.altitude) * heading.conjugate()
            node.energy += flying * _mean(problem, k, away.real, length, away.imag**2)
            if hover > 0.0:
                node.energy += hover * _power(problem, k, away.real**2 + away.imag**2)
    return float(used)


@kernel
def _merit(problem: Problem, work: Work, flight: Array) -> float:
    """The augmented Lagrangian. It leaves the energies, pulls and lateness in `work`."""
    state = work.state[0]
    for k, node in enumerate(work.nodes):
        node.energy = problem.nodes[k].held / problem.nodes[k].weight + state.floor
    penalty = 0.0
    for uav in work.uavs:
        uav.lateness = _fly(problem, work, flight, uav.first, uav.stop) - 1.0
        penalty += uav.lateness * (uav.price + 0.5 * state.stiffness * uav.lateness)
    least = inf
    for node in work.nodes:
        least = min(least, node.energy)
    total = 0.0
    for node in work.nodes:
        node.pull = node.multiplier * exp(state.sharpness * log(least / node.energy))
        total += node.pull
    for node in work.nodes:
        node.pull /= total
        node.worth = node.pull / node.energy
    soft_minimum = log(least) - log(total) / state.sharpness
    return float(soft_minimum - penalty)


@inline_kernel
def _add_slope(slopes: Array, i: int, slope: complex) -> None:
    slopes[3 * i + X] += slope.real
    slopes[3 * i + Y] += slope.imag


@kernel
def _differentiate_leg(problem: Problem, work: Work, flight: Array, i: int, price: float, of_time: Array) -> None:
    """The slopes of a leg's energies and time, and an estimate of its curvature."""
    origin, length, heading = _leg(flight, i)
    pace = _pace(problem)
    blurred = sqrt(length**2 + _BLUR**2)
    span = max(length, _BLUR)
    stretch = pace * heading * length / blurred  # the slope of the leg's time
    tension = price
    bend = 0.0
    for k in _charged(work, i):
        node = work.nodes[k]
        away = (origin - problem.nodes[k].point / problem.altitude) * heading.conjugate()
        u = away.real
        aside = away.imag**2
        mean = _mean(problem, k, u, span, aside)
        first = _power(problem, k, u * u + aside)
        last = _power(problem, k, (u + span) ** 2 + aside)
        # Sideways, the mean changes by `shift` if the whole leg moves. `tilt` of that is the far end's part.
        nudge = _NUDGE * (1.0 + aside)
        shift = 2.0 * away.imag * (_mean(problem, k, u, span, aside + nudge) - mean) / nudge
        tilt = (away.imag * (last - first) / span - u * shift) / span if length > 30 * _BLUR else 0.5 * shift
        by_near_end = pace * blurred * heading * complex((mean - first) / span, shift - tilt)
        by_far_end = pace * blurred * heading * complex((last - mean) / span, tilt)
        _add_slope(work.slopes[k], i, by_near_end - stretch * mean)
        _add_slope(work.slopes[k], i + 1, by_far_end + stretch * mean)
        tension -= node.worth * mean
        bend += node.worth * mean * pace * blurred / (1.0 + aside + max(u, -u - span, 0.0) ** 2)
    _add_slope(of_time, i, -stretch)
    _add_slope(of_time, i + 1, stretch)

    stiffness = pace * max(tension, 0.02 * abs(price)) / blurred
    along = (heading.real * length / blurred, heading.imag * length / blurred)
    for a in range(2):
        for b in range(2):
            identity = 1.0 if a == b else 0.0
            spring = stiffness * (identity - 0.95 * along[a] * along[b])  # a taut string resists sideways only
            work.hessian[3 * i + a, 3 * i + b] += spring + identity * bend / 3
            work.hessian[3 * i + 3 + a, 3 * i + 3 + b] += spring + identity * bend / 3
            work.hessian[3 * i + 3 + a, 3 * i + b] += identity * bend / 6 - spring


@inline_kernel
def _add_scaled(vector: Array, factor: float, other: Array) -> None:
    for a in range(len(vector)):
        vector[a] += factor * other[a]


@kernel
def _add_outer(matrix: Array, factor: float, vector: Array) -> None:
    """To the lower triangle."""
    for a in range(len(vector)):
        _add_scaled(matrix[a, : a + 1], factor * vector[a], vector)


@kernel
def _differentiate_hover(problem: Problem, work: Work, flight: Array, i: int) -> None:
    """The slopes of a hover's energies, and an estimate of its curvature."""
    hover = flight[3 * i + HOVER]
    for k in _charged(work, i):
        node = work.nodes[k]
        away = complex(flight[3 * i + X], flight[3 * i + Y]) - problem.nodes[k].point / problem.altitude
        square = away.real**2 + away.imag**2
        work.slopes[k, 3 * i + HOVER] = here = _power(problem, k, square)
        if hover > 0.0:
            fall = (here - _power(problem, k, square + _NUDGE * (1.0 + square))) / (_NUDGE * (1.0 + square))
            _add_slope(work.slopes[k], i, -2.0 * hover * fall * away)
            for a in (X, Y):
                work.hessian[3 * i + a, 3 * i + a] += 2.0 * hover * fall * node.worth / (1.0 + square)


@kernel
def _differentiate(problem: Problem, work: Work, flight: Array) -> None:
    """The merit's gradient, and a positive estimate of minus its Hessian. `_merit` has just seen this flight."""
    state = work.state[0]
    slopes = work.slopes
    of_time = slopes[len(work.nodes) :]
    hessian = work.hessian
    gradient = work.vectors[0]
    slopes.fill(0.0)
    hessian.fill(0.0)
    gradient.fill(0.0)
    for u, uav in enumerate(work.uavs):
        for i in range(uav.first, uav.stop):
            of_time[u, 3 * i + HOVER] = 1.0
            _differentiate_hover(problem, work, flight, i)
            if i + 1 < uav.stop:
                _differentiate_leg(problem, work, flight, i, uav.price + state.stiffness * uav.lateness, of_time[u])
    for k, node in enumerate(work.nodes):
        if node.pull * state.sharpness > 1e-6:
            _add_outer(hessian, (1.0 + state.sharpness) * node.worth / node.energy, slopes[k])
        _add_scaled(gradient, node.worth, slopes[k])
    _add_outer(hessian, -state.sharpness, gradient)
    for u, uav in enumerate(work.uavs):
        _add_outer(hessian, state.stiffness, of_time[u])
        _add_scaled(gradient, -(uav.price + state.stiffness * uav.lateness), of_time[u])


@inline_kernel
def _is_fixed_end(work: Work, vertex: int) -> bool:
    found = False
    for uav in work.uavs:
        found |= (uav.has_start and vertex == uav.first) or (uav.has_end and vertex == uav.stop - 1)
    return found


@kernel
def _factorise(matrix: Array) -> None:
    """Read the lower triangle, and write Cholesky's factor into the upper one.

    It works on whole rows, which vectorise with no sum reordered. The ascent magnifies rounding, so a
    `summing_kernel` here would let the compiler's version change a plan.
    """
    size = len(matrix)
    for a in range(size):
        row = matrix[a]
        for b in range(a + 1, size):
            row[b] = matrix[b, a]
        for b in range(a):
            _add_scaled(row[a:], -matrix[b, a], matrix[b, a:])
        row[a] = sqrt(max(row[a], 1e-12))
        for b in range(a + 1, size):
            row[b] /= row[a]


@kernel
def _solve_in_place(matrix: Array, vector: Array) -> None:
    """Factorise the matrix, and then substitute forwards and backwards."""
    _factorise(matrix)
    size = len(vector)
    for a in range(size):
        vector[a] /= matrix[a, a]
        _add_scaled(vector[a + 1 :], -vector[a], matrix[a, a + 1 :])
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            vector[a] -= matrix[a, b] * vector[b]
        vector[a] /= matrix[a, a]


@kernel
def _newton_step(work: Work, flight: Array) -> None:
    """Fixed ends, and hovers of 0 that would shrink, are held by a stiff diagonal."""
    gradient = work.vectors[0]
    step = work.vectors[1]
    size = len(flight)
    for a in range(size):
        held = flight[a] < 1e-6 and gradient[a] < 0.0 if a % 3 == HOVER else _is_fixed_end(work, a // 3)
        work.hessian[a, a] += 1e30 if held else work.state[0].damping * (1.0 if a % 3 == HOVER else 0.1 / size)
        step[a] = gradient[a]
    _solve_in_place(work.hessian, step)


@kernel
def _backtrack(problem: Problem, work: Work, flight: Array, merit: float) -> tuple[float, int]:
    """Halve the step until it gains. Returns the gain and the number of trials, and leaves the last trial in `work`."""
    step = work.vectors[1]
    trial = work.vectors[2]
    gain = 0.0
    trials = 0
    while not gain > 0.0 and trials < _HALVINGS:
        for a in range(len(flight)):
            moved = flight[a] + 0.5**trials * step[a]
            trial[a] = max(moved, 0.0) if a % 3 == HOVER else moved
        gain = _merit(problem, work, trial) - merit
        trials += 1
    return -1.0 if isnan(gain) else gain, trials


@kernel
def _move_multipliers(work: Work) -> float:
    """Returns how far the flight is from keeping to T and from serving its binding nodes alike."""
    state = work.state[0]
    least = inf
    mean = 0.0
    for node in work.nodes:
        least = min(least, node.energy)
        mean += node.pull * node.energy
        node.multiplier = max(node.pull, _LEAST_MULTIPLIER)
    state.imbalance = mean / least - 1.0
    for uav in work.uavs:
        uav.price += state.stiffness * uav.lateness
        state.imbalance = max(state.imbalance, abs(uav.lateness))
    return float(state.imbalance)


def _ascend(problem: Problem, work: Work, flight: Array, iterations: int, tolerance: float) -> bool:
    """Returns whether the flight has settled to within `tolerance` of its objective."""
    state = work.state[0]
    merit = _merit(problem, work, flight)
    for _ in range(iterations):
        _differentiate(problem, work, flight)
        _newton_step(work, flight)
        gain, trials = _backtrack(problem, work, flight, merit)
        factor = 0.3 if trials == 1 else 1.5**trials
        state.damping = min(max(state.damping * factor, _LEAST_DAMPING), _MOST_DAMPING)
        if gain > 0.0:
            merit += gain
            for a in range(len(flight)):
                flight[a] = work.vectors[2, a]
        else:
            merit = _merit(problem, work, flight)
        if gain < _SETTLED / state.sharpness * 10:
            if max(gain, 0.1 * _move_multipliers(work)) < tolerance:
                return True
            state.sharpness = min(state.sharpness * _SHARPENING, _SHARPEST)
            state.stiffness = state.sharpness
            for uav in work.uavs:
                state.stiffness = max(state.stiffness, state.sharpness * (uav.price / _DEAR) ** 2)
            merit = _merit(problem, work, flight)
    return False


ascend = Lazy(entry_point(_ascend, "the planner for the plane"))
