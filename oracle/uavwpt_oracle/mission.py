"""The inverse question: how short can the mission be?"""

import warnings

import numpy as np

from uavwpt_gym.scenario import corners_of, earnings, fixed_ends_of, hover_power, points_of
from uavwpt_gym.sites.loading import ScenarioLike, as_scenario
from uavwpt_gym.support.checks import MAGNITUDE, positive
from uavwpt_gym.tasks import geometry_of
from uavwpt_oracle.engine import MIN_RTOL
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.solution import Solution, why_zero
from uavwpt_oracle.solver import plan, solve_quietly

_INNER = 0.1  # of rtol: the tolerance of each solve


def shortest_mission(
    scenario: ScenarioLike, target_energy: float, rtol: float | None = None, certificate: bool = False
) -> Solution:
    """The shortest flight that gives every node `target_energy` joules times its weight.

    The plan always meets the target. The bound shows that no flight shorter by `rtol` beats the target by more
    than `rtol`; where it does not, this warns.

    Args:
        scenario: a scenario, its dict or its file. Its own duration is ignored.
        target_energy: joules for a node of weight 1.
        rtol: as in `solve`.
        certificate: as in `solve`.

    Returns:
        The solution for the shortest duration, which is its `scenario.duration` (s).

    Raises:
        ValueError: if no flight meets the target, or none that does was found.

    Examples:
        >>> round(shortest_mission(Scenario([0]), target_energy=0.004).scenario.duration, 3)
        10.0
    """
    site, target = as_scenario(scenario), positive("target_energy", target_energy)
    engine = engine_for(geometry_of(site))
    rtol = engine.checked_rtol(rtol)
    inner = max(_INNER * rtol, MIN_RTOL) if engine.exact else rtol

    def meets(seconds: float) -> bool:
        trial = site.replace(duration=seconds)
        return (solve_quietly(trial, rtol=inner).value if engine.exact else earnings(trial, plan(trial))) >= target

    low, high = corners_of(site)
    travel = (len(site.nodes) + 1) * abs(high - low) / site.max_speed
    weakest = hover_power(site, np.array(points_of(site))).diagonal().min()
    if weakest == 0:
        hopeless = solve_quietly(site.replace(duration=1.0 + travel), time_limit=0)
        raise ValueError(f"target_energy cannot be met: {why_zero(hopeless)}")
    # Too short: the weakest node's time with the UAV overhead. Enough: that for every node, and the flights.
    short = target / weakest
    enough = 2 * (len(site.nodes) * short + travel)
    if enough > MAGNITUDE or short < 1 / MAGNITUDE:
        raise ValueError(f"target_energy of {target:g} J would take about {short:.1g} s; check its unit")
    if len(fixed_ends := fixed_ends_of(site)) == 2:
        short = max(short, abs(fixed_ends[1] - fixed_ends[0]) / site.max_speed)
    if meets(short):
        enough = short
    while enough > short * (1 + inner):
        middle = (short * enough) ** 0.5
        short, enough = (short, middle) if meets(middle) else (middle, enough)
    best = solve_quietly(site.replace(duration=enough), None, inner, certificate)
    if best.value < target * (1 - 1e-12):
        raise ValueError(
            f"no flight was found that gives {target:g} J: the best in {enough:g} s gives {best.value:g} J"
        )
    # The optimum never falls as T grows, so a bound near the target also holds for every shorter flight.
    proof = best if not engine.exact or short == enough else solve_quietly(site.replace(duration=short), rtol=inner)
    if not proof.converged:
        warnings.warn(
            f"the gap is open: this flight meets the target, but is not proven the shortest, since one of "
            f"{proof.scenario.duration:.7g} s might give up to {proof.upper_bound:.7g} J",
            stacklevel=2,
        )
    return best
