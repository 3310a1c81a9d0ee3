"""Serving one node at a time: flights, their best choice of nodes, and the environment."""

import itertools
import pickle

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from beam_laws import watts
from mixed import examples, tasks
from support import quadrature
from uavwpt_gym import Fleet, PlaneScenario, Scenario, Trajectory, UavWptEnv
from uavwpt_gym.scenario import chooser_of, with_served
from uavwpt_gym.views.base import BEAM

SITE = Scenario([20, 0, 9], 4, 2, 12, start=5, beam=True)


def test_a_segment_charges_only_the_node_that_it_serves():
    flight = Trajectory([0, 3, 5, 12], [5, 9, 9, 20], served=[1, 2, 1])
    assert SITE.energy(flight) == pytest.approx(quadrature(SITE, flight)) and SITE.energy(flight)[0] == 0
    for_all = SITE.replace(beam=False)
    assert for_all.energy(flight) == pytest.approx(quadrature(for_all, flight))


def test_served_is_kept_by_copies_and_counts_for_equality():
    flight = Trajectory([0, 1, 2], [0, 1, 1], [1, 0])
    copy = pickle.loads(pickle.dumps(flight))
    assert copy == flight != Trajectory([0, 1, 2], [0, 1, 1], [1, 1]) and flight != Trajectory([0, 1, 2], [0, 1, 1])
    assert not copy.served.flags.writeable


@pytest.mark.parametrize(
    "served", [[0], [0, 1, 1], [0, -1], [0, 0.5], [0, np.nan], ["a", "b"], [[0], [0, 1]], 0, [0, 3]]
)
def test_a_wrong_served_is_refused(served):
    with pytest.raises(ValueError, match="served"):
        SITE.energy(Trajectory([0, 1, 2], [0, 1, 1], served))


def best_on_a_grid(site, flight, slots=600):
    """One plain linear program over equal slots."""
    count = len(site.nodes)
    times = (np.arange(20 * slots) + 0.5) / (20 * slots) * flight.duration
    places = flight.at(times).reshape(len(times), -1)
    gains = np.array([watts(site, places, k).reshape(slots, -1).mean(axis=1) for k in range(count)]) / slots
    gains *= flight.duration / np.array(site.weights or [1.0] * count)[:, None]
    unit = gains.sum(axis=1).min() or 1.0
    rows = np.r_[np.c_[-np.kron(np.eye(count), np.ones(slots)) * gains.ravel() / unit, np.ones(count)],
                 np.c_[np.tile(np.eye(slots), count), np.zeros(slots)]]  # fmt: skip
    return -linprog(np.r_[np.zeros(gains.size), -1], rows, np.r_[np.zeros(count), np.ones(slots)]).fun * unit


@examples(25)
@given(tasks(uavs=[None]), st.integers(0, 2**32))
def test_a_flight_with_no_served_gets_the_best_choice_for_its_path(site, seed):
    site = site.replace(beam=True)
    places = np.random.default_rng(seed).uniform(0, 30, (4, *np.shape(site.nodes[0])))[[0, 1, 1, 2, 3]]
    flight = Trajectory(np.linspace(0, site.duration, 5), places)
    chosen = with_served(site, flight)
    assert chosen.at(flight.times) == pytest.approx(flight.positions)
    assert flight.at(chosen.times) == pytest.approx(chosen.positions)
    jumps = site.channel or (site.harvester and site.harvester["kind"] == "table")  # which a grid blurs
    value = site.objective(site.energy(flight))
    assert value == pytest.approx(best_on_a_grid(site, flight), rel=0.02 if jumps else 2e-4, abs=1e-9)


def test_nodes_in_one_place_share_a_crossing_exactly():
    site = Scenario([3, 3, 3], weights=[1, 2, 4], beam=True)
    flight = Trajectory([0, 20], [0, 20])
    whole = site.replace(beam=False).energy(flight)[0]
    assert site.energy(flight) == pytest.approx(whole * np.array([1, 2, 4]) / 7, rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_no_change_or_swap_of_whole_steps_helps_the_worst_off_node(seed):
    rng = np.random.default_rng(seed)
    site = Scenario(rng.uniform(0, 10, 3), beam=True)
    times, path = np.arange(13.0), np.sort(rng.uniform(0, 10, 13))
    served = chooser_of(site).serve_whole_steps(times, path)
    changed = [np.where(np.arange(12) == step, node, served) for step in range(12) for node in range(3)]
    swapped = [served[[{i: j, j: i}.get(k, k) for k in range(12)]] for i, j in itertools.combinations(range(12), 2)]
    own, *others = (site.energy(Trajectory(times, path, one)).min() for one in (served, *changed, *swapped))
    assert max(others) <= own * (1 + 1e-6)


def test_many_whole_steps_lose_little():
    site = PlaneScenario(np.random.default_rng(0).uniform(0, 40, (5, 2)), beam=True)
    times = np.linspace(0, 20, 161)
    path = Trajectory([0, 5, 10, 15, 20], site.nodes).at(times)
    served = chooser_of(site).serve_whole_steps(times, path @ [1, 1j])
    assert site.energy(Trajectory(times, path, served)).min() >= 0.99 * site.energy(Trajectory(times, path)).min()


@pytest.mark.parametrize(
    ("control", "action", "node"),
    [("continuous", [1, 0.2, 0.9, -1], 2), ("continuous", [1, 7, 3, 7], 1), ("discrete", [2, 2], 0)],
)
def test_an_action_counts_the_nodes_as_the_observation_does(control, action, node):
    env = UavWptEnv(scenario=SITE, steps=4, control=control)
    env.reset()
    env.step(action)
    assert env.trajectory == Trajectory([0, 3], [5, 11], [node])
    assert env.energy == pytest.approx(quadrature(SITE, env.trajectory))


@pytest.mark.parametrize(
    ("control", "action", "cause"),
    [
        ("continuous", [1], "the beam's choice"),
        ("continuous", [1, 0, np.nan, 0], "finite"),
        ("discrete", 1, "the beam's choice"),
        ("discrete", [1, 3], "from 0 to 2"),
        ("discrete", [1, 0.5], "from 0 to 2"),
        ("discrete", [3, 0], "one of"),
    ],
)
def test_a_wrong_action_is_refused(control, action, cause):
    env = UavWptEnv(scenario=SITE, control=control)
    env.reset()
    with pytest.raises(ValueError, match=cause):
        env.step(action)


def test_with_one_node_an_episode_is_the_same_as_without_a_beam():
    plain, beamed = (UavWptEnv(suite="plane", num_nodes=1, start="uniform", beam=beam) for beam in (False, True))
    assert np.array_equal(plain.reset(seed=0)[0], beamed.reset(seed=0)[0])
    for velocity in np.random.default_rng(0).uniform(-1, 1, (9, 2)):
        (seen, *rest), (other_seen, *other_rest) = plain.step(velocity), beamed.step([*velocity, -0.3])
        assert np.array_equal(seen, other_seen) and rest == other_rest


def test_the_suite_gives_its_beam_to_a_scenario_of_ones_own():
    site = PlaneScenario([[0, 0], [9, 9]])
    env = gymnasium.make("UavWptBeam-v0", scenario=site)
    assert env.action_space.shape == (4,)
    with pytest.raises(ValueError, match=r"replace\(beam=True\)"):
        env.reset(options={"scenario": site})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Fleet(SITE, [5, 5]), "a beam is for one UAV"),
        (lambda: SITE.replace(batteries={"charge": 1, "drain": 1e-3}), "a beam does not support batteries"),
        (lambda: SITE.replace(beam="no"), "beam must be true or false"),
        (lambda: gymnasium.make("UavWptFleet-v0", beam=True), "a beam is for one UAV"),
        (lambda: gymnasium.make("UavWptFleet-v0", beam=True, uavs=1), "a beam .* not support a fleet"),
        (lambda: gymnasium.make("UavWptBlind-v0", beam=True), "a beam .* not support a wrong map"),
        (lambda: gymnasium.make("UavWptBeam-v0", hearing=9), "a beam .* not support hearing"),
        (lambda: gymnasium.make("UavWptSurge-v0", beam=True), "a beam does not support batteries"),
    ],
)
def test_what_cannot_have_a_beam_says_so(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_a_scenario_is_written_with_its_beam_and_else_as_before():
    site = PlaneScenario([[0, 0]], beam=True)
    assert PlaneScenario.from_dict(site.to_dict()) == site and site.to_dict()["version"] == 4
    plain = site.replace(beam=False).to_dict()
    assert "beam" not in plain and plain["version"] == 3


@pytest.mark.parametrize("nodes", [[0, 20], [[0, 0], [20, 0]]])
def test_the_picture_shows_whom_the_beam_is_on(nodes):
    def middle_of_the_ray(choice):
        env = UavWptEnv("rgb_array", scenario={"nodes": nodes, "start": np.mean(nodes, axis=0), "beam": True})
        env.reset()
        env.step([0] * np.ndim(nodes) + choice)
        _, columns = np.nonzero((env.render() == list(bytes.fromhex(BEAM[1:]))).all(axis=2))
        return columns.mean()

    assert middle_of_the_ray([1, 0]) + 100 < middle_of_the_ray([0, 1])
