"""The observation on the line. docs/environment.md has each feature's formula."""

from math import isnan

from uavwpt_gym.core.layout import ObservationLayout
from uavwpt_gym.core.observing import squash
from uavwpt_gym.core.radio import harvest, received_power
from uavwpt_gym.core.state import Nodes, Tally, Uav
from uavwpt_gym.support.types import Row

LAYOUT = ObservationLayout(
    shared=("time_left", "launching", "low_x", "high_x", "has_end", "end_x", "altitude", "objective"),
    per_node=("x", "direction_x", "power", "energy", "lead", "peak", "closeness"),
)
SHARED = len(LAYOUT.shared)
PER_NODE = len(LAYOUT.per_node)


def observe(
    uav: Uav[float], nodes: Nodes[float], tally: Tally[float], objective: float, out: Row[float], i: int
) -> int:
    points = nodes.points
    heights = nodes.heights
    weights = nodes.weights
    energy = nodes.energy
    peaks = nodes.peaks
    curve = nodes.curve
    gain = nodes.gain
    altitude = nodes.altitude
    position = uav.position
    length_unit = tally.length_unit
    power_unit = tally.power_unit
    energy_unit = tally.energy_unit
    lead_unit = tally.lead_unit
    has_end = not isnan(uav.end)

    out[i] = uav.steps_left / uav.steps
    out[i + 1] = 1.0 if uav.launching else 0.0
    out[i + 2] = squash(-position, length_unit)
    out[i + 3] = squash(uav.corner - position, length_unit)
    out[i + 4] = 1.0 if has_end else 0.0
    out[i + 5] = squash(uav.end - position, length_unit) if has_end else 0.0
    out[i + 6] = squash(altitude, length_unit)
    out[i + 7] = squash(objective, energy_unit)

    i += SHARED
    for k in range(len(points)):
        away = points[k] - position
        height = heights[k]
        weight = weights[k]
        share = energy[k] / weight
        power = harvest(received_power(away, height, gain), curve) / weight
        out[i] = squash(away, length_unit)
        out[i + 1] = squash(away, height)
        out[i + 2] = squash(power, power_unit)
        out[i + 3] = squash(share, energy_unit)
        out[i + 4] = squash(share - objective, lead_unit)
        out[i + 5] = peaks[k]
        out[i + 6] = altitude / height
        i += PER_NODE
    return i
