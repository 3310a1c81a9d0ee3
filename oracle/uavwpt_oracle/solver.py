"""`solve`, `solve_many` and `plan`."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from functools import partial
from math import inf
from typing import overload

from numpy.typing import ArrayLike

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.fleet import as_fleet, read_scenario
from uavwpt_gym.scenario import BaseScenario, ScenarioLike
from uavwpt_gym.support.checks import finite, whole
from uavwpt_gym.tasks import geometry_of
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.fleet.solution import FleetSolution, solution_for
from uavwpt_oracle.interpreting import always_compiled, soonest
from uavwpt_oracle.limit import Progress
from uavwpt_oracle.problem import checked_held, in_users_order, problems_of, trajectories_of
from uavwpt_oracle.remarks import warn_if_open
from uavwpt_oracle.solution import Solution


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

    With batteries, the value and the bound are the seconds that a flight adds to the lifetime. Where a node overflows
    or runs empty during the flight, a gap can stay on a line too.

    Args:
        scenario: a `Scenario`, a `PlaneScenario` or a `Fleet`, its dict or its file.
        harvested: the joules that each node already holds. Batteries take none.
        rtol: stop once upper_bound - value is at most this share of what the flight adds to the objective. The
            default is 1e-6 on a line, 1e-4 there with a beam, and 0.01 in the plane.
        certificate: also return the proof that `verify` checks.
        time_limit: seconds after which to return the best so far. Without one, a search in the plane or for a fleet
            ends after a fixed count of work, about a minute's, so that its result does not depend on the machine.
        progress: called now and then during a long search, with the value and the bound so far.

    Returns:
        The flight, its value and the bound. For a fleet it is a `FleetSolution`.

    Examples:
        >>> best = solve(Scenario([1, 4, 9, 13, 19]))
        >>> round(1e3 * best.value, 4), best.converged
        (3.0285, True)
    """
    given = read_scenario(scenario)
    best = solve_fleet(as_fleet(given), harvested, rtol, certificate, time_limit, progress)
    if time_limit is None:
        warn_if_open(best)
    return solution_for(given, best)


def solve_fleet(
    fleet: Fleet,
    harvested: ArrayLike | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> FleetSolution:
    """`solve` behind its door. Callers report an open gap in their own way."""
    engine = engine_for(geometry_of(fleet.scenario))
    held = checked_held(fleet.scenario, harvested)
    rtol = engine.checked_rtol(rtol, fleet.scenario.beam)
    members, places = problems_of(fleet, held, rtol)
    seconds = check_time_limit(time_limit)
    search = partial(engine.solve, members, certificate=bool(certificate), time_limit=seconds, progress=progress)
    with nullcontext() if seconds is None else always_compiled():  # interpreted, it would get far less done in time
        found = soonest(search)
    flights = trajectories_of(found, places)
    proof = found.certificate and in_users_order(found.certificate, places)
    return FleetSolution(fleet, found.value, found.upper_bound, flights, found.energy[places], rtol, held, proof)


@overload
def plan(scenario: Fleet, harvested: ArrayLike | None = None, *, progress: bool = False) -> tuple[Trajectory, ...]: ...
@overload
def plan(scenario: ScenarioLike, harvested: ArrayLike | None = None, *, progress: bool = False) -> Trajectory: ...
def plan(
    scenario: ScenarioLike | Fleet, harvested: ArrayLike | None = None, *, progress: bool = False
) -> Trajectory | tuple[Trajectory, ...]:
    """A good flight, quickly and with no proof. On a line it is the optimum, or it warns that the search ended first.

    Args:
        scenario: a `Scenario`, a `PlaneScenario` or a `Fleet`, its dict or its file.
        harvested: the joules that each node already holds.
        progress: show a progress bar while a large site is planned.

    Returns:
        A flight that keeps to the scenario's duration, speed limit, start and end. For a fleet, one for each UAV.

    Examples:
        >>> plan(Scenario([0, 4])).positions.round(3)
        array([2., 2.])
    """
    given = read_scenario(scenario)
    best = plan_fleet(as_fleet(given), harvested, progress=progress)
    if engine_for(geometry_of(best.scenario)).exact:
        warn_if_open(best)
    return best.trajectories if isinstance(given, Fleet) else best.trajectories[0]


def plan_fleet(
    fleet: Fleet, harvested: ArrayLike | None = None, rtol: float | None = None, progress: bool = False
) -> FleetSolution:
    """`plan` behind its door. In the plane, the bound is infinite."""
    engine = engine_for(geometry_of(fleet.scenario))
    held = checked_held(fleet.scenario, harvested)
    rtol = engine.checked_rtol(rtol, fleet.scenario.beam)
    members, places = problems_of(fleet, held, rtol)
    found = soonest(lambda: engine.finished_plan(members, show_progress=progress))
    return FleetSolution(
        fleet, found.value, found.upper_bound, trajectories_of(found, places), found.energy[places], rtol, held
    )


@overload
def solve_many(scenarios: Iterable[Fleet], jobs: int = -1, **options: object) -> list[FleetSolution]: ...
@overload
def solve_many(scenarios: Iterable[ScenarioLike], jobs: int = -1, **options: object) -> list[Solution]: ...
def solve_many(
    scenarios: Iterable[ScenarioLike | Fleet], jobs: int = -1, **options: object
) -> Sequence[Solution | FleetSolution]:
    """`solve` for each scenario, on several processes.

    Args:
        scenarios: scenarios, their dicts or their files.
        jobs: the number of processes; -1 for all cores.
        **options: further arguments of `solve`.

    Returns:
        The solutions, in order. Unless a time limit cuts them short, they do not depend on `jobs`.

    Examples:
        >>> [round(1e3 * best.value, 2) for best in solve_many([{"nodes": [0]}, {"nodes": [0, 4]}], jobs=1)]
        [8.0, 6.9]
    """
    from joblib import Parallel, delayed

    jobs = check_jobs(jobs)
    given = [read_scenario(one) for one in scenarios]
    fleets = [as_fleet(one) for one in given]
    for example in {(fleet.scenario.geometry, fleet.scenario.beam): fleet.scenario for fleet in fleets}.values():
        warm_up(example)
    tasks = (delayed(solve_fleet)(fleet, **options) for fleet in fleets)
    solutions = list(Parallel(n_jobs=jobs if len(fleets) > 1 else 1)(tasks))
    for best in solutions if options.get("time_limit") is None else ():
        warn_if_open(best)
    return list(map(solution_for, given, solutions))


def warm_up(like: BaseScenario | None = None, bound: bool = True) -> None:
    """Compile here, so that worker processes find the cache instead of each compiling for itself."""
    with always_compiled():
        (solve if bound else plan)({"nodes": like.nodes[:1], "beam": like.beam} if like else {"nodes": [0.0]})
