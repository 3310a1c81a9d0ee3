"""Reports and observations under a wrong map, in scalar Python like a geometry's `dynamics`.

Per-node arrays are in the map's order, apart from the true energy. Only `listen` sees the truth.
"""

from math import sqrt

from uavwpt_gym.blind.errors import Errors
from uavwpt_gym.line import dynamics as line
from uavwpt_gym.model.physics import harvest, mean_harvest, received_power
from uavwpt_gym.model.rules import POWER_UNIT, Task, objective, squash
from uavwpt_gym.support.types import Floats, MutableFloats


def listen(
    truth: Task,
    told: Task,
    slots: Floats,
    errors: Errors,
    noise: Floats,
    origin: float,
    target: float,
    energy: MutableFloats,
    reports: MutableFloats,
) -> None:
    """Charge the true nodes for one step, and write what each reports. `slots` has each node's place in the truth."""
    floor = errors.report_floor * truth.dt * harvest(received_power(0.0, truth.altitude, truth.gain), truth.curve)
    for k in range(len(reports)):
        j = slots[k]
        node = truth.nodes[j]
        joules = truth.dt * mean_harvest(origin - node, target - node, truth.heights[j], truth.gain, truth.curve)
        energy[j] += joules
        joules *= told.weights[k] / truth.weights[j]
        reports[k] = joules + noise[k] * sqrt((errors.report_error * joules) ** 2 + floor * floor)


def observe(
    told: Task,
    scale: float,
    position: float,
    steps_left: int,
    launching: bool,
    sums: Floats,
    reports: Floats,
    out: MutableFloats,
) -> None:
    """The line's observation of the map, with the reports' sums for energies, and then the last reports."""
    line.observe(told, scale, position, steps_left, launching, sums, objective(sums, told.weights), out)
    for k in range(len(reports)):
        out[len(out) - len(reports) + k] = squash(reports[k] / told.weights[k], POWER_UNIT * scale / told.steps)
