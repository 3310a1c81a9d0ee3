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
from uavwpt_agents.benchmark.frozen_proofs import FLEET_GAP, FLEET_RTOL
from uavwpt_agents.frozen import BOUNDS_VERSION, bounds_file, certificates_file, frozen_layouts
from uavwpt_gym import Fleet
from uavwpt_gym.support.storage import atomic, stamp, write_json
from uavwpt_oracle import plan, solve, verify
from uavwpt_oracle.fleet.solution import load_solution, solved_scenario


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
}


def proven(scenario, recipe: Recipe, path: Path) -> dict:
    if not path.exists():
        best = solve(scenario, rtol=recipe.rtol, certificate=True, time_limit=recipe.seconds)
        verify(scenario, best)
        best.save(path)
        print(f"{path.stem}: gap {best.gap:.2e}, verified", flush=True)
    best = load_solution(path)
    assert solved_scenario(best) == scenario, f"{path} is for another layout"
    return best.to_dict()


def best_known(scenario) -> float:
    if isinstance(scenario, Fleet) and scenario.scenario.geometry == "line":
        return solve(scenario, rtol=1e-3).value
    return scenario.objective(scenario.energy(plan(scenario)))


def freeze(suite: str, out: Path) -> None:
    layouts = enumerate(frozen_layouts(suite))
    solved = [proven(layout.scenario, RECIPES[suite], out / f"{suite}-{i}.json") for i, layout in layouts]
    validation = [{"value": best_known(layout.scenario)} for layout in frozen_layouts(suite, "validation")]
    if suite == "fleet":  # its certificates are large, and quick to make again
        for one in solved:
            one["upper_bound"] = max(one["upper_bound"], one["value"] * (1 + FLEET_GAP))
    else:
        with atomic(certificates_file(suite)) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_LZMA) as archive:
            for number, one in enumerate(solved):
                archive.writestr(f"{number}.json", json.dumps(one["certificate"], separators=(",", ":")))
    kept = ("value", "upper_bound", "trajectory", "trajectories")
    test = [{key: one[key] for key in kept if key in one} for one in solved]
    write_json(
        bounds_file(suite), stamp("bounds", BOUNDS_VERSION) | {"suite": suite, "test": test, "validation": validation}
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
