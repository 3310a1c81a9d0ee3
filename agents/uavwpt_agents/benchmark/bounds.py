"""The bounds that scores are divided by, and their proofs. No bound depends on the clock."""

import dataclasses
import json
import zipfile
from collections.abc import Iterable, Sequence
from os import PathLike

from joblib import Parallel, delayed

from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.frozen import Best, Layout, certificates_file, frozen_layouts
from uavwpt_agents.support.progress import progress_bar
from uavwpt_gym import Fleet
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support.types import FilePath
from uavwpt_oracle import FleetSolution, VerificationError, verify
from uavwpt_oracle.checking.claims import verify_under_surges
from uavwpt_oracle.fleet.solution import AnySolution, as_fleet_solution, load_solution, solved_scenario
from uavwpt_oracle.interpreting import always_compiled
from uavwpt_oracle.problem import MIN_RTOL
from uavwpt_oracle.remarks import best_known
from uavwpt_oracle.solver import solve_fleet, warm_up

Solutions = AnySolution | FilePath | Iterable[AnySolution | FilePath]

_MOST_REMEMBERED = 2_000
remembered: dict[tuple[Fleet, float | None], FleetSolution] = {}  # by rtol. Tuning scores the same layouts many times


def solved(fleet: Fleet, rtol: float | None) -> FleetSolution:
    with always_compiled():
        return solve_fleet(fleet, rtol=rtol)


def as_best(suite: Suite, layout: Layout, solution: FleetSolution) -> Best:
    """From a solution of the layout's task in hindsight."""
    value, bound, remark = best_known(suite.begin(layout), solution)
    return Best(value, bound, solution.trajectories, remark)


def verified(given: Solutions | None) -> list[AnySolution]:
    """Saved solutions. A score must not rest on a bound that someone only wrote down, so each proof is checked."""
    listed = [given] if isinstance(given, AnySolution | str | PathLike) else list(given or ())
    solutions = []
    for one in listed:
        solution = one if isinstance(one, AnySolution) else load_solution(one)
        name = "the solution" if isinstance(one, AnySolution) else one
        if any(solution.harvested or ()):
            raise ValueError(f"{name} is for nodes that already hold energy, but an episode begins with none")
        try:
            verify(solved_scenario(solution), solution)
        except VerificationError as error:
            raise ValueError(f"{name} cannot be scored against: {error}") from None
        solutions.append(solution)
    return solutions


def with_bounds(
    suite: Suite,
    rtol: float | None = None,
    solutions: Sequence[AnySolution] = (),
    progress: bool = False,
    jobs: int = 1,
) -> Suite:
    """The suite with a proven `best` in every layout."""
    is_variant = suite.spec or suite.changes  # whose bounds are not frozen, though its layouts may be
    afresh = is_variant and (rtol is not None or solutions)
    to_solve = [None if layout.best and not afresh else layout.hindsight(suite.steps).fleet for layout in suite.layouts]
    unsolved = dict.fromkeys(filter(None, to_solve))
    if not unsolved and (rtol is not None or solutions):
        raise ValueError(f"the bounds of {suite.name} are frozen, so that scores compare; drop rtol and solutions")
    known = {solution.fleet: solution for solution in map(as_fleet_solution, solutions)}
    if known and suite.task.surges:
        raise ValueError("each draw of the surges needs a bound of its own, so no saved solution fits; drop solutions")
    if known.keys() - unsolved.keys():
        raise ValueError(f"a solution is for a scenario that is not among the layouts of {suite.name}")
    known |= _solve_all([fleet for fleet in unsolved if fleet not in known], rtol, progress, jobs)
    layouts = tuple(
        layout._replace(best=as_best(suite, layout, known[fleet])) if fleet else layout
        for layout, fleet in zip(suite.layouts, to_solve, strict=True)
    )
    return dataclasses.replace(suite, layouts=layouts)


def _solve_all(fleets: list[Fleet], rtol: float | None, progress: bool, jobs: int) -> dict[Fleet, FleetSolution]:
    if len(remembered) > _MOST_REMEMBERED:
        remembered.clear()
    new = [fleet for fleet in fleets if (fleet, rtol) not in remembered]
    jobs = jobs if len(new) > 1 else 1
    if jobs != 1:
        warm_up(new[0].scenario, bound=False)
    with progress_bar("Solving", len(new), progress and bool(new)) as bar:
        workers = Parallel(jobs, return_as="generator")
        for solution, fleet in zip(workers(delayed(solved)(fleet, rtol) for fleet in new), new, strict=True):
            remembered[fleet, rtol] = solution
            bar.advance(1)
    return {fleet: remembered[fleet, rtol] for fleet in fleets}


FLEET_RTOL = 5e-7  # to which a line fleet's bounds are solved. They are frozen a little higher, at FLEET_GAP
FLEET_GAP = 1e-6
_RTOL = 0.5  # a frozen bound claims no gap


def verify_frozen(suite: str, number: int) -> None:
    """The bound of one test layout. On a line its proof is made afresh, and in the plane it ships."""
    layout = frozen_layouts(suite)[number]
    assert layout.best is not None
    fleet = layout.fleet
    value, bound, flights = layout.best.value, layout.best.upper_bound, layout.best.flights
    if not certificates_file(suite).exists():
        rtol = FLEET_RTOL if len(flights) > 1 else MIN_RTOL  # tighter than the frozen bound, on any machine
        verify(fleet, dataclasses.replace(solve_fleet(fleet, rtol=rtol, certificate=True), upper_bound=bound))
        return
    with zipfile.ZipFile(certificates_file(suite)) as archive:
        certificate = json.loads(archive.read(f"{number}.json"))
    if layout.surges:
        verify_under_surges(fleet, layout.surges, SUITES[suite].steps, bound, certificate)
    else:
        verify(
            fleet, FleetSolution(fleet, value, bound, flights, fleet.energy(flights), _RTOL, certificate=certificate)
        )
