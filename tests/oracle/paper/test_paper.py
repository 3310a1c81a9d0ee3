import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import LOGISTIC, between, objective, plane_scenarios, quadrature, scenarios
from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import solve
from uavwpt_oracle.paper import NotCovered, exhaustive_search, heuristic_shf, sca, speed_free_bound, split_trajectory

FIVE = Scenario([1.3, 4, 9, 13.6, 18.2])


@given(scenarios(fixed_ends=False), st.lists(st.tuples(between(0.1, 5), between(0, 1)), min_size=1, max_size=5))
def test_lemma_1(scenario, segments):
    seconds, speeds = np.array([(0, 0), *segments]).T
    whole = Trajectory(np.cumsum(seconds), 3 + np.cumsum(seconds * speeds * scenario.max_speed))
    flight, rest = split_trajectory(whole, scenario.max_speed)
    assert flight.duration * scenario.max_speed == pytest.approx(np.ptp(whole.positions))
    assert flight.duration + rest.duration == pytest.approx(whole.duration)
    parts = scenario.energy(flight) + scenario.energy(rest)
    np.testing.assert_allclose(parts, quadrature(scenario, whole), rtol=1e-8, atol=1e-16)


@settings(max_examples=15)
@given(scenarios(fixed_ends=False, field=False, most=4))
def test_algorithm_1_hovers_at_most_k_times_and_keeps_under_the_bound(scenario):
    flight = exhaustive_search(scenario, resolution=8)
    check_flyable(scenario, flight)
    is_hover = (np.diff(flight.positions) == 0) & (np.diff(flight.times) > 1e-9)  # not a rest of rounding
    assert is_hover.sum() <= len(scenario.nodes)
    assert objective(scenario, flight) <= solve(scenario).upper_bound


def test_algorithm_1_closes_in_on_the_optimum(capsys):
    close = Scenario([1.3, 4, 6, 9, 11.2])
    bound = solve(close).upper_bound
    coarse, fine = (1 - objective(close, exhaustive_search(close, d, progress=True)) / bound for d in (6, 0.5))
    assert 0 <= fine < min(coarse, 1e-3)
    assert "100%" in capsys.readouterr().err


@settings(max_examples=15)
@given(scenarios(fixed_ends=False, field=False))
def test_the_methods_are_in_order(scenario):
    flights = heuristic_shf(scenario), sca(scenario, max_iterations=20)
    for flight in flights:
        check_flyable(scenario, flight)
    (heuristic, local), best = (objective(scenario, flight) for flight in flights), solve(scenario)
    assert heuristic * (1 - 1e-3) <= local <= best.upper_bound
    assert best.value <= speed_free_bound(scenario)


def test_sca_gains_on_the_heuristic_at_the_papers_slots():
    flight = sca(FIVE, slot=0.01)
    assert len(flight.times) == 2001
    assert objective(FIVE, heuristic_shf(FIVE)) < 0.995 * solve(FIVE).value < objective(FIVE, flight)


def test_all_approach_the_speed_free_bound():
    fast = FIVE.replace(max_speed=1e4)
    for value in (objective(fast, heuristic_shf(fast)), solve(fast).value):
        assert value == pytest.approx(speed_free_bound(FIVE), rel=1e-4)


def test_algorithm_1_says_what_it_does_not_cover():
    with pytest.raises(NotCovered, match="fixed start"):
        exhaustive_search(FIVE.replace(start=3))
    with pytest.raises(NotCovered, match="harvester"):
        exhaustive_search(FIVE.replace(harvester=LOGISTIC))


@settings(max_examples=25)
@given(scenarios() | plane_scenarios())
def test_the_extended_baselines_keep_the_rules_and_sca_improves_on_its_start(scenario):
    heuristic, local = heuristic_shf(scenario), sca(scenario, scenario.duration / 30, max_iterations=5)
    for flight in (heuristic, local):
        check_flyable(scenario, flight)
    start = Trajectory(local.times, heuristic.at(local.times))
    assert objective(scenario, local) >= objective(scenario, start)


def test_the_published_methods_are_as_released_on_the_papers_setting():
    assert objective(FIVE, heuristic_shf(FIVE)) == pytest.approx(0.0032073775833315167, rel=1e-9)
    assert objective(FIVE, sca(FIVE, 0.5)) == pytest.approx(0.0032364036036000433, rel=1e-6)
