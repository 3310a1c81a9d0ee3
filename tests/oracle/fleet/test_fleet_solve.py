import copy
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import ROOT, between, scenarios, turned
from uavwpt_gym import Fleet, PlaneScenario, Scenario
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import VerificationError, limit, plan, solve, verify
from uavwpt_oracle.limit import SECOND
from uavwpt_oracle.line import fleet_search

CASES = {case["name"]: case for case in json.loads((ROOT / "tests/fleet.json").read_text())}


def fleet_of(case):
    return Fleet(case["scenario"], case["starts"], case.get("ends"))


@st.composite
def fleets(draw, most=5):
    site = draw(scenarios(fixed_ends=False, most=most)).replace(harvester=None)
    starts, ends = [], []
    for _ in range(draw(st.integers(2, 3))):
        here = draw(between(-5, 45))
        there = here + 0.99 * min(site.max_speed * site.duration, 30) * draw(between(-1, 1))
        starts.append(draw(st.sampled_from([None, here])))
        ends.append(draw(st.sampled_from([None, here, there])))
    return Fleet(site, starts, ends)


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("line")])
def test_the_reference_optima(name):
    case = CASES[name]
    best = solve(fleet_of(case), certificate=True)
    assert case["lower"] <= best.upper_bound <= case["upper"] * (1 + 1e-6) and best.value <= case["upper"]
    assert best.converged
    verify(best.fleet, best)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plane-12", "plane-15"])
def test_the_plan_in_the_plane_matches_the_reference_flights(name):
    fleet = fleet_of(CASES[name])
    flights = plan(fleet)
    for member, flight in zip(fleet.members, flights, strict=True):
        check_flyable(member, flight)
    assert fleet.objective(fleet.energy(flights)) >= CASES[name]["lower"]


def test_closed_forms():
    site = Scenario([1, 4, 19, 33], 3, 3, 30, start=15)
    alone = solve(site)
    assert (solve(Fleet(site, [15])).value, solve(Fleet(site, [15])).upper_bound) == (alone.value, alone.upper_bound)
    assert solve(Fleet(Scenario([7]), [None] * 3)).value == pytest.approx(3 * 20 * 0.01 / 25)


@pytest.mark.slow
@given(fleets())
def test_keeping_the_uavs_in_order_loses_nothing(fleet):
    """The lemma of docs/fleet-bound.md, against a search that does not use it."""
    best = solve(fleet, rtol=1e-4, certificate=True)
    verify(fleet, best)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fleet_search, "_ordered_pairs", lambda trips: [])
        unordered = solve(fleet, rtol=1e-4, time_limit=0.3)
    assert unordered.value <= best.upper_bound and best.value <= unordered.upper_bound


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the gap is open")
@settings(max_examples=12)
@given(fleets(most=4), between(0, 7))
def test_a_turned_line_is_never_bounded_below_its_exact_optimum(fleet, angle):
    members = [member.replace(offsets=None) for member in fleet.members]
    exact = solve(Fleet(members[0].replace(start=None, end=None), fleet.starts, fleet.ends), rtol=1e-4)
    laid = [turned(member, angle) for member in members]
    plane = Fleet(laid[0].replace(start=None, end=None), [one.start for one in laid], [one.end for one in laid])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limit, "DEFAULT_WORK", 0.5 * SECOND)
        best = solve(plane, certificate=True)
    assert exact.value <= best.upper_bound and best.value <= exact.upper_bound * (1 + 1e-9)
    verify(plane, best)


def test_a_tampered_tree_is_rejected():
    best = solve(fleet_of(CASES["line-1-uniform"]), rtol=1e-3, certificate=True)
    tree = best.certificate["tree"]
    split = next(i for i, entry in enumerate(tree) if "cut" in entry)
    for forged in (tree[:-1], tree + tree[-1:], tree[-1:], [], [{"multipliers": [np.nan] * 10}] * len(tree)):
        with pytest.raises(VerificationError):
            verify(best.fleet, replace(best, certificate={"tree": forged}))
    for cut in (np.nan, np.inf, 1e308, -1e308, None):
        forged = copy.deepcopy(tree)
        forged[split]["cut"] = cut
        with pytest.raises(VerificationError):
            verify(best.fleet, replace(best, upper_bound=best.value, certificate={"tree": forged}))
    with pytest.raises(VerificationError, match="another number of UAVs"):
        verify(Fleet(best.scenario, [None] * 3), best)


def test_many_uavs_get_an_honest_gap_within_the_limit():
    fleet = Fleet(Scenario(np.random.default_rng(0).uniform(0, 300, 30), 4, 4, 30), np.linspace(0, 300, 8))
    best = solve(fleet, certificate=True, time_limit=0.2)
    assert 0 < best.value < best.upper_bound and not best.converged
    verify(fleet, best)


@pytest.mark.parametrize("ends", [None, [3, 3]])
def test_a_node_out_of_reach_makes_the_optimum_0(ends):
    site = Scenario([17], 2, 1, 3, channel={"distance": [1, 14], "gain": [1e-3, 5e-6]})
    best = solve(Fleet(site, [0, 0], ends), certificate=True)
    assert best.value == best.upper_bound == 0
    verify(best.fleet, best)


@pytest.mark.parametrize("ends", [None, [2, 2], [3, 3]])
def test_the_proof_verifies_where_one_node_is_out_of_reach_and_another_is_not(ends):
    site = Scenario([0, 18], 2, 1, 3, channel={"distance": [1, 14], "gain": [1e-3, 5e-6]})
    best = solve(Fleet(site, [0, 0], ends), certificate=True)
    assert best.value == 0 and best.upper_bound < 1e-15
    verify(best.fleet, best)


def test_the_search_goes_on_from_a_box_whose_hovers_can_be_flown():
    site = Scenario([8, 0, 4], weights=[1, 1, 3])
    best = solve(Fleet(site, [None] * 3), certificate=True)
    above_the_neediest = 3 * site.duration * 0.01 / 25 / 3
    assert best.converged and best.value == pytest.approx(above_the_neediest, rel=1e-6)
    verify(best.fleet, best)


def test_plan_says_when_the_search_on_a_line_ends_early(monkeypatch):
    monkeypatch.setattr(limit, "DEFAULT_WORK", 0.0)
    with pytest.warns(UserWarning, match="the gap is open"):
        plan(fleet_of(CASES["line-9-uniform"]))


def test_a_proof_verifies_though_a_uav_has_a_range_in_which_it_charges_nothing_that_counts():
    channel = {"distance": [2, 6], "gain": [1e-3 / 4, 1e-3 / 36]}
    fleet = Fleet(Scenario([104.4, 262.4, 256.2], 2, 3, 200, weights=[25, 1, 25], channel=channel), [None, None])
    verify(fleet, solve(fleet, certificate=True))


@pytest.mark.slow
def test_in_the_plane_nodes_that_hold_enough_cost_a_fleet_nothing():
    nodes = np.random.default_rng(0).uniform(0, 300, (14, 2))
    whole, needy = (Fleet(PlaneScenario(some, 2, 3, 100), [None] * 3) for some in (nodes, nodes[:6]))
    flights = plan(whole, [0.0] * 6 + [1e3] * 8)
    assert needy.energy(flights).min() >= 0.999 * needy.energy(plan(needy)).min()


def test_where_time_is_short_two_uavs_in_the_plane_bend_their_ways_to_one_node():
    nodes = [[16.3, 1.8], [12, 14.6], [3.8, 1.1], [5.5, 13.1], [11.2, 3]]
    fleet = Fleet(PlaneScenario(nodes, altitude=4, max_speed=5, duration=3.7), starts=[[19.3, 13.7]] * 2)
    known = 0.0008334  # J, from two curves that both end near node 2
    assert fleet.objective(fleet.energy(plan(fleet))) >= known
