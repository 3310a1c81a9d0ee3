"""The proven gap in the plane against time and against the number of nodes, beside the speed-free bound's."""

import argparse

import numpy as np

from uavwpt_agents.frozen import load_layouts
from uavwpt_gym import PlaneScenario
from uavwpt_oracle import solve

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--layouts", type=int, default=5)
parser.add_argument("--seconds", type=float, default=3, help="for each layout, in the table against K")
arguments = parser.parse_args()


def row(title: object, sites: list[PlaneScenario], limits: tuple[float, ...]) -> None:
    gaps = [np.median([solve(site, rtol=1e-4, time_limit=limit).gap for site in sites]) for limit in limits]
    print(f"| {title} |", *(f"{gap:.2%} |" for gap in gaps), flush=True)


sites = load_layouts("plane")[: arguments.layouts]
solve(sites[0])  # compiles
print("| suite | speed-free | 0.25 s | 1 s | 4 s |")
for suite in ("plane", "plane-depot"):
    row(suite, load_layouts(suite)[: arguments.layouts], (0, 0.25, 1, 4))

print(f"| K | speed-free | {arguments.seconds:g} s |")
physics = {name: getattr(sites[0], name) for name in ("altitude", "max_speed", "duration")}
side = max(np.ptp(site.nodes, axis=0).max() for site in load_layouts("plane"))
for count in (3, 8, 12, 20):
    nodes = np.random.default_rng(count).uniform(0, side, (arguments.layouts, count, 2))
    row(count, [PlaneScenario(one, **physics) for one in nodes], (0, arguments.seconds))
