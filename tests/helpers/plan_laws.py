"""The laws about plans and bounds. tests/test_plan_laws.py tries a few scenarios, and benchmarks/plan_soak.py 5,000."""

from unittest.mock import patch

import numpy as np
from scipy.optimize import linprog

from mixed import changed
from uavwpt_agents.policies import baselines as planners
from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.core.points import to_points
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.scenario import check_flyable, corners_of, energy_of, hover_power, points_of, weights_of
from uavwpt_oracle import limit, plan, solve, verify
from uavwpt_oracle.paper import heuristic_shf, sca
from uavwpt_oracle.paper.heuristic import stops_for

SLOTS = 20
NOTHING = 1e-6  # of what one UAV can give a node. A difference that small is no shortfall


def tolerance(task, law):
    """The line's search is exact. The plane's is local, and its tolerance is its default rtol."""
    if law == "a bound is at least every flight":
        return 0.0
    return 1e-5 if as_fleet(task).scenario.geometry == "line" and "speed-free" not in law else 0.01


def baselines(fleet):
    site = fleet.members[0]
    yield sca(fleet, site.duration / SLOTS, rtol=1e-4)
    if len(fleet.members) > 1:
        yield planners.best_split(fleet)
        return
    yield from (planners.best_hover(site), planners.tour(site), heuristic_shf(site))
    if site.geometry == "line":
        yield planners.sweep(site)


def speed_free_optimum(fleet, flights):
    """At least. A plain linear program over a grid, the nodes, and the places where the oracle would hover."""
    site = fleet.scenario
    low, high = corners_of(site)
    steps = np.linspace(0, 1, 15)
    grid = low + steps * (high - low).real
    if site.geometry == "plane":
        grid = (grid[:, None] + 1j * steps * (high - low).imag).ravel()
    visited = np.concatenate([to_points(flight.positions) for flight in flights])
    gains = hover_power(site, np.r_[grid, points_of(site), stops_for(site).speed_free_points(site), visited])
    unit = gains.max(axis=1).min()
    if unit == 0:
        return 0.0
    # The least time in which every node gets one unit.
    seconds = linprog(np.ones(gains.shape[1]), A_ub=-np.minimum(gains / unit, 1e9), b_ub=-np.ones(len(gains))).fun
    return len(fleet.members) * site.duration * unit / seconds


def shortfalls(task):
    """For each law, the share by which it is broken. That is 0 or less where it holds."""
    fleet = as_fleet(task)
    site = fleet.scenario
    weights = np.array(weights_of(site))
    scale = site.duration * hover_power(site, np.array(points_of(site))).max()

    def earned(flights, members=fleet.members):
        flights = [flights] if isinstance(flights, Trajectory) else flights
        for member, flight in zip(members, flights, strict=True):
            check_flyable(member, flight)
        return site.objective(energy_of(site, flights))

    def planned(other):
        return value if other == fleet else earned(plan(other), other.members)

    def below(value, wanted):
        return (wanted - value - NOTHING * scale) / (wanted or 1.0)

    flights = plan(fleet)
    value = earned(flights)
    rival = max(map(earned, baselines(fleet)))
    with patch.object(limit, "DEFAULT_WORK", 2 * limit.SECOND):
        solution = solve(fleet, rtol=0.5 if site.geometry == "plane" else None, certificate=True)
    verify(fleet, solution)
    bound = solution.upper_bound
    with_floor = earned(plan(fleet, 1e3 * scale * weights))
    more = {"duration": 1.3 * site.duration}, {"max_speed": 1.3 * site.max_speed}
    found = {
        "a plan earns what every baseline earns": below(value, rival),
        "the same energy for every node changes no flight": below(*sorted([value, with_floor])),
        "more time or speed never earns less": below(min(planned(changed(fleet, one)) for one in more), value),
        "a bound is at least every flight": (max(value, rival, with_floor) - bound) / (bound or 1.0),
        "a bound is at most the speed-free optimum": below(speed_free_optimum(fleet, flights), bound),
    }
    if (count := len(fleet.members)) > 1:
        first = fleet.members[0]
        together = planned(Fleet(site, [first.start] * count, [first.end] * count))
        found["N UAVs earn N times what one earns"] = below(together, count * planned(as_fleet(first)))
    return found
