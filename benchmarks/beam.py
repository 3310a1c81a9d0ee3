"""The beam: plans and bounds against known flights, and the time and memory of a plan."""

import json
import resource
from pathlib import Path

import numpy as np

from common import finish, seconds, target
from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_gym.fleet import as_scenario
from uavwpt_oracle import plan, solve, verify

shares = {"line": [], "plane": []}
gaps = {"line": [], "plane": []}
for case in json.loads((Path(__file__).parents[1] / "tests/beam.json").read_text()):
    site = as_scenario(case["scenario"] | {"beam": True})
    best = solve(site, certificate=True)
    verify(site, best)
    assert best.upper_bound >= case["value"]
    shares[site.geometry].append(site.objective(site.energy(plan(site))) / case["value"])
    gaps[site.geometry].append(best.gap)
target("line: the plan's least share of a known flight", min(shares["line"]), at_least=0.9998)
target("line: largest gap", max(gaps["line"]), at_most=1e-4)
target("plane: the plan's least share of a known flight", min(shares["plane"]), at_least=0.995)
target("plane: median gap", np.median(gaps["plane"]), at_most=0.01)

rng = np.random.default_rng(0)
for count, sites, most_seconds in ((6, 20, 3), (100, 2, 60)):
    physics = {"altitude": 4, "max_speed": 3, "duration": 10 * count, "beam": True}
    lines = [Scenario(rng.uniform(0, 8 * count, count), **physics) for _ in range(sites)]
    planes = [PlaneScenario(rng.uniform(0, 16 * count**0.5, (count, 2)), **physics) for _ in range(sites)]
    for name, own in (("line", lines), ("plane", planes)):
        slowest = max(seconds(plan, site) for site in own)
        target(f"{name}: seconds of the slowest plan for {count} nodes", slowest, at_most=most_seconds)
target("most memory (GB)", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, at_most=1)
finish()
