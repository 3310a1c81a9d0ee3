"""How surges raise the drains. `levels` explains the clock, whose L₀ here is the lifetime if no surge came.

The nodes always hold the present, which is what a UAV may see. The objective looks ahead: it is the lifetime that
the flight so far adds under all of the episode's surges. So it begins at 0 and never falls, like any other.
"""

from math import inf

from uavwpt_gym.core.observing import set_peaks
from uavwpt_gym.core.state import BatteryState, Nodes, SurgeState, Tally, Uav

NEVER = 2**62  # the step of the surge that ends every list


def shortened(life: float, clock: float, factor: float) -> float:
    """When a node runs empty, if its drain is multiplied at `clock`. Without that, it would at `life`."""
    return min(life, clock + (life - clock) / factor)


def strike(uav: Uav, nodes: Nodes, batteries: BatteryState, surges: SurgeState, tally: Tally) -> None:
    """Let the surges come that are due at the end of the step just flown."""
    done = uav.steps - uav.steps_left
    for n, due in enumerate(surges.steps):
        if due > done:
            break
        if due == done:
            _multiply_drain(nodes, surges.nodes[n], due * uav.step_seconds - batteries.unaided, surges.factors[n])
            set_peaks(nodes, tally)


def _multiply_drain(nodes: Nodes, index: int, clock: float, factor: float) -> None:
    for k in range(len(nodes.order)):
        if nodes.order[k] == index:
            life = shortened(nodes.energy[k] / nodes.weights[k], clock, factor)
            nodes.weights[k] *= factor
            nodes.energy[k] = life * nodes.weights[k]


def foresee(uav: Uav, nodes: Nodes, batteries: BatteryState, surges: SurgeState) -> float:
    """Fill in `surges.added`, and return its least."""
    lives = surges.added
    for k, index in enumerate(nodes.order):
        lives[index] = nodes.energy[k] / nodes.weights[k]
    done = uav.steps - uav.steps_left
    for n, due in enumerate(surges.steps):
        if due == NEVER:
            break
        if due > done:
            index = surges.nodes[n]
            lives[index] = shortened(lives[index], due * uav.step_seconds - batteries.unaided, surges.factors[n])

    least = inf
    for index in range(len(lives)):
        lives[index] = max(lives[index] - surges.unaided - surges.rounding, 0.0)
        least = min(least, lives[index])
    return least
