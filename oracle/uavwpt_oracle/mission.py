"""The inverse question: how short can the mission be?"""

import warnings
from collections.abc import Callable
from typing import overload

import numpy as np

from uavwpt_gym.fleet import Fleet, fleet_of, only_member, read_scenario
from uavwpt_gym.scenario import BaseScenario, corners_of, fixed_ends_of, hover_power, points_of
from uavwpt_gym.sites.loading import ScenarioLike
from uavwpt_gym.support.checks import MAGNITUDE, positive
from uavwpt_gym.tasks import geometry_of
from uavwpt_oracle.engine import MIN_RTOL
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.fleet.solution import FleetSolution, solution_for
from uavwpt_oracle.interpreting import soonest
from uavwpt_oracle.problem import make_problem
from uavwpt_oracle.remarks import why_zero
from uavwpt_oracle.solution import Solution
from uavwpt_oracle.solver import solve_fleet

_INNER = 0.1  # of rtol: the tolerance of each solve


@overload
def shortest_mission(
    scenario: Fleet, target_energy: float, rtol: float | None = None, certificate: bool = False
) -> FleetSolution: ...
@overload
def shortest_mission(
    scenario: ScenarioLike, target_energy: float, rtol: float | None = None, certificate: bool = False
) -> Solution: ...
def shortest_mission(
    scenario: ScenarioLike | Fleet, target_energy: float, rtol: float | None = None, certificate: bool = False
) -> Solution | FleetSolution:
    """The shortest flight that gives every node `target_energy` joules times its weight.

    The plan always meets the target. The bound shows that no flight shorter by `rtol` beats the target by more
    than `rtol`; where it does not, this warns.

    Args:
        scenario: a scenario or a `Fleet` of one, its dict or its file. Its own duration is ignored.
        target_energy: joules for a node of weight 1.
        rtol: as in `solve`.
        certificate: as in `solve`.

    Returns:
        The solution for the shortest duration, which is its `scenario.duration` (s). For a fleet it is a
        `FleetSolution`.

    Raises:
        ValueError: if no flight meets the target, or none that does was found.

    Examples:
        >>> round(shortest_mission(Scenario([0]), target_energy=0.004).scenario.duration, 3)
        10.0
    """
    given = read_scenario(scenario)
    site = only_member("shortest_mission", given, "call solve with several durations")
    target = positive("target_energy", target_energy)
    engine = engine_for(geometry_of(site))
    rtol = engine.checked_rtol(rtol)
    inner = max(_INNER * rtol, MIN_RTOL) if engine.exact else rtol

    def meets(seconds: float) -> bool:
        problem, _ = make_problem(site.replace(duration=seconds), None, inner)
        return soonest(lambda: engine.finished_plan([problem])).value >= target

    def solved(seconds: float) -> FleetSolution:
        return solve_fleet(fleet_of(site.replace(duration=seconds)), None, inner, certificate)

    least, enough = _bracket(site, target)
    short = least
    if meets(short):
        enough = short
    while enough > short * (1 + inner):
        middle = (short * enough) ** 0.5
        if meets(middle):
            enough = middle
        else:
            short = middle
    best = solved(enough)
    if best.value < target * (1 - 1e-12):
        raise ValueError(
            f"no flight was found that gives {target:g} J: the best in {enough:g} s gives {best.value:g} J"
        )
    return solution_for(given, _proven(best, solved, least, target, rtol))


def _bracket(site: BaseScenario, target: float) -> tuple[float, float]:
    """A duration below which no flight meets the target, and one that is surely enough."""
    low, high = corners_of(site)
    travel = (len(site.nodes) + 1) * abs(high - low) / site.max_speed
    weakest = hover_power(site, np.array(points_of(site))).diagonal().min()
    if weakest == 0:
        hopeless = solve_fleet(fleet_of(site.replace(duration=1.0 + travel)), time_limit=0)
        raise ValueError(f"target_energy cannot be met: {why_zero(hopeless)}")
    overhead = target / weakest  # the weakest node's time with the UAV right above it
    enough = 2 * (len(site.nodes) * overhead + travel)
    if enough > MAGNITUDE or overhead < 1 / MAGNITUDE:
        raise ValueError(f"target_energy of {target:g} J would take about {overhead:.1g} s; check its unit")
    ends = fixed_ends_of(site)
    straight = abs(ends[1] - ends[0]) / site.max_speed if len(ends) == 2 else 0.0
    return max(overhead, straight), enough


def _proven(
    best: FleetSolution, solved: Callable[[float], FleetSolution], least: float, target: float, rtol: float
) -> FleetSolution:
    """Shorten the mission until the bound shows that a shorter one cannot beat the target, or warn.

    The optimum never falls as T grows, so a bound holds for every shorter flight too.
    """
    while best.upper_bound > target * (1 + rtol):
        seconds = best.scenario.duration / (1 + rtol)
        if seconds < least:
            break
        shorter = solved(seconds)
        if shorter.value < target:
            if shorter.upper_bound > target * (1 + rtol):
                warnings.warn(
                    f"the gap is open: this flight meets the target, but is not proven the shortest, since one of "
                    f"{seconds:.7g} s might give up to {shorter.upper_bound:.7g} J",
                    stacklevel=3,
                )
            break
        best = shorter
    return best
