"""Batteries in scenarios and environments, against closed forms. Right below the UAV, a node gets 0.4 mW."""

import json
import pickle

import gymnasium
import numpy as np
import pytest
from scipy.optimize import brentq

from uavwpt_gym import Fleet, PlaneScenario, Scenario, Trajectory
from uavwpt_gym.runtime.base_env import episode_of

HOVER = Trajectory([0, 20], [0, 0])
DRAWN = {"charge": {"uniform": [1e-4, 4e-3]}, "drain": {"uniform": [1e-5, 9e-5]}, "capacity": {"uniform": [4e-3, 5e-3]}}


def one_node(**batteries):
    return Scenario([0], batteries=batteries)


@pytest.mark.parametrize(
    ("batteries", "expected"),
    [
        ({"charge": 0.1, "drain": 1e-4}, 1080),
        ({"charge": 0.1, "drain": 1e-4, "capacity": 0.101}, 20 + 1010),
        ({"charge": 0.001, "drain": 6e-4}, 5),
        ({"charge": 0.0, "drain": 1e-4}, 0),
    ],
    ids=["plain", "overflow", "a death", "empty at first"],
)
def test_the_lifetime_under_a_hover(batteries, expected):
    assert one_node(**batteries).lifetime(HOVER) == pytest.approx(expected, rel=1e-12)


def gained_in_passing(first, last):
    """At 1 m/s and the default radio."""
    return 0.01 / 5 * (np.arctan(last / 5) - np.arctan(first / 5))


def test_a_node_dies_within_one_segment_though_its_level_would_recover():
    site = one_node(charge=3e-4, drain=1e-4).replace(duration=40)
    flight = Trajectory([0, 40], [-20, 20])
    assert 3e-4 + site.energy(flight)[0] > 40 * 1e-4
    death = brentq(lambda t: 3e-4 + gained_in_passing(-20, t - 20) - 1e-4 * t, 0, 11)
    assert site.lifetime(flight) == pytest.approx(death, rel=1e-9)


def test_a_full_node_begins_to_drain_where_the_power_falls_below_the_drain():
    site = one_node(charge=0.01, drain=1e-4, capacity=0.01)
    turn = (0.01 / 1e-4 - 25) ** 0.5
    expected = turn + (0.01 + gained_in_passing(turn, 20)) / 1e-4
    assert site.lifetime(Trajectory([0, 20], [0, 20])) == pytest.approx(expected, rel=1e-10)


def test_a_flight_charges_only_while_it_lasts_and_never_after_the_duration():
    site = one_node(charge=0.1, drain=1e-4)
    assert site.lifetime(Trajectory([5, 10], [0, 0])) == pytest.approx(1020)
    assert site.lifetime(Trajectory([0, 500], [0, 0])) == pytest.approx(1080)
    fleet = Fleet(site, [0, 0])
    assert (fleet.lifetime(), fleet.lifetime([HOVER, Trajectory([0, 5], [0, 0])])) == pytest.approx((1000, 1100))


@pytest.mark.parametrize(
    ("batteries", "words"),
    [
        ({"charge": 1}, "no drain"),
        ({"charge": 1, "drain": 1, "capacty": 2}, "did you mean 'capacity'"),
        ({"charge": [1, -1], "drain": 1}, "node 1: charge must not be negative"),
        ({"charge": 1, "drain": [1, 0]}, "node 1: drain must be positive.*leave it out"),
        ({"charge": [1, 3], "drain": 1, "capacity": 2}, "node 1: the charge of 3 J is above"),
        ({"charge": [1], "drain": 1}, "each of the 2 nodes"),
        ({"charge": float("nan"), "drain": 1}, "finite"),
        ({"charge": {"uniform": [1, 2]}, "drain": 1}, "Only an environment"),
        (True, "must be a dict"),
    ],
)
def test_bad_batteries_are_refused(batteries, words):
    with pytest.raises(ValueError, match=words):
        Scenario([0, 9], batteries=batteries)


def test_what_does_not_go_with_batteries_is_refused_by_name():
    site = one_node(charge=1, drain=1)
    for call, words in [
        (lambda: site.replace(weights=[2]), "take no weights"),
        (lambda: site.objective([1.0]), "lifetime"),
        (lambda: Scenario([0]).lifetime(), "no batteries"),
        (lambda: gymnasium.make_vec("UavWpt-v0", batteries=DRAWN, reward="per-node"), "does not support batteries"),
        (lambda: gymnasium.make("UavWptBlind-v0", batteries=DRAWN), "wrong map does not support batteries"),
        (lambda: gymnasium.make("UavWpt-v0", batteries=DRAWN | {"capacity": {"uniform": [3e-3, 1]}}), "above the cap"),
        (lambda: gymnasium.make("UavWpt-v0", scenario=site).reset(options={"batteries": None}), "has no batteries"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize("site", [Scenario([0, 9]), PlaneScenario([[0, 0], [9, 2]])])
def test_batteries_are_stored(site):
    charged = site.replace(batteries={"charge": [1, 2], "drain": 1e-3})
    stored = json.loads(json.dumps(charged.to_dict()))
    assert stored["batteries"] == {"charge": [1, 2], "drain": [1e-3, 1e-3]}
    assert type(site).from_dict(stored) == pickle.loads(pickle.dumps(charged)) == charged != site
    assert hash(charged) == hash(charged.replace())


def test_the_observation_shows_levels_and_drains_as_the_manual_says():
    charge, drain = np.array([4e-3, 2e-3]), np.array([1e-4, 3e-5])
    batteries = {"charge": charge, "drain": drain, "capacity": 6e-3}
    env = gymnasium.make("UavWpt-v0", nodes=[10, 0], start=0, batteries=batteries)
    env.reset()
    observation, *_ = env.step([0.0])
    levels = charge + 0.5 * (0.01 / np.array([125, 25]) - drain)
    scale = episode_of(env).tally.scale

    def squashed(values, unit):
        return (values / np.hypot(values, unit))[::-1]  # from the left

    expected = [
        squashed(levels, charge.mean()),
        squashed(drain, drain.mean() * scale / 20),
        squashed(levels / drain, 20),
        squashed((6e-3 - levels) / drain, 2 * scale),
    ]
    assert observation[8 + 7 * 2 :] == pytest.approx(np.ravel(expected, "F"), abs=1e-6)


def test_the_scale_leaves_out_nodes_that_hold_enough():
    env = gymnasium.make("UavWpt-v0", nodes=[0, 1, 50], start=0, batteries={"charge": [0.1, 9, 9], "drain": 1e-4})
    env.reset()
    assert sum(env.step([0.0])[1] for _ in range(40)) == pytest.approx(1)


@pytest.mark.parametrize("env_id", ["UavWptDepot-v0", "UavWptPlaneFleet-v0"])
def test_the_native_vector_environment_draws_the_batteries_of_single_ones(env_id):
    native, sync = (gymnasium.make_vec(env_id, 3, mode, batteries=DRAWN, steps=4) for mode in (None, "sync"))
    assert native.reset(seed=5)[0] == pytest.approx(sync.reset(seed=5)[0], abs=1e-6)
    native.action_space.seed(0)
    for _ in range(14):
        actions = native.action_space.sample()
        (seen, paid, *_, infos), (expected, owed, *_, told) = native.step(actions), sync.step(actions)
        assert seen == pytest.approx(expected, abs=1e-6) and paid == pytest.approx(owed, abs=1e-9)
        assert infos["lifetime"] == pytest.approx(told["lifetime"])
    assert native.energy == pytest.approx(np.array(sync.get_attr("energy")))
