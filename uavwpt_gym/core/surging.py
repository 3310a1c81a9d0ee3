"""How surges raise the drains. `levels` explains the clock, whose L₀ here is the lifetime if no surge came.

Nothing here looks ahead. The objective is the lifetime that the flight so far adds, if no further surge comes. So a
surge can raise it or lower it, and after the last step it is the lifetime added under all of the episode's surges.
"""

from uavwpt_gym.core.observing import set_peaks
from uavwpt_gym.core.state import BatteryState, Nodes, SurgeState, Tally, Uav

NEVER = 2**62  # the step of the surge that ends every list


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
