"""The senses of UAVs that have a wrong map and noisy reports. `part.Senses` says what each function is for."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

from uavwpt_gym.core.observing import ANY_INDEX, POWER_UNIT, Observer, observe_crew, squash
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.radio import harvest, received_power
from uavwpt_gym.core.state import BatteryState, Nodes, Tally, Uav, nodes_in, objective
from uavwpt_gym.core.step import Motion, set_up_nodes
from uavwpt_gym.support.types import Floats, Row, Stacked


class Reports(NamedTuple):
    map: Nodes  # their energy is the sum of their reports
    places: Row[int]  # of each of the user's nodes, among the true ones
    heard: Row[float]  # for each of the map's nodes, its true joules when it last reported
    last: Row[float]  # and its last report
    noise: Floats  # for each step, a standard normal number for each of the map's nodes
    error: float  # `Errors.report_error`
    floor: float  # `Errors.report_floor`


def memory_in(arrays: Stacked, i: int) -> Reports:
    maps, places, heard, last, noise, error, floor = arrays
    return Reports(nodes_in(maps, i), places[i], heard[i], last[i], noise[i], error[i], floor[i])


def known(nodes: Nodes, reports: Reports) -> Nodes:
    return reports.map


def set_up(nodes: Nodes, reports: Reports, origin: Point) -> None:
    set_up_nodes(reports.map, origin)
    for place, index in enumerate(nodes.order):
        reports.places[index] = place


def look_around(
    uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState | None, reports: Reports, tally: Tally
) -> None:
    pass


def listen(motion: Motion, uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState | None, reports: Reports) -> None:
    """Each node reports what it just got from all UAVs. Only this function reads the true energy."""
    told, places, heard, last, noise, error, _ = reports
    uav = uavs[0]
    overhead = harvest(received_power(0.0, nodes.altitude, nodes.gain), nodes.curve)
    floor = reports.floor * uav.step_seconds * overhead
    first = (uav.steps - uav.steps_left - 1) * len(last)
    for k, index in enumerate(told.order):
        j = places[index]
        joules = (nodes.energy[j] - heard[k]) * told.weights[k] / nodes.weights[j]
        deviation = sqrt((error * joules) ** 2 + floor * floor)
        heard[k] = nodes.energy[j]
        last[k] = joules + noise[first + k] * deviation
        told.energy[k] += last[k]


def observe(
    observer: Observer,
    uavs: Sequence[Uav],
    uav: Uav,
    nodes: Nodes,
    batteries: BatteryState | None,
    reports: Reports,
    tally: Tally,
    crew_axes: int,
    out: Row[float],
    i: int,
) -> int:
    """The geometry's observation of the map, and then the last reports."""
    told = reports.map
    if crew_axes:
        i = observe_crew(uavs, uav, tally, crew_axes, out, i)
    i = observer.observe(uav, told, tally, objective(told), out, i & ANY_INDEX)
    unit = POWER_UNIT * tally.scale / uav.steps
    for k, joules in enumerate(reports.last):
        out[i + k] = squash(joules / told.weights[k], unit)
    return i + len(reports.last)
