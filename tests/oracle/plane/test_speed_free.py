"""At worst a bound is the speed-free optimum: at a cut-off, and on many nodes."""

import numpy as np
import pytest
from scipy.optimize import linprog

from mixed import CUT_OFF
from support import LOGISTIC, STEP
from uavwpt_gym import Fleet, PlaneScenario
from uavwpt_gym.scenario import hover_power, points_of
from uavwpt_oracle import reach, solve, verify
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.paper.heuristic import stops_for
from uavwpt_oracle.plane.boxes.ceiling import maximum
from uavwpt_oracle.plane.boxes.relaxation import field_of
from uavwpt_oracle.plane.planning.flights import hover_powers, localised
from uavwpt_oracle.plane.speed_free import speed_free_prices
from uavwpt_oracle.problem import box_of, make_problem


def charging_law(distance):
    """It jumps to 0, and a sampled function makes that a very steep ramp."""
    return 900 / (distance + 30) ** 2 if distance <= 27 else 0.0


def scattered(count, side, **keywords):
    return PlaneScenario(np.random.default_rng(count).uniform(0, side, (count, 2)), **keywords)


def earned_by_hovering_at(site, points):
    gains = hover_power(site, points)
    seconds = linprog(np.ones(len(points)), A_ub=-gains / gains.max(), b_ub=-np.ones(len(gains))).fun
    return site.duration * gains.max() / seconds


@pytest.mark.parametrize(
    "curve", [{}, {"harvester": LOGISTIC}, {"harvester": STEP}, {"channel": charging_law}, {"channel": {"exponent": 3}}]
)
@pytest.mark.parametrize("rtol", [0.3, 1e-3])
def test_the_ceiling_is_above_the_field_and_close_to_it_though_far_nodes_are_settled(curve, rtol):
    problem, _ = localised(make_problem(scattered(120, 250, **curve), None, 0.01)[0])
    multipliers = np.random.default_rng(0).dirichlet(np.ones(120))
    field = field_of(problem, multipliers, np.zeros(120))
    corner = box_of(problem)[1]
    level = 0.0
    for _ in range(12):  # each search finds the highest peak more exactly
        ceiling = maximum(field, corner, level, rtol, Limit())
        at_peaks = multipliers @ hover_powers(problem, field.terms["peak"])
        level = at_peaks.max()
        assert (field.terms["best"] <= at_peaks + rtol * level).all()  # none lies just out of reach
    around = np.add.outer(np.linspace(-4, 4, 21), 1j * np.linspace(-4, 4, 21)).ravel()
    points = np.add.outer(field.terms["peak"][np.argsort(field.terms["best"])[-20:]], around).ravel()
    points = points.real.clip(0, corner.real) + 1j * points.imag.clip(0, corner.imag)
    assert (multipliers @ hover_powers(problem, points)).max() <= ceiling <= level * (1 + 2 * rtol)


def test_a_peak_on_the_edge_of_a_nodes_reach_takes_little_work():
    problem, _ = localised(
        make_problem(PlaneScenario([[2.9, 8.3], [12.8, 17.8]], 5.04, channel=CUT_OFF), None, 0.01)[0]
    )
    limit = Limit()
    assert speed_free_prices(problem, limit).bound(problem) > 0 and limit.spent < 0.05 * SECOND


def test_a_plan_far_below_the_speed_free_optimum_does_not_loosen_the_bound(monkeypatch):
    monkeypatch.setattr(reach, "bound_by_reach", lambda members, below: below)  # which would close this gap
    site = PlaneScenario([[0, 0], [30, 0], [0, 40]], altitude=2, max_speed=1, duration=10, weights=[1, 5, 2])
    best = solve(Fleet(site, [[500, 500]] * 2))
    assert (
        1e3 * best.value
        < best.upper_bound
        <= 1.01 * 2 * earned_by_hovering_at(site, stops_for(site).speed_free_points(site))
    )


@pytest.mark.slow
def test_at_a_cut_off_the_rings_take_the_bound_well_below_the_speed_free_optimum():
    site = scattered(20, 400, altitude=1, max_speed=5, duration=1800, channel=charging_law, start=(0, 0), end=(0, 0))
    best = solve(site, rtol=0.05, certificate=True)
    assert best.converged and best.upper_bound < 0.95 * earned_by_hovering_at(
        site, stops_for(site).speed_free_points(site)
    )
    verify(site, best)


@pytest.mark.slow
def test_too_many_nodes_for_a_linear_program():
    """They lie so far apart that the best hovers are right above them."""
    lattice = 40 * np.mgrid[:30, :28].reshape(2, -1).T
    weights = np.geomspace(1, 10, len(lattice))
    site = PlaneScenario(lattice, altitude=2, max_speed=10, duration=40_000, weights=weights)
    best = solve(site, certificate=True)
    assert best.upper_bound <= 1.01 * earned_by_hovering_at(site, np.array(points_of(site)))
    assert best.gap < 0.1
    verify(site, best)
