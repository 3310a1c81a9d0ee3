"""`solve`, `solve_many` and `plan`."""

from collections.abc import Callable, Iterable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.core.radio import harvest_each, received_power
from uavwpt_gym.scenario import BaseScenario, curve_of, fixed_ends_of, gain_of, heights_of, points_of
from uavwpt_gym.sites.loading import ScenarioLike, as_scenario
from uavwpt_gym.support.checks import finite, numbers, whole
from uavwpt_gym.tasks import geometry_of
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.interpreting import always_compiled, soonest
from uavwpt_oracle.problem import make_problem, negligible
from uavwpt_oracle.solution import Solution, warn_if_open


def check_jobs(jobs: int) -> int:
    if whole("jobs", jobs, -1, 1024) == 0:
        raise ValueError("jobs must be a number of workers, or -1 for all cores; got 0")
    return int(jobs)


def check_time_limit(time_limit: float | None) -> float | None:
    if time_limit is not None and time_limit != inf and finite("time_limit", time_limit) < 0:
        raise ValueError(f"time_limit must not be negative, got {time_limit:g}")
    return time_limit


def _held(scenario: BaseScenario, harvested: ArrayLike | None) -> tuple[float, ...] | None:
    held = None if harvested is None else numbers("harvested", harvested, len(scenario.nodes))
    if held is not None and min(held) < 0:
        raise ValueError(f"harvested must not be negative, got {min(held):g} J")
    return held


def solve(
    scenario: ScenarioLike,
    harvested: ArrayLike | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    *,
    time_limit: float | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Solution:
    """The best flight, and a proven bound on every other one.

    On a line the flight is the global optimum. In the plane it is the best that was found, and the gap says how
    much better another could be. If the search ends short of `rtol` and you set no `time_limit`, it warns.

    Args:
        scenario: a `Scenario` or a `PlaneScenario`, its dict or its file.
        harvested: the joules that each node already holds.
        rtol: stop once upper_bound ≤ value × (1 + rtol). The default is 1e-6 on a line, and 0.01 in the plane.
        certificate: also return the proof that `verify` checks.
        time_limit: seconds after which to return the best so far. Without one, a search in the plane ends after a
            fixed count of work, about a minute's, so that its result does not depend on the machine's speed.
        progress: called now and then during a long search, with the value and the bound so far (J).

    Returns:
        The flight, its value and the bound.

    Raises:
        ValueError: if an argument is out of range.

    Examples:
        >>> best = solve(Scenario([1, 4, 9, 13, 19]))
        >>> round(1e3 * best.value, 4), best.converged
        (3.0285, True)
    """
    best = solve_quietly(as_scenario(scenario), harvested, rtol, certificate, time_limit, progress)
    if time_limit is None:
        warn_if_open(best)
    return best


def solve_quietly(
    scenario: BaseScenario,
    harvested: ArrayLike | None = None,
    rtol: float | None = None,
    certificate: bool = False,
    time_limit: float | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Solution:
    """`solve`, for callers that report an open gap in their own way."""
    engine = engine_for(geometry_of(scenario))
    held = _held(scenario, harvested)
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
        certificate=found.certificate and _in_users_order(found.certificate, places),
    )


def _in_users_order(proof: Any, places: np.ndarray) -> Any:
    """Every array in an engine's certificate has an item for each node."""
    if isinstance(proof, dict):
        return {key: _in_users_order(value, places) for key, value in proof.items()}
    if isinstance(proof, list):
        return [_in_users_order(item, places) for item in proof]
    return proof[places].tolist() if isinstance(proof, np.ndarray) else proof


def plan(scenario: ScenarioLike, harvested: ArrayLike | None = None, *, progress: bool = False) -> Trajectory:
    """A good flight, quickly and with no proof. On a line it is the optimum.

    Args:
        scenario: a `Scenario` or a `PlaneScenario`, its dict or its file.
        harvested: the joules that each node already holds.
        progress: show a progress bar while a large site is planned.

    Returns:
        A flight that keeps to the scenario's duration, speed limit, start and end.

    Raises:
        ValueError: if `harvested` does not fit.

    Examples:
        >>> plan(Scenario([0, 4])).positions.round(3)
        array([2., 2.])
    """
    scenario = as_scenario(scenario)
    engine = engine_for(geometry_of(scenario))
    problem, _ = make_problem(scenario, _held(scenario, harvested), engine.default_rtol)
    found = soonest(lambda: engine.finished_plan(problem, progress))
    return Trajectory(found.times, to_positions(found.points))


def solve_many(scenarios: Iterable[ScenarioLike], jobs: int = -1, **options: object) -> list[Solution]:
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

    jobs, checked = check_jobs(jobs), [as_scenario(scenario) for scenario in scenarios]
    for example in {scenario.geometry: scenario for scenario in checked}.values():
        warm_up(example)
    tasks = (delayed(solve_quietly)(scenario, **options) for scenario in checked)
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
    nodes, fixed_ends = np.array(points_of(scenario)), fixed_ends_of(scenario)
    detour = np.abs(np.subtract.outer(nodes, fixed_ends)).sum(axis=1) - scenario.max_speed * scenario.duration
    radio = received_power(
        np.maximum(detour, 0) / max(len(fixed_ends), 1), np.array(heights_of(scenario)), gain_of(scenario)
    )
    empty = np.asarray(harvested or 0) == 0
    return tuple(np.flatnonzero(empty & (harvest_each(radio, curve_of(scenario)) == 0)).tolist())
