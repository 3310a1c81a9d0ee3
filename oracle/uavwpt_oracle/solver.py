"""`solve`, `solve_many` and `plan`."""

from collections.abc import Iterable
from math import inf
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.core.radio import harvest_each, received_power
from uavwpt_gym.fleet import as_scenario_or_fleet
from uavwpt_gym.scenario import BaseScenario, curve_of, fixed_ends_of, gain_of, heights_of, points_of
from uavwpt_gym.sites.loading import ScenarioLike
from uavwpt_gym.support.checks import finite, whole
from uavwpt_gym.tasks import geometry_of
from uavwpt_oracle.engine import Progress
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.fleet.solution import FleetSolution
from uavwpt_oracle.interpreting import always_compiled, soonest
from uavwpt_oracle.problem import checked_held, in_users_order, make_problem, negligible
from uavwpt_oracle.solution import Solution, warn_if_open


def check_jobs(jobs: int) -> int:
    if whole("jobs", jobs, -1, 1024) == 0:
        raise ValueError("jobs must be a number of workers, or -1 for all cores; got 0")
    return int(jobs)


def check_time_limit(time_limit: float | None) -> float | None:
    if time_limit is not None and time_limit != inf and finite("time_limit", time_limit) < 0:
        raise ValueError(f"time_limit must not be negative, got {time_limit:g}")
    return time_limit


@overload
def solve(
    scenario: Fleet,
    harvested: ArrayLike | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    *,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> FleetSolution: ...
@overload
def solve(
    scenario: ScenarioLike,
    harvested: ArrayLike | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    *,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Solution: ...
def solve(
    scenario: ScenarioLike | Fleet,
    harvested: ArrayLike | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    *,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Solution | FleetSolution:
    """The best flight, and a proven bound on every other one.

    On a line the flight is the global optimum. In the plane it is the best that was found, and the gap says how
    much better another could be. If the search ends short of `rtol` and you set no `time_limit`, it warns.

    Args:
        scenario: a `Scenario`, a `PlaneScenario` or a `Fleet`, its dict or its file.
        harvested: the joules that each node already holds.
        rtol: stop once upper_bound ≤ value × (1 + rtol). The default is 1e-6 on a line, and 0.01 in the plane.
        certificate: also return the proof that `verify` checks.
        time_limit: seconds after which to return the best so far. Without one, a search in the plane ends after a
            fixed count of work, about a minute's, so that its result does not depend on the machine's speed.
        progress: called now and then during a long search, with the value and the bound so far (J).

    Returns:
        The flight, its value and the bound. For a fleet it is a `FleetSolution`.

    Raises:
        ValueError: if an argument is out of range.

    Examples:
        >>> best = solve(Scenario([1, 4, 9, 13, 19]))
        >>> round(1e3 * best.value, 4), best.converged
        (3.0285, True)
    """
    best = solve_any(as_scenario_or_fleet(scenario), harvested, rtol, certificate, time_limit, progress)
    if time_limit is None:
        warn_if_open(best)
    return best


def solve_any(
    given: BaseScenario | Fleet,
    harvested: ArrayLike | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Solution | FleetSolution:
    """`solve_quietly`, for one UAV or a fleet."""
    if not isinstance(given, Fleet):
        return solve_quietly(given, harvested, rtol, certificate, time_limit, progress)
    if len(given.members) == 1:
        one = solve_quietly(given.members[0], harvested, rtol, certificate, time_limit, progress)
        flights = (one.trajectory,)
        return FleetSolution(
            given, one.value, one.upper_bound, flights, one.energy, one.rtol, one.harvested, one.certificate
        )
    from uavwpt_oracle.fleet.solver import solve_fleet  # those who fly one UAV do not wait for it

    held = checked_held(given.scenario, harvested)
    rtol = engine_for(geometry_of(given.scenario)).checked_rtol(rtol)
    return solve_fleet(given, held, rtol, bool(certificate), check_time_limit(time_limit), progress)


def solve_quietly(
    scenario: BaseScenario,
    harvested: ArrayLike | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Solution:
    """`solve`, for callers that report an open gap in their own way."""
    engine = engine_for(geometry_of(scenario))
    held = checked_held(scenario, harvested)
    problem, places = make_problem(scenario, held, engine.checked_rtol(rtol))
    seconds = check_time_limit(time_limit)
    found = soonest(lambda: engine.solve(problem, bool(certificate), seconds, progress))
    return Solution(
        scenario=scenario,
        value=found.value,
        upper_bound=found.upper_bound,
        trajectory=Trajectory(found.times, to_positions(found.points)),
        energy=found.energy[places],
        rtol=problem.rtol,
        harvested=held,
        unchargeable=unchargeable(scenario, held) if found.value <= negligible(problem) else (),
        certificate=found.certificate and in_users_order(found.certificate, places),
    )


@overload
def plan(scenario: Fleet, harvested: ArrayLike | None = None, *, progress: bool = False) -> tuple[Trajectory, ...]: ...
@overload
def plan(scenario: ScenarioLike, harvested: ArrayLike | None = None, *, progress: bool = False) -> Trajectory: ...
def plan(
    scenario: ScenarioLike | Fleet, harvested: ArrayLike | None = None, *, progress: bool = False
) -> Trajectory | tuple[Trajectory, ...]:
    """A good flight, quickly and with no proof. On a line it is the optimum.

    Args:
        scenario: a `Scenario`, a `PlaneScenario` or a `Fleet`, its dict or its file.
        harvested: the joules that each node already holds.
        progress: show a progress bar while a large site is planned.

    Returns:
        A flight that keeps to the scenario's duration, speed limit, start and end. For a fleet, one for each UAV.

    Raises:
        ValueError: if `harvested` does not fit.

    Examples:
        >>> plan(Scenario([0, 4])).positions.round(3)
        array([2., 2.])
    """
    scenario = as_scenario_or_fleet(scenario)
    if isinstance(scenario, Fleet):
        return _plan_fleet(scenario, harvested)
    engine = engine_for(geometry_of(scenario))
    problem, _ = make_problem(scenario, checked_held(scenario, harvested), engine.default_rtol)
    found = soonest(lambda: engine.finished_plan(problem, progress))
    return Trajectory(found.times, to_positions(found.points))


def _plan_fleet(fleet: Fleet, harvested: ArrayLike | None) -> tuple[Trajectory, ...]:
    if len(fleet.members) == 1:
        return (plan(fleet.members[0], harvested),)
    from uavwpt_oracle.fleet.solver import solve_fleet

    rtol = engine_for(geometry_of(fleet.scenario)).default_rtol
    held = checked_held(fleet.scenario, harvested)
    return solve_fleet(fleet, held, rtol, False, None, None, with_bound=False).trajectories


@overload
def solve_many(scenarios: Iterable[Fleet], jobs: int = -1, **options: object) -> list[FleetSolution]: ...
@overload
def solve_many(scenarios: Iterable[ScenarioLike], jobs: int = -1, **options: object) -> list[Solution]: ...
def solve_many(
    scenarios: Iterable[ScenarioLike | Fleet], jobs: int = -1, **options: object
) -> list[Solution] | list[FleetSolution]:
    """`solve` for each scenario, on several processes.

    Args:
        scenarios: scenarios, their dicts or their files.
        jobs: the number of processes; -1 for all cores.
        **options: further arguments of `solve`.

    Returns:
        The solutions, in order. Unless a time limit cuts them short, they do not depend on `jobs`.

    Raises:
        ValueError: if a scenario or an option is not allowed.

    Examples:
        >>> [round(1e3 * best.value, 2) for best in solve_many([{"nodes": [0]}, {"nodes": [0, 4]}], jobs=1)]
        [8.0, 6.9]
    """
    from joblib import Parallel, delayed

    jobs = check_jobs(jobs)
    checked = [as_scenario_or_fleet(one) for one in scenarios]
    for example in {one.geometry: one for one in checked if not isinstance(one, Fleet)}.values():
        warm_up(example)
    tasks = (delayed(solve_any)(scenario, **options) for scenario in checked)
    solutions = list(Parallel(n_jobs=jobs if len(checked) > 1 else 1)(tasks))
    for best in solutions if options.get("time_limit") is None else ():
        warn_if_open(best)
    return solutions


def warm_up(like: BaseScenario | None = None, bound: bool = True) -> None:
    """Compile here, so that worker processes find the cache instead of each compiling for itself."""
    with always_compiled():
        (solve if bound else plan)({"nodes": like.nodes[:1] if like else [0.0]})


def unchargeable(scenario: BaseScenario, harvested: tuple[float, ...] | None = None) -> tuple[int, ...]:
    """The empty nodes that harvest nothing even as near as the UAV can come to them."""
    nodes = np.array(points_of(scenario))
    fixed_ends = fixed_ends_of(scenario)
    detour = np.abs(np.subtract.outer(nodes, fixed_ends)).sum(axis=1) - scenario.max_speed * scenario.duration
    radio = received_power(
        np.maximum(detour, 0) / max(len(fixed_ends), 1), np.array(heights_of(scenario)), gain_of(scenario)
    )
    empty = np.asarray(harvested or 0) == 0
    return tuple(np.flatnonzero(empty & (harvest_each(radio, curve_of(scenario)) == 0)).tolist())
