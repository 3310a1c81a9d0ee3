"""The oracle with a beam: against closed forms, known flights, a simulation and a free-form search."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beam_laws
from mixed import examples, tasks
from support import ROOT, quadrature
from uavwpt_gym import PlaneScenario, Scenario, Trajectory
from uavwpt_gym.fleet import as_scenario
from uavwpt_oracle import Solution, VerificationError, limit, paper, plan, shortest_mission, solve, verify
from uavwpt_oracle.limit import SECOND

KNOWN = json.loads((ROOT / "tests/beam.json").read_text())
LINE = Scenario([19, 1, 33, 4], 3, 3, 30, start=15, weights=[1, 2, 1, 1], beam=True)
PLANE = PlaneScenario([[30, 8], [3, 4], [18, 35]], 4, 3, 40, beam=True)


@pytest.mark.parametrize("case", KNOWN, ids=range(len(KNOWN)))
def test_a_known_flight_is_under_the_bound_and_hardly_above_the_plan(case):
    site = as_scenario(case["scenario"] | {"beam": True})
    on_a_line = site.geometry == "line"
    best = solve(site, rtol=None if on_a_line else 0.03, certificate=True)
    verify(site, best)
    assert best.converged and best.upper_bound >= case["value"]
    assert site.objective(quadrature(site, plan(site))) >= (0.9998 if on_a_line else 0.995) * case["value"]


@pytest.mark.filterwarnings("ignore:the gap is open")
@pytest.mark.parametrize("seed", [*range(10), pytest.param(824, marks=pytest.mark.slow)])
def test_the_laws_on_a_mixed_scenario(seed, monkeypatch):
    """benchmarks/beam_soak.py is the long form. In case 824 the harvesters saturate, so flying is nearly free."""
    in_the_plane = seed % 2 == 1
    if in_the_plane:
        monkeypatch.setattr(limit, "DEFAULT_WORK", 0.3 * SECOND)
    found = beam_laws.check(*beam_laws.random_case(seed, in_the_plane))
    assert in_the_plane or found.gap <= 1e-4


@pytest.mark.filterwarnings("ignore:the gap is open")
@pytest.mark.parametrize("count", [1, 4, 13])
@pytest.mark.parametrize("plane", [False, True])
def test_with_no_speed_limit_each_node_is_served_from_right_above(count, plane):
    rng = np.random.default_rng(count)
    weights = rng.uniform(0.5, 2, count)
    nodes = rng.uniform(0, 30, (count, 2) if plane else count)
    site = (PlaneScenario if plane else Scenario)(nodes, 5, 1e6, 20, weights=weights, beam=True)
    best = solve(site, certificate=True)
    verify(site, best)
    assert (best.value, best.upper_bound) == pytest.approx([20 / (weights / 4e-4).sum()] * 2, rel=1e-4)


def test_beyond_twelve_nodes_the_bound_ignores_the_speed_limit_and_the_gap_is_shown():
    site = PlaneScenario(np.random.default_rng(0).uniform(0, 60, (13, 2)), 4, 3, 130, beam=True)
    with pytest.warns(UserWarning, match="the gap is open"):
        best = solve(site, certificate=True)
    verify(site, best)
    assert best.upper_bound == pytest.approx(130 / 13 * 0.01 / 16, rel=1e-6) and 0.1 < best.gap < 0.5


def test_two_nodes_share_a_crossing_at_its_middle():
    site = Scenario([60, 0], max_speed=5, beam=True)
    best = solve(site)
    assert best.value == pytest.approx(4 * 4e-4 + 0.01 / 25 * np.arctan(6), rel=1e-4)
    turn = np.flatnonzero(np.diff(best.trajectory.served)) + 1
    assert best.trajectory.served[[0, -1]].tolist() == [1, 0] and best.trajectory.positions[turn] == pytest.approx(
        [30], 0.01
    )


@pytest.mark.filterwarnings("ignore:the gap is open")
@examples(8)
@given(tasks(uavs=[None]), st.data())
def test_the_order_of_the_nodes_changes_only_their_numbers(site, data):
    site = site.replace(beam=True, weights=None, **({"offsets": None} if site.geometry == "line" else {}))
    order = np.array(data.draw(st.permutations(range(len(site.nodes)))))
    nodes = np.array(site.nodes)
    one, other = plan(site), plan(site.replace(nodes=nodes[order]))
    assert np.array_equal(one.positions, other.positions)
    assert np.array_equal(nodes[one.served], nodes[order][other.served])


@pytest.mark.parametrize("site", [LINE, PLANE], ids=["line", "plane"])
def test_a_flight_that_serves_other_nodes_than_it_claims_is_rejected(site):
    best = solve(site, rtol=0.1, certificate=True)
    times, positions, served = vars(best.trajectory).values()
    for wrong, cause in ((None, "served"), ((served + 1) % 3, "earns"), (served + 2, "does not have")):
        with pytest.raises(VerificationError, match=cause):
            verify(site, dataclasses.replace(best, trajectory=Trajectory(times, positions, wrong)))


@pytest.mark.parametrize("site", [LINE, PLANE], ids=["line", "plane"])
def test_a_beams_proof_does_not_pass_for_all_nodes(site):
    for_all = site.replace(beam=False)
    best = solve(site, rtol=0.05, certificate=True)
    first = site.nodes[0] if site.start is None else site.start
    stay = Trajectory([0, site.duration], [first, first])
    energy = for_all.energy(stay)
    forged = Solution(
        for_all, for_all.objective(energy), best.upper_bound, stay, energy, 0.05, None, (), best.certificate
    )
    assert solve(for_all, rtol=0.05).value > best.upper_bound
    with pytest.raises(VerificationError, match="too low"):
        verify(for_all, forged)


def test_the_shortest_mission_for_two_nodes():
    site = Scenario([0, 60], max_speed=5, beam=True)
    best = shortest_mission(site, 4 * 4e-4 + 0.01 / 25 * np.arctan(6))
    assert best.scenario.duration == pytest.approx(20, rel=2e-4) and best.trajectory.served is not None


def test_the_joint_step_leads_the_alternation_where_time_is_short():
    site = PLANE.replace(duration=16)
    tour, alternated, joint = (
        site.objective(site.energy(flight))
        for flight in (paper.heuristic_shf(site), paper.alternate(site, 0.2), paper.sca(site, 0.2))
    )
    assert tour < alternated < joint and joint >= 0.99 * site.objective(site.energy(plan(site)))


def test_too_many_nodes_are_refused():
    with pytest.raises(ValueError, match="limited to 200 nodes"):
        solve(Scenario(range(201), beam=True))
