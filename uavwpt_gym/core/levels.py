"""How time passes for nodes with batteries: they drain, surge, overflow and run empty.

Time here is a `clock` that reads t - L₀, where L₀ is the lifetime with no flight. A node's `weight` is its drain. Its
`energy` is what it would have left at L₀ if nothing charged it from now on. So

    level = energy - drain × clock,

and energy / weight is the clock's reading when it would run empty. The least of those is the lifetime added, which is
the objective of every other task too. Energy never falls. A node that has run empty takes no more.

Under surges, L₀ is the lifetime if none came, and nothing here looks ahead. The objective is the lifetime that the
flight so far adds, if no further surge comes. So a surge can raise it or lower it, and after the last step it is the
lifetime added under all of the episode's surges.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple, Protocol

from uavwpt_gym.core.observing import ENERGY_UNIT, set_peaks, squash
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.radio import distance_to_line, harvest, mean_harvest, received_power
from uavwpt_gym.core.state import BatteryState, Nodes, SurgeState, Tally, Uav
from uavwpt_gym.core.step import Motion, step
from uavwpt_gym.support.types import Row

PER_BATTERY = ("level", "drain", "life", "room")  # the observed features
EXACT = 1e-11  # a tolerance for `pass_time`
_FINEST = 1e-14  # share of a move, below which rounding decides

NEVER = 2**62  # the step of the surge that ends every list


class Move(Protocol):
    """A UAV's straight move at a constant speed."""

    @property
    def previous(self) -> Point: ...
    @property
    def position(self) -> Point: ...


class BatteryUnits(NamedTuple):
    """The usual values, beside which a battery is observed."""

    level: float
    drain: float
    added: float  # seconds of life, from a good flight
    duration: float


def head_start(charge: float, drain: float, unaided: float) -> float:
    """A node's energy before the flight. It is exactly 0 for the one that would die first."""
    return drain * (charge / drain - unaided)


def set_up_batteries(nodes: Nodes, batteries: BatteryState) -> None:
    for k, index in enumerate(nodes.order):
        nodes.energy[k] = head_start(batteries.charge[index], nodes.weights[k], batteries.unaided)


def clock_of(uav: Uav, batteries: BatteryState) -> float:
    return uav.step_seconds * (uav.steps - uav.steps_left) - batteries.unaided


def level_of(nodes: Nodes, k: int, clock: float) -> float:
    return max(nodes.energy[k] - nodes.weights[k] * clock, 0.0)


def ceiling_of(nodes: Nodes, batteries: BatteryState, last_clock: float) -> float:
    """No objective is higher, since no node holds more than its capacity when the flight ends."""
    least = inf
    for k, index in enumerate(nodes.order):
        least = min(least, batteries.capacity[index] / nodes.weights[k])
    return last_clock + least


def receivers(nodes: Nodes, batteries: BatteryState) -> Nodes:
    """The nodes as `Motion.charge` takes them. Their joules wait in `gained`, until `pass_time` stores them."""
    points, heights, weights, _, peaks, order, curve, gain, altitude = nodes
    return Nodes(points, heights, weights, batteries.gained, peaks, order, curve, gain, altitude)


def step_with_batteries(
    motion: Motion, uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState, velocities: Sequence[Point]
) -> bool:
    """`step`, and then the nodes' time passes once."""
    clock = clock_of(uavs[0], batteries)
    time_passed = step(motion, uavs, receivers(nodes, batteries), velocities)
    if time_passed:
        pass_time(uavs, nodes, batteries, clock, uavs[0].step_seconds, EXACT)
    return time_passed


def pass_time(
    moves: Sequence[Move], nodes: Nodes, batteries: BatteryState, clock: float, seconds: float, tolerance: float
) -> None:
    """Store what the nodes gained during these moves, which all began at `clock`.

    Where a node overflows or runs empty, its energy may err by a few times `tolerance` × what it has drained by then.
    """
    for k, index in enumerate(nodes.order):
        gained = batteries.gained[k]
        batteries.gained[k] = 0.0
        batteries.harvested[index] += gained
        drain = nodes.weights[k]
        level = nodes.energy[k] - drain * clock
        capacity = batteries.capacity[index]
        if level > drain * seconds and level + gained <= capacity:
            nodes.energy[k] += gained
        else:
            nodes.energy[k] = _energy_after(moves, nodes, k, capacity, clock, seconds, tolerance)


def _energy_after(
    moves: Sequence[Move], nodes: Nodes, k: int, capacity: float, clock: float, seconds: float, tolerance: float
) -> float:
    """Follow one node through the moves, in parts.

    The mean power decides a part, unless the node may run empty in it, or may be full while its level turns.
    Such a part is halved until the power in it is as good as constant.
    """
    drain = nodes.weights[k]
    energy = nodes.energy[k]
    done = 0.0
    share = 1.0
    while done < 1.0:
        level = energy - drain * (clock + done * seconds)
        if level <= 0.0:
            break
        share = min(share, 1.0 - done)
        span = share * seconds
        least, mean, most = _powers(moves, nodes, k, done, done + share)
        may_run_empty = level <= (drain - least) * span
        may_turn_when_full = least < drain < most and level + (most - drain) * span > capacity
        is_constant = (most - least) * share <= tolerance * min(drain, most) * (done + share) or share < _FINEST
        if (may_run_empty or may_turn_when_full) and not is_constant:
            share *= 0.5
        elif level <= (drain - mean) * span:
            seconds_left = level / (drain - mean)
            return energy + mean * seconds_left
        else:
            done += share
            when_full = capacity + drain * (clock + done * seconds)
            energy = max(min(energy + mean * span, when_full), energy)
            share *= 2.0
    return energy


def _powers(moves: Sequence[Move], nodes: Nodes, k: int, first: float, last: float) -> tuple[float, float, float]:
    """A floor, the mean and a ceiling of a node's power, between two shares of the moves."""
    gain = nodes.gain
    curve = nodes.curve
    least = mean = most = 0.0
    for move in moves:
        way = move.position - move.previous
        length = abs(way)
        away = move.previous - nodes.points[k]
        if length > 0.0:
            away *= way.conjugate() / length
        height = distance_to_line(nodes.heights[k], away.imag)
        u0 = away.real + first * length
        u1 = away.real + last * length
        least += harvest(received_power(max(-u0, u1), height, gain), curve)
        mean += mean_harvest(u0, u1, height, gain, curve)
        most += harvest(received_power(max(u0, -u1, 0.0), height, gain), curve)
    return least, mean, most


def observe_batteries(uav: Uav, nodes: Nodes, batteries: BatteryState, tally: Tally, out: Row[float], i: int) -> int:
    """Write the block `per_battery`, from index i on. Returns the next index."""
    count = len(nodes.order)
    duration = uav.step_seconds * uav.steps
    clock = clock_of(uav, batteries)
    mean_charge = mean_drain = 0.0
    for k, index in enumerate(nodes.order):
        mean_charge += batteries.charge[index] / count
        mean_drain += nodes.weights[k] / count
    level_unit = mean_charge if mean_charge > 0.0 else 1.0
    units = BatteryUnits(level_unit, mean_drain, tally.scale, duration)
    for k, index in enumerate(nodes.order):
        i = observe_battery(level_of(nodes, k, clock), nodes.weights[k], batteries.capacity[index], units, out, i)
    return i


def observe_battery(level: float, drain: float, capacity: float, units: BatteryUnits, out: Row[float], i: int) -> int:
    """Write one node's part of that block, likewise."""
    room = capacity - level
    usual_power = units.drain * units.added / units.duration  # which a good flight gives a node, on average
    out[i] = squash(level, units.level)
    out[i + 1] = squash(drain, usual_power)
    out[i + 2] = squash(level / drain, units.duration)
    out[i + 3] = squash(room / drain, ENERGY_UNIT * units.added) if room < inf else 1.0
    return i + len(PER_BATTERY)


def shortened(life: float, clock: float, factor: float) -> float:
    """When a node runs empty, if its drain is multiplied at `clock`. Without that, it would at `life`."""
    return min(life, clock + (life - clock) / factor)


def strike(uav: Uav, nodes: Nodes, batteries: BatteryState, surges: SurgeState, tally: Tally) -> None:
    """Let the surges come that are due at the end of the step just flown."""
    done = uav.steps - uav.steps_left
    if surges.steps[tally.next_surge] > done:
        return
    clock = done * uav.step_seconds - batteries.unaided
    while surges.steps[tally.next_surge] <= done:
        n = tally.next_surge
        _multiply_drain(nodes, surges.nodes[n], clock, surges.factors[n])
        tally.baseline = surges.baselines[n]
        tally.next_surge += 1
    set_peaks(nodes, tally)


def _multiply_drain(nodes: Nodes, index: int, clock: float, factor: float) -> None:
    for k in range(len(nodes.order)):
        if nodes.order[k] == index:
            life = shortened(nodes.energy[k] / nodes.weights[k], clock, factor)
            nodes.weights[k] *= factor
            nodes.energy[k] = life * nodes.weights[k]


def added_by(life: float, tally: Tally) -> float:
    """By how long a node that runs empty at `life` outlives a network that gets no flight."""
    return max(life - tally.baseline, 0.0)
