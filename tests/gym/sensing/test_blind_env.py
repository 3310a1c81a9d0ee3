import numpy as np
import pytest

from support import quadrature
from uavwpt_gym import Fleet, Scenario, UavWptEnv
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.sensing import reports as sensing
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.sensing.part import Briefing
from uavwpt_gym.sensing.wrong_map import WrongMap, noise_table
from uavwpt_gym.tasks import LINE, task_named

MAP = Scenario([10, 30, 22], 4, 3, 60, start=20)
MOVES = np.random.default_rng(0).uniform(-1, 1, 120)
NO_ERRORS = {"map_error": 0, "gain_error_db": 0, "report_error": 0, "report_floor": 0}


def fly(env, **reset):
    return [env.reset(**reset)[0], *(env.step(move)[0] for move in MOVES)]


def test_with_no_errors_it_is_the_ordinary_task():
    blind, plain = (
        UavWptEnv(suite="blind", **NO_ERRORS),
        UavWptEnv(num_nodes=6, length=60, altitude=4, max_speed=3, duration=60, steps=120, start="uniform"),
    )
    np.testing.assert_array_equal(blind.reset(seed=3)[0][:50], plain.reset(seed=3)[0])
    assert blind.scenario == blind.map == plain.scenario
    for move in MOVES:
        (seen, *rest), (expected, *same) = blind.step(move), plain.step(move)
        np.testing.assert_array_equal(seen[:50], expected)
        assert rest == same


def test_only_the_reports_carry_the_truth(monkeypatch):
    listen, env = sensing.listen, UavWptEnv(suite="blind", num_nodes=3)
    truths = [MAP.replace(nodes=[21, 19, 33], weights=[0.5, 3, 1]), MAP.replace(nodes=[0, 41, 22])]
    assert not np.array_equal(*(fly(env, options={"scenario": truth, "map": MAP, "noise": 1}) for truth in truths))

    def same_reports(motion, uavs, truth, batteries, reports):
        told = reports.map
        sums = list(told.energy)
        listen(motion, uavs, truth, batteries, reports)
        reports.last[:] = [1e-5 * number for number in reports.noise[3 * uavs[0].steps_left :][:3]]
        told.energy[:] = np.add(sums, reports.last)

    monkeypatch.setattr(sensing, "listen", same_reports)
    np.testing.assert_array_equal(*(fly(env, options={"scenario": truth, "map": MAP, "noise": 1}) for truth in truths))


def test_the_errors_have_their_stated_sizes():
    env, shifts, gains = UavWptEnv(suite="blind"), [], []
    for seed in range(500):
        env.reset(seed=seed)
        shifts += np.subtract(env.map.nodes, env.scenario.nodes).tolist()
        gains += (-10 * np.log10(env.scenario.weights)).tolist()
    assert (np.std(shifts), np.std(gains)) == pytest.approx((4 * 0.9866, 2), rel=0.04) and np.abs(shifts).max() <= 12
    env, reports = UavWptEnv(suite="blind", num_nodes=3, steps=3000), []
    env.reset(options={"scenario": MAP.replace(weights=[1, 1, 0.5]), "map": MAP, "noise": 5})
    for _ in range(3000):
        env.step(0)
        reports.append(env._episode.memory.last[1])  # the node at 22 m
    joules, overhead = 2 * 0.01 / (4 + 16) * 0.02, 0.01 / 16 * 0.02
    assert (np.mean(reports), np.std(reports)) == pytest.approx(
        (joules, np.hypot(0.3 * joules, 0.05 * overhead)), rel=0.04
    )


def test_the_reward_is_the_true_objective_and_the_limits_are_the_maps():
    env = UavWptEnv("rgb_array", suite="blind", num_nodes=3)
    env.reset(options={"scenario": MAP.replace(nodes=[3, 28, 22], weights=[2, 1, 1]), "map": MAP})
    infos = [env.step(1)[4] for _ in range(120)]
    assert env.position == 30 + 12 and env.render().shape == (480, 640, 3)
    assert infos[-1]["min_energy"] == pytest.approx(env.scenario.objective(quadrature(env.scenario, env.trajectory)))


def test_the_noise_is_splitmix64s():
    first, second = (
        ((word >> 11) + 0.5) / 2**53 for word in (0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4)
    )  # its outputs for seed 0
    assert noise_table(0, 1, 1).item() == pytest.approx(np.sqrt(-2 * np.log(first)) * np.cos(2 * np.pi * second))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"map": MAP}, "needs options"),
        ({"scenario": MAP, "map": MAP.replace(duration=9)}, "differs in duration"),
        ({"scenario": MAP, "map": MAP.replace(nodes=[90, 30, 22])}, "raise map_error"),
    ],
)
def test_a_map_that_cannot_be_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        UavWptEnv(suite="blind", num_nodes=3).reset(options=options)


def test_the_episode_of_several_uavs_shows_them_only_the_map():
    """With reports that are all noise, two truths must look the same."""
    wrong_map = WrongMap(Errors(map_error=2, report_floor=1e30), LINE)
    told = Fleet(MAP.replace(start=None), [0, 30])
    seen = []
    for shift in (-3, 3):
        truth = Fleet(told.scenario.replace(nodes=np.add(MAP.nodes, shift)), told.starts)
        episode = Episode(task_named("blind-fleet"), wrong_map, Briefing(truth, told, 1), 4)
        episode.advance(Command([0.5, -0.5]))
        seen.append(episode.observation())
        assert episode.energy == pytest.approx(truth.energy(episode.trajectories))
    np.testing.assert_array_equal(*seen)
