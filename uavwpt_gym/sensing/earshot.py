"""The senses of UAVs that hear only what is near. `part.Senses` says what each function is for.

Of the true nodes, only `_hear` reads more than the map shows.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from uavwpt_gym.core.levels import PER_BATTERY, BatteryUnits, clock_of, level_of, observe_battery
from uavwpt_gym.core.observing import (
    ENERGY_UNIT,
    Observer,
    observe_place,
    observe_rank,
    set_peaks,
    set_units,
    squash,
)
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.scale import estimate_optimum
from uavwpt_gym.core.state import BatteryState, Nodes, Tally, Uav, objective
from uavwpt_gym.core.step import Motion
from uavwpt_gym.support.types import Row, Stacked

UNHEARD = -1


class Heard(NamedTuple):
    """Each UAV's memory in turn: first of each node, and then of each UAV."""

    radius: float
    joules: Row[float]  # the node's level, or with no batteries its energy, carried forward to now
    drains: Row[float]
    heard_at: Row[int]  # the number of steps flown by then, or UNHEARD

    seen: Row[Point]
    seen_at: Row[int]
    starts: Row[Point]  # which all UAVs know

    # Room for the nodes as one UAV believes them.
    weights: Row[float]
    energy: Row[float]
    peaks: Row[float]


def memory_in(arrays: Stacked, i: int) -> Heard:
    radius, joules, drains, heard_at, seen, seen_at, starts, weights, energy, peaks = arrays
    return Heard(
        radius[i], joules[i], drains[i], heard_at[i], seen[i], seen_at[i], starts[i], weights[i], energy[i], peaks[i]
    )


def known(nodes: Nodes, heard: Heard) -> Nodes:
    return nodes


def set_up(nodes: Nodes, heard: Heard, origin: Point) -> None:
    pass


def look_around(uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState | None, heard: Heard, tally: Tally) -> None:
    """The reward's scale depends on the batteries. So the observation gets its units from the map alone."""
    if batteries is not None:
        duration = uavs[0].step_seconds * uavs[0].steps
        set_units(tally, estimate_optimum(_empty(nodes, heard), len(uavs) * duration), duration)
    for uav in uavs:
        heard.starts[uav.number] = uav.position
        for other in uavs:
            heard.seen[uav.number * len(uavs) + other.number] = other.position
    hear_all(uavs, nodes, batteries, heard)


def listen(motion: Motion, uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState | None, heard: Heard) -> None:
    """Each UAV first carries what it knows forward, by its own charging and the drains that it heard."""
    for uav in uavs:
        own = _empty(nodes, heard)
        motion.charge(own, uav.previous, uav.position, uav.step_seconds)
        first = uav.number * len(nodes.order)
        for k, index in enumerate(nodes.order):
            j = first + k
            if batteries is None:
                heard.joules[j] += own.energy[k]
            elif heard.joules[j] > 0.0:  # else it is unheard, or has run empty
                level = heard.joules[j] + own.energy[k] - heard.drains[j] * uav.step_seconds
                heard.joules[j] = min(max(level, 0.0), batteries.capacity[index])
    hear_all(uavs, nodes, batteries, heard)


def hear_all(uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState | None, heard: Heard) -> None:
    """A UAV hears nothing before its launch, unless the radius is infinite."""
    for uav in uavs:
        if not uav.launching or heard.radius == inf:
            _hear(uavs, uav, nodes, batteries, heard)


def _hear(uavs: Sequence[Uav], uav: Uav, nodes: Nodes, batteries: BatteryState | None, heard: Heard) -> None:
    now = uav.steps - uav.steps_left
    first = uav.number * len(nodes.order)
    for k, point in enumerate(nodes.points):
        away = point - uav.position
        aside = nodes.heights[k] * nodes.heights[k] - nodes.altitude * nodes.altitude  # on a line, the offset squared
        if away.real * away.real + away.imag * away.imag + aside <= heard.radius * heard.radius:
            heard.heard_at[first + k] = now
            if batteries is None:
                heard.joules[first + k] = nodes.energy[k]
            else:
                heard.joules[first + k] = level_of(nodes, k, clock_of(uav, batteries))
                heard.drains[first + k] = nodes.weights[k]
    first = uav.number * len(uavs)
    for other in uavs:
        if abs(other.position - uav.position) <= heard.radius:
            heard.seen[first + other.number] = other.position
            heard.seen_at[first + other.number] = now


def _empty(nodes: Nodes, heard: Heard) -> Nodes:
    """The map's nodes, with equal weights and no energy."""
    points, heights, _, _, _, order, curve, gain, altitude = nodes
    for k in range(len(points)):
        heard.weights[k] = 1.0
        heard.energy[k] = 0.0
    return Nodes(points, heights, heard.weights, heard.energy, heard.peaks, order, curve, gain, altitude)


def believed(uav: Uav, nodes: Nodes, batteries: BatteryState | None, heard: Heard) -> Nodes:
    """The nodes as one UAV believes them. They last until the next call.

    With batteries, a weight is a drain over the mean of those heard, and an energy is what the node will have left
    when the first one runs empty. An unheard node counts as a usual one that is as badly off as any.
    """
    told = _empty(nodes, heard)
    first = uav.number * len(nodes.order)
    if batteries is None:
        for k, weight in enumerate(nodes.weights):
            told.weights[k] = weight
            told.energy[k] = heard.joules[first + k]
        return told
    mean_drain, shortest_life = summary(heard, first, len(nodes.order))
    for k in range(len(nodes.order)):
        if heard.heard_at[first + k] != UNHEARD:
            drain = heard.drains[first + k]
            told.weights[k] = drain / mean_drain
            told.energy[k] = drain * (heard.joules[first + k] / drain - shortest_life)
    return told


def summary(heard: Heard, first: int, count: int) -> tuple[float, float]:
    """The mean drain and the shortest life, among the nodes that a UAV has heard."""
    total = 0.0
    number = 0
    shortest_life = inf
    for j in range(first, first + count):
        if heard.heard_at[j] != UNHEARD:
            total += heard.drains[j]
            number += 1
            shortest_life = min(shortest_life, heard.joules[j] / heard.drains[j])
    return total / max(number, 1), shortest_life


def observe(
    observer: Observer,
    uavs: Sequence[Uav],
    uav: Uav,
    nodes: Nodes,
    batteries: BatteryState | None,
    heard: Heard,
    tally: Tally,
    crew_axes: int,
    out: Row[float],
    i: int,
) -> int:
    if crew_axes:
        i = _observe_crew(uavs, uav, heard, tally, crew_axes, out, i)
    told = believed(uav, nodes, batteries, heard)
    set_peaks(told, tally)
    i = observer.observe(uav, told, tally, objective(told), out, i)
    if batteries is not None:
        i = _observe_batteries(uav, nodes, batteries, heard, tally, out, i)
    first = uav.number * len(nodes.order)
    for j in range(first, first + len(nodes.order)):
        out[i] = 0.0 if heard.heard_at[j] == UNHEARD else 1.0
        out[i + 1] = _age(uav, max(heard.heard_at[j], 0))
        i += 2
    out[i] = squash(heard.radius, tally.length_unit)
    i += 1
    if crew_axes:
        i = observe_place(heard.starts[uav.number] - uav.position, tally, crew_axes, out, i)
    return i


def _age(uav: Uav, step: int) -> float:
    return (uav.steps - uav.steps_left - step) / uav.steps


def _observe_crew(uavs: Sequence[Uav], uav: Uav, heard: Heard, tally: Tally, axes: int, out: Row[float], i: int) -> int:
    i = observe_rank(uavs, uav, out, i)
    for ahead in range(1, len(uavs)):
        number = (uav.number + ahead) % len(uavs)
        j = uav.number * len(uavs) + number
        out[i] = 1.0 if uavs[number].launching else 0.0
        i = observe_place(heard.seen[j] - uav.position, tally, axes, out, i + 1)
        out[i] = _age(uav, heard.seen_at[j])
        i = observe_place(heard.starts[number] - uav.position, tally, axes, out, i + 1)
    return i


def _observe_batteries(
    uav: Uav, nodes: Nodes, batteries: BatteryState, heard: Heard, tally: Tally, out: Row[float], i: int
) -> int:
    first = uav.number * len(nodes.order)
    mean_drain = summary(heard, first, len(nodes.order))[0]
    usual_joules = tally.energy_unit / ENERGY_UNIT
    for k, index in enumerate(nodes.order):
        j = first + k
        if heard.heard_at[j] == UNHEARD:
            for _ in range(len(PER_BATTERY)):
                out[i] = 0.0
                i += 1
        else:
            units = BatteryUnits(usual_joules, mean_drain, usual_joules / mean_drain, uav.step_seconds * uav.steps)
            i = observe_battery(heard.joules[j], heard.drains[j], batteries.capacity[index], units, out, i)
    return i
