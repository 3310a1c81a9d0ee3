"""What flights really give, by the environment's own batteries, compiled.

Points are complex on the line too, so that one piece of machine code serves both geometries.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import compilable, entry_point, kernel, record
from uavwpt_gym.core.levels import EXACT, pass_time, receivers
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import BatteryState, Nodes
from uavwpt_gym.plane import motion
from uavwpt_gym.support.types import Array, Records
from uavwpt_oracle.interpreting import Lazy
from uavwpt_oracle.lifetime.relaxed import limits_of
from uavwpt_oracle.problem import Flight, Outcome, Problem

_WORK = 200  # for one node and one move

# `ahead` is the index of the UAV's next waypoint.
_MOVE = record([("previous", complex), ("position", complex), ("ahead", np.int64)])


class Simulation(NamedTuple):
    nodes: Nodes
    batteries: BatteryState
    held: Array  # the nodes' energy before the flight
    clock: float  # at its start
    duration: float
    steps: int  # if not 0, the UAVs fly straight between their places at the ends of so many equal steps
    tolerance: float
    times: Array  # with a row of waypoints for each UAV
    points: Points
    moves: Records  # of _MOVE


def simulation_of(problem: Problem, uavs: int, waypoints: int, tolerance: float, reserve: float = 0.0) -> Simulation:
    """A node counts as empty once it has only `reserve` seconds left."""
    limits = limits_of(problem)
    count = len(problem.nodes)
    heights, drain, held = (problem.nodes[name].copy() for name in ("height", "weight", "held"))
    unread = np.zeros(count)
    points = problem.nodes["point"].astype(complex)
    nodes = Nodes(
        points, heights, drain, held.copy(), unread, np.arange(count), problem.curve, problem.gain, problem.altitude
    )
    capacity = limits.capacity - reserve * drain
    return Simulation(
        nodes=nodes,
        batteries=BatteryState(unread, capacity, limits.unaided, gained=np.zeros(count), harvested=np.zeros(count)),
        held=held,
        clock=limits.clock + reserve,
        duration=problem.duration,
        steps=limits.steps,
        tolerance=tolerance,
        times=np.zeros((uavs, waypoints)),
        points=np.zeros((uavs, waypoints), complex),
        moves=np.zeros(uavs, _MOVE),
    )


@kernel
def simulate(simulation: Simulation) -> None:
    """Fly its waypoints, and leave the result in its nodes and batteries."""
    nodes, batteries, held, clock, duration, steps, tolerance, times, points, moves = simulation
    for k in range(len(held)):
        nodes.energy[k] = held[k]
        batteries.harvested[k] = 0.0
    for uav, move in enumerate(moves):
        move.position = points[uav, 0]
        move.ahead = 1
    now = 0.0
    step = 0
    while now < duration:
        step += 1
        later = duration * (step / steps) if steps else _next_waypoint(times, moves, now, duration)
        for uav, move in enumerate(moves):
            while times[uav, move.ahead] < later:
                move.ahead += 1
            move.previous = move.position
            move.position = _place_at(later, times[uav], points[uav], move.ahead)
            motion.charge(receivers(nodes, batteries), move.previous, move.position, later - now)
        pass_time(moves, nodes, batteries, clock + now, later - now, tolerance)  # type: ignore[arg-type]
        now = later


@kernel
def _next_waypoint(times: Array, moves: Records, now: float, duration: float) -> float:
    """The time of any UAV's next one."""
    soonest = duration
    for uav, move in enumerate(moves):
        while times[uav, move.ahead] <= now:
            move.ahead += 1
        soonest = min(soonest, times[uav, move.ahead])
    return soonest


@kernel
def _place_at(moment: float, times: Array, points: Points, ahead: int) -> complex:
    share_left = (times[ahead] - moment) / (times[ahead] - times[ahead - 1])
    place: complex = points[ahead] + share_left * (points[ahead - 1] - points[ahead])
    return place


def _simulate(simulation: Simulation) -> None:
    simulate(simulation)


compilable(motion)
_lazily = Lazy(entry_point(_simulate, "the batteries"))


def work_of(problem: Problem, uavs: int, waypoints: int) -> float:
    """Of one simulation, for so many waypoints of each UAV."""
    return _WORK * len(problem.nodes) * uavs * (limits_of(problem).steps or uavs * waypoints)


def flown(problem: Problem, flights: Sequence[Flight]) -> Outcome:
    """The flights with their true value. The outcome's energy is what each node harvests, stored or not."""
    waypoints = max(len(flight.times) for flight in flights)
    simulation = simulation_of(problem, len(flights), waypoints, EXACT)
    for uav, (times, points) in enumerate(flights):
        simulation.times[uav, : len(times)] = times
        simulation.times[uav, len(times) - 1 :] = problem.duration
        simulation.points[uav, : len(points)] = points
    _lazily.for_work(work_of(problem, len(flights), waypoints))(simulation)
    value = float((np.asarray(simulation.nodes.energy) / problem.nodes["weight"]).min())
    return Outcome(tuple(flights), np.asarray(simulation.batteries.harvested), value, np.inf)
