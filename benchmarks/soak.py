"""Solve many random scenarios, over wide ranges, and verify a sample. Exits 1 on any failure.

Span, altitude, speed, duration, power and gain each spread log-uniformly over three orders of magnitude.
"""

import argparse
import sys
import time

import numpy as np
from joblib import Parallel, delayed

from uavwpt_gym import Scenario
from uavwpt_oracle import solve, verify

TIME_LIMIT = 10.0  # seconds; a solve that needs longer counts as a hang


def random_case(seed: int) -> tuple[Scenario, np.ndarray | None]:
    rng = np.random.default_rng([2024, seed])

    def spread(low: float, size: int | None = None):
        return low * 10 ** rng.uniform(0, 3, size)

    count, span = int(rng.integers(1, 21)), spread(1)
    nodes = rng.uniform(0, span, count)
    if (shape := rng.random()) < 0.1:
        nodes = np.linspace(0, span, count)
    elif shape < 0.2:
        nodes = rng.choice(nodes[:3], count) + rng.normal(0, span / 100, count) * rng.integers(0, 2, count)
    keys = {"altitude": spread(0.1), "max_speed": spread(0.1), "duration": spread(1)}
    keys |= {"tx_power": spread(0.1), "ref_gain": spread(1e-5)}
    reach, peak = keys["max_speed"] * keys["duration"], keys["tx_power"] * keys["ref_gain"] / keys["altitude"] ** 2
    pin, ends = rng.uniform(-0.2, 1.2) * span, rng.integers(8)
    other = pin + rng.uniform(-1, 1) * min(reach, span)
    keys |= {0: {"start": pin}, 1: {"end": pin}, 2: {"start": pin, "end": pin}, 3: {"start": pin, "end": other}}.get(
        int(ends), {}
    )
    if rng.random() < 0.25:
        keys["offsets"] = rng.uniform(-2, 2, count) * keys["altitude"]
    if rng.random() < 0.25:
        keys["weights"] = spread(0.03, count)
    if (kind := rng.random()) < 0.1:
        knee = peak * spread(3e-3)
        keys["harvester"] = {"kind": "logistic", "saturation": knee, "steepness": spread(0.02) / knee, "midpoint": knee}
    elif kind < 0.2:
        keys |= {"harvester": "p2110b", "tx_power": keys["tx_power"] * spread(1e-4) / peak}
    scenario = Scenario(nodes, **keys)
    held = rng.random(count) * solve(scenario, rtol=0.1).value * spread(0.01) if rng.random() < 0.2 else None
    return scenario, held


def run_case(seed: int, check: bool) -> tuple[float, str | None]:
    try:
        scenario, held = random_case(seed)
        began = time.perf_counter()
        best = solve(scenario, held, certificate=check, time_limit=TIME_LIMIT)
        seconds = time.perf_counter() - began
        if check:
            verify(scenario, best)
        return seconds, None if best.converged and best.gap >= 0 else f"gap {best.gap:.3g}"
    except Exception as error:
        return 0.0, repr(error)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--verify-every", type=int, default=20)
    args = parser.parse_args()
    solve(Scenario([0]))
    results = Parallel(-1)(delayed(run_case)(seed, seed % args.verify_every == 0) for seed in range(args.cases))
    seconds = np.array([took for took, _ in results])
    failures = [(seed, problem) for seed, (_, problem) in enumerate(results) if problem]
    for seed, problem in failures:
        print(f"case {seed}: {problem}")
    median, p99, worst = np.percentile(seconds, [50, 99, 100]) * 1e3
    print(f"{args.cases:,} solved, {len(range(0, args.cases, args.verify_every)):,} verified, {len(failures)} failed")
    print(f"median {median:.2f} ms, 99th percentile {p99:.1f} ms, slowest {worst:.0f} ms (case {seconds.argmax()})")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
