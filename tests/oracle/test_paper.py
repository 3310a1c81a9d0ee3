import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import LOGISTIC, between, objective, quadrature, scenarios
from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import solve
from uavwpt_oracle.paper import NotCovered, exhaustive_search, heuristic_shf, sca, speed_free_bound, split_trajectory

FIVE = Scenario([1.3, 4, 9, 13.6, 18.2])


@given(scenarios(pins=False), st.lists(st.tuples(between(0.1, 5), between(0, 1)), min_size=1, max_size=5))
def test_lemma_1(scenario, segments):
    seconds, speeds = np.array([(0, 0), *segments]).T
    whole = Trajectory(np.cumsum(seconds), 3 + np.cumsum(seconds * speeds * scenario.max_speed))
    flight, rest = split_trajectory(whole, scenario.max_speed)
    assert flight.duration * scenario.max_speed == pytest.approx(np.ptp(whole.positions))
    assert flight.duration + rest.duration == pytest.approx(whole.duration)
    parts = scenario.energy(flight) + scenario.energy(rest)
    np.testing.assert_allclose(parts, quadrature(scenario, whole), rtol=1e-8, atol=1e-16)


@settings(max_examples=15)
@given(scenarios(pins=False, field=False, most=4))
def test_algorithm_1_hovers_at_most_k_times_and_keeps_under_the_bound(scenario):
    flight = exhaustive_search(scenario, resolution=8)
    check_flyable(scenario, flight)
    assert (np.diff(flight.positions) == 0).sum() <= len(scenario.nodes)
    assert objective(scenario, flight) <= solve(scenario).upper_bound


def test_algorithm_1_closes_in_on_the_optimum(capsys):
    close = Scenario([1.3, 4, 6, 9, 11.2])
    bound = solve(close).upper_bound
    coarse, fine = (1 - objective(close, exhaustive_search(close, d, progress=True)) / bound for d in (6, 0.5))
    assert 0 <= fine < min(coarse, 1e-3)
    assert "100%" in capsys.readouterr().err


@settings(max_examples=15)
@given(scenarios(pins=False, field=False))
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


@pytest.mark.parametrize("method", [exhaustive_search, heuristic_shf, sca])
def test_methods_say_what_they_do_not_cover(method):
    with pytest.raises(NotCovered, match="fixed start"):
        method(FIVE.replace(start=3))
    with pytest.raises(NotCovered, match="harvester"):
        method(FIVE.replace(harvester=LOGISTIC))
