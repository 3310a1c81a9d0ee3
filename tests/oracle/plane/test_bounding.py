"""The bound is never below a flight. Each margin of docs/plane-bound.md has a test that fails without it."""

import copy
import json
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from support import FLAT_TOP, HARVESTERS, LOGISTIC, ROOT, STEP, between, plane_scenarios, scenarios, turned
from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_gym.scenario import hover_power
from uavwpt_oracle import Solution, VerificationError, limit, solve, verify
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.paper import speed_free_bound
from uavwpt_oracle.plane import proving
from uavwpt_oracle.plane.boxes import ceiling, grid
from uavwpt_oracle.plane.boxes.grid import Course, Grid
from uavwpt_oracle.plane.boxes.relaxation import field_of
from uavwpt_oracle.plane.rings.bound import RingProof
from uavwpt_oracle.problem import make_problem

CASES = json.loads((ROOT / "tests/plane.json").read_text())
FREE = complex(np.nan)
SITE = PlaneScenario([[3, 4], [30, 8], [18, 35]], 4, 3, 40)


@pytest.fixture(autouse=True)
def no_rings(monkeypatch):
    """test_rings.py is for those."""
    monkeypatch.setattr(proving, "by_rings", lambda *arguments: RingProof(np.inf, {}))


@pytest.fixture
def brief(monkeypatch):
    """A count of work and not a time, so that a busy machine searches as deeply as an idle one."""
    monkeypatch.setattr(limit, "DEFAULT_WORK", 0.6 * SECOND)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the gap is open")
def test_no_bound_is_below_a_reference_flight(brief):
    grids = 0
    for case in CASES:
        best = solve(case["scenario"], rtol=0.03, certificate=True)
        grids += any(box["grid"] for box in best.certificate.get("boxes", []))  # a bound by reach has none
        assert max(case["lower"], best.value) <= best.upper_bound
        verify(case["scenario"], best)
    assert grids > len(CASES) / 2  # else only the speed-free bound would have been tested


@pytest.mark.slow
@settings(max_examples=25)
@given(scenarios(most=4), between(0, 7), st.booleans())
def test_a_turned_line_is_never_bounded_below_its_exact_optimum(brief, line, angle, holds):
    line, held = line.replace(offsets=None), np.arange(len(line.nodes)) * 1e-3 if holds else None
    exact, best = solve(line, held), solve(turned(line, angle, (7, -3)), held, 0.01, True)
    assert exact.value <= best.upper_bound and best.value <= exact.upper_bound * (1 + 1e-9)
    verify(best.scenario, best)


@pytest.mark.slow
@settings(max_examples=15)
@given(plane_scenarios())
def test_any_site_gets_a_proof_that_verifies(brief, scenario):
    verify(scenario, solve(scenario, rtol=0.05, certificate=True))


def uniform_cost(course, spacing, reach):
    costs = np.ones(grid.shape_of(course.corner, spacing))
    return grid.least_cost(costs, course, Grid(spacing, reach), np.inf, Limit()).cost


@pytest.mark.parametrize("reach", [3, 4, 8])
def test_kappa_is_the_worst_mean_stretch_of_a_rounded_step(reach):
    shifts = np.random.default_rng(0).random((40_000, 2))
    means = [
        np.hypot(*np.floor(shifts + reach * np.array([np.cos(a), np.sin(a)])).T).mean()
        for a in np.linspace(0, np.pi / 4, 60)
    ]
    assert grid.kappa(reach) == pytest.approx(max(means) / reach, abs=1.5e-3)


def test_a_straight_path_between_the_grids_headings_needs_kappa(monkeypatch):
    course = Course(2000 + 250j, np.empty(0, complex), np.empty(0), 0j, 2000 + 250j)
    assert 0.98 * abs(course.end) < uniform_cost(course, 2.0, 3) <= abs(course.end)
    monkeypatch.setattr(grid, "kappa", lambda reach: 1.0)
    assert uniform_cost(course, 2.0, 3) > abs(course.end)


def test_small_discs_between_grid_points_need_widening(monkeypatch):
    course = Course(30 + 1j, np.array([0.5 + 0.5j, 15.5 + 0.5j, 29.5 + 0.5j]), np.full(3, 0.01), FREE, FREE)
    assert 15 < uniform_cost(course, 1.0, 3) <= 29
    monkeypatch.setattr(grid, "widening", lambda grid, samples: 0.0)
    assert uniform_cost(course, 1.0, 3) > 29


@pytest.mark.parametrize("harvester", [*HARVESTERS, STEP])
@pytest.mark.parametrize("spacing", [0.5, 3.0])
def test_point_costs_interpolate_to_no_more_than_the_true_cost(harvester, spacing):
    """Without the curvature margin, they are too high between the grid points near a peak."""
    site, rng = (
        PlaneScenario([[0, 0], [7.3, 5.2], [12.7, 3.9], [20, 12]], 4, harvester=harvester),
        np.random.default_rng(0),
    )
    multipliers, holes = np.array([0.1, 0.35, 0.4, 0.15]), np.array([0, 0, 1.5, 3])
    field, places = field_of(make_problem(site, None, 0.01)[0], multipliers, holes), rng.random((20_000, 2)) * [20, 12]
    places = places[(np.linalg.norm(places[:, None] - site.nodes, axis=2) >= holes).all(axis=1)]
    true = multipliers @ hover_power(site, places @ [1, 1j])
    mu = ceiling.maximum(field, 20 + 12j, true.max(), 1e-4, Limit())
    assert true.max() <= mu <= 1.02 * true.max()
    ceiling.price_points(field, mu, spacing, 1000, costs := np.empty(grid.shape_of(20 + 12j, spacing)))
    interpolant = RegularGridInterpolator([np.arange(n) * spacing for n in costs.shape], costs)(places[:, ::-1])
    assert (costs >= 0).all() and (interpolant <= mu - true).all()


@given(st.integers(0, 10**6), st.sampled_from([3, 5]), st.sampled_from([0.4, 1.5]), st.booleans(), st.booleans())
def test_the_cheapest_walk_costs_no_more_than_any_curve(seed, reach, spacing, fixed_start, fixed_end):
    rng, corner = np.random.default_rng(seed), 24 + 16j
    vertices = rng.random((rng.integers(2, 5), 2)) @ [24, 16j] * rng.choice([0.1, 1, 1])
    curve = np.interp(np.linspace(0, len(vertices) - 1, 4000), range(len(vertices)), vertices)
    site = PlaneScenario(
        [[0, 0], [24, 16], *rng.random((2, 2)) * [24, 16]],
        rng.uniform(1, 6),
        harvester=[None, LOGISTIC, STEP][seed % 3],
    )
    site = site.replace(nodes=sorted(site.nodes))
    approaches, multipliers = (
        np.abs(curve[:, None] - np.array(site.nodes) @ [1, 1j]).min(axis=0),
        rng.dirichlet(np.ones(4)),
    )
    field = field_of(make_problem(site, None, 0.01)[0], multipliers, 0.99 * approaches * rng.integers(2, size=4))
    mu = ceiling.maximum(field, corner, 0.0, 1e-3, Limit())
    true = (mu - multipliers @ hover_power(site, (curve[1:] + curve[:-1]) / 2)) @ np.abs(np.diff(curve))
    course = Course(
        corner,
        vertices,
        np.zeros(len(vertices)),
        vertices[0] if fixed_start else FREE,
        vertices[-1] if fixed_end else FREE,
    )
    assert grid.proven_cost(field, mu, course, Grid(spacing, reach), np.inf, Limit()).cost <= true


@pytest.mark.parametrize("keys", [{}, {"start": [0, 0], "end": [0, 0], "harvester": "p2110b"}])
def test_a_tampered_certificate_is_rejected(keys, tmp_path):
    solve(site := SITE.replace(**keys), rtol=0.02, certificate=True).save(tmp_path / "proof.json")
    verify(site, best := Solution.load(tmp_path / "proof.json"))
    boxes = best.certificate["boxes"]

    def rejects(message, scenario=site, **changes):
        with pytest.raises(VerificationError, match=message):
            verify(scenario, replace(best, **changes))

    for i in range(len(boxes)):
        rejects("do not cover", certificate={"boxes": boxes[:i] + boxes[i + 1 :]})
    rejects("too low", upper_bound=best.upper_bound * (1 - 1e-4))
    rejects("another scenario", site.replace(max_speed=3.1))
    other = solve(site.replace(max_speed=3.3), rtol=0.5, certificate=True)
    with pytest.raises(VerificationError):
        verify(
            other.scenario, replace(other, certificate=best.certificate, upper_bound=max(other.value, best.upper_bound))
        )
    for key, value, message in (
        ("mu", 0.9 * boxes[0]["mu"], "mu .* too low"),
        ("multipliers", [1, 1, -1], "multipliers"),
        ("grid", {"spacing": 1e-6, "reach": 3}, "at most"),
        ("far", None, "malformed"),
    ):
        (proof := copy.deepcopy(best.certificate))["boxes"][0][key] = value
        rejects(message, certificate=proof)


def test_with_no_time_the_bound_is_the_speed_free_one():
    line = Scenario([1, 4, 19, 33], 3, 3, 30)
    best = solve(turned(line, 0.4), certificate=True, time_limit=0)
    assert best.upper_bound == pytest.approx(speed_free_bound(line), rel=1e-5) and not best.converged
    verify(best.scenario, best)


def test_the_search_is_repeatable_and_keeps_to_its_tolerance_and_its_time():
    seen = []
    first, second = solve(SITE, rtol=0.015, progress=lambda *pair: seen.append(pair)), solve(SITE, rtol=0.015)
    assert first.converged and first.to_dict() == second.to_dict() and seen[0][1] > 1.1 * seen[-1][1]
    began = time.monotonic()
    assert not solve(SITE, rtol=1e-6, time_limit=1).converged and time.monotonic() - began < 10


def test_a_node_out_of_reach_makes_the_optimum_zero():
    best = solve(PlaneScenario([[0, 0], [90, 0]], start=[0, 0], harvester="p2110b"), certificate=True)
    assert (best.upper_bound, best.unchargeable, best.converged) == (0, (1,), True)
    verify(best.scenario, best)


def test_without_a_time_limit_the_bound_does_not_depend_on_the_clock(brief, monkeypatch):
    site = PlaneScenario(np.random.default_rng(5).uniform(0, 50, (11, 2)), 4, 3, 50)
    with pytest.warns(UserWarning, match="the gap is open"):
        first = solve(site)
        real = time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: 1000 * real())
        assert solve(site).to_dict() == first.to_dict()


@pytest.mark.parametrize(
    "site",
    [
        PlaneScenario([[8 * i, 8 * j] for i in range(5) for j in range(5)], 6, 3, 200, harvester=FLAT_TOP),
        PlaneScenario(np.random.default_rng(0).uniform(0, 40, (30, 2)), 4, 3, 200, harvester="p2110b"),
        PlaneScenario(np.random.default_rng(0).uniform(0, 600, (300, 2)), 4, 5, 5000),
    ],
    ids=["flat top", "threshold", "large"],
)
def test_every_stage_watches_the_time_limit(site, monkeypatch):
    monkeypatch.undo()
    solve(site.replace(nodes=site.nodes[:12]), time_limit=0.5)  # compiles
    began = time.process_time()
    best = solve(site, time_limit=1)
    assert time.process_time() - began < 6 and best.value <= best.upper_bound
