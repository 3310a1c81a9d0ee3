"""One box of a fleet on the line: its linear program, its bound, and a real plan near it.

A box has `boxes.RANGES` for each UAV. The program has a row for each node and a row of time for each UAV.
It is solved by the revised simplex method, from the basis of slacks, with hover points added as they prove useful.
Times are in units of T, and energies in `unit`.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point, kernel, record
from uavwpt_gym.line import motion
from uavwpt_gym.support.types import Array, Indices, Records
from uavwpt_oracle import problem as problems
from uavwpt_oracle.line.boxes import cut_between, fly_route, hover_range, inner_route, paid_stretch, passes, power
from uavwpt_oracle.line.pricing import Pricer, price
from uavwpt_oracle.problem import GENEROUS, MARGIN, Problem

UAV, X, SECONDS = range(3)  # the columns of a list of hovers
_OBJECTIVE = -1  # in the basis. Hover points count from 0, and the slack of row i is -2 - i
_ROUNDS = 60
_TINY = 1e-11
_POWER_WORK = 30  # for one node and one hover point

_TRIP = record([(name, float) for name in ("start", "end", "a", "b", "low", "high", "seconds")])
_STATE = record(
    [
        ("unit", float),
        ("cutoff", float),  # a box is closed once its bound is no higher
        ("leniency", float),  # a program is solved to within this share of its lead over the cutoff
        ("best", float),  # the value of the best plan so far
        ("bound", float),
        ("value", float),  # of this box's plan
        ("work", float),  # that has been done on this box
        ("budget", float),  # the work after which no more hover points are sought
        ("used", np.int64),  # hover points
    ]
)


class Program(NamedTuple):
    state: Records
    trips: Records  # each UAV's ends, its route from a to b, and its time for hovering between low and high
    base: Array  # each node's share from the routes
    scratch: Array
    points: Array  # the hover points: their UAV and x
    gains: Array  # of each hover point, for each node
    inverse: Array
    basis: Indices
    amounts: Array  # of the basic variables
    column: Array
    duals: Array


def make_program(starts: list[float], ends: list[float], num_nodes: int, unit: float) -> Program:
    rows = num_nodes + len(starts)
    room = 12 * rows + 40
    state = np.zeros(1, _STATE)
    state["unit"] = unit
    trips = np.zeros(len(starts), _TRIP)
    trips["start"] = starts
    trips["end"] = ends
    return Program(
        state=state,
        trips=trips,
        base=np.zeros(num_nodes),
        scratch=np.zeros(num_nodes),
        points=np.zeros((room, 2)),
        gains=np.zeros((room, num_nodes)),
        inverse=np.zeros((rows, rows)),
        basis=np.zeros(rows, np.intp),
        amounts=np.zeros(rows),
        column=np.zeros(rows),
        duals=np.zeros(rows),
    )


@kernel
def _alone(problem: Problem, lp: Program, uav: int) -> Problem:
    nodes, curve, gain, altitude, speed, duration, _, _, rtol, _ = problem
    return Problem(nodes, curve, gain, altitude, speed, duration, lp.trips[uav].start, lp.trips[uav].end, rtol, None)


@kernel
def _fly(problem: Problem, lp: Program, box: Records) -> None:
    """Each UAV's route from its a to its b."""
    for k in range(len(lp.base)):
        lp.base[k] = problem.nodes[k].held / problem.nodes[k].weight
    for uav, trip in enumerate(lp.trips):
        trip.seconds = fly_route(_alone(problem, lp, uav), box[uav].rightward != 0, trip.a, trip.b, lp.scratch)
        for k in range(len(lp.base)):
            lp.base[k] += max(lp.scratch[k] - problem.nodes[k].held / problem.nodes[k].weight, 0.0)


@kernel
def _relax(problem: Problem, lp: Program, box: Records) -> bool:
    """Fly what every flight of the box must fly. Returns whether any fits."""
    for uav, trip in enumerate(lp.trips):
        trip.a, trip.b = inner_route(box[uav])
        has_flights, trip.low, trip.high = hover_range(_alone(problem, lp, uav), box[uav])
        if not has_flights:
            return False
    _fly(problem, lp, box)
    return True


@kernel
def _add_point(problem: Problem, lp: Program, uav: int, wanted: float) -> None:
    state = lp.state[0]
    x = min(max(wanted, lp.trips[uav].low), lp.trips[uav].high)
    for j in range(state.used):
        if lp.points[j, X] == x and lp.points[j, UAV] == uav:
            return
    if state.used < len(lp.points):
        lp.points[state.used, UAV] = uav
        lp.points[state.used, X] = x
        for k in range(len(lp.base)):
            lp.gains[state.used, k] = power(problem, k, x) * problem.duration / state.unit
        state.used += 1
        state.work += _POWER_WORK * len(lp.base)


@kernel
def _restart(problem: Problem, lp: Program, hovers: Array) -> None:
    """With these hover points and the ends of each UAV's range, from the basis of slacks."""
    count = len(lp.base)
    lp.state[0].used = 0
    for i in range(len(hovers)):
        if hovers[i, UAV] >= 0:
            _add_point(problem, lp, int(hovers[i, UAV]), hovers[i, X])
    for uav, trip in enumerate(lp.trips):
        _add_point(problem, lp, uav, trip.low)
        _add_point(problem, lp, uav, trip.high)
        lp.amounts[count + uav] = trip.seconds / problem.duration
    for k in range(count):
        lp.amounts[k] = lp.base[k] / lp.state[0].unit + _TINY * (k + 1)  # unequal, so that the method does not cycle
    lp.inverse.fill(0.0)
    lp.duals.fill(0.0)
    for i in range(len(lp.basis)):
        lp.inverse[i, i] = 1.0
        lp.basis[i] = -2 - i


@kernel
def _entering(lp: Program, tolerance: float) -> tuple[int, bool]:
    """The variable that gains the most, and whether any gains."""
    count = len(lp.base)
    best, most = _OBJECTIVE, 1.0
    for k in range(count):
        most -= lp.duals[k]
    for i in range(len(lp.duals)):
        if -lp.duals[i] > most:
            best = -2 - i
            most = -lp.duals[i]
    for j in range(lp.state[0].used):
        gain = -lp.duals[count + int(lp.points[j, UAV])]
        for k in range(count):
            gain += lp.duals[k] * lp.gains[j, k]
        if gain > most:
            best, most = j, gain
    return best, most > tolerance


@kernel
def _pivot(lp: Program, entering: int) -> bool:
    count = len(lp.base)
    rows = len(lp.basis)
    inverse = lp.inverse
    leaving, least = -1, inf
    for i in range(rows):
        total = 0.0
        if entering == _OBJECTIVE:
            for k in range(count):
                total += inverse[i, k]
        elif entering < 0:
            total = inverse[i, -2 - entering]
        else:
            total = inverse[i, count + int(lp.points[entering, UAV])]
            for k in range(count):
                total -= inverse[i, k] * lp.gains[entering, k]
        lp.column[i] = total
        if total > 1e-9 and lp.basis[i] != _OBJECTIVE and max(lp.amounts[i], 0.0) < least * total:
            leaving = i
            least = max(lp.amounts[i], 0.0) / total
    if leaving < 0:
        return False
    lp.basis[leaving] = entering
    for j in range(rows):
        inverse[leaving, j] /= lp.column[leaving]
    for i in range(rows):
        if i != leaving:
            lp.amounts[i] -= least * lp.column[i]
            for j in range(rows):
                inverse[i, j] -= lp.column[i] * inverse[leaving, j]
    lp.amounts[leaving] = least
    for i in range(rows):
        if lp.basis[i] == _OBJECTIVE:
            for j in range(rows):
                lp.duals[j] = inverse[i, j]
    return True


@kernel
def _optimise(problem: Problem, lp: Program, hovers: Array) -> float:
    """What the best hovers earn, worked out afresh. They go into `hovers`, whose unused rows have the UAV -1."""
    for _ in range(20 * len(lp.basis) + 50):
        entering, gains = _entering(lp, 1e-3 * problem.rtol)
        lp.state[0].work += len(lp.basis) * (2 * len(lp.basis) + lp.state[0].used)
        if not gains or not _pivot(lp, entering):
            break
    for k in range(len(lp.base)):
        lp.scratch[k] = lp.base[k]
    hovers.fill(-1.0)
    for uav, trip in enumerate(lp.trips):
        total = 0.0
        for i, j in enumerate(lp.basis):
            if j >= 0 and lp.points[j, UAV] == uav and lp.amounts[i] > 0.0:
                total += lp.amounts[i]
        for i, j in enumerate(lp.basis):
            if j >= 0 and lp.points[j, UAV] == uav and lp.amounts[i] > 0.0:
                hovers[i, UAV] = uav
                hovers[i, X] = lp.points[j, X]
                hovers[i, SECONDS] = lp.amounts[i] / total * trip.seconds
                for k in range(len(lp.base)):
                    lp.scratch[k] += hovers[i, SECONDS] / problem.duration * lp.gains[j, k] * lp.state[0].unit
    least = inf
    for share in lp.scratch:
        least = min(least, share)
    return least


@kernel
def _dual_bound(problem: Problem, lp: Program, pricer: Pricer, slack: float) -> tuple[float, int]:
    """The bound of the program's multipliers, which go into `scratch`. Peaks of F become new hover points."""
    count = len(lp.base)
    state = lp.state[0]
    total = 0.0
    for k in range(count):
        lp.scratch[k] = max(lp.duals[k], 0.0) + 1e-300
        total += lp.scratch[k]
    bound = 0.0
    for k in range(count):
        lp.scratch[k] /= total
        bound += lp.scratch[k] * lp.base[k]
    used = state.used
    for uav, trip in enumerate(lp.trips):
        if uav > 0 and state.work > state.budget:
            return inf, 0
        level = max(lp.duals[count + uav], 0.0) * state.unit / problem.duration / total
        tolerance = slack / (len(lp.trips) * problem.duration)
        ceiling, found, work = price(problem, pricer, lp.scratch, trip.low, trip.high, level, tolerance, inf)
        state.work += work
        bound += (trip.seconds + GENEROUS * problem.duration) * max(ceiling, 0.0)
        for i in range(found):
            _add_point(problem, lp, uav, pricer.peaks[i])
    return bound * (1.0 + MARGIN), state.used - used


@kernel
def _widen(problem: Problem, lp: Program, box: Records, hovers: Array, cuts: Array) -> None:
    """Make each route flyable, by spending the time hovered outside it on flying there.

    `cuts` gets, for each UAV and side, the seconds that the hovers owe and where to cut the box.
    """
    for uav, trip in enumerate(lp.trips):
        first = inf
        last = -inf
        middle = 0.0
        for i in range(len(hovers)):
            if hovers[i, UAV] == uav:
                first = min(first, hovers[i, X])
                last = max(last, hovers[i, X])
                middle += hovers[i, X] * hovers[i, SECONDS] / max(trip.seconds, 1e-300)
        if first > last:
            first = last = middle = min(trip.a, trip.b)
        inner_a, inner_b = (min(trip.a, last), max(trip.b, first)) if trip.a > trip.b else (trip.a, trip.b)
        if trip.a > trip.b:
            trip.a = trip.b = min(max(middle, first), last)
        before = after = 0.0
        for i in range(len(hovers)):
            if hovers[i, UAV] == uav:
                before += hovers[i, SECONDS] if hovers[i, X] < trip.a else 0.0
                after += hovers[i, SECONDS] if hovers[i, X] > trip.b else 0.0
        alone = _alone(problem, lp, uav)
        left, right = passes(alone, box[uav].rightward != 0)
        trip.a, trip.b = paid_stretch(alone, box[uav], (trip.a, trip.b), (first, last), before, after)
        trip.low = trip.a
        trip.high = trip.b
        _propose_cut(cuts[uav, 0], first, inner_a, trip.a, left * (inner_a - first))
        _propose_cut(cuts[uav, 1], last, inner_b, trip.b, right * (last - inner_b))


@kernel
def _propose_cut(out: Array, outer: float, inner: float, paid: float, owed: float) -> None:
    out[0] = 0.0
    if owed > 0.0:
        out[1] = cut_between(outer, inner, paid)
        out[0] = owed if min(outer, inner) < out[1] < max(outer, inner) else 0.0


def _work_on(
    problem: Problem, lp: Program, pricer: Pricer, box: Records, hovers: Array, plan: Array, proof: Array, cuts: Array
) -> None:
    """Lower `state.bound`, with its multipliers in `proof`. `hovers` comes as a guess, and leaves as the box's own.

    If the box stays open, `cuts` says how to split it, and `plan` and `state.value` get a real plan near it.
    """
    state = lp.state[0]
    state.value = -1.0
    state.work = 0.0
    if not _relax(problem, lp, box):
        state.bound = 0.0
        return
    _restart(problem, lp, hovers)
    for _ in range(_ROUNDS):
        relaxed = _optimise(problem, lp, hovers)
        finest = 0.05 * problem.rtol * max(relaxed, state.cutoff)
        if state.used + 2 * len(lp.basis) > len(lp.points):
            _restart(problem, lp, hovers)
            continue
        close_enough = state.leniency * (relaxed - state.cutoff)
        bound, added = _dual_bound(problem, lp, pricer, max(0.5 * finest, 0.2 * abs(close_enough)))
        if bound < state.bound:
            state.bound = bound
            for k in range(len(proof)):
                proof[k] = lp.scratch[k]
        if state.bound <= state.cutoff and state.best >= 0.0:  # with a node out of reach, it closes before any plan
            return
        if added == 0 or bound - relaxed <= max(finest, close_enough) or state.work > state.budget:
            break

    _widen(problem, lp, box, hovers, cuts)
    _fly(problem, lp, box)
    hope = 0.0
    for k in range(len(lp.base)):
        hope += lp.duals[k] * lp.base[k]
    for uav, trip in enumerate(lp.trips):
        hope += lp.duals[len(lp.base) + uav] * trip.seconds * state.unit / problem.duration
    if hope > state.best or state.best < 0.0:
        _restart(problem, lp, hovers)
        state.value = _optimise(problem, lp, plan)


compilable(motion, problems)
work_on = entry_point(_work_on, "the oracle for fleets")
