"""Make and verify the bounds that ship with the plane suites, and check their gaps.

Each layout's certificate is kept under --out, so a killed run resumes. An existing file of bounds is never
rewritten: tighter ones get a new `frozen.BOUNDS_VERSION`.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from common import finish, target
from uavwpt_agents.frozen import BOUNDS_VERSION, bounds_file, load_layouts
from uavwpt_gym.scenario import earnings
from uavwpt_gym.support.storage import stamp, write_json
from uavwpt_oracle import Solution, plan, solve, verify

RTOL = {"plane": 0.001, "plane-depot": 0.005}
SECONDS = {"plane": 15, "plane-depot": 60}
MEDIAN_GAPS = {"plane": 0.01, "plane-depot": 0.02}


def proven(scenario, suite: str, path: Path) -> dict:
    if not path.exists():
        best = solve(scenario, rtol=RTOL[suite], certificate=True, time_limit=SECONDS[suite])
        verify(scenario, best)
        best.save(path)
        print(f"{path.stem}: gap {best.gap:.4f}, verified", flush=True)
    best = Solution.load(path)
    assert best.scenario == scenario, f"{path} is for another layout"
    return {key: best.to_dict()[key] for key in ("value", "upper_bound", "trajectory")}


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("runs/bounds"))
parser.add_argument("--again", action="store_true", help="solve and verify even where the file of bounds exists")
arguments = parser.parse_args()
for suite in SECONDS:
    if arguments.again or not bounds_file(suite).exists():
        test = [proven(one, suite, arguments.out / f"{suite}-{i}.json") for i, one in enumerate(load_layouts(suite))]
    if not bounds_file(suite).exists():
        validation = [{"value": earnings(one, plan(one))} for one in load_layouts(suite, "validation")]
        write_json(
            bounds_file(suite),
            stamp("bounds", BOUNDS_VERSION) | {"suite": suite, "test": test, "validation": validation},
        )
    gaps = [
        one["upper_bound"] / one["value"] - 1
        for one in (test if arguments.again else json.loads(bounds_file(suite).read_text())["test"])
    ]
    print(f"{suite}: median gap {np.median(gaps):.3%}, 95% {np.percentile(gaps, 95):.3%}, largest {max(gaps):.3%}")
    target(f"{suite}, median gap", np.median(gaps), at_most=MEDIAN_GAPS[suite])
    if suite == "plane":
        target(f"{suite}, gap on 95% of layouts", np.percentile(gaps, 95, method="higher"), at_most=0.02)
finish()
