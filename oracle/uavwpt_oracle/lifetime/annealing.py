"""Improves the UAVs' routes by simulated annealing.

A death makes the objective jump, so there is no slope to follow. Each trial changes one route a little.
"""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import entry_point, kernel
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.state import Nodes
from uavwpt_gym.plane.motion import clip
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle.lifetime.relaxed import shortest_life
from uavwpt_oracle.lifetime.routes import Route, waypoints_for, write_waypoints
from uavwpt_oracle.lifetime.simulation import Simulation, simulate, simulation_of, work_of
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.problem import Members, box_of, floor_of

_SPARE_STOPS = 10  # that a route may gain
_COLD = 1e-4  # the last temperature. It is a share of the flight's gain that a trial may lose
_STAGES = 16  # of temperature
_SOFTNESS = 3.0  # of the minimum over the nodes, in temperatures
_TOLERANCE = 1e-5  # of the simulation, well within the reserve
_RESERVE = 2e-3  # of T, or of five times the shortest life. No plan lets a node come nearer to running empty
_LEAST_GAIN = 1e-9  # of T, so that its logarithm is defined

# The kinds of change, as the upper ends of their shares of the trials. The rest reorder the stops.
_NUDGE, _STAY, _VISIT, _DROP = 0.35, 0.7, 0.82, 0.9


class Routes(NamedTuple):
    """A row for each UAV, of which the first `counts` are used."""

    stops: Points
    stays: Array  # which sum to about 1
    counts: Indices


class Rules(NamedTuple):
    starts: Points
    ends: Points
    speed: float
    low: complex  # the corners of the box that holds the nodes, starts and ends
    high: complex
    floor: float  # the objective before the flight


class Annealed(NamedTuple):
    routes: list[Route]
    gain: float  # over the floor, with the reserve kept


def trial_work(members: Members, routes: Sequence[Route]) -> float:
    return work_of(members[0], len(members), waypoints_for(max(len(route.stops) for route in routes)))


def anneal(members: Members, routes: Sequence[Route], hottest: float, trials: int, limit: Limit) -> Annealed:
    """The best routes that it comes across. They depend on nothing but the arguments, unless time runs out."""
    problem = members[0]
    rules = _rules_of(members)
    room = max(len(route.stops) for route in routes) + _SPARE_STOPS
    reserve = _RESERVE * min(problem.duration, 5 * shortest_life(problem))
    simulation = simulation_of(problem, len(members), waypoints_for(room), _TOLERANCE, reserve)
    now, trial, best = (_packed(routes, room) for _ in range(3))
    rng = np.random.default_rng(0)
    gain = 0.0
    for temperature in np.geomspace(hottest, _COLD, _STAGES).tolist():
        draws = rng.random((trials // _STAGES, 8))
        gain = _stage(simulation, rules, now, trial, best, gain, temperature, draws)
        limit.spend(len(draws) * trial_work(members, routes))
        if limit.reached or not len(draws):
            break
    found = zip(best.stops, best.stays, best.counts, strict=True)
    return Annealed([Route(stops[:count], stays[:count]) for stops, stays, count in found], gain)


def _rules_of(members: Members) -> Rules:
    problem = members[0]
    starts = np.array([member.start for member in members], complex)
    ends = np.array([member.end for member in members], complex)
    return Rules(starts, ends, problem.speed, *box_of(*members), floor_of(problem))


def _packed(routes: Sequence[Route], room: int) -> Routes:
    counts = np.array([len(route.stops) for route in routes])
    packed = Routes(np.zeros((len(routes), room), complex), np.zeros((len(routes), room)), counts)
    for uav, (stops, stays) in enumerate(routes):
        packed.stops[uav, : len(stops)] = stops
        packed.stays[uav, : len(stops)] = stays / stays.sum() if stays.any() else 1 / len(stays)
    return packed


@kernel
def _copy(source: Routes, target: Routes) -> None:
    for uav, count in enumerate(source.counts):
        target.counts[uav] = count
        for j in range(count):
            target.stops[uav, j] = source.stops[uav, j]
            target.stays[uav, j] = source.stays[uav, j]


@kernel
def _judge(simulation: Simulation, rules: Rules, routes: Routes, temperature: float) -> tuple[float, float, int]:
    """The routes' gain, the logarithm of a soft minimum of all nodes' gains, and the worst-off node."""
    for uav, count in enumerate(routes.counts):
        write_waypoints(
            routes.stops[uav, :count],
            routes.stays[uav, :count],
            rules.starts[uav],
            rules.ends[uav],
            rules.speed,
            simulation.duration,
            simulation.times[uav],
            simulation.points[uav],
        )
    simulate(simulation)
    worst = 0
    for k in range(len(simulation.held)):
        if _gain_of(simulation, rules, k) < _gain_of(simulation, rules, worst):
            worst = k
    least = _gain_of(simulation, rules, worst)
    softness = _SOFTNESS * temperature
    near_ties = 0.0
    for k in range(len(simulation.held)):
        near_ties += (least / _gain_of(simulation, rules, k)) ** (1.0 / softness)
    return least, log(least) - softness * log(near_ties), worst


@kernel
def _gain_of(simulation: Simulation, rules: Rules, k: int) -> float:
    gain = simulation.nodes.energy[k] / simulation.nodes.weights[k] - rules.floor
    return max(gain, 0.0) + _LEAST_GAIN * simulation.duration


@kernel
def _change(routes: Routes, rules: Rules, nodes: Nodes, worst: int, draws: Array) -> None:
    """Uniform numbers decide what changes."""
    kind, which_uav, here, there, size, across, up = draws
    uav = int(which_uav * len(routes.counts))
    stops = routes.stops[uav]
    stays = routes.stays[uav]
    count = routes.counts[uav]
    i = int(here * count)
    j = int(there * count)
    time_share = 0.3 * 1e-3**size
    if kind < _NUDGE:
        nudge = 5.0 * nodes.altitude * 1e-3**size * complex(2.0 * across - 1.0, 2.0 * up - 1.0)
        stops[i] = rules.low + clip(stops[i] + nudge - rules.low, rules.high - rules.low)
    elif kind < _STAY:
        moved = min(time_share, stays[i])
        stays[i] -= moved
        stays[j] += moved
    elif kind < _VISIT and count < len(stops):
        node = worst if across < 0.6 else int(up * len(nodes.points))
        stops[count] = nodes.points[node]
        stays[count] = min(time_share, stays[i])
        stays[i] -= stays[count]
        _move_stop(stops, stays, count, int(there * (count + 1)))
        routes.counts[uav] += 1
    elif kind < _DROP and i != j:
        stays[j] += stays[i]
        _move_stop(stops, stays, i, count - 1)
        routes.counts[uav] -= 1
    elif across < 0.5:
        _move_stop(stops, stays, i, j)
    else:
        for k in range((abs(i - j) + 1) // 2):
            _swap(stops, stays, min(i, j) + k, max(i, j) - k)


@kernel
def _move_stop(stops: Points, stays: Array, source: int, target: int) -> None:
    way = 1 if target > source else -1
    for j in range(source, target, way):
        _swap(stops, stays, j, j + way)


@kernel
def _swap(stops: Points, stays: Array, i: int, j: int) -> None:
    stops[i], stops[j] = stops[j], stops[i]
    stays[i], stays[j] = stays[j], stays[i]


def _run_stage(
    simulation: Simulation,
    rules: Rules,
    now: Routes,
    trial: Routes,
    best: Routes,
    best_gain: float,
    temperature: float,
    draws: Array,
) -> float:
    """A trial for each row of `draws`. Returns the gain of `best`."""
    gain, score, worst = _judge(simulation, rules, now, temperature)
    best_gain = max(best_gain, gain)
    for row in draws:
        _copy(now, trial)
        _change(trial, rules, simulation.nodes, worst, row[:-1])
        gain, trial_score, trial_worst = _judge(simulation, rules, trial, temperature)
        if gain > best_gain:
            best_gain = gain
            _copy(trial, best)
        if trial_score >= score + temperature * log(1.0 - row[-1]):
            score = trial_score
            worst = trial_worst
            _copy(trial, now)
    return best_gain


_stage = entry_point(_run_stage, "the planner for batteries")
