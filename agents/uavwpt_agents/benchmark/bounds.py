"""The bounds that scores are divided by. None depends on the clock."""

import dataclasses
from collections.abc import Iterable
from os import PathLike

from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.frozen import Best, Layout
from uavwpt_agents.support.progress import progress_bar
from uavwpt_gym import Fleet
from uavwpt_gym.support.types import FilePath
from uavwpt_oracle import VerificationError, verify
from uavwpt_oracle.best_known import best_known
from uavwpt_oracle.fleet.solution import AnySolution, FleetSolution, as_fleet_solution, load_solution, solved_scenario
from uavwpt_oracle.interpreting import always_compiled
from uavwpt_oracle.solver import solve_fleet, warm_up

Solutions = AnySolution | FilePath | Iterable[AnySolution | FilePath]


def best_of(suite: Suite, layout: Layout, rtol: float | None = None) -> Best:
    return layout.best or as_best(suite, layout, _solved(layout.hindsight(suite.steps).fleet, rtol))


def _solved(fleet: Fleet, rtol: float | None) -> FleetSolution:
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


def with_bounds(suite: Suite, rtol: float | None, solutions: list[AnySolution], progress: bool) -> Suite:
    """The suite with a `best` in every layout."""
    if suite.spec and (rtol is not None or solutions):  # a variant's bounds are not frozen, though its layouts may be
        suite = dataclasses.replace(suite, layouts=tuple(layout._replace(best=None) for layout in suite.layouts))
    to_solve = [None if layout.best else layout.hindsight(suite.steps).fleet for layout in suite.layouts]
    unsolved = dict.fromkeys(filter(None, to_solve))
    if not unsolved and (rtol is not None or solutions):
        raise ValueError(f"the bounds of {suite.name} are frozen, so that scores compare; drop rtol and solutions")
    known = {solution.fleet: solution for solution in map(as_fleet_solution, solutions)}
    if known and suite.task.surges:
        raise ValueError("each draw of the surges needs a bound of its own, so no saved solution fits; drop solutions")
    if known.keys() - unsolved.keys():
        raise ValueError(f"a solution is for a scenario that is not among the layouts of {suite.name}")
    warm_up(suite.layouts[0].site, bound=False)
    with progress_bar("Solving", len(unsolved), progress and bool(unsolved)) as bar:
        for fleet in unsolved:
            known[fleet] = known.get(fleet) or _solved(fleet, rtol)
            bar.advance(1)
    layouts = tuple(
        layout._replace(best=as_best(suite, layout, known[fleet])) if fleet else layout
        for layout, fleet in zip(suite.layouts, to_solve, strict=True)
    )
    return dataclasses.replace(suite, layouts=layouts)
