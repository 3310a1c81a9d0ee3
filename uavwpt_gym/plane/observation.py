"""The observation in the plane. docs/environment.md has each feature's formula."""

from math import isnan, sqrt

from uavwpt_gym.core.layout import ObservationLayout
from uavwpt_gym.core.observing import squash
from uavwpt_gym.core.radio import distance_to_line, harvest, received_power
from uavwpt_gym.core.state import Nodes, Tally, Uav
from uavwpt_gym.support.types import Row

_CORNERS = ("low_x", "low_y", "high_x", "high_y")
LAYOUT = ObservationLayout(
    shared=("time_left", "launching", *_CORNERS, "has_end", "end_x", "end_y", "altitude", "objective"),
    per_node=("x", "y", "direction_x", "direction_y", "power", "energy", "lead", "peak"),
)
SHARED = len(LAYOUT.shared)
PER_NODE = len(LAYOUT.per_node)


def observe(
    uav: Uav[complex], nodes: Nodes[complex], tally: Tally[complex], objective: float, out: Row[float], i: int
) -> int:
    points = nodes.points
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
    has_end = not isnan(uav.end.real)
    to_end = uav.end - position if has_end else 0j

    out[i] = uav.steps_left / uav.steps
    out[i + 1] = 1.0 if uav.launching else 0.0
    out[i + 2] = squash(-position.real, length_unit)
    out[i + 3] = squash(-position.imag, length_unit)
    out[i + 4] = squash(uav.corner.real - position.real, length_unit)
    out[i + 5] = squash(uav.corner.imag - position.imag, length_unit)
    out[i + 6] = 1.0 if has_end else 0.0
    out[i + 7] = squash(to_end.real, length_unit)
    out[i + 8] = squash(to_end.imag, length_unit)
    out[i + 9] = squash(altitude, length_unit)
    out[i + 10] = squash(objective, energy_unit)

    i += SHARED
    for k in range(len(points)):
        away = points[k] - position
        x, y = away.real, away.imag
        distance = sqrt(x * x + y * y)
        slant = distance_to_line(altitude, distance)
        share = energy[k] / weights[k]
        power = harvest(received_power(distance, altitude, gain), curve) / weights[k]
        out[i] = squash(x, length_unit)
        out[i + 1] = squash(y, length_unit)
        out[i + 2] = x / slant
        out[i + 3] = y / slant
        out[i + 4] = squash(power, power_unit)
        out[i + 5] = squash(share, energy_unit)
        out[i + 6] = squash(share - objective, lead_unit)
        out[i + 7] = peaks[k]
        i += PER_NODE
    return i
