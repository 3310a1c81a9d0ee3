"""`solve` beside Algorithm 1, SCA and the heuristic, for time and quality, on 10 paper layouts.

With --figures, it checks the order of the methods on every layout of `uavwpt reproduce` instead.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np

from common import finish, target
from uavwpt_agents.frozen import load_layouts
from uavwpt_oracle import solve
from uavwpt_oracle.paper import exhaustive_search, heuristic_shf, sca
from uavwpt_oracle.paper.algorithm1 import end_point_pairs


def compare() -> None:
    layouts = load_layouts("paper")[:10]
    bounds = np.array([solve(scenario).upper_bound for scenario in layouts])
    methods = {
        "solve": lambda scenario: solve(scenario).trajectory,
        "heuristic SHF": heuristic_shf,
        **{f"SCA, {slot} s slots": partial(sca, slot=slot) for slot in (0.1, 0.01)},
        **{f"Algorithm 1, {d} m": partial(exhaustive_search, resolution=d, progress=False) for d in (2, 1, 0.5, 0.25)},
    }
    for name, method in methods.items():
        began = time.perf_counter()
        flights = [method(scenario) for scenario in layouts]
        each = (time.perf_counter() - began) / len(layouts)
        gaps = 1 - np.array([s.objective(s.energy(f)) for s, f in zip(layouts, flights, strict=True)]) / bounds
        print(f"{name}: {each:.3g} s; below the bound by {gaps.mean():.1e} on average, {gaps.max():.1e} at worst")
        target(f"{name}, least distance below the bound", gaps.min(), at_least=0)
    target("Algorithm 1 at 0.25 m, mean gap", gaps.mean(), at_most=1e-3)
    coarse, fine = (sum(len(end_point_pairs(s, d)[0]) for s in layouts) for d in (0.25, 0.01))
    print(f"Algorithm 1, 0.01 m: {each * fine / coarse:.0f} s, extrapolated from 0.25 m by the number of pairs")


def check_figures(folder: Path) -> None:
    for name in ("duration", "max_speed"):
        swept, _, heuristic, local, optimum, bound = np.loadtxt(
            folder / f"power-vs-{name}.csv", delimiter=",", skiprows=1
        ).T
        target(f"{name}: most that the heuristic exceeds SCA by", (heuristic / local - 1).max(), at_most=1e-4)
        target(f"{name}: most that SCA exceeds the optimum by", (local / optimum - 1).max(), at_most=1e-8)
        target(f"{name}: most that the optimum exceeds the bound by", (optimum / bound - 1).max(), at_most=0)
        for method, power in {"heuristic": heuristic, "SCA": local, "optimum": optimum}.items():
            shares = [power[swept == value].mean() / bound[swept == value].mean() for value in np.unique(swept)]
            target(f"{name}: least rise of {method} towards the bound", np.diff(shares).min(), at_least=0)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--figures", type=Path, help="the folder that `uavwpt reproduce` wrote")
figures = parser.parse_args().figures
check_figures(figures) if figures else compare()
finish()
