"""The laws about plans and bounds, on many mixed scenarios: weights up to 1:10, cut-offs, harvesters, ends and fleets.

python benchmarks/plan_soak.py [COUNT] [--seed N] [--out DIR]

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

from common import finish, target
from uavwpt_gym import Fleet, PlaneScenario, Scenario
from uavwpt_gym.support.storage import write_json

HELPERS = str(Path(__file__).parents[1] / "tests/helpers")
LOGISTIC = {"kind": "logistic", "saturation": 3e-4, "steepness": 1.5e4, "midpoint": 2e-4}
THRESHOLD = {"kind": "table", "input_dbm": [-10, 0], "efficiency": [0.35, 0.6]}
CUT_OFF = {"distance": [1, 14], "gain": [1e-3, 1e-3 / 14**2]}


def drawn(seed: int, number: int) -> Fleet:
    rng = np.random.default_rng([seed, number])

    def one_of(*options):
        return options[rng.integers(len(options))]

    is_plane = rng.random() < 1 / 3
    uavs = one_of(1, 1, 1, 1, 2, 2, 3)
    count = rng.integers(1, 7)
    shape = (2,) if is_plane else ()
    keywords = {
        "nodes": rng.uniform(0, 30, (count, *shape)),
        "altitude": rng.uniform(2, 8),
        "max_speed": rng.uniform(0.5, 5),
        "duration": rng.uniform(3, 30),
        "weights": one_of(None, 10 ** rng.random(count)),
        "harvester": one_of(None, 0.6) if uavs > 1 else one_of(None, None, 0.6, LOGISTIC, "p2110b", THRESHOLD),
        "channel": one_of(None, None, None, {"exponent": 2.7}, CUT_OFF, CUT_OFF),
    }
    if not is_plane:
        keywords["offsets"] = one_of(None, rng.uniform(-4, 4, count))
    site = (PlaneScenario if is_plane else Scenario)(**keywords)

    def trip():
        start, other = rng.uniform(-5, 35, (2, *shape))
        end = start + (other - start) * min(0.95 * site.max_speed * site.duration / np.linalg.norm(other - start), 1)
        start, end = start.tolist(), end.tolist()
        return one_of((None, None), (start, None), (None, end), (start, start), (start, end))

    trips = one_of([trip()] * uavs, [trip() for _ in range(uavs)])
    return Fleet(site, *zip(*trips, strict=True))


def result(seed: int, number: int, out: Path) -> dict:
    path = out / f"{seed}-{number}.json"
    if not path.exists():
        sys.path.append(HELPERS)
        from plan_laws import shortfalls, tolerance

        warnings.simplefilter("ignore")
        began = time.perf_counter()
        fleet = drawn(seed, number)
        laws = {law: [share, tolerance(fleet, law)] for law, share in shortfalls(fleet).items()}
        write_json(path, {"number": number, "laws": laws, "seconds": time.perf_counter() - began})
    return json.loads(path.read_text())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("runs/plan-soak"))
    arguments = parser.parse_args()
    results = Parallel(-1)(delayed(result)(arguments.seed, number, arguments.out) for number in range(arguments.count))
    for law in sorted({law for one in results for law in one["laws"]}):
        tried = {one["number"]: one["laws"][law] for one in results if law in one["laws"]}
        broken = {number: f"{share:.2g}" for number, (share, allowed) in tried.items() if share > allowed}
        worst = max(share for share, _ in tried.values())
        print(f"{law}: {len(tried):,} scenarios, largest shortfall {worst:.2g}", broken or "")
        target("scenarios that break it", len(broken), at_most=0)
    finish()
