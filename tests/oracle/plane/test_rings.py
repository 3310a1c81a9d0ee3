"""The bound by rings is never below a flight, and the checker needs each step of docs/ring-bound.md."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import HARVESTERS, turned
from uavwpt_gym import PlaneScenario, Scenario, Trajectory
from uavwpt_gym.scenario import hover_power
from uavwpt_oracle import VerificationError, limit, solve, verify
from uavwpt_oracle.checking import rings as checker
from uavwpt_oracle.limit import SECOND
from uavwpt_oracle.paper.heuristic import hover_along
from uavwpt_oracle.plane import proving
from uavwpt_oracle.plane.rings import births, discs

pytestmark = pytest.mark.filterwarnings("ignore:the gap is open")


def by_rings(site, held=None):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limit, "DEFAULT_WORK", 0.5 * SECOND)
        patch.setattr(proving, "_FEW", 0)
        patch.setattr(proving, "_MOST_FOR_BOXES", 0)
        return solve(site, held, rtol=0.003, certificate=True)


@cache
def example(seed):
    """Its box has a corner at 0, so the certificate's centres are in the site's own coordinates."""
    rng = np.random.default_rng(seed)
    nodes = rng.uniform(0, 90, (7, 2))
    nodes -= nodes.min(axis=0)
    ends = [{}, {"start": nodes.mean(axis=0)}, {"start": nodes.mean(axis=0), "end": nodes.mean(axis=0)}][seed % 3]
    weights = rng.uniform(0.7, 1.4, 7) if seed % 2 else None
    best = by_rings(PlaneScenario(nodes, 4, 5, 150, weights=weights, harvester=HARVESTERS[seed % 4], **ends))
    assert "levels" in best.certificate["rings"]
    return best


def level_at(rings, points):
    """Section 3, from the certificate alone."""
    levels = []
    for centre, own in zip(rings["centres"], rings["levels"], strict=True):
        distances = np.linalg.norm(points - centre, axis=1)
        radii = rings["radii"][: len(own)]
        levels.append(np.interp(distances, radii, own) + rings["mu"] * np.maximum(distances - radii[-1], 0))
    return np.min(levels, axis=0)


def cost_at(best, points):
    rings = best.certificate["rings"]
    return rings["mu"] - np.array(rings["multipliers"]) @ hover_power(best.scenario, points @ [1, 1j])


def steepest(best):
    """The most by which the level outruns G, over many short moves."""
    rng = np.random.default_rng(0)
    nodes = np.array(best.scenario.nodes)
    starts = np.r_[rng.random((20_000, 2)) * nodes.max(axis=0), rng.normal(nodes.repeat(3000, axis=0), 4)]
    starts = starts[((starts >= 0) & (starts <= nodes.max(axis=0))).all(axis=1)]
    moves = rng.normal(0, 1e-4, starts.shape)
    rises = np.abs(level_at(best.certificate["rings"], starts + moves) - level_at(best.certificate["rings"], starts))
    return (rises / np.linalg.norm(moves, axis=1) - cost_at(best, starts + moves / 2)).max()


@pytest.mark.parametrize("seed", range(4))
def test_the_level_changes_no_faster_than_flying_costs(seed):
    assert steepest(example(seed)) <= 1e-6 * example(seed).certificate["rings"]["mu"]


@settings(max_examples=150)
@given(st.integers(0, 3), st.integers(0, 10**6))
def test_no_flight_beats_the_bound_whichever_nodes_it_skips(number, seed):
    """The hover times are the best for each route, which skips nodes, keeps its distance, or is too long."""
    best, rng = example(number), np.random.default_rng(seed)
    nodes = np.array(best.scenario.nodes) @ [1, 1j]
    stops = rng.permutation(nodes)[: rng.integers(4, 8)]
    stops += rng.choice([0, 1, 6]) * rng.normal(size=len(stops)) * np.exp(7j * rng.random(len(stops)))
    assert best.scenario.objective(best.scenario.energy(hover_along(best.scenario, stops))) <= best.upper_bound


@pytest.mark.parametrize("seed", range(12))
def test_a_turned_line_is_never_bounded_below_its_exact_optimum(seed):
    """Where T is short, the optimum skips nodes or reaches none, so only the tolls keep the bound above it."""
    rng = np.random.default_rng(seed)
    ends = [{}, {"start": 30}, {"start": 5, "end": 5}][seed % 3]
    duration = [8, 20, 45, 200][seed % 4]
    line = Scenario(rng.uniform(0, 100, 6), 4, 4, duration, weights=rng.uniform(0.1, 2, 6), **ends)
    held = rng.uniform(0, 1e-3, 6) if seed > 7 else None
    best = by_rings(turned(line, rng.uniform(0, 7)), held)
    assert solve(line, held).value <= best.upper_bound
    verify(best.scenario, best)


def test_the_rings_close_most_of_the_gap_on_a_wide_site():
    site = PlaneScenario(np.random.default_rng(0).uniform(0, 400, (14, 2)), 4, 5, 700)
    assert by_rings(site).gap < 0.03 < 0.2 < solve(site, time_limit=0).gap


def test_a_nudge_that_always_helps_does_not_take_the_time_of_the_tolls(monkeypatch):
    calls, honest = [], births.growth_of

    def ever_better(*arguments):
        calls.append(arguments[-1].spent)
        assert len(calls) < 2000
        return honest(*arguments)._replace(worth=1e-12 * len(calls))

    monkeypatch.setattr(births, "growth_of", ever_better)
    assert by_rings(PlaneScenario(np.random.default_rng(0).uniform(0, 200, (6, 2)), 4, 5, 300)).gap < 0.1
    assert max(calls) < 0.5 * SECOND


def scaled(rings, key, factor):
    rings = copy.deepcopy(rings)
    for group in rings["groups"]:
        group[key] = group[key] and (factor * np.array(group[key])).tolist()
    return rings


def steeper(rings):
    return scaled(rings, "edges", 1.05) | {"levels": [(1.05 * np.array(own)).tolist() for own in rings["levels"]]}


def merged_late(rings):
    rings = copy.deepcopy(rings)
    for child in rings["merges"][-1]:
        rings["groups"][child]["edges"][-1] += 5 * rings["mu"]
    rings["groups"][-1]["edges"][0] += 5 * rings["mu"]
    return rings


def taking_nothing(rings):
    rings = copy.deepcopy(rings)
    for group in rings["groups"]:
        group["shift"] = group["shift"] and np.maximum(group["shift"], 0).tolist()
    return rings


@pytest.mark.parametrize(
    ("forge", "message"),
    [
        (steeper, "rises faster"),
        (lambda rings: rings | {"levels": [own[: len(own) // 2] for own in rings["levels"]]}, "not covered"),
        (merged_late, "touch before"),
        (lambda rings: scaled(rings, "tolls", 0), "too low to be proven"),
        (lambda rings: scaled(rings, "tolls", 300), "negative|raise F"),
        (taking_nothing, "raise F above mu"),
        (lambda rings: rings | {"mu": 0.99 * rings["mu"]}, "mu|rises faster"),
    ],
)
def test_each_step_of_the_proof_is_checked(forge, message):
    best = example(0)
    verify(best.scenario, best)
    with pytest.raises(VerificationError, match=message):
        verify(best.scenario, replace(best, certificate={"rings": forge(best.certificate["rings"])}))


def test_a_cells_distances_hold_between_its_corners():
    """Sampling a cell at its middle would not: the level would then outrun G."""
    rng = np.random.default_rng(0)
    mesh = discs.make_mesh(np.array([3 + 4j]), 4.0, 100.0, 0.25)
    proof = checker.Proof(np.array([[3.0, 4.0]]), mesh.radii, len(mesh.headings), *[None] * 7)
    for _ in range(300):
        annulus, sector, node = rng.integers(10), rng.integers(len(mesh.headings)), rng.normal(3, 8, 2)
        angles = (sector + rng.random(500)) * 2 * np.pi / len(mesh.headings)
        points = 3 + 4j + rng.uniform(*mesh.radii[annulus : annulus + 2], 500) * np.exp(1j * angles)
        squares = np.abs(points - complex(*node)) ** 2
        of_search = discs._squares(mesh, 0, annulus, sector, complex(*node))
        of_checker = checker._squares(proof, 0, np.array([annulus]), np.array([sector]), node[None])
        for least, most in (of_search, of_checker):
            assert least <= squares.min() and squares.max() <= most


def test_a_flight_that_is_too_slow_to_reach_the_nodes_leaves_the_tolls_unpaid():
    """Counting every ring would claim less than hovering in the middle earns."""
    site = PlaneScenario([[0, 0], [60, 0], [30, 50]], 4, 1, 5)
    middle = Trajectory([0, 5], [[30, 16]] * 2)
    assert site.objective(site.energy(middle)) <= by_rings(site).upper_bound


def test_every_counted_crossing_of_a_fleets_depot_is_taken_off_the_tolls():
    """Four UAVs that leave one place cross its ring four times, and charge in passing each time."""
    proof = checker.Proof(*[None] * 5, np.eye(2, dtype=bool), [np.array([0.0, 1.0])] * 2, [[0.0], [1.0]], None, None)
    proof = proof._replace(tolls=list(np.array(proof.tolls)))
    at_the_depot = [checker._Annulus(0, 0.0, 1.0, np.array([0.0, 0.5]))]
    for uavs, left in ((1, 10 - 2 * 0.5), (4, 10 - 4 * 0.5)):
        payments = checker._payments(proof, [[0, None]] * uavs, at_the_depot, np.array([0.0, 10.0]))
        assert payments[1] == pytest.approx([left])


def test_a_proof_holds_where_a_node_that_is_left_out_holds_just_the_objective():
    """Its demand is then nothing but rounding, which must pay for no toll. So every digit here matters."""
    site = PlaneScenario(
        [
            [28.83110303964644, 16.182738843331546],
            [0.21228006887879847, 8.445011350441906],
            [16.389101820143622, 20.64595260053908],
        ],
        altitude=2.8289291736810007,
        max_speed=0.8274960290156335,
        duration=27.569011306554124,
        end=[18.796635848173892, -1.6522770852834867],
        harvester={"kind": "table", "input": [1e-4, 1e-3], "output": [3.5e-5, 6e-4], "sensitivity": 1e-4},
        channel={"distance": [1, 14], "gain": [1e-3, 5.102040816326531e-06]},
        batteries={
            "charge": [0.0008833324758599069, 0.004317571178942518, 0.003239192188701812],
            "drain": [0.00031079648944454323, 0.00029589887239192406, 5.030130311400549e-05],
        },
    )
    verify(site, solve(site, certificate=True))
