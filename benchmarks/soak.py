"""Solve many scenarios on the line, and verify a sample. Exits 1 on an unsound bound, a rejected proof or a silent gap.

Of every 200 cases, 149 are random over wide ranges, 40 have round numbers that land on a harvester's threshold,
10 lie near the limit of the coordinates, and 1 is a dense regular line, solved both sorted and shuffled.
"""

import argparse
import signal
import sys
import time
import warnings
from collections import Counter

import numpy as np
from joblib import Parallel, delayed

from uavwpt_gym import Scenario
from uavwpt_oracle import solve, verify

PATIENCE = 120  # seconds; a case that needs longer counts as a hang
LOGISTIC = {"kind": "logistic", "saturation": 3e-4, "steepness": 1.5e4, "midpoint": 2e-4}
STEP = {"kind": "table", "input": [1e-4, 1e-2], "efficiency": [0.5, 0.5]}
TABLES = [STEP, STEP | {"efficiency": [0, 0.5]}, STEP | {"sensitivity": 4e-4}, "p2110b"]
TABLES += [{"kind": "table", "input_dbm": [dbm, 0], "efficiency": [0.35, 0.6]} for dbm in (-10, -20)]


def random_case(rng: np.random.Generator) -> tuple[Scenario, np.ndarray | None]:
    """Span, altitude, speed, duration, power and gain each spread log-uniformly over three orders of magnitude."""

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
    fixed_end, ends = rng.uniform(-0.2, 1.2) * span, rng.integers(8)
    other = fixed_end + rng.uniform(-1, 1) * min(reach, span)
    keys |= {
        0: {"start": fixed_end},
        1: {"end": fixed_end},
        2: {"start": fixed_end, "end": fixed_end},
        3: {"start": fixed_end, "end": other},
    }.get(int(ends), {})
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


def round_case(rng: np.random.Generator) -> tuple[Scenario, None]:
    start, end = (rng.choice([None, int(x)]) for x in rng.integers(0, 11, 2))
    flight = rng.choice([5, 6, 8, 10]), rng.choice([1, 2, 4]), rng.choice([10, 20, 30, 60])
    nodes = rng.integers(0, 21, rng.integers(1, 6)) * rng.choice([1, 2])
    return Scenario(nodes, *flight, start=start, end=end, harvester=TABLES[rng.integers(len(TABLES))]), None


def far_case(rng: np.random.Generator) -> tuple[Scenario, np.ndarray | None]:
    near, held = random_case(rng)
    shift = rng.choice([-1, 1]) * rng.uniform(0.1, 0.99) * 1e9 * near.altitude
    moved = {
        key: np.add(getattr(near, key), shift) for key in ("nodes", "start", "end") if getattr(near, key) is not None
    }
    return near.replace(**moved, duration=1.01 * near.duration), held


def dense_case(rng: np.random.Generator) -> tuple[Scenario, None]:
    nodes, harvester = np.arange(rng.integers(20, 121)) * rng.choice([0.5, 1, 2, 3, 5]), rng.integers(5)
    flight = rng.choice([3, 5, 10, 15]), rng.choice([2, 10]), rng.choice([60, 600])
    return Scenario(
        nodes, *flight, start=rng.choice([None, 0]), harvester=[None, 0.5, LOGISTIC, "p2110b", STEP][harvester]
    ), None


KINDS = [random_case] * 149 + [round_case] * 40 + [far_case] * 10 + [dense_case]


def hang(*_: object) -> None:
    raise TimeoutError(f"no answer in {PATIENCE} s")


def run_case(seed: int, check: bool) -> tuple[float, str | None]:
    """The seconds of the solve, and what went wrong. A gap that stays open with a warning is "open"."""
    rng, kind = np.random.default_rng([2024, seed]), KINDS[seed % len(KINDS)]
    signal.signal(signal.SIGALRM, hang)
    signal.alarm(PATIENCE)
    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            scenario, held = kind(rng)
            began = time.perf_counter()
            best = solve(scenario, held, certificate=check)
            seconds, rival = time.perf_counter() - began, best
            if kind is dense_case:
                rival = solve(scenario.replace(nodes=rng.permutation(scenario.nodes)))
                assert (rival.value, rival.upper_bound) == (best.value, best.upper_bound), "the order matters"
            elif kind is not random_case:  # the same site, moved by an exact subtraction and solved more closely
                keys = [key for key in ("nodes", "start", "end") if getattr(scenario, key) is not None]
                moved = {key: np.subtract(getattr(scenario, key), scenario.nodes[0]) for key in keys}
                rival = solve(scenario.replace(**moved), held, rtol=1e-7, time_limit=1)
        assert max(best.value, rival.value) <= best.upper_bound, "a flight beats the bound"
        if check:
            verify(scenario, best)
        assert best.converged or any("gap is open" in str(warning.message) for warning in said), "silent gap"
        return seconds, None if best.converged else "open"
    except Exception as error:
        return 0.0, repr(error)
    finally:
        signal.alarm(0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--verify-every", type=int, default=7)
    args = parser.parse_args()
    solve(Scenario([0]))
    results = Parallel(-1)(delayed(run_case)(seed, seed % args.verify_every == 0) for seed in range(args.cases))
    seconds = np.array([took for took, _ in results])
    failures = [(seed, problem) for seed, (_, problem) in enumerate(results) if problem not in (None, "open")]
    still_open = [seed for seed, (_, problem) in enumerate(results) if problem == "open"]
    for seed, problem in failures:
        print(f"case {seed}: {problem}")
    median, p99, worst = np.percentile(seconds, [50, 99, 100]) * 1e3
    print(f"{args.cases:,} solved, {len(range(0, args.cases, args.verify_every)):,} verified, {len(failures)} failed")
    kinds = Counter(KINDS[seed % len(KINDS)].__name__ for seed in still_open)
    print(f"{len(still_open)} gaps stayed open, each with a warning: {dict(kinds)}, such as cases {still_open[:10]}")
    print(f"median {median:.2f} ms, 99th percentile {p99:.1f} ms, slowest {worst:.0f} ms (case {seconds.argmax()})")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
