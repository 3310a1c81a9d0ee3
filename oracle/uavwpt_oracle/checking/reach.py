"""The checker's own bound by reach, and its own reduction of surges to steady batteries."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import CHECKER_TOLERANCE
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_oracle.checking.batteries import Batteries, Rise, life_of
from uavwpt_oracle.checking.errors import Clock
from uavwpt_oracle.checking.physics import Model

_STRENGTH = 1 + 1e-14
_QUADRATURE = 1 + 1e-9
_ON_TIME = 1e-9  # of a step. A surge that is no later than this comes at that step's end


def holds_for_energy(fleet: Fleet, leads: Array, bound: float, clock: Clock) -> bool:
    """Whether some node cannot pass the bound, even with every UAV as near as it can be."""
    model = Model(fleet.scenario, _STRENGTH)
    for k in np.flatnonzero(leads / model.weights <= bound).tolist():
        node, flights = _alone(model, fleet, k)
        if (leads[k] + _joules(node, flights, fleet.scenario.duration, clock)) / model.weights[k] <= bound:
            return True
    return False


def holds_for_lifetime(fleet: Fleet, rises: Sequence[Sequence[Rise]], bound: float, clock: Clock) -> bool:
    """Likewise, with each node's true battery and its surges."""
    site = fleet.scenario
    batteries = Batteries.of(site)
    lives = unaided_lives(batteries, rises)
    unaided = lives.min()
    model = Model(site, _STRENGTH)
    for k in np.argsort(lives).tolist():
        if lives[k] - unaided > bound:
            break
        node, flights = _alone(model, fleet, k)
        life = life_of(node, flights, batteries.of_node(k), 1, site.duration, rises[k])
        by_its_harvest = lives[k] + _joules(node, flights, min(life, site.duration), clock) / batteries.drain[k]
        if min(life, by_its_harvest) - unaided + batteries.rounding <= bound:
            return True
    return False


def _alone(model: Model, fleet: Fleet, k: int) -> tuple[Model, list[Trajectory]]:
    """The node at 0 on a line, and for each UAV a flight that keeps its least distance from it."""
    node = model.of_node(k)
    node.nodes = np.zeros((1, 1))
    return node, [_nearest_flight(member, model.nodes[k]) for member in fleet.members]


def _nearest_flight(member: BaseScenario, place: Array) -> Trajectory:
    speed, duration = member.max_speed, member.duration
    out, back = (0.0 if end is None else np.linalg.norm(np.ravel(end) - place) for end in (member.start, member.end))
    arrives, leaves = out / speed, duration - back / speed
    times = np.unique(np.clip([0, arrives, (arrives + leaves) / 2, leaves, duration], 0, duration))
    distances = speed * np.maximum(arrives - times, times - leaves)
    return Trajectory(times, np.maximum(distances - CHECKER_TOLERANCE * (speed * duration + out + back), 0))


def _joules(node: Model, flights: Sequence[Trajectory], until: float, clock: Clock) -> float:
    total = 0.0
    for flight in flights:
        times = np.append(flight.times[flight.times < until], until)
        total += node.joules(times, np.interp(times, flight.times, flight.positions)[:, None], clock)[0]
    return total * _QUADRATURE


def rises_of(site: BaseScenario, surges: Sequence[tuple[float, int, float]], steps: int) -> list[list[Rise]]:
    """Each node's surges, at the ends of the steps that hold their times."""
    step = site.duration / steps
    rises: list[list[Rise]] = [[] for _ in site.nodes]
    for time, node, factor in sorted(surges):
        rises[node].append(Rise(min(max(ceil(time / step - _ON_TIME), 1) * step, site.duration), factor))
    return rises


def unaided_lives(batteries: Batteries, rises: Sequence[Sequence[Rise]]) -> Array:
    lives = batteries.lives
    for k, own in enumerate(rises):
        for time, factor in own:
            lives[k] -= max(lives[k] - time, 0) * (1 - 1 / factor)
    return lives


def steady_batteries(batteries: Batteries, rises: Sequence[Sequence[Rise]], duration: float) -> Batteries:
    """With the final drains from the start, and what those would drain too much by T added to charge and capacity."""
    final, excess = np.empty((2, len(rises)))
    for k, own in enumerate(rises):
        drains = batteries.drain[k] * np.cumprod([1.0, *(rise.factor for rise in own)])
        final[k] = drains[-1]
        excess[k] = (final[k] - drains) @ np.diff([0.0, *(rise.time for rise in own), duration])
    return Batteries(batteries.charge + excess, final, batteries.capacity + excess)
