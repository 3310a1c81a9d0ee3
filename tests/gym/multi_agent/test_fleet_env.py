import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Discrete, MultiDiscrete
from pettingzoo.test import parallel_seed_test

from support import STEP, quadrature
from uavwpt_gym import Fleet, PlaneScenario, Scenario, UavWptEnv
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.multi_agent import UavWptFleetEnv, parallel_env
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import check_flyable

SITE = Scenario([3, 20, 41], 4, 2, 20, weights=[1, 2, 1], offsets=[0, 1, -2], harvester=0.5)


def test_powers_add_and_each_uav_keeps_its_own_ends():
    fleet = Fleet(SITE, [0, None, 50], [10, 30, None])
    env = UavWptFleetEnv(scenario=fleet, steps=10)
    env.reset(seed=0)
    env.action_space.seed(0)
    rewards = [env.step(env.action_space.sample())[1] for _ in range(11)]
    assert rewards[0] == 0  # the launch of the one free UAV
    for member, flight in zip(fleet.members, env.trajectories, strict=True):
        check_flyable(member, flight)
    assert env.energy == pytest.approx(sum(quadrature(SITE, flight) for flight in env.trajectories), rel=1e-9)


@pytest.mark.parametrize("site", [SITE, PlaneScenario([[0, 0], [9, 4]], start=[1, 1], end=[5, 5])])
def test_a_fleet_of_one_is_the_single_environment(site):
    single, fleet = UavWptEnv(scenario=site, steps=8), UavWptFleetEnv(scenario=site, uavs=1, steps=8)
    assert np.array_equal(single.reset()[0], fleet.reset()[0][2:])
    single.action_space.seed(0)
    for _ in range(8):
        action = single.action_space.sample()
        (own, *rest), (observation, *same) = single.step(action), fleet.step(action)
        assert np.array_equal(own, observation[2:]) and rest == same


@pytest.mark.parametrize("suite", ["fleet", "plane-fleet"])
def test_petting_zoo_plays_the_central_episodes(suite):
    parallel_seed_test(lambda: parallel_env(suite=suite, steps=5))
    central, parallel = UavWptFleetEnv(suite=suite, steps=5), parallel_env(suite=suite, steps=5)
    observation, info = central.reset(seed=3)
    observations, infos = parallel.reset(seed=3)
    central.action_space.seed(0)
    while parallel.agents:
        assert np.array_equal(observation, parallel.state()) and infos["uav_2"].items() >= info.items()
        assert np.array_equal(observation, np.concatenate(list(observations.values())))
        action = central.action_space.sample()
        observation, reward, _, _, info = central.step(action)
        observations, rewards, _, _, infos = parallel.step(dict(zip(parallel.agents, np.split(action, 3), strict=True)))
        assert set(rewards.values()) == {reward}


@pytest.mark.parametrize(("suite", "moves"), [("fleet", 3), ("plane-fleet", 9)])
def test_discrete_moves_are_those_of_one_uav(suite, moves):
    central = UavWptFleetEnv(suite=suite, control="discrete")
    assert central.action_space == MultiDiscrete([moves] * 3)
    assert parallel_env(suite=suite, control="discrete").action_space("uav_1") == Discrete(moves)
    central.reset(seed=0)
    central.action_space.seed(0)
    continuous = UavWptFleetEnv(scenario=central.fleet, steps=central.steps)
    continuous.reset()
    velocities = list(SUITES[suite].geometry.moves.values())
    for _ in range(10):
        action = central.action_space.sample()
        as_velocities = to_positions(np.take(velocities, action)).ravel()
        assert central.step(action)[0] == pytest.approx(continuous.step(as_velocities)[0], abs=1e-6)
    for wrong in (1, [0, 1], [0, 1, moves], [0, 1, 0.5]):
        with pytest.raises(ValueError, match="action must"):
            central.step(wrong)


def test_a_uav_sees_its_index_and_the_others():
    env = UavWptFleetEnv(scenario=Fleet(SITE, [0, 15, 35]))
    own = env.reset()[0].reshape(3, -1)[1]
    assert own[:6] == pytest.approx([1 / 8, 3 / 8, 0, 20 / np.hypot(20, 20), 0, -15 / np.hypot(15, 20)])


def test_the_file_holds_the_whole_fleet(tmp_path):
    fleet = Fleet(SITE.replace(channel={"exponent": 3}), [0, None], [None, 7])
    fleet.save(tmp_path / "fleet.json")
    assert Fleet.load(tmp_path / "fleet.json") == fleet
    with pytest.raises(ValueError, match="does not support a fleet"):
        Scenario.load(tmp_path / "fleet.json")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Fleet(SITE.replace(harvester=STEP), [0, 1]), "non-linear harvester"),
        (lambda: Fleet(SITE, [0] * 9), "from 1 to 8"),
        (lambda: Fleet(SITE, [0, 1], [5]), "one item for each"),
        (lambda: Fleet(SITE, [0, 1], [0, 99]), "UAV 1: .*cannot be reached"),
        (lambda: Fleet(SITE.replace(start=3), [0, 1]), "the scenario fixes the start"),
        (lambda: gymnasium.make("UavWptFleet-v0", map_error=1, hearing=9), "wrong map"),
        (lambda: gymnasium.make("UavWptFleet-v0", uav=2), "uavs"),
        (lambda: UavWptFleetEnv(scenario=Fleet(SITE, [0, 1]), uavs=3), "with uavs=2"),
        (lambda: UavWptEnv(suite="fleet"), "UavWptFleet-v0"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "keywords",
    [
        {"tx_power_dbm": 30, "ref_gain_db": -40},
        {"channel": {"exponent": 3}, "harvester": 0.2},
        {"altitude": 9, "max_speed": 3, "duration": 50, "weights": [3, 2, 1], "offsets": [1, 1, 1]},
        {"start": None},
        {"start": 7, "end": 9},
    ],
    ids=str,
)
@pytest.mark.parametrize("way", ["scenario", "sampler", "reset"])
def test_a_keyword_changes_each_uav_of_a_fleet_as_it_changes_one(way, keywords):
    fleet = Fleet(SITE, [0, 30], [None, 20])
    made = {"scenario": {"scenario": fleet, **keywords}, "sampler": {"sampler": lambda rng: fleet, **keywords}}
    env = UavWptFleetEnv(**made.get(way, {"scenario": fleet, "tx_power": SITE.tx_power}))
    env.reset(options=keywords if way == "reset" else None)
    assert env.fleet.members == tuple(member.replace(**keywords) for member in fleet.members)


@pytest.mark.parametrize(
    ("env_id", "start"),
    [("UavWptDepot-v0", 3), ("UavWptFarm-v0", [3, 4]), ("UavWptBlind-v0", 3), ("UavWptFleet-v0", 3)],
)
@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_where_the_uav_comes_back_the_end_follows_a_new_start(env_id, start, mode):
    envs = gymnasium.make_vec(env_id, 2, mode, end="start", steps=2)
    envs.reset(seed=0, options={"start": start})
    envs.step(np.ones(envs.action_space.shape)), envs.step(np.ones(envs.action_space.shape))
    name = "positions" if (env_id, mode) == ("UavWptFleet-v0", "sync") else "position"
    assert np.allclose(envs.get_attr(name), start)
