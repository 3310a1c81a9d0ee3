"""Successive convex approximation (SCA, or SCP) with time slots, after Xu, Zeng and Zhang."""

import math
from collections.abc import Callable
from typing import cast, overload

import clarabel
import numpy as np
from scipy import sparse

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import Points, to_points, to_positions
from uavwpt_gym.core.radio import LINEAR, harvest_each, received_power
from uavwpt_gym.core.step import step
from uavwpt_gym.fleet import Fleet, as_fleet, fleet_of, read_scenario
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import (
    BaseScenario,
    ScenarioLike,
    curve_of,
    earnings,
    gain_of,
    heights_of,
    points_of,
    weights_of,
)
from uavwpt_gym.support.checks import positive, whole
from uavwpt_gym.support.types import Array
from uavwpt_gym.tasks import geometry_of
from uavwpt_oracle.paper.heuristic import heuristic_shf, hover_in_parts
from uavwpt_oracle.paper.model import NotCovered
from uavwpt_oracle.paper.schedules import Schedule, Scheduler, for_a_beam, for_all_nodes

MAX_SLOT_NODES = 1_000_000  # slots × nodes × UAVs
_DEFAULT_SLOTS = 200

# A quadrature rule along one step: places in [0, 1], and their weights.
Rule = tuple[tuple[float, float], ...]
TRAPEZOID: Rule = ((0.0, 0.5), (1.0, 0.5))  # a waypoint stands for the time around it, as in the published SCA
GAUSS: Rule = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
_NUDGE = 1e-4  # of the radio power, for the slope of the harvester's curve
_MOST_CAUTION = 300.0
_BOLDER, _WARIER = 0.6, 6.0  # factors on the curvature, after a step that gained and after one that lost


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
            With a beam, each step moves the path and the nodes' shares of the slots together.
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
    return _from_the_heuristic(as_fleet(read_scenario(scenario)), slot, rtol, max_iterations, jointly=True)


def alternate(
    scenario: ScenarioLike | Fleet, slot: float | None = None, rtol: float = 1e-7, max_iterations: int = 200
) -> Trajectory:
    """For a beam, the usual method: the best shares of the slots for the path, then a convex step for those shares.

    It has the arguments, the start and the steps of `sca`, which moves the path and the shares together.

    Raises:
        NotCovered: without a beam, or for a fleet.

    Examples:
        >>> len(alternate(Scenario([1, 4, 9, 13, 19], beam=True), slot=0.5).times)
        41
    """
    fleet = as_fleet(read_scenario(scenario))
    if not fleet.scenario.beam:
        raise NotCovered("alternate chooses whom a beam serves, and this scenario has none; use sca")
    return cast(Trajectory, _from_the_heuristic(fleet, slot, rtol, max_iterations, jointly=False))


def _from_the_heuristic(
    fleet: Fleet, slot: float | None, rtol: float, max_iterations: int, jointly: bool
) -> Trajectory | tuple[Trajectory, ...]:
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
    if scenario.beam:
        return ascend(fleet, start, GAUSS, rtol, max_iterations, bolder_or_warier, for_a_beam(scenario, jointly))[0]
    # With a linear harvester the model is a lower bound, and a step that loses ends the method. Otherwise it is
    # an estimate, and that step is tried again, shorter.
    retry = 0.0 if curve_of(scenario)[0] == LINEAR else 4.0

    def next_caution(last: float, gained: bool) -> float:
        return max(last / 2, 1) if gained else last * retry

    flights = ascend(fleet, start, TRAPEZOID, rtol, max_iterations, next_caution)
    return flights[0] if is_alone else tuple(flights)


def bolder_or_warier(caution: float, gained: bool) -> float:
    return caution * (_BOLDER if gained else _WARIER)


def ascend(
    fleet: Fleet,
    points: Points,
    rule: Rule,
    rtol: float,
    iterations: int,
    adapt: Callable[[float, bool], float],
    scheduler: Scheduler | None = None,
) -> list[Trajectory]:
    """Take convex steps until one gains less than `rtol`. Iterates are compared by their exact energy.

    `points` has a row for each UAV. A beam needs a `scheduler`.
    `adapt` gives the next factor on the model's curvature, from the last one and whether its step gained.
    It returns 0 to stop.

    The steps take no battery to overflow or run empty. Where that makes the flights worse, it returns the first ones.
    """
    site = fleet.scenario
    times = np.linspace(0, site.duration, points.shape[1])

    def flights(rows: Points) -> list[Trajectory]:
        return [Trajectory(times, to_positions(row)) for row in rows]

    scheduler = scheduler or for_all_nodes(site, len(fleet.members))
    caution = 1.0
    first = points
    schedule = scheduler(flights(points))
    for _ in range(iterations if schedule.earned.min() > 0 else 0):
        moved = points + _convex_step(fleet, points, schedule, rule, caution)
        trial = np.array(list(map(_flyable, fleet.members, moved)))
        new = scheduler(flights(trial))
        if (gain := new.earned.min() - schedule.earned.min()) > 0:
            points, schedule = trial, new
        caution = adapt(caution, gain > 0)
        if abs(gain) < rtol * schedule.earned.min() or not 0 < caution < _MOST_CAUTION:
            break
    if site.batteries is None:
        return flights(points)
    return max(flights(points), flights(first), key=lambda found: earnings(site, *found))


def _model(scenario: BaseScenario, points: Points, shares: Array | float, rule: Rule) -> tuple[Points, Array]:
    """Moving waypoint i by d changes node k's earnings by about -(slope[k, i] · d + bend[k, i] |d|²).

    Q_k is convex in the squared distance, so its tangent in that is a concave lower bound in the position.
    With a non-linear harvester it is only an estimate.
    """
    nodes = np.array(points_of(scenario))[:, None]
    heights = np.array(heights_of(scenario))[:, None]
    worth = scenario.duration / (len(points) - 1) / np.array(weights_of(scenario))[:, None] * shares
    slope = np.zeros((len(nodes), len(points)), points.dtype)
    bend = np.zeros((len(nodes), len(points)))
    for place, weight in rule:
        away = points[:-1] + place * np.diff(points) - nodes
        radio = received_power(np.abs(away), heights, gain_of(scenario))
        more, less = (harvest_each(radio * (1 + sign * _NUDGE), curve_of(scenario)) for sign in (1, -1))
        tangent = weight * worth * (more - less) / (2 * _NUDGE) / (np.abs(away) ** 2 + heights**2)
        for ends, share in ((slice(-1), 1 - place), (slice(1, None), place)):
            slope[:, ends] += 2 * share * tangent * away
            bend[:, ends] += share * tangent
    return slope, bend


def _convex_step(fleet: Fleet, points: Points, schedule: Schedule, rule: Rule, caution: float) -> Points:
    """The variables are each waypoint's move d (in altitudes), s ≥ |d|², the change c of each open share, and the
    objective t (in units of today's).
    """
    earned, shares, gains, is_open = schedule
    scenario = fleet.scenario
    uavs, slots = points.shape
    n = points.size
    altitude = scenario.altitude
    unit = earned.min()
    axes = geometry_of(scenario).dimensions
    stride = scenario.max_speed * scenario.duration / (slots - 1)
    slope, bend = map(np.hstack, zip(*(_model(scenario, row, shares, rule) for row in points), strict=True))
    each = sparse.eye_array(n, format="csr")
    below = np.eye(axes + 2, axes, -2)
    waypoints = np.arange(n).reshape(points.shape)
    steps = (each[waypoints[:, 1:].ravel()] - each[waypoints[:, :-1].ravel()]) * (altitude / stride)
    is_fixed = [[member.start is not None, member.end is not None] for member in fleet.members]
    fixed = each[waypoints[:, [0, -1]][is_fixed]]
    nodes, open_slots = np.nonzero(is_open)
    of_each_node = (np.arange(len(earned))[:, None] == nodes) * gains[is_open] / unit
    of_each_slot = sparse.csr_array(np.unique(open_slots)[:, None] == open_slots, dtype=float)
    # Clarabel's form: minimise -t subject to b - A (d, s, c, t) lying in a cone.
    slopes = to_positions(slope).reshape(len(earned), -1) * altitude / unit
    of_s = below.sum(axis=1, keepdims=True) - 1
    rows = [
        [sparse.kron(fixed, np.eye(axes)), None, None, None],  # fixed ends stay
        [None, None, of_each_slot, None],  # a slot's shares keep their sum
        [None, None, -sparse.eye_array(len(nodes)), None],  # and none falls below 0
        [slopes, caution * bend * altitude**2 / unit, -of_each_node, np.ones((len(earned), 1))],  # each node gets t
        [sparse.kron(steps, -below[1:]), None, None, None],  # the speed limit
        [sparse.kron(each, -2 * below), sparse.kron(each, of_s), None, None],  # |(s - 1, 2d)| ≤ s + 1
    ]
    speeds = np.c_[np.ones(n - uavs), to_positions(np.diff(points).ravel()) / stride]
    equations = np.zeros(fixed.shape[0] * axes + of_each_slot.shape[0])
    inequalities = np.r_[(shares * is_open)[is_open], earned / unit]
    limits = np.r_[equations, inequalities, speeds.ravel(), np.tile([1, -1] + [0] * axes, n)]
    cones = [clarabel.ZeroConeT(len(equations)), clarabel.NonnegativeConeT(len(inequalities))]
    cones += [clarabel.SecondOrderConeT(axes + 1)] * (n - uavs) + [clarabel.SecondOrderConeT(axes + 2)] * n
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    matrix = sparse.csc_matrix(sparse.block_array(rows))
    matrix.eliminate_zeros()
    size = matrix.shape[1]
    cost = np.r_[np.zeros(size - 1), -1.0]
    no_quadratic = sparse.csc_matrix((size, size))
    solved = clarabel.DefaultSolver(no_quadratic, cost, matrix, limits, cones, settings).solve()
    return np.asarray(altitude * np.nan_to_num(solved.x[: n * axes]).view(points.dtype).reshape(points.shape))


def _flyable(scenario: BaseScenario, points: Points) -> Points:
    """The waypoints as the environment would fly them.

    A convex step knows nothing of the box, and keeps the other limits only to the solver's tolerance.
    """
    episode = Episode.of(fleet_of(scenario), len(points) - 1)
    (uav,) = episode.uavs
    motion = episode.geometry.motion
    targets = (points - episode.tally.origin).tolist()
    # A free start may be anywhere in the box, and not only over the nodes.
    uav.launch_low = 0 * uav.corner
    uav.launch_high = uav.corner
    path = []
    if not uav.launching:
        path.append(uav.position)
        del targets[0]
    no_nodes = episode.nodes._replace(points=[])
    for target in targets:
        step(motion, [uav], no_nodes, [motion.steer(uav, target)])
        path.append(uav.position)
    return np.asarray(episode.tally.origin + np.array(path))
