"""The nodes' noisy reports, in scalar Python like the step. Only `listen` sees the truth."""

from math import sqrt
from typing import NamedTuple

from uavwpt_gym.core.observing import POWER_UNIT, Observer, squash
from uavwpt_gym.core.radio import harvest, received_power
from uavwpt_gym.core.state import Nodes, Uav, objective
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.support.types import Floats, Row


class Reports(NamedTuple):
    """An entry for each node, in the map's order."""

    slots: Row[int]  # its place among the true nodes
    heard: Row[float]  # its true joules when it last reported
    last: Row[float]  # its last report


def listen(truth: Nodes, told: Nodes, reports: Reports, errors: Errors, noise: Floats, seconds: float) -> None:
    """Each node reports the step that it just got. The map's nodes keep the reports' sums as their energy."""
    overhead = harvest(received_power(0.0, truth.altitude, truth.gain), truth.curve)
    floor = errors.report_floor * seconds * overhead
    for k in range(len(reports.slots)):
        j = reports.slots[k]
        joules = (truth.energy[j] - reports.heard[k]) * told.weights[k] / truth.weights[j]
        deviation = sqrt((errors.report_error * joules) ** 2 + floor * floor)
        reports.heard[k] = truth.energy[j]
        reports.last[k] = joules + noise[k] * deviation
        told.energy[k] += reports.last[k]


def observe(observer: Observer, uav: Uav, told: Nodes, reports: Reports, scale: float, out: Row[float]) -> None:
    """The geometry's observation of the map, and then the last reports."""
    observer.observe(uav, told, scale, objective(told), out)
    first = len(out) - len(reports.last)
    for k in range(len(reports.last)):
        out[first + k] = squash(reports.last[k] / told.weights[k], POWER_UNIT * scale / uav.steps)
