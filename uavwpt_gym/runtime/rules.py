"""An episode's rules, from its parts. `Episode` interprets them, and `Batch` compiles them."""

from collections.abc import Sequence
from math import inf

from uavwpt_gym.core.levels import added_by, ceiling_of, set_up_batteries, step_with_batteries, strike
from uavwpt_gym.core.observing import Observer, calibrate
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.state import BatteryState, Nodes, SurgeState, Tally, Uav, objective
from uavwpt_gym.core.step import Motion, set_up_nodes, set_up_uavs, step
from uavwpt_gym.sensing.part import Memory, Senses
from uavwpt_gym.support.types import Row

Uavs = Sequence[Uav]
# Where one of these is None, the compiler leaves out the code for it.
MaybeBatteries = BatteryState | None
MaybeSurges = SurgeState | None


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
    senses.look_around(uavs, nodes, batteries, memory, tally)
    tally.objective = tally.baseline = 0.0
    tally.next_surge = 0


def advance(
    motion: Motion,
    senses: Senses,
    uavs: Uavs,
    nodes: Nodes,
    batteries: MaybeBatteries,
    surges: MaybeSurges,
    memory: Memory,
    tally: Tally,
    velocities: Sequence[Point],
    served: int,
) -> float:
    """Take one step, and return its default reward."""
    if batteries is None:
        time_passed = step(motion, uavs, nodes, velocities, served)
    else:
        time_passed = step_with_batteries(motion, uavs, nodes, batteries, velocities)
    before = tally.objective
    if surges is not None and batteries is not None:
        strike(uavs[0], nodes, batteries, surges, tally)
        tally.objective = added_by(objective(nodes), tally)
    else:
        tally.objective = objective(nodes)
    if time_passed:
        senses.listen(motion, uavs, nodes, batteries, memory)
    else:
        senses.look_around(uavs, nodes, batteries, memory, tally)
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
        out[index] = added_by(nodes.energy[k] / nodes.weights[k], tally) / tally.scale


def last_move(uavs: Uavs) -> float:
    """An own reward's `move`: the UAVs' mean, as a share of a full one."""
    total = 0.0
    for uav in uavs:
        total += abs(uav.position - uav.previous) / uav.stride
    return total / len(uavs)
