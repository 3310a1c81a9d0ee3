"""Make and ship the bound of every frozen layout that has none yet. Then check the test layouts' gaps.

Each layout's solution is kept under --out, so a killed run resumes. A bound that exists is never changed:
tighter ones get a new `frozen.BOUNDS_VERSION`. `uavwpt verify --suite NAME` checks the shipped ones.
"""

import argparse
import json
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from common import finish, target
from uavwpt_agents.benchmark.bounds import FLEET_GAP, FLEET_RTOL, as_best
from uavwpt_agents.benchmark.suite import Suite, make_suite
from uavwpt_agents.frozen import BOUNDS_VERSION, SPLITS, Best, Layout, bounds_file, certificates_file, frozen_layouts
from uavwpt_gym import Fleet
from uavwpt_gym.fleet import as_fleet, for_users
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import earnings
from uavwpt_gym.support.storage import stamp, write_json
from uavwpt_gym.trajectory import plain_flight
from uavwpt_oracle import plan, solve, verify
from uavwpt_oracle.fleet.solution import FleetSolution, as_fleet_solution, load_solution, solved_scenario


class Recipe(NamedTuple):
    rtol: float | None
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
    "beam": Recipe(0.003, 8, 0.01),
}
ON_A_LINE = Recipe(None, None, 1e-6)  # for one UAV
VALIDATION_SECONDS = {"farm": 6, "plane-fleet": 3, "patrol": 3}  # the others close the default gap


def proven(scenario, rtol: float | None, seconds: float | None, path: Path) -> FleetSolution:
    if not path.exists():
        best = solve(scenario, rtol=rtol, certificate=True, time_limit=seconds)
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
    return earnings(fleet.scenario, *plan(fleet)) + layout.hindsight(suite.steps).head_start


def as_frozen(best: Best, suite: Suite) -> dict:
    bound = best.upper_bound
    if suite.name == "fleet":  # its test layouts
        bound = max(bound, best.value * (1 + FLEET_GAP))
    flights = list(map(plain_flight, best.flights))
    return {"value": best.value, "upper_bound": bound, "trajectories": flights}


def freeze(name: str, split: str, out: Path) -> None:
    suite = make_suite(name, split=split)
    lacking = {number: layout for number, layout in enumerate(suite.layouts) if layout.best is None}
    if not lacking:
        return
    rtol, seconds, _ = RECIPES.get(name, ON_A_LINE) if split == "test" else (None, VALIDATION_SECONDS.get(name), None)
    solved = {
        number: proven(in_hindsight(layout, suite), rtol, seconds, out / f"{name}-{split}-{number}.json")
        for number, layout in lacking.items()
    }
    path = bounds_file(name, split)
    data = (
        json.loads(path.read_bytes()) if path.exists() else stamp("bounds", BOUNDS_VERSION) | {"suite": name, split: []}
    )
    data[split] += [as_frozen(as_best(suite, lacking[number], one), suite) for number, one in solved.items()]
    if split == "test" and name in RECIPES and "validation" not in data:
        data["validation"] = [{"value": best_known(layout, suite)} for layout in frozen_layouts(name, "validation")]
    if split == "test" and suite.task.geometry.name == "plane":  # a line's certificates are quick to make again
        with zipfile.ZipFile(certificates_file(name), "a", zipfile.ZIP_LZMA) as archive:
            for number, one in solved.items():
                archive.writestr(f"{number}.json", json.dumps(one.certificate, separators=(",", ":")))
    write_json(path, data)
    frozen_layouts.cache_clear()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", default=SUITES)
parser.add_argument("--out", type=Path, default=Path("runs/bounds"))
arguments = parser.parse_args()
for name in arguments.suites:
    for split in SPLITS:
        freeze(name, split, arguments.out)
    gaps = [layout.best.upper_bound / layout.best.value - 1 for layout in frozen_layouts(name)]
    print(f"{name}: median gap {np.median(gaps):.3e}, 95% {np.percentile(gaps, 95):.3e}, largest {max(gaps):.3e}")
    target(f"{name}, median gap", np.median(gaps), at_most=RECIPES.get(name, ON_A_LINE).median_gap)
finish()
