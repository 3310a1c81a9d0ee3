"""Fleets on the line: the oracle's speed, and with --soak, whether a free-form search ever beats its bound."""

import argparse

import numpy as np
from scipy.optimize import minimize

from common import finish, lp_unit, seconds, target
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_gym import Fleet, Scenario, Trajectory
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import solve, verify

SEGMENTS = 6


def speed() -> None:
    fleets = [layout.fleet for layout in frozen_layouts("fleet")]
    solve(fleets[0])  # compiles
    unit = lp_unit()
    two = np.median([seconds(solve, Fleet(fleet.scenario, fleet.starts[:2])) for fleet in fleets])
    three = np.median([seconds(solve, fleet, rtol=1e-4) for fleet in fleets])
    target(f"two UAVs to 1e-6 ({two * 1e3:.1f} ms), in LP units", two / unit, at_most=20)
    target(f"the fleet suite to 1e-4 ({three * 1e3:.1f} ms), in LP units", three / unit, at_most=200)
    for uavs in (4, 6, 8):
        rng = np.random.default_rng(uavs)
        sites = [Scenario(rng.uniform(0, 40 * uavs, 4 * uavs), 4, 4, 30) for _ in range(5)]
        gaps = [solve(Fleet(site, rng.uniform(0, 40 * uavs, uavs)), time_limit=1).gap for site in sites]
        print(f"{uavs} UAVs and {4 * uavs} nodes: a median gap of {np.median(gaps):.1e} after 1 s")


def random_fleet(rng: np.random.Generator) -> Fleet:
    count, altitude, duration = rng.integers(1, 7), rng.uniform(2, 8), rng.uniform(5, 60)
    span = altitude * rng.uniform(1, 20)
    reach = span * 10 ** rng.uniform(-1.2, 0.4)
    site = Scenario(
        rng.uniform(0, span, count),
        altitude,
        reach / duration,
        duration,
        weights=10 ** rng.uniform(-0.5, 0.5, count) if rng.random() < 0.3 else None,
        offsets=rng.uniform(-altitude, altitude, count) if rng.random() < 0.2 else None,
        channel={"exponent": 3} if rng.random() < 0.03 else None,
    )
    trips = []
    kind = rng.integers(6)
    for _ in range(rng.integers(2, 4)):
        here = rng.uniform(-0.1, 1.1) * span
        there = here + rng.uniform(-0.99, 0.99) * min(reach, span)
        kinds = [(None, None), (here, None), (None, here), (here, here), (here, there)]
        trips.append(kinds[kind if kind < 5 else rng.integers(5)])
    return Fleet(site, *zip(*trips, strict=True))


def free_form(fleet: Fleet, rng: np.random.Generator, unit: float) -> float:
    """SLSQP on free waypoints, from random ones. The UAVs may cross and turn as they like."""
    site, uavs = fleet.scenario, len(fleet.starts)
    stride = site.max_speed * site.duration / SEGMENTS
    nodes, depths = np.array(site.nodes)[:, None], site.altitude**2 + np.square(site.offsets or [0.0])[:, None]
    exponent = site.channel["exponent"] if site.channel else 2
    worth = site.tx_power * site.ref_gain * site.duration * uavs / np.array(site.weights or [1.0]) / unit
    guess = np.linspace(*rng.choice(site.nodes, (2, uavs)), SEGMENTS + 1).T / stride
    bounds = np.full((*guess.shape, 2), None)
    for uav, trip in enumerate(zip(fleet.starts, fleet.ends, strict=True)):
        for place, fixed in zip((0, -1), trip, strict=True):
            if fixed is not None:
                bounds[uav, place] = guess[uav, place] = fixed / stride
    along = np.array([np.interp((np.arange(48) + 0.5) / 8, range(SEGMENTS + 1), row) for row in np.eye(SEGMENTS + 1)])
    samples = stride * np.kron(np.eye(uavs), along.T)
    moves = np.kron(np.eye(uavs), np.diff(np.eye(SEGMENTS + 1), axis=0))
    moves = np.c_[np.r_[moves, -moves], np.zeros(2 * len(moves))]

    def surplus(z: np.ndarray) -> np.ndarray:
        return worth * (((samples @ z[:-1] - nodes) ** 2 + depths) ** (-exponent / 2)).mean(axis=1) - z[-1]

    def slopes(z: np.ndarray) -> np.ndarray:
        away = samples @ z[:-1] - nodes
        by_sample = -exponent * away * (away**2 + depths) ** (-exponent / 2 - 1) / len(samples)
        return np.c_[worth[:, None] * by_sample @ samples, -np.ones(len(nodes))]

    rules = [
        {"type": "ineq", "fun": surplus, "jac": slopes},
        {"type": "ineq", "fun": lambda z: 1 - 1e-7 - moves @ z, "jac": lambda z: -moves},
    ]
    last = -np.eye(guess.size + 1)[-1]
    limits = [*bounds.reshape(-1, 2), (None, None)]
    found = minimize(lambda z: (last @ z, last), np.r_[guess.ravel(), 0], jac=True, bounds=limits, constraints=rules).x
    flights = [
        Trajectory(np.linspace(0, site.duration, SEGMENTS + 1), row) for row in found[:-1].reshape(uavs, -1) * stride
    ]
    try:
        for member, flight in zip(fleet.members, flights, strict=True):
            check_flyable(member, flight)
    except ValueError:
        return 0.0
    return fleet.objective(fleet.energy(flights))


def soak(cases: int) -> None:
    shares, rejected = [], 0
    for seed in range(cases):
        rng = np.random.default_rng([2026, seed])
        fleet = random_fleet(rng)
        best = solve(fleet, rtol=1e-4, certificate=True, time_limit=2)
        try:
            if seed % 5 == 0:
                verify(fleet, best)
        except ValueError as error:
            rejected += 1
            print(f"case {seed}: {error}", flush=True)
        shares.append(max(free_form(fleet, rng, best.value) for _ in range(2)) / best.upper_bound)
        if shares[-1] > 1:
            print(f"case {seed}: a flight earns {shares[-1]} of the bound", flush=True)
    print(f"{cases} fleets: the free-form search reached a median of {np.median(shares):.4f} of the bound")
    target("the best free-form flight, over the bound", max(shares), at_most=1)
    target("proofs that were rejected, of every fifth", rejected, at_most=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soak", type=int, nargs="?", const=5000, help="the number of fleets")
    cases = parser.parse_args().soak
    soak(cases) if cases else speed()
    finish()
