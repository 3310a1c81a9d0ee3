"""The inverse question: how short can the mission be?"""

from collections.abc import Mapping
from typing import Any

from uavwpt_gym import Scenario
from uavwpt_gym._checks import MAGNITUDE, positive
from uavwpt_gym.scenario import as_scenario, hover_power
from uavwpt_oracle.solution import Solution
from uavwpt_oracle.solver import DEFAULT_RTOL, MIN_RTOL, check_rtol, solve, why_zero


def shortest_mission(
    scenario: Scenario | Mapping[str, Any], target_energy: float, rtol: float = DEFAULT_RTOL, certificate: bool = False
) -> Solution:
    """The shortest flight that gives every node `target_energy` joules times its weight.

    The scenario's own duration is ignored; the answer is `solution.scenario.duration`. The plan always
    meets the target, and the oracle's bound shows that no flight shorter by `rtol` beats the target by
    more than `rtol`.
    """
    scenario, target, rtol = as_scenario(scenario), positive("target_energy", target_energy), check_rtol(rtol)
    inner = max(0.1 * rtol, MIN_RTOL)

    def plan(seconds: float) -> Solution:
        return solve(scenario.replace(duration=seconds), rtol=inner, certificate=certificate)

    left, right = scenario.span
    crossing = 2 * (right - left) / scenario.max_speed
    weakest = hover_power(scenario, scenario.nodes).diagonal().min()
    if weakest == 0:
        raise ValueError(f"target_energy cannot be met: {why_zero(plan(1.0 + 2 * crossing))}")
    # Too short: the weakest node's time with the UAV overhead. Enough: that for every node, and the flight.
    short = target / weakest
    enough = 2 * (len(scenario.nodes) * short + crossing)
    if enough > MAGNITUDE or short < 1 / MAGNITUDE:
        raise ValueError(f"target_energy of {target:g} J would take about {short:.1g} s; check its unit")
    if scenario.start is not None and scenario.end is not None:
        short = max(short, abs(scenario.end - scenario.start) / scenario.max_speed)
    if (best := plan(short)).value >= target:
        return best
    best = plan(enough)
    while best.scenario.duration > short * (1 + rtol):
        middle = plan((short * best.scenario.duration) ** 0.5)
        if middle.value >= target:
            best = middle
        else:
            short = middle.scenario.duration
    return best
