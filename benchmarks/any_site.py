"""The oracle on sites that are in no suite: large, dense, clustered, weighted, or with a cut-off.

python benchmarks/any_site.py speed-free     how far a bound is above the speed-free optimum, up to 2,000 nodes
python benchmarks/any_site.py cut-off        the gaps on 20 sites with the charging law of sensor-network papers
python benchmarks/any_site.py time-limit     how well `time_limit` is kept. Run nothing beside this one
python benchmarks/any_site.py fleet-gaps     the gaps of small fleets in the plane that share a depot
"""

import sys
import warnings
from itertools import product

import numpy as np
from joblib import Parallel, delayed

from common import finish, seconds, target
from uavwpt_gym import Fleet, PlaneScenario, Scenario
from uavwpt_gym.scenario import hover_power
from uavwpt_oracle import solve, solve_many, verify
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.planning.flights import localised
from uavwpt_oracle.plane.speed_free import speed_free_prices
from uavwpt_oracle.problem import make_problem
from uavwpt_oracle.sharing import evenly, share_roughly
from uavwpt_oracle.solver import warm_up

warnings.simplefilter("ignore")
LOGISTIC = {"kind": "logistic", "saturation": 3e-4, "steepness": 1.5e4, "midpoint": 2e-4}
KINDS = "even", "dense", "clustered", "weighted", "logistic", "cut-off"


def charging_law(distance: float) -> float:
    """4500 / (d + 30)² W within 27 m, from 5 W."""
    return 900 / (distance + 30) ** 2 if distance <= 27 else 0.0


def sensor_network(nodes: np.ndarray, depot: tuple[float, float], duration: float) -> PlaneScenario:
    return PlaneScenario(nodes, 1, 5, duration, tx_power=5, channel=charging_law, start=depot, end=depot)


def site_of(kind: str, count: int) -> PlaneScenario:
    rng = np.random.default_rng(count)
    side = {"dense": 4, "cut-off": 45}.get(kind, 20) * count**0.5
    nodes = rng.uniform(0, side, (count, 2))
    if kind == "cut-off":
        return sensor_network(nodes, (0, 0), 60 * count)
    if kind == "clustered":
        nodes = nodes[rng.integers(count // 10 + 1, size=count)] + rng.normal(0, 8, (count, 2))
    return PlaneScenario(
        nodes,
        max_speed=10,
        duration=6 * count,
        weights=10 ** rng.random(count) if kind == "weighted" else None,
        harvester=LOGISTIC if kind == "logistic" else None,
    )


def earned_with_no_speed_limit(site: PlaneScenario) -> float:
    """The oracle's tools choose the hovers, but the scenario works out what they earn. So the optimum is no less."""
    problem, origin = localised(make_problem(site, None, 0.01)[0])
    points = origin + speed_free_prices(problem, Limit(work=60 * SECOND)).points
    gains = site.duration * hover_power(site, points)
    best, _ = share_roughly(gains, np.zeros(len(gains)), evenly(gains), 8000, 1e-4, Limit())
    return float((gains @ best.shares).min() / best.shares.sum())


def above_speed_free(kind: str, count: int) -> float:
    warnings.simplefilter("ignore")
    site = site_of(kind, count)
    best = solve(site, certificate=True)
    checking = seconds(verify, site, best)
    excess = best.upper_bound / earned_with_no_speed_limit(site) - 1
    print(f"{kind}, {count} nodes: {excess:+.2%}, gap {best.gap:.1%}, verified in {checking:.0f} s", flush=True)
    return excess


def speed_free() -> None:
    excesses = Parallel(-1)(delayed(above_speed_free)(kind, count) for count in (2000, 500) for kind in KINDS)
    target("the most by which a bound is above the speed-free optimum", max(excesses), at_most=0.01)


def cut_off() -> None:
    rng = np.random.default_rng(1)
    sites = [sensor_network(rng.uniform(0, 1000, (rng.integers(50, 101), 2)), (500, 500), 7200) for _ in range(20)]
    solutions = solve_many(sites, certificate=True)
    Parallel(-1)(delayed(verify)(site, best) for site, best in zip(sites, solutions, strict=True))
    gaps = [best.gap for best in solutions]
    print("gaps:", *(f"{gap:.1%}" for gap in sorted(gaps)))
    target("the median gap", np.median(gaps), at_most=0.08)
    target("the largest gap", max(gaps), at_most=0.2)


def timed_tasks():
    for kind, count in product(("even", "logistic", "cut-off"), (12, 60, 150, 300, 800, 2000)):
        yield f"plane, {kind}, {count} nodes", site_of(kind, count)
    for kind, count, uavs in product(("even", "cut-off"), (40, 200), (2, 8)):
        yield (
            f"plane, {kind}, {count} nodes, {uavs} UAVs",
            Fleet(site_of(kind, count).replace(start=None), [(uav, 0) for uav in range(uavs)]),
        )
    curves = {"even": {}, "logistic": {"harvester": LOGISTIC}, "cut-off": {"channel": charging_law}}
    for (kind, curve), count in product(curves.items(), (40, 200, 2000)):
        site = Scenario(np.random.default_rng(count).uniform(0, 10 * count, count), 5, 10, 3 * count, **curve)
        yield f"line, {kind}, {count} nodes", site
        for uavs in (2, 8) if count <= 200 and kind != "logistic" else ():
            yield f"line, {kind}, {count} nodes, {uavs} UAVs", Fleet(site, np.linspace(0, 10 * count, uavs).tolist())


def time_limit(*limits: str) -> None:
    warm_up()
    for small in (Scenario([0, 9]), PlaneScenario([[0, 0], [9, 0]])):  # a limit does not count compiling
        solve(small, time_limit=1)
        solve(Fleet(small, [None, None]), time_limit=1)
    for limit in map(float, limits or (0, 1, 3, 5)):
        overruns = {name: seconds(solve, task, time_limit=limit) - limit for name, task in timed_tasks()}
        for name in sorted(overruns, key=overruns.get)[-8:]:
            print(f"{name}: {overruns[name]:+.2f} s")
        target(f"seconds over a limit of {limit:g} s", max(overruns.values()), at_most=max(1, limit / 5))


def fleet_gaps() -> None:
    rng = np.random.default_rng(2)
    fleets = []
    for _ in range(40):
        depot = rng.uniform(0, 40, 2).tolist()
        site = PlaneScenario(rng.uniform(0, 40, (rng.integers(3, 9), 2)), 5, rng.uniform(2, 6), rng.uniform(10, 40))
        depots = [depot] * rng.integers(2, 5)
        fleets.append(Fleet(site, depots, depots if rng.random() < 0.5 else None))
    gaps = np.quantile([best.gap for best in solve_many(fleets)], [0.25, 0.5, 0.75, 1])
    print(
        "gaps: a quarter are under {:.1%}, half under {:.1%}, three quarters under {:.1%}, all under {:.1%}".format(
            *gaps
        )
    )


if __name__ == "__main__":
    PARTS = {"speed-free": speed_free, "cut-off": cut_off, "time-limit": time_limit, "fleet-gaps": fleet_gaps}
    PARTS[sys.argv[1]](*sys.argv[2:])
    finish()
