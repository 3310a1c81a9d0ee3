import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit

from hiding import SURGES
from uavwpt_gym import UavWptEnv
from uavwpt_gym.multi_agent import UavWptFleetEnv
from uavwpt_gym.tasks import task_named
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import RegretReward, ScoreAgainstOptimum, vector

BATTERIES = {"charge": [4e-3, 6e-3], "drain": 2e-5}


def test_surges_come_at_their_rate_to_every_node_and_step():
    env, drawn = UavWptEnv(suite="surge"), []
    for seed in range(1000):
        env.reset(seed=seed)
        drawn += env.surges
    times, nodes, factors = np.transpose(drawn)
    assert np.bincount(nodes.astype(int)) / 1000 == pytest.approx([0.6] * 6, abs=0.08)
    assert set(factors) == {1.6} and set(np.round(times * 2)) == set(range(1, 121))


def test_a_surge_shows_at_the_end_of_the_step_that_holds_it():
    env = UavWptEnv(nodes=[0, 900], start=0, steps=4, batteries=BATTERIES, surges=SURGES, channel={"exponent": 6})
    env.reset(options={"surges": [(6, 1, 2)]})
    seen = np.array([env.step([0.0])[0] for _ in range(4)], float)
    life = task_named("line-surges").layout.decode(seen).nodes["life"][:, 1]
    assert 20 * life / np.sqrt(1 - life**2) == pytest.approx([295, 145, 140, 135], rel=1e-4)


def test_with_no_surges_drawn_it_is_the_task_with_steady_batteries():
    plain, calm = (UavWptEnv(suite="surge", surges=surges) for surges in (None, {"rate": 0, "factor": 2}))
    np.testing.assert_equal(plain.reset(seed=1), calm.reset(seed=1))
    for _ in range(5):
        np.testing.assert_equal(plain.step([0.3, -1]), calm.step([0.3, -1]))


def test_regret_is_counted_in_hindsight_so_a_surge_is_no_loss():
    env = RegretReward(UavWptEnv(nodes=[0], start=0, steps=4, batteries={"charge": 4e-3, "drain": 2e-5}, surges=SURGES))
    env.reset(options={"surges": [(10, 0, 3)]})
    assert [env.step([0.0])[1] for _ in range(4)] == pytest.approx([0] * 4, abs=1e-5)


@pytest.mark.filterwarnings("ignore:the gap may be open")
def test_keeping_a_battery_full_is_the_best_that_can_be_done():
    batteries = {"charge": 2e-3, "drain": 1e-5, "capacity": 2e-3}
    keywords = {"nodes": [0], "start": 0, "batteries": batteries, "surges": SURGES}
    for env in ScoreAgainstOptimum(UavWptEnv(**keywords)), vector.ScoreAgainstOptimum(UavWptVectorEnv(1, **keywords)):
        env.reset(options={"surges": [(19, 0, 4)]})
        *_, info = [env.step(np.zeros(env.action_space.shape)) for _ in range(40)][-1]
        assert info["lifetime"] == pytest.approx(20 + 2e-3 / 4e-5) and 1 - 1e-8 < info["score"] <= 1


def test_a_surge_after_a_death_does_not_loosen_the_bound():
    """The far node runs empty before the UAV can come, though not with its final drain paid in advance."""
    keywords = {"nodes": [0, 15], "start": 0, "batteries": {"charge": [2e-2, 2e-4], "drain": 1e-4}, "surges": SURGES}
    for env in ScoreAgainstOptimum(UavWptEnv(**keywords)), vector.ScoreAgainstOptimum(UavWptVectorEnv(1, **keywords)):
        env.reset(options={"surges": [(19, 1, 3)]})
        *_, info = [env.step(np.ones(env.action_space.shape)) for _ in range(40)][-1]
        assert 1 - 1e-6 < info["score"] <= 1


@pytest.mark.filterwarnings("ignore:the gap")
def test_nor_does_one_that_comes_after_either_of_two_nodes_must_have_died():
    keywords = {"nodes": [-30, 30], "start": 0, "max_speed": 3, "duration": 60, "surges": SURGES}
    keywords["batteries"] = {"charge": 1.5e-4, "drain": 3e-5}
    for env in ScoreAgainstOptimum(UavWptEnv(**keywords)), vector.ScoreAgainstOptimum(UavWptVectorEnv(1, **keywords)):
        bounds = []
        for surges in ([], [(50, 1, 3)]):
            env.reset(options={"surges": surges})
            *_, info = [env.step(np.zeros(env.action_space.shape)) for _ in range(40)][-1]
            bounds.append(info["upper_bound"])
        assert bounds[1] == pytest.approx(bounds[0], rel=1e-5)


def test_a_bound_that_the_true_batteries_make_loose_gets_a_warning():
    """Either node alone could be saved, and both could in hindsight, where the first surges count for less."""
    batteries = {"charge": 3e-4, "drain": 2e-5}
    env = UavWptEnv(nodes=[0, 30], start=15, max_speed=10, batteries=batteries, surges=SURGES)
    with pytest.warns(UserWarning, match="under these surges, the best flight that is known adds"):
        ScoreAgainstOptimum(env, every_step=True).reset(
            options={"surges": [(0, 0, 5), (0, 1, 5), (19, 0, 3), (19, 1, 3)]}
        )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"suite": "plane", "surges": SURGES}, "surges need batteries"),
        ({"suite": "surge", "batteries": None}, "or give surges=None"),
        ({"suite": "surge", "map_error": 1}, "a wrong map does not support surges"),
        ({"suite": "plane-blind", "hearing": 9}, "a wrong map does not support hearing"),
        ({"suite": "surge", "surges": 0.6}, "a dict such as"),
        ({"suite": "surge", "surges": {"rate": 1}}, "both a rate and a factor"),
        ({"suite": "surge", "surges": {"rate": 1, "factors": 2}}, "did you mean 'factor'"),
        ({"suite": "surge", "surges": {"rate": 1, "factor": 0.9}}, "drains never fall"),
        ({"suite": "surge", "surges": {"rate": -1, "factor": 2}}, "from 0 to 10"),
        ({"suite": "surge", "surges": {"rate": 9, "factor": 9}}, "the limit on factor"),
        ({"suite": "surge", "surges": {"rate": 3, "factor": 2}, "steps": 2}, "must not be above steps"),
        ({"suite": "patrol", "hearing": -1}, "must not be negative"),
        ({"suite": "patrol", "hearing": True}, "hearing must be a number"),
    ],
)
def test_keywords_that_make_no_sense_are_refused_by_name(keywords, message):
    with pytest.raises(ValueError, match=message):
        UavWptFleetEnv(uavs=1, **keywords)


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        (SURGES, "a list of .seconds, node, factor."),
        ([(1, 0)], "a list of"),
        ([(61, 0, 2)], "from 0 to 60 s"),
        ([(1, 6, 2)], "from 0 to 5"),
        ([(1, 0, 0.5)], "drains never fall"),
        ([(1, 0, 10)] * 13, "node 0's drain by more than"),
    ],
)
def test_listed_surges_that_cannot_be_are_refused(listed, message):
    with pytest.raises(ValueError, match=message):
        UavWptEnv(suite="surge").reset(options={"surges": listed})


def hovering(surges, seconds):
    """Right above one node, which gets 0.4 mW and drains 20 µW of its 4 mJ."""
    keywords = {"nodes": [0], "start": 0, "steps": 20, "batteries": {"charge": 4e-3, "drain": 2e-5}, "surges": SURGES}
    env = UavWptEnv(**keywords)
    env.reset(options={"surges": surges})
    return [env.step([0.0]) for _ in range(seconds)], keywords


def test_the_info_shows_the_lifetime_if_no_further_surge_came():
    steps, _ = hovering([(10, 0, 2), (15, 0, 4)], 12)
    _, reward, *_, info = steps[-1]
    assert info["lifetime"] == pytest.approx(12 + (4e-3 + 12 * 4e-4 - 14 * 2e-5) / 4e-5)
    assert info["min_energy"] == pytest.approx(12 * 4e-4 / 4e-5)
    assert steps[9][1] < 0 < reward == pytest.approx(steps[0][1] / 2)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP, None])
def test_a_flight_that_is_cut_short_is_scored_under_the_surges_still_to_come(mode):
    _, keywords = hovering([], 0)
    if mode is None:
        env = ScoreAgainstOptimum(TimeLimit(UavWptEnv(**keywords), 15))
    else:
        env = vector.ScoreAgainstOptimum(UavWptVectorEnv(1, max_episode_steps=15, autoreset_mode=mode, **keywords))
    env.reset(options={"surges": [(19, 0, 8)]})
    *_, info = [env.step(np.zeros(env.action_space.shape)) for _ in range(15)][-1]
    assert info.get("final_info", info)["score"] == pytest.approx(15 / 20, rel=1e-5)
