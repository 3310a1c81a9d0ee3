"""Successive convex approximation (SCA, or SCP) with time slots, after Xu, Zeng and Zhang."""

import math
from typing import overload

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import to_points
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.fleet import Fleet, as_fleet, read_scenario
from uavwpt_gym.scenario import ScenarioLike, curve_of
from uavwpt_gym.support.checks import positive, whole
from uavwpt_oracle.heuristics.convex import TRAPEZOID, ascend
from uavwpt_oracle.heuristics.stops import hover_in_parts
from uavwpt_oracle.paper.heuristic import heuristic_shf

MAX_SLOT_NODES = 1_000_000  # slots × nodes × UAVs
_DEFAULT_SLOTS = 200


@overload
def sca(
    scenario: Fleet, slot: float | None = None, rtol: float = 1e-7, max_iterations: int = 200
) -> Trajectory | tuple[Trajectory, ...]: ...
@overload
def sca(
    scenario: ScenarioLike, slot: float | None = None, rtol: float = 1e-7, max_iterations: int = 200
) -> Trajectory: ...
def sca(
    scenario: ScenarioLike | Fleet, slot: float | None = None, rtol: float = 1e-7, max_iterations: int = 200
) -> Trajectory | tuple[Trajectory, ...]:
    """A locally optimal flight, found by convex steps from the heuristic SHF.

    Args:
        scenario: on a line or in the plane. A fixed start or end, weights, offsets, harvesters and fleets extend
            the published method. A fleet's UAVs begin with equal parts of the SHF's hovers, and then move together.
        slot: the time between waypoints (s). The default is T / 200.
        rtol: stop once an iteration gains less than this fraction.
        max_iterations: or after this many.

    Returns:
        The iterate with the most exact energy. For two or more UAVs, it has a flight for each.

    Raises:
        ValueError: if slots × nodes × UAVs exceeds a million.

    Examples:
        >>> len(sca(Scenario([1, 4, 9, 13, 19]), slot=0.5).times)
        41
    """
    fleet = as_fleet(read_scenario(scenario))
    scenario = fleet.members[0]
    is_alone = len(fleet.members) == 1
    slots = _DEFAULT_SLOTS if slot is None else max(math.ceil(scenario.duration / positive("slot", slot) - 1e-9), 1)
    if slots * len(scenario.nodes) * len(fleet.members) > MAX_SLOT_NODES:
        counted = "slots × nodes" if is_alone else "slots × nodes × UAVs"
        raise ValueError(f"slot makes {slots:,} slots; the limit on {counted} is {MAX_SLOT_NODES:,}")
    rtol = positive("rtol", rtol)
    max_iterations = whole("max_iterations", max_iterations, 0)
    times = np.linspace(0, scenario.duration, slots + 1)
    first = [heuristic_shf(scenario)] if is_alone else hover_in_parts(fleet)
    start = np.array([to_points(flight.at(times)) for flight in first])
    # With a linear harvester the model is a lower bound, and a step that loses ends the method. Otherwise it is
    # an estimate, and that step is tried again, shorter.
    retry = 0.0 if curve_of(scenario)[0] == LINEAR else 4.0

    def next_caution(last: float, gained: bool) -> float:
        return max(last / 2, 1) if gained else last * retry

    flights = ascend(fleet, start, TRAPEZOID, rtol, max_iterations, next_caution)
    return flights[0] if is_alone else tuple(flights)
