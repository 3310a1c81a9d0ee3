"""Try to beat the plane's bound on varied scenarios, and verify each certificate. Exits 1 on any failure.

Every other case is a line turned by a random angle, whose exact optimum the line's oracle gives. The rest face
the planner and a free-form search from random starts. The reference cases come first.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from uavwpt_gym import PlaneScenario, Scenario, Trajectory
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import solve, verify
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.planning.drafts import Draft, refine
from uavwpt_oracle.plane.planning.flights import Polyline
from uavwpt_oracle.problem import make_problem

LOGISTIC = {"kind": "logistic", "saturation": 3e-4, "steepness": 1.5e4, "midpoint": 2e-4}
HARVESTERS = [None] * 4 + [0.5, LOGISTIC, "p2110b", {"kind": "table", "input_dbm": [-10, 0], "efficiency": [0.35, 0.6]}]


def random_case(seed: int) -> tuple[PlaneScenario, np.ndarray | None, float]:
    """A scenario, the energy that its nodes hold, and its optimum from below if it is a line."""
    rng = np.random.default_rng([2025, seed])
    count, altitude, axes = int(rng.integers(1, 7)), rng.uniform(2, 8), 1 + seed % 2
    side, duration = altitude * rng.uniform(1, 9), rng.uniform(5, 60)
    reach = side * 10 ** rng.uniform(-0.6, 0.7)
    keys = {"nodes": rng.uniform(0, side, (count, axes)), "altitude": altitude, "max_speed": reach / duration}
    fixed_end = rng.uniform(-0.1, 1.1, axes) * side
    other = fixed_end + rng.uniform(-0.7, 0.7, axes) * min(reach, side)
    keys |= [
        {},
        {},
        {"start": fixed_end},
        {"end": fixed_end},
        {"start": fixed_end, "end": fixed_end},
        {"start": fixed_end, "end": other},
    ][rng.integers(6)]
    keys |= {"duration": duration, "harvester": HARVESTERS[rng.integers(len(HARVESTERS))]}
    keys["weights"] = 10 ** rng.uniform(-0.5, 0.5, count) if rng.random() < 0.3 else None
    held = rng.random(count) * 0.01 / altitude**2 * duration / count if rng.random() < 0.25 else None
    if axes == 2:
        return PlaneScenario(**keys), held, 0.0
    placed = [key for key in ("nodes", "start", "end") if key in keys]
    exact = solve(Scenario(**keys | {key: keys[key][..., 0] for key in placed}), held).value
    angle, shift = rng.choice([0, np.pi / 2, np.pi / 4, *rng.uniform(0, 7, 5)]), rng.uniform(-100, 100, 2)
    return (
        PlaneScenario(**keys | {key: shift + keys[key] * [np.cos(angle), np.sin(angle)] for key in placed}),
        held,
        exact,
    )


def free_form(scenario: PlaneScenario, held, rng: np.random.Generator, unit: float, steps: int = 12) -> float:
    """The best of local searches from random polylines: SLSQP on free waypoints, and the planner's own ascent."""
    (low, high), times = np.array(scenario.span), np.linspace(0, scenario.duration, steps + 1)
    stride, weights = scenario.max_speed * times[1], np.array(scenario.weights or 1.0)
    fixed_ends = {i: fixed_end for i, fixed_end in ((0, scenario.start), (-1, scenario.end)) if fixed_end is not None}

    def flight(z: np.ndarray) -> np.ndarray:
        places = z[1:].reshape(-1, 2) * stride
        for i, fixed_end in fixed_ends.items():
            places[i] = fixed_end
        return places

    def shares(z: np.ndarray) -> np.ndarray:
        return (scenario.energy(Trajectory(times, flight(z))) + (0 if held is None else held)) / weights

    def speeds(z: np.ndarray) -> np.ndarray:
        return 1 - (np.diff(flight(z), axis=0) ** 2).sum(axis=1) / stride**2

    rules = [
        {"type": "ineq", "fun": lambda z: shares(z) / unit - z[0]},
        {"type": "ineq", "fun": lambda z: speeds(z) - 1e-7},
    ]
    guess = np.r_[0, np.linspace(*rng.uniform(low, high, (2, 2)), steps + 1).ravel() / stride]
    found = minimize(lambda z: -z[0], guess, method="SLSQP", constraints=rules, options={"maxiter": 15}).x
    values = [shares(found).min()] if speeds(found).min() >= 0 else []
    problem = make_problem(scenario, None if held is None else tuple(held), 0.01)[0]
    for _ in range(10):
        places = rng.uniform(low, high, (2 * len(scenario.nodes) + 4, 2))
        for i, fixed_end in fixed_ends.items():
            places[i] = fixed_end
        values.append(refine([problem], Draft([Polyline(places @ [1, 1j], rng.random(len(places)))]), Limit()).value)
    return max(values)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=500)
    parser.add_argument("--seconds", type=float, default=0.5, help="for each bound")
    arguments = parser.parse_args()
    reference = json.loads((Path(__file__).parents[1] / "tests/plane.json").read_text())
    cases = [(case["name"], PlaneScenario(**case["scenario"]), None, case["lower"]) for case in reference]
    failures, margins, shares = 0, [], []
    for name, scenario, held, known in cases + [(seed, *random_case(seed)) for seed in range(arguments.cases)]:
        try:
            best = solve(scenario, held, 0.003, True, time_limit=arguments.seconds)
            check_flyable(scenario, best.trajectory)
            verify(scenario, best)
            rival = known or free_form(scenario, held, np.random.default_rng(0), best.value or 1.0)
            assert rival <= best.upper_bound, f"a flight earns {rival}, but the bound is {best.upper_bound}"
            if rival > 0:
                margins.append(best.upper_bound / max(rival, best.value) - 1)
                shares.append(min(best.value / rival, 1))
                if shares[-1] < 0.99:
                    print(f"case {name}: the plan earns only {shares[-1]:.4f} of the rival", flush=True)
        except Exception as error:
            failures += 1
            print(f"case {name}: FAILED: {error!r}", flush=True)
    print(f"{len(cases)} reference and {arguments.cases} random cases solved and verified, {failures} failed")
    print(f"the bound over the best flight: least {min(margins):.2e}, median {np.median(margins):.2%}")
    print(f"the plan's share of the best rival: mean {np.mean(shares):.5f}, least {min(shares):.4f}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
