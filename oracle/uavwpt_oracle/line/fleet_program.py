"""One box of a fleet on the line: its linear program, its bound, and a real plan near it.

A box has `boxes.RANGES` for each UAV. The UAVs share the tableau and its multipliers. In all else each is a problem of
its own, with an equal part of what the nodes hold, so their shares and their bounds add up.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point, inline_kernel, kernel, record
from uavwpt_gym.line import motion
from uavwpt_gym.support.types import Array, Records
from uavwpt_oracle import problem as problems
from uavwpt_oracle.line import simplex
from uavwpt_oracle.line.boxes import fly_route, hover_range, inner_route, where_to_cut
from uavwpt_oracle.line.hover import HOVER, NEED, Window, Work, dual_bound, earnings, paid_stretch, priced_route
from uavwpt_oracle.line.pricing import Pricer, make_pricer
from uavwpt_oracle.line.simplex import Tableau, make_tableau
from uavwpt_oracle.problem import Problem

_ROUNDS = 60
_NO_PAUSE = 2**62  # as the simplex's budget

_TRIP = record(
    [
        *((name, float) for name in ("start", "end")),
        *((name, float) for name in ("low", "high", "seconds")),  # where and for how long the UAV may hover
        ("idle", float),  # a place on its route, where waiting cheats nothing
        ("level", float),  # F at its hover points
        ("hovers", np.int64),  # their number
        ("price", float),  # of its time in the relaxed plan
        ("cheated", float),  # this and the next two are from `where_to_cut`
        ("on_left", bool),
        ("cut", float),
    ]
)
_STATE = record(
    [
        ("unit", float),  # of energy, near the objective
        ("cutoff", float),  # a box is closed once its bound is no higher
        ("leniency", float),  # a program is solved to within this share of its lead over the cutoff
        ("best", float),  # the value of the best plan so far
        ("bound", float),
        ("value", float),  # of this box's plan
        ("budget", float),  # the work after which no more hover points are sought
    ]
)


class Program(NamedTuple):
    state: Records
    trips: Records  # one for each UAV
    works: Work  # its arrays have a row for each UAV
    shares: Array  # each node's, from all routes
    lp: Tableau
    pricer: Pricer


def make_program(trips: list[tuple[float, float]], num_nodes: int, unit: float, leniency: float) -> Program:
    """`trips` has each UAV's start and end."""
    uavs = len(trips)
    program = Program(
        state=np.zeros(1, _STATE),
        trips=np.zeros(uavs, _TRIP),
        works=Work(np.zeros((uavs, num_nodes), NEED), np.zeros((uavs, num_nodes + uavs), HOVER)),
        shares=np.zeros(num_nodes),
        lp=make_tableau(num_nodes, uavs),
        pricer=make_pricer(num_nodes),
    )
    program.state["unit"] = unit
    program.state["leniency"] = leniency
    program.trips["start"], program.trips["end"] = np.transpose(trips)
    return program


@inline_kernel
def _alone(problem: Problem, program: Program, uav: int) -> Problem:
    nodes, curve, gain, altitude, speed, duration, _, _, rtol, _, _ = problem
    trip = program.trips[uav]
    return Problem(nodes, curve, gain, altitude, speed, duration, trip.start, trip.end, rtol, None, False)


@inline_kernel
def _work_of(program: Program, uav: int) -> Work:
    return Work(program.works.nodes[uav], program.works.hovers[uav])


@kernel
def _restart(problem: Problem, program: Program, guesses: Array) -> None:
    """An empty basis, with the ends of each UAV's range and its row of guesses as hover points."""
    lp = program.lp
    lp.state[0].width = 0
    simplex.rebuild(problem, lp, program.state[0].unit, False)
    program.shares.fill(0.0)
    for uav, trip in enumerate(program.trips):
        for k, node in enumerate(program.works.nodes[uav]):
            program.shares[k] += node.share
        simplex.add_hover_point(problem, lp, trip.low, uav)
        simplex.add_hover_point(problem, lp, trip.high, uav)
        for x in guesses[uav]:
            if trip.low < x < trip.high:
                simplex.add_hover_point(problem, lp, x, uav)


@kernel
def _share_time(problem: Problem, program: Program) -> float:
    """Among the hover points known so far. Returns what those earn, summed afresh."""
    lp = program.lp
    simplex.optimise(problem, lp, program.shares, program.trips["seconds"], -inf, inf, _NO_PAUSE)
    for uav, trip in enumerate(program.trips):
        work = _work_of(program, uav)
        _, trip.level = simplex.read_duals(problem, lp, uav, work.nodes["dual"])
        points, times = work.hovers["x"], work.hovers["seconds"]
        trip.hovers = simplex.read_hovers(lp, uav, trip.seconds, trip.low, trip.high, trip.idle, points, times)
        earnings(problem, work, trip.hovers)
    least = inf
    for k in range(len(problem.nodes)):
        total = 0.0
        for own in program.works.nodes[:, k]:
            total += own.total
        least = min(least, total)
    return least


@kernel
def _dual_bound(problem: Problem, program: Program, slack: float) -> tuple[float, int]:
    """The bound of the program's multipliers, and the number of peaks of F, which become new hover points."""
    lp = program.lp
    simplex.next_round(lp)
    bound = 0.0
    peaks = 0
    for uav, trip in enumerate(program.trips):
        if uav > 0 and lp.state[0].work > program.state[0].budget:
            return inf, 0
        window = Window(trip.low, trip.high, trip.seconds)
        own_slack = slack / len(program.trips)
        own, found = dual_bound(problem, lp, program.pricer, _work_of(program, uav), window, trip.level, own_slack)
        bound += own
        peaks += found
        for x in program.pricer.peaks[:found]:
            simplex.add_hover_point(problem, lp, x, uav)
    return bound, peaks


def _work_on(problem: Problem, program: Program, box: Records, guesses: Array, multipliers: Array) -> None:
    """Lower `state.bound`, and keep the `multipliers` that prove it.

    If the box stays open, `guesses` gets its own hover points, and the trips say how to split it. `state.value` is
    then that of a real plan near it, with the trips' ranges as its stretches.
    """
    state = program.state[0]
    state.value = -1.0
    for uav, trip in enumerate(program.trips):
        alone = _alone(problem, program, uav)
        has_flights, trip.low, trip.high = hover_range(alone, box[uav])
        if not has_flights:
            state.bound = 0.0
            return
        a, b = inner_route(box[uav])
        trip.idle = min(a, b)
        trip.seconds = fly_route(alone, box[uav].rightward != 0, a, b, program.works.nodes[uav]["share"])
    _restart(problem, program, guesses)
    for _ in range(_ROUNDS):
        relaxed = _share_time(problem, program)
        finest = 0.05 * problem.rtol * max(relaxed, state.cutoff)
        close_enough = state.leniency * (relaxed - state.cutoff)
        bound, peaks = _dual_bound(problem, program, max(0.5 * finest, 0.2 * abs(close_enough)))
        if bound < state.bound:
            state.bound = bound
            for k, node in enumerate(program.works.nodes[0]):
                multipliers[k] = node.dual
        if state.bound <= state.cutoff and state.best >= 0.0:  # with a node out of reach, it closes before any plan
            return
        if peaks == 0 or bound - relaxed <= max(finest, close_enough) or program.lp.state[0].work > state.budget:
            break

    hope = 0.0
    for uav, trip in enumerate(program.trips):
        alone = _alone(problem, program, uav)
        work = _work_of(program, uav)
        points = work.hovers["x"][: trip.hovers]
        for i in range(guesses.shape[1]):
            guesses[uav, i] = points[i] if i < len(points) else inf
        trip.low, trip.high = paid = paid_stretch(alone, box[uav], work, trip.hovers)
        trip.idle = trip.low
        trip.price = trip.level
        trip.cheated, trip.on_left, trip.cut = where_to_cut(box[uav], points[0], points[-1], paid)
        trip.seconds = fly_route(alone, box[uav].rightward != 0, trip.low, trip.high, work.nodes["share"])
        hope += priced_route(work) + trip.seconds * trip.level
    if hope > state.best or state.best < 0.0:
        _restart(problem, program, guesses)
        state.value = _share_time(problem, program)


compilable(motion, problems)
work_on = entry_point(_work_on, "the oracle for fleets")
