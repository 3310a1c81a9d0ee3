"""The inverse question: how short can the mission be?"""

import dataclasses
import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, overload

import numpy as np

from uavwpt_gym.fleet import Fleet, fleet_of, only_member, read_scenario
from uavwpt_gym.scenario import (
    BaseScenario,
    ScenarioLike,
    corners_of,
    fixed_ends_of,
    head_starts_of,
    hover_power,
    points_of,
    weights_of,
)
from uavwpt_gym.support.checks import MAGNITUDE, positive
from uavwpt_gym.support.text import in_words
from uavwpt_gym.tasks import geometry_of
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.fleet.solution import FleetSolution, solution_for
from uavwpt_oracle.problem import MIN_RTOL
from uavwpt_oracle.remarks import why_zero
from uavwpt_oracle.solution import Solution
from uavwpt_oracle.solver import plan_fleet, solve_fleet

_INNER = 0.1  # of rtol: the tolerance of each solve


class _Goal(NamedTuple):
    name: str  # of its argument
    objective: float  # that the flight must reach
    show: Callable[[float], str]  # an objective, as the user thinks of it


@overload
def shortest_mission(
    scenario: Fleet,
    target_energy: float | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    *,
    target_lifetime: float | None = None,
) -> FleetSolution: ...
@overload
def shortest_mission(
    scenario: ScenarioLike,
    target_energy: float | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    *,
    target_lifetime: float | None = None,
) -> Solution: ...
def shortest_mission(
    scenario: ScenarioLike | Fleet,
    target_energy: float | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    *,
    target_lifetime: float | None = None,
) -> Solution | FleetSolution:
    """The shortest flight that gives every node `target_energy` joules times its weight, or a wanted lifetime.

    The plan always meets the target. The bound shows that no flight shorter by `rtol` beats the target by more
    than `rtol`; where it does not, this warns.

    Args:
        scenario: a scenario or a `Fleet` of one, its dict or its file. Its own duration is ignored.
        target_energy: joules for a node of weight 1.
        rtol: as in `solve`.
        certificate: as in `solve`.
        target_lifetime: with batteries, in place of `target_energy`: seconds from the start of the flight, before which
            no node may run empty.

    Returns:
        The solution for the shortest duration, which is its `scenario.duration` (s). For a fleet it is a
        `FleetSolution`.

    Raises:
        ValueError: if no flight meets the target, or none that does was found.

    Examples:
        >>> round(shortest_mission(Scenario([0]), target_energy=0.004).scenario.duration, 3)
        10.0
        >>> site = Scenario([0], batteries={"charge": 0.1, "drain": 1e-4})
        >>> round(shortest_mission(site, target_lifetime=1200).scenario.duration, 3)
        50.0
    """
    given = read_scenario(scenario)
    site = only_member("shortest_mission", given, "call solve with several durations")
    goal = _goal(site, target_energy, target_lifetime)
    target = goal.objective
    engine = engine_for(geometry_of(site))
    rtol = engine.checked_rtol(rtol, site.beam)
    inner = max(_INNER * rtol, MIN_RTOL) if engine.exact else rtol

    @cache
    def planned(seconds: float) -> FleetSolution:
        return plan_fleet(fleet_of(site.replace(duration=seconds)), None, inner)

    def meets(seconds: float) -> bool:
        return planned(seconds).value >= target

    def solved(seconds: float) -> FleetSolution:
        return solve_fleet(fleet_of(site.replace(duration=seconds)), None, inner, certificate)

    least, enough, longest = _bracket(site, goal)
    short = least
    if meets(short):
        enough = short
    while enough < longest and not meets(enough):
        short, enough = enough, min(2 * enough, longest)
    if not meets(enough):
        raise ValueError(
            f"no flight was found that gives {goal.show(target)}: "
            f"the best in {enough:g} s gives {goal.show(planned(enough).value)}"
        )
    while enough > short * (1 + inner):
        middle = (short * enough) ** 0.5
        if meets(middle):
            enough = middle
        else:
            short = middle
    best = solved(enough)
    if best.value < target:  # the search with a proof went another way than the plan did
        best = dataclasses.replace(planned(enough), upper_bound=best.upper_bound, certificate=best.certificate)
    return solution_for(given, _proven(best, solved, least, goal, rtol))


def least_duration(fleet: Fleet, energy: float | None, lifetime: float | None) -> float:
    """No shorter flight meets the target. This takes no search."""
    site = only_member("shortest_mission", fleet, "call solve with several durations")
    return _bracket(site, _goal(site, energy, lifetime))[0]


def _goal(site: BaseScenario, energy: float | None, lifetime: float | None) -> _Goal:
    if site.batteries is None:
        if lifetime is not None:
            raise ValueError("target_lifetime needs batteries; give some (--batteries reads them), or target_energy")
        return _Goal("target_energy", positive("target_energy", energy), "{:.7g} J".format)
    if energy is not None or lifetime is None:
        raise ValueError("with batteries, the target is a lifetime; give target_lifetime (--target-lifetime) alone")
    unaided = site.batteries.unaided
    if positive("target_lifetime", lifetime) <= unaided:
        raise ValueError(f"a lifetime of {in_words(lifetime)} needs no flight: with none, it is {in_words(unaided)}")
    return _Goal("target_lifetime", lifetime - unaided, lambda added: f"a lifetime of {in_words(unaided + added)}")


def _bracket(site: BaseScenario, goal: _Goal) -> tuple[float, float, float]:
    """A duration below which no flight meets the goal, one that is enough for energy alone, and the longest to try."""
    low, high = corners_of(site)
    travel = (len(site.nodes) + 1) * abs(high - low) / site.max_speed
    lacks = goal.objective - np.divide(head_starts_of(site), weights_of(site))
    peaks = hover_power(site, np.array(points_of(site))).diagonal()[lacks > 0]
    if peaks.min() == 0:
        hopeless = solve_fleet(fleet_of(site.replace(duration=1.0 + travel)), time_limit=0)
        raise ValueError(f"{goal.name} cannot be met: {why_zero(hopeless)}")
    overhead = float((lacks[lacks > 0] / peaks).max())  # the weakest node's time with the UAV right above it
    enough = 2 * (len(peaks) * overhead + travel)
    if enough > MAGNITUDE or overhead < 1 / MAGNITUDE:
        raise ValueError(
            f"{goal.show(goal.objective)} would take about {overhead:.1g} s; check the unit of {goal.name}"
        )
    ends = fixed_ends_of(site)
    straight = abs(ends[1] - ends[0]) / site.max_speed if len(ends) == 2 else 0.0
    least = max(overhead, straight)
    if site.batteries is None:
        return least, enough, enough
    lifetime = site.batteries.unaided + goal.objective
    if overhead > lifetime:
        raise ValueError(
            f"no flight gives {goal.show(goal.objective)}: a node drains more than it harvests right below the UAV"
        )
    least = max(least, lifetime - site.batteries.when_full)
    return least, max(enough, least), max(lifetime + travel, enough)  # charging after the lifetime does not help


def _proven(
    best: FleetSolution, solved: Callable[[float], FleetSolution], least: float, goal: _Goal, rtol: float
) -> FleetSolution:
    """Shorten the mission until the bound shows that a shorter one cannot beat the target, or warn.

    The optimum never falls as T grows, so a bound holds for every shorter flight too.
    """
    target = goal.objective
    while best.upper_bound > target * (1 + rtol):
        seconds = best.scenario.duration / (1 + rtol)
        if seconds < least:
            break
        shorter = solved(seconds)
        if shorter.value < target:
            if shorter.upper_bound > target * (1 + rtol):
                warnings.warn(
                    f"the gap is open: this flight meets the target, but is not proven the shortest. One of "
                    f"{seconds:.7g} s might give up to {goal.show(shorter.upper_bound)}, and only those under "
                    f"{least:.7g} s are ruled out",
                    stacklevel=3,
                )
            break
        best = shorter
    return best
