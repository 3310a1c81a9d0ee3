"""An episode's rules, from its parts. `Episode` interprets them, and `Batch` compiles them."""

from collections.abc import Sequence
from math import inf

from uavwpt_gym.core.levels import ceiling_of, set_up_batteries, step_with_batteries
from uavwpt_gym.core.observing import Observer, calibrate
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.state import BatteryState, Nodes, Tally, Uav, objective
from uavwpt_gym.core.step import Motion, set_up_nodes, set_up_uavs, step
from uavwpt_gym.sensing.part import Memory, Senses
from uavwpt_gym.support.types import Row

Uavs = Sequence[Uav]
MaybeBatteries = BatteryState | None  # where it is None, the compiler leaves out the code for them


def begin(
    motion: Motion,
    senses: Senses,
    uavs: Uavs,
    nodes: Nodes,
    batteries: MaybeBatteries,
    memory: Memory,
    tally: Tally,
    margin: Point,
) -> None:
    """The UAVs, the nodes and the memory come in the user's frame and order."""
    known = senses.known(nodes, memory)
    tally.origin = set_up_uavs(motion, uavs, known, margin)
    set_up_nodes(nodes, tally.origin)
    senses.set_up(nodes, memory, tally.origin)
    ceiling = inf
    if batteries is not None:
        set_up_batteries(nodes, batteries)
        duration = uavs[0].step_seconds * uavs[0].steps
        ceiling = ceiling_of(nodes, batteries, duration - batteries.unaided)
    calibrate(uavs, known, tally, ceiling)
    tally.objective = 0.0


def advance(
    motion: Motion,
    senses: Senses,
    uavs: Uavs,
    nodes: Nodes,
    batteries: MaybeBatteries,
    memory: Memory,
    tally: Tally,
    velocities: Sequence[Point],
) -> float:
    """Take one step, and return its default reward."""
    if batteries is None:
        time_passed = step(motion, uavs, nodes, velocities)
    else:
        time_passed = step_with_batteries(motion, uavs, nodes, batteries, velocities)
    if time_passed:
        senses.listen(motion, uavs, nodes, batteries, memory)
    before = tally.objective
    tally.objective = objective(nodes)
    return (tally.objective - before) / tally.scale


def observe(
    observer: Observer,
    senses: Senses,
    uavs: Uavs,
    nodes: Nodes,
    batteries: MaybeBatteries,
    memory: Memory,
    tally: Tally,
    crew_axes: int,
    out: Row[float],
) -> None:
    """Write the UAVs' observations end to end. With no `crew_axes`, they lack the blocks about the crew."""
    i = 0
    for uav in uavs:
        i = senses.observe(observer, uavs, uav, nodes, batteries, memory, tally, crew_axes, out, i)


def write_shares(nodes: Nodes, tally: Tally, out: Row[float]) -> None:
    """An own reward's `before` or `after`: each node's energy over its weight and the scale, in the user's order."""
    for k, index in enumerate(nodes.order):
        out[index] = nodes.energy[k] / nodes.weights[k] / tally.scale


def last_move(uavs: Uavs) -> float:
    """An own reward's `move`: the UAVs' mean, as a share of a full one."""
    total = 0.0
    for uav in uavs:
        total += abs(uav.position - uav.previous) / uav.stride
    return total / len(uavs)
