"""The laws about batteries, on the mixed scenarios of plan_soak.py, and the gaps where batteries run empty or overflow.

python benchmarks/battery_soak.py [COUNT] [--seed N] [--out DIR]

Each scenario's result is kept under --out, so a killed run resumes.
"""

import argparse
import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import plan_soak
from common import finish, target
from uavwpt_gym import Fleet
from uavwpt_gym.fleet import with_changes
from uavwpt_gym.support.storage import write_json

sys.path.append(plan_soak.HELPERS)
ROUNDS = 250  # of the free-form search
ENDLESS = 1e9  # stands for the gap of a plan that adds nothing, since JSON has no infinity


def drawn(seed: int, number: int) -> Fleet:
    """A node lives from a tenth of T to a year with no flight, and drains 1% to 50% of the power right below a UAV."""
    fleet = plan_soak.drawn(seed, number)
    site = fleet.scenario
    rng = np.random.default_rng([seed, number, 1])
    count = len(site.nodes)
    drain = site.tx_power * site.ref_gain / site.altitude**2 * 10 ** rng.uniform(-2, -0.3, count)
    short, medium, long = (10 ** rng.uniform(*powers, count) for powers in ((-1, 0.5), (0, 1), (0, 1)))
    lives = site.duration * [short, short, medium, long + 10 ** rng.uniform(2, 6)][rng.integers(4)]
    room = [None, site.duration * 10 ** rng.uniform(-1, 1.5, count) * (rng.random(count) < 0.8)][rng.integers(2)]
    batteries = {"charge": drain * lives, "drain": drain, "capacity": None if room is None else drain * (lives + room)}
    return with_changes(fleet, {"weights": None, "batteries": batteries})


def result(seed: int, number: int, out: Path) -> dict:
    path = out / f"{seed}-{number}.json"
    if not path.exists():
        sys.path.append(plan_soak.HELPERS)
        from battery_laws import examined

        warnings.simplefilter("ignore")
        began = time.perf_counter()
        fleet = drawn(seed, number)
        try:
            laws, facts = examined(fleet, ROUNDS, number)
        except Exception as error:
            return {"number": number, "error": repr(error)}
        facts["gap"] = min(facts["gap"], ENDLESS)
        facts["kind"] = fleet.scenario.geometry + (" fleet" if len(fleet.members) > 1 else "")
        write_json(path, {"number": number, "laws": laws, "seconds": time.perf_counter() - began, **facts})
    return json.loads(path.read_text())


def case_of(one: dict) -> str:
    if one["is_relaxed"]:
        return "no battery runs empty or overflows"
    if one["dies"]:
        return "a node runs empty during the plan"
    return "reach or a capacity is the bound" if one["is_by_reach"] else "the plan must mind a death or overflow"


def report(results: list[dict]) -> None:
    from battery_laws import TOLERANCES

    errors = {one["number"]: one["error"] for one in results if "error" in one}
    target(f"errors and rejected proofs {errors or ''}", len(errors), at_most=0)
    results = [one for one in results if "error" not in one]
    for law, allowed in TOLERANCES.items():
        tried = {one["number"]: one["laws"][law] for one in results if law in one["laws"]}
        broken = {number: f"{share:.2g}" for number, share in tried.items() if share > allowed}
        print(f"{law}: {len(tried):,} scenarios, largest shortfall {max(tried.values()):.2g}", broken or "")
        target("scenarios that break it", len(broken), at_most=0)
    print(f"{sum(one['overflows'] for one in results)} plans overflow, and {sum(one['dies'] for one in results)} die")
    print(f"the free-form search beats {sum(one['searched'] > 1.01 for one in results)} plans by more than 1%")
    print("| case | site | scenarios | median gap | 90th percentile | largest |")
    for case, kind in sorted({(case_of(one), one["kind"]) for one in results}):
        gaps = [one["gap"] for one in results if (case_of(one), one["kind"]) == (case, kind)]
        quantiles = np.quantile(gaps, [0.5, 0.9, 1], method="higher")
        figures = " | ".join("∞" if gap == ENDLESS else f"{gap:.2g}" for gap in quantiles)
        print(f"| {case} | {kind} | {len(gaps)} | {figures} |")
    for kind in sorted({one["kind"] for one in results}):
        gaps = [one["gap"] for one in results if one["dies"] and one["kind"] == kind]
        target(f"{kind}, median gap where a node dies", np.median(gaps), at_most=0.01)
    finish()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("runs/battery-soak"))
    arguments = parser.parse_args()
    report(Parallel(-1)(delayed(result)(arguments.seed, number, arguments.out) for number in range(arguments.count)))
