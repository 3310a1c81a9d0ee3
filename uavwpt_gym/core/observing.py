"""What all observations share: their units, their scale, and the blocks about the crew."""

from collections.abc import Sequence
from math import sqrt
from typing import Protocol

from uavwpt_gym.core.points import P
from uavwpt_gym.core.radio import harvest, received_power
from uavwpt_gym.core.scale import estimate_optimum
from uavwpt_gym.core.state import Nodes, Tally, Uav
from uavwpt_gym.support.types import Row

INDEX_UNIT = 8.0  # of a UAV's index, and of the fleet's size

# The units, as multiples of the reward's scale S. They keep usual values where `squash` is steep.
POWER_UNIT = 8.0  # of S / T
ENERGY_UNIT = 2.0
LEAD_UNIT = 0.25  # for a node's lead over the worst-off one

ANY_INDEX = 2**30 - 1  # `i & ANY_INDEX` changes nothing, but shows the compiler that no index is negative


class Observer(Protocol[P]):
    """The module `observation` in each geometry's folder."""

    def observe(self, uav: Uav[P], nodes: Nodes[P], tally: Tally[P], objective: float, out: Row[float], i: int) -> int:
        """Write the features of the geometry's layout, from index i on. Returns the next index."""


def squash(value: float, unit: float) -> float:
    """value / unit near 0, and never beyond ±1. It can be inverted, so the observation stays Markov."""
    return value / sqrt(value * value + unit * unit)


def observe_crew(uavs: Sequence[Uav[P]], uav: Uav[P], tally: Tally[P], axes: int, out: Row[float], i: int) -> int:
    """Write the blocks `crew` and `per_other`, likewise. The others follow by index, from the next one on."""
    i = observe_rank(uavs, uav, out, i)
    for ahead in range(1, len(uavs)):
        other = uavs[(uav.number + ahead) % len(uavs)]
        out[i] = 1.0 if other.launching else 0.0
        i = observe_place(other.position - uav.position, tally, axes, out, i + 1)
    return i


def observe_rank(uavs: Sequence[Uav[P]], uav: Uav[P], out: Row[float], i: int) -> int:
    """Write the block `crew`, likewise."""
    out[i] = uav.number / INDEX_UNIT
    out[i + 1] = len(uavs) / INDEX_UNIT
    return i + 2


def observe_place(away: P, tally: Tally[P], axes: int, out: Row[float], i: int) -> int:
    """Write a place as seen from the UAV, likewise."""
    out[i] = squash(away.real, tally.length_unit)
    if axes > 1:
        out[i + 1] = squash(away.imag, tally.length_unit)
    return i + axes


def calibrate(uavs: Sequence[Uav[P]], nodes: Nodes[P], tally: Tally[P], ceiling: float) -> None:
    """Fill in the reward's scale, the units and `nodes.peaks`. The objective cannot pass `ceiling`."""
    uav = uavs[0]
    duration = uav.step_seconds * uav.steps
    tally.scale = min(estimate_optimum(nodes, len(uavs) * duration), ceiling)
    tally.length_unit = 0.5 * uav.stride * uav.steps  # VT/2
    set_units(tally, tally.scale, duration)
    set_peaks(nodes, tally)


def set_units(tally: Tally[P], scale: float, duration: float) -> None:
    tally.power_unit = POWER_UNIT * scale / duration
    tally.energy_unit = ENERGY_UNIT * scale
    tally.lead_unit = LEAD_UNIT * scale


def set_peaks(nodes: Nodes[P], tally: Tally[P]) -> None:
    for k, height in enumerate(nodes.heights):
        peak = harvest(received_power(0.0, height, nodes.gain), nodes.curve)
        nodes.peaks[k] = squash(peak / nodes.weights[k], tally.power_unit)
