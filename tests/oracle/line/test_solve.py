import math
import os
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from support import CUT_P2110B, HARVESTERS, REFERENCE, STEP, actions, between, objective, play, quadrature, scenarios
from uavwpt_agents import evaluate
from uavwpt_gym import Scenario, UavWptEnv
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import OraclePolicy, ScoreAgainstOptimum, shortest_mission, solve, solve_many, verify
from uavwpt_oracle.line import slices
from uavwpt_oracle.solution import divisor


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['group']}-{case['name']}")
def test_reference_optima_hold_and_verify(case):
    best = solve(case["scenario"], case["harvested"], certificate=True)
    assert best.converged and 0 <= best.gap <= 1e-6
    assert best.value <= case["upper"] * (1 + 1e-8) and best.upper_bound >= case["lower"] * (1 - 1e-8)
    verify(case["scenario"], best)


def two_node_optimum(d, t, h=5.0, v=5.0, gain=0.01):
    """Xu, Zeng and Zhang, Proposition 9."""
    xi = math.sqrt(max(math.sqrt(d**4 / 4 + h**2 * d**2) - (d**2 / 4 + h**2), 0))
    xi = min(xi, v * t / 2)
    flight = gain / (v * h) * (math.atan((d / 2 + xi) / h) - math.atan((d / 2 - xi) / h))
    return flight + (t / 2 - xi / v) * sum(gain / ((d / 2 + x) ** 2 + h**2) for x in (xi, -xi))


def test_the_two_node_closed_form():
    published = [two_node_optimum(d, 10) * 100 for d in (10, 20, 30)]
    assert published == pytest.approx([0.237431, 0.180115, 0.138390], abs=1e-6)
    for d in [*np.linspace(0, 80, 33), 10 / math.sqrt(3), 5.78]:
        for t in np.geomspace(0.05, 500, 13):
            best, exact = solve(Scenario([-d / 2, d / 2], max_speed=5, duration=t)), two_node_optimum(d, t)
            assert best.converged and best.value <= exact * (1 + 1e-12) and exact <= best.upper_bound


@given(scenarios())
def test_the_plan_is_clean_flyable_and_earns_its_value(scenario):
    best = solve(scenario, certificate=True)
    check_flyable(scenario, best.trajectory)
    np.testing.assert_allclose(best.energy, quadrature(scenario, best.trajectory), rtol=1e-8, atol=1e-18)
    assert best.converged and best.value == pytest.approx(objective(scenario, best.trajectory), rel=1e-12, abs=0)
    gaps = np.diff(best.hover_points)
    assert (gaps > 0).all() or (gaps < 0).all()
    assert len(best.hover_points) <= len(scenario.nodes) and (best.hover_times > 0).all()
    verify(scenario, best)


@given(scenarios(fixed_ends=False, field=False))
def test_near_duplicate_hover_points_are_merged(scenario):
    assert (np.diff(solve(scenario).hover_points) > 1e-3 * scenario.altitude).all()


@given(scenarios(), actions(10))
def test_no_actions_beat_the_bound(scenario, moves):
    assert scenario.objective(play(scenario, moves, 10).energy) <= solve(scenario).upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("harvester", HARVESTERS)
@pytest.mark.parametrize("start", [None, 9.0])
def test_free_form_search_comes_close_but_never_beats_the_bound(harvester, start):
    scenario = Scenario([0, 7, 18], 4, 3, 14, start=start, offsets=[1, -2, 0], weights=[1, 2, 1], harvester=harvester)
    bound, rng, steps = solve(scenario).upper_bound, np.random.default_rng(0), 12
    seen = []

    def shares(z):
        seen.append(play(scenario, z[1:], steps).energy / scenario.weights / bound)
        return seen[-1] - z[0]

    for _ in range(4):
        guess = np.r_[0, rng.uniform(-1, 1), rng.uniform(-0.5, 0.5, steps)]
        rules = {"bounds": [(-1, 1)] * len(guess), "constraints": {"type": "ineq", "fun": shares}}
        minimize(lambda z: -z[0], guess, method="SLSQP", options={"maxiter": 50}, **rules)
    assert 0.98 < np.min(seen, axis=1).max() <= 1


@given(scenarios(), between(-1e4, 1e4), st.sampled_from([-1, 1]), st.randoms(use_true_random=False))
def test_shifting_mirroring_and_reordering_change_nothing(scenario, shift, sign, random):
    order = random.sample(range(len(scenario.nodes)), len(scenario.nodes))
    keys = {key: np.take(v, order) if isinstance(v, list) else v for key, v in scenario.to_dict().items()}
    keys |= {key: sign * keys[key] + shift for key in ("nodes", "start", "end") if keys[key] is not None}
    first, second = solve(scenario), solve(Scenario(**keys))
    assert first.value <= second.upper_bound and second.value <= first.upper_bound
    assert second.value == pytest.approx(first.value, rel=2e-6, abs=0)


@given(scenarios(), st.sampled_from(["max_speed", "duration"]), between(1, 3))
def test_more_speed_or_time_never_hurts(scenario, key, factor):
    assert solve(scenario.replace(**{key: factor * getattr(scenario, key)})).upper_bound >= solve(scenario).value


def test_the_best_flight_may_turn_round():
    moves = np.diff(solve(Scenario([0, 30], max_speed=3, duration=40, start=10)).trajectory.positions)
    assert moves[0] < 0 < moves.max()


def test_a_node_that_cannot_be_charged_is_named():
    best = solve(scenario := Scenario([0, 5], offsets=[0, 40], harvester="p2110b"), certificate=True)
    assert (best.value, best.upper_bound, best.gap, best.converged, best.unchargeable) == (0, 0, 0, True, (1,))
    verify(scenario, best)
    with pytest.raises(ValueError, match=r"node 1 \(at 5 m\) cannot be charged"):
        shortest_mission(scenario, 1e-3)


@pytest.mark.parametrize("effort", [1, 300, 3_000, 30_000])
def test_the_search_ends_however_short_its_slices_are(effort, monkeypatch):
    """With 2,000 nodes, one step of the search is longer than a real slice."""
    monkeypatch.setattr(slices, "SLICE", effort)
    for case in REFERENCE[::4]:
        best = solve(case["scenario"], case["harvested"], time_limit=20)
        assert best.converged and best.upper_bound >= case["lower"] * (1 - 1e-8)


def test_a_time_limit_gives_an_honest_gap():
    large = Scenario(np.random.default_rng(0).uniform(0, 6000, slices.MANY_NODES + 100), 10, 100, 600)
    best = solve(large, time_limit=0)
    assert not best.converged and best.gap > 1e-6
    assert best.value == pytest.approx(objective(large, best.trajectory))
    check_flyable(large, best.trajectory)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_stops_a_long_solve():
    code = (
        "import signal, numpy; from uavwpt_oracle import solve; solve({'nodes': [0]});"
        "signal.signal(signal.SIGINT, signal.default_int_handler); print(flush=True);"
        "solve({'nodes': numpy.random.default_rng(0).uniform(0, 2e4, 2000), 'max_speed': 100, 'duration': 600})"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(0.5)
        child.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in child.communicate(timeout=15)[1]
        finally:
            child.kill()


def test_solve_many_does_not_depend_on_the_workers():
    cases = [case["scenario"] for case in REFERENCE[::6]]
    assert [s.to_dict() for s in solve_many(cases, jobs=2)] == [solve(case).to_dict() for case in cases]


@pytest.mark.parametrize(
    "options",
    [{"rtol": 0}, {"rtol": math.nan}, {"harvested": [1]}, {"harvested": [1, -1]}, {"time_limit": -1}],
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        solve(Scenario([1, 2]), **options)


def test_the_shortest_mission_inverts_the_closed_form():
    best = shortest_mission(Scenario([-10, 10], max_speed=5), two_node_optimum(20, 7.5))
    assert best.scenario.duration == pytest.approx(7.5, rel=3e-6)


@given(scenarios(most=4), between(0.01, 20))
def test_the_shortest_mission_meets_its_target_and_none_shorter_does(scenario, millijoules):
    best = shortest_mission(scenario, target := millijoules / 1000)
    assert objective(scenario, best.trajectory) >= target * (1 - 1e-12)
    shorter = 0.9999 * best.scenario.duration
    if None in (scenario.start, scenario.end) or shorter >= abs(scenario.end - scenario.start) / scenario.max_speed:
        assert solve(scenario.replace(duration=shorter)).value < target


@pytest.mark.parametrize("harvester", [*HARVESTERS, STEP])
def test_dense_regular_lines_close_in_any_order(harvester):
    line = Scenario(np.arange(40) * 1.0, 9, 10, 600, harvester=harvester)
    order = np.random.default_rng(0).permutation(40)
    best, shuffled = solve(line), solve(line.replace(nodes=np.take(line.nodes, order)), certificate=True)
    assert best.converged and (best.value, best.upper_bound) == (shuffled.value, shuffled.upper_bound)
    np.testing.assert_array_equal(best.energy[order], shuffled.energy)
    verify(shuffled.scenario, shuffled)


def test_a_hundred_nodes_with_the_p2110b():
    best = solve(Scenario(np.arange(100) * 3.0, 15, 10, 600, harvester=CUT_P2110B))
    assert best.converged and best.value == pytest.approx(1.17565e-5, rel=1e-5)


@given(
    st.lists(st.integers(0, 20).map(lambda x: 2 * x), min_size=1, max_size=4),
    st.sampled_from([6, 8, 10]),
    st.sampled_from([None, 8]),
)
def test_round_numbers_on_a_threshold(nodes, altitude, start):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        best = solve(Scenario(nodes, altitude, start=start, harvester=STEP), certificate=True)
    assert best.value <= best.upper_bound and (best.converged or "gap is open" in str(said[0].message))
    verify(best.scenario, best)


def test_a_threshold_right_overhead_and_reaches_that_just_touch():
    assert solve(Scenario([0, 8], altitude=10, harvester=STEP)).value == pytest.approx(6 * 0.35e-4, rel=1e-5)
    touching = solve(Scenario([0, 36], altitude=6, harvester=STEP))
    assert touching.value <= touching.upper_bound < 1e-8 and touching.converged and divisor(touching) == 0


@given(scenarios(), st.sampled_from([-1.9e9, 1.1e9]))
def test_far_from_the_origin(scenario, shift):
    keys = [key for key in ("nodes", "start", "end") if getattr(scenario, key) is not None]
    far = scenario.replace(**{key: np.add(getattr(scenario, key), shift) for key in keys})
    best, near = (
        solve(far, certificate=True),
        far.replace(**{key: np.subtract(getattr(far, key), shift) for key in keys}),
    )
    assert max(best.value, solve(near, rtol=1e-8).value) <= best.upper_bound
    verify(far, best)


def test_everyone_who_uses_a_bound_hears_of_an_open_gap(monkeypatch):
    monkeypatch.setattr(slices, "FIRST_BOXES", 3)
    monkeypatch.setattr(slices, "MAX_BOXES", 3)
    site = Scenario([1, 4, 19, 33], 3, 3, 30)
    env = ScoreAgainstOptimum(UavWptEnv(scenario=site), every_step=True)
    uses = [
        lambda: solve(site),
        lambda: solve_many([site], jobs=1),
        lambda: shortest_mission(site, 1e-3, 1e-5),
        env.reset,
        OraclePolicy(env).value,
    ]
    for use in [*uses, lambda: evaluate("sweep", scenarios=[site], steps=2)]:
        with pytest.warns(UserWarning, match="gap is open"):
            use()


def test_it_runs_without_compiling():
    code = "from uavwpt_oracle import solve; print(solve({'nodes': [1, 4, 9, 13, 19]}).value)"
    printed = subprocess.check_output(
        [sys.executable, "-W", "error", "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    assert float(printed) == pytest.approx(solve({"nodes": [1, 4, 9, 13, 19]}).value, rel=1e-6)
