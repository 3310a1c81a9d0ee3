"""Make, verify and ship the bounds of any suite that needs frozen ones and has none yet. Then check their gaps.

Each layout's solution is kept under --out, so a killed run resumes. An existing file of bounds is never rewritten:
tighter ones get a new `frozen.BOUNDS_VERSION`. `uavwpt verify --suite NAME` checks the shipped ones.
"""

import argparse
import json
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from common import finish, target
from uavwpt_agents.benchmark.bounds import as_best
from uavwpt_agents.benchmark.frozen_proofs import FLEET_GAP, FLEET_RTOL
from uavwpt_agents.benchmark.suite import Suite, make_suite
from uavwpt_agents.frozen import BOUNDS_VERSION, Best, Layout, bounds_file, certificates_file, frozen_layouts
from uavwpt_gym import Fleet
from uavwpt_gym.fleet import as_fleet, for_users
from uavwpt_gym.scenario import earnings
from uavwpt_gym.support.storage import atomic, stamp, write_json
from uavwpt_oracle import plan, solve, verify
from uavwpt_oracle.fleet.solution import FleetSolution, as_fleet_solution, load_solution, solved_scenario


class Recipe(NamedTuple):
    rtol: float
    seconds: float | None
    median_gap: float  # the target


RECIPES = {
    "plane": Recipe(0.001, 15, 0.01),
    "plane-depot": Recipe(0.005, 60, 0.02),
    "farm": Recipe(0.005, 15, 0.025),
    "fleet": Recipe(FLEET_RTOL, None, 1e-5),
    "plane-fleet": Recipe(0.005, 5, 0.06),
    "surge": Recipe(0.002, 3, 0.01),
    "plane-blind": Recipe(0.002, 3, 0.01),
    "patrol": Recipe(0.005, 5, 0.07),
}


def proven(scenario, recipe: Recipe, path: Path) -> FleetSolution:
    if not path.exists():
        best = solve(scenario, rtol=recipe.rtol, certificate=True, time_limit=recipe.seconds)
        verify(scenario, best)
        best.save(path)
        print(f"{path.stem}: gap {best.gap:.2e}, verified", flush=True)
    best = load_solution(path)
    assert solved_scenario(best) == scenario, f"{path} is for another layout"
    return as_fleet_solution(best)


def in_hindsight(layout: Layout, suite: Suite):
    return for_users(layout.hindsight(suite.steps).fleet, suite.task)


def best_known(layout: Layout, suite: Suite) -> float:
    scenario = in_hindsight(layout, suite)
    if isinstance(scenario, Fleet) and scenario.scenario.geometry == "line":
        return solve(scenario, rtol=1e-3).value
    fleet = as_fleet(scenario)
    return layout.hindsight(suite.steps).bound(earnings(fleet.scenario, *plan(fleet)))


def as_frozen(best: Best, suite: Suite) -> dict:
    bound = best.upper_bound
    if suite.name == "fleet":
        bound = max(bound, best.value * (1 + FLEET_GAP))
    flights = [{"times": one.times.tolist(), "positions": one.positions.tolist()} for one in best.flights]
    return {"value": best.value, "upper_bound": bound, "trajectories": flights}


def freeze(name: str, out: Path) -> None:
    suite = make_suite(name)
    solved = [
        proven(in_hindsight(layout, suite), RECIPES[name], out / f"{name}-{number}.json")
        for number, layout in enumerate(suite.layouts)
    ]
    validation = [{"value": best_known(layout, suite)} for layout in frozen_layouts(name, "validation")]
    if name != "fleet":  # whose certificates are large, and quick to make again
        with atomic(certificates_file(name)) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_LZMA) as archive:
            for number, one in enumerate(solved):
                archive.writestr(f"{number}.json", json.dumps(one.certificate, separators=(",", ":")))
    test = [as_frozen(as_best(suite, *pair), suite) for pair in zip(suite.layouts, solved, strict=True)]
    write_json(
        bounds_file(name), stamp("bounds", BOUNDS_VERSION) | {"suite": name, "test": test, "validation": validation}
    )
    frozen_layouts.cache_clear()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", default=RECIPES)
parser.add_argument("--out", type=Path, default=Path("runs/bounds"))
arguments = parser.parse_args()
for name in arguments.suites:
    if not bounds_file(name).exists():
        freeze(name, arguments.out)
    gaps = [layout.best.upper_bound / layout.best.value - 1 for layout in frozen_layouts(name)]
    print(f"{name}: median gap {np.median(gaps):.3e}, 95% {np.percentile(gaps, 95):.3e}, largest {max(gaps):.3e}")
    target(f"{name}, median gap", np.median(gaps), at_most=RECIPES[name].median_gap)
finish()
