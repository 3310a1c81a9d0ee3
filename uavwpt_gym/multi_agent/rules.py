"""A fleet's step and observation, from those of one UAV. An episode interprets them, and a batch compiles them.

One UAV's observation is its index / 8, the fleet's size / 8, the place of each other UAV, and then a single UAV's
observation. The others come in the order of their indices, from the next one on.
"""

from collections.abc import Sequence

from uavwpt_gym.core.observing import squash
from uavwpt_gym.core.points import P
from uavwpt_gym.core.state import Nodes, Uav
from uavwpt_gym.core.step import Motion, share_of_stride, step
from uavwpt_gym.support.types import Row

INDEX_UNIT = 8.0


def step_all(motion: Motion[P], uavs: Sequence[Uav[P]], nodes: Nodes[P], velocities: Sequence[P]) -> float:
    """While any UAV has yet to launch, the others wait. Returns the mean share of a full move, or -1 for a launch."""
    launching = False
    for i in range(len(uavs)):
        launching = launching or bool(uavs[i].launching)
    moved = 0.0
    for i in range(len(uavs)):
        uav = uavs[i]
        origin = uav.position
        if uav.launching or not launching:
            step(motion, uav, nodes, velocities[i])
        moved += share_of_stride(uav, origin)
    return -1.0 if launching else moved / len(uavs)


def fleet_features(uavs: int, dimensions: int) -> int:
    return 2 + (uavs - 1) * (dimensions + 1)


def observe_others(uavs: Sequence[Uav[P]], own: int, dimensions: int, out: Row[float]) -> None:
    """For each other UAV: whether it has yet to launch, and its place as seen from this one."""
    uav = uavs[own]
    length_unit = 0.5 * uav.stride * uav.steps  # VT/2
    out[0] = own / INDEX_UNIT
    out[1] = len(uavs) / INDEX_UNIT
    i = 2
    for ahead in range(1, len(uavs)):
        other = uavs[(own + ahead) % len(uavs)]
        away = other.position - uav.position
        out[i] = 1.0 if other.launching else 0.0
        out[i + 1] = squash(away.real, length_unit)
        if dimensions > 1:
            out[i + 2] = squash(away.imag, length_unit)
        i += dimensions + 1
