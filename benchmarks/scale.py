"""The oracle's time and memory against the number of nodes, and how soon Ctrl-C stops it. Needs Unix."""

import multiprocessing
import resource
import signal
import sys
import time

import numpy as np

from common import finish, lp_unit, target
from uavwpt_gym import Scenario
from uavwpt_oracle import solve
from uavwpt_oracle.solver import warm_up

SHORT, LONG = (500, 5, 10, 120), (2000, 10, 15, 600)  # D, H, V, T
CASES = [  # K, line, rtol, layouts, target in LP units
    (20, SHORT, 1e-6, 200, None),
    (50, SHORT, 1e-6, 200, 25),
    (200, LONG, 1e-6, 100, 500),
    (500, LONG, 1e-6, 20, None),
    (1000, LONG, 1e-4, 10, 30_000),
    (2000, LONG, 1e-4, 3, None),
]


def layout(count: int, line: tuple[float, ...], seed: int) -> Scenario:
    return Scenario(np.random.default_rng(seed).uniform(0, line[0], count), *line[1:])


def measure(count: int, line: tuple[float, ...], rtol: float, layouts: int) -> tuple[list[float], float]:
    """Each solve's seconds, and this process's peak megabytes."""
    warm_up()
    times = []
    for seed in range(layouts):
        scenario, began = layout(count, line, seed), time.perf_counter()
        assert solve(scenario, rtol=rtol, time_limit=120).converged
        times.append(time.perf_counter() - began)
    return times, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def interruption_delay(after: float) -> float:
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, after)
    began = time.perf_counter()
    try:
        solve(layout(2000, (20_000, 10, 100, 600), 0))
    except KeyboardInterrupt:
        return time.perf_counter() - began - after
    raise RuntimeError("the solve ended before the signal")


if __name__ == "__main__":
    warm_up()
    unit = lp_unit()
    for count, line, rtol, layouts, most in CASES:
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            times, megabytes = fresh.apply(measure, (count, line, rtol, layouts))
        median, p99 = np.percentile(times, [50, 99])
        print(f"K={count}, rtol {rtol:g}: median {median * 1e3:.1f} ms, p99 {p99 * 1e3:.1f} ms, {megabytes:.0f} MB")
        if most:
            target(f"K={count}, in LP units", median / unit, at_most=most)
            target(f"K={count}, in MB", megabytes, at_most=1000)
    for count in (100, 1000, 2000):
        began = time.perf_counter()
        gap = solve(Scenario(np.linspace(0, LONG[0], count), *LONG[1:]), rtol=1e-4, time_limit=60).gap
        print(f"K={count}, evenly spaced: gap {gap:.1e} after {time.perf_counter() - began:.2f} s")
    target("seconds from Ctrl-C to stopping", max(map(interruption_delay, (0.1, 1, 3))), at_most=2)
    finish()
