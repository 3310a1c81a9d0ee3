import gymnasium
import numpy as np
import pytest

from support import IDS
from uavwpt_gym import Scenario, UavWptEnv

SITE = Scenario([19, 1, 9], 4, 2, 8, weights=[1, 2, 4], start=5)


def everything(before, after, move):
    """It tells the nodes apart, and uses each argument."""
    return (after * np.arange(1, after.shape[-1] + 1)).sum(axis=-1) - 3 * before[..., 0] - move


def test_a_reward_sees_shares_in_the_users_order_and_the_length_of_the_move():
    seen = []
    env = UavWptEnv(scenario=SITE, steps=4, reward=lambda *arguments: seen.append(arguments) or 0.0)
    plain = UavWptEnv(scenario=SITE, steps=4)
    env.reset(), plain.reset()
    env.step(0.25)
    _, reward, _, _, info = plain.step(0.25)
    before, after, move = seen[-1]
    assert after == pytest.approx(env.energy / [1, 2, 4] * reward / info["min_energy"])
    assert not before.any() and move == pytest.approx(0.25)


@pytest.mark.parametrize("reward", [everything, "per-node"])
@pytest.mark.parametrize("env_id", [IDS[0], IDS[4], IDS[7], IDS[9], "UavWptFleet-v0"])
def test_the_vector_environment_pays_what_single_ones_do(env_id, reward):
    envs = gymnasium.make_vec(env_id, 2, steps=3, reward=reward)
    single = gymnasium.make(env_id, steps=3, reward=reward, disable_env_checker=True)
    envs.reset(seed=0), single.reset(seed=1), envs.action_space.seed(0)
    ended = False
    while not ended:
        actions = envs.action_space.sample()
        _, expected, ended, _, _ = single.step(actions[1])
        assert envs.step(actions)[1][1] == pytest.approx(expected, abs=1e-12)
    assert not np.any(envs.step(actions)[1])  # the step that only resets


def test_per_node_rewards_sum_to_each_nodes_share():
    env = UavWptEnv(scenario=SITE, steps=4, reward="per-node")
    env.reset()
    rewards = [env.step(1.0)[1] for _ in range(4)]
    assert env.reward_dim == 3 and all(map(env.reward_space.contains, rewards))
    shares = np.sum(rewards, axis=0) * SITE.weights / env.energy
    assert shares == pytest.approx(shares[0]) and not hasattr(UavWptEnv(), "reward_space")


@pytest.mark.parametrize(
    ("reward", "message"),
    [
        (lambda before, after: 0, "must take before, after and move"),
        (lambda before, after, move: after, "axis=-1"),
        (lambda before, after, move: np.nan * move, "NaN"),
        ("regret", "RegretReward"),
        ("no_such_module:f", "no_such_module"),
    ],
)
def test_a_bad_reward(reward, message):
    with pytest.raises(ValueError, match=message):
        env = UavWptEnv(scenario=SITE, reward=reward)
        env.reset(), env.step(1.0)


def test_the_vector_environment_shows_each_copy():
    native, sync = (gymnasium.make_vec(IDS[7], 2, mode) for mode in (None, "sync"))
    for envs in (native, sync):
        envs.reset(seed=0), envs.step(np.float32([[1, 0], [0, -1]]))
    for name in ("position", "energy", "steps"):
        assert np.array(native.get_attr(name)) == pytest.approx(np.array(sync.get_attr(name)))
    assert native.call("render") == (None, None)
    with pytest.raises(AttributeError, match="sampler="):
        native.set_attr("altitude", 9)


def test_errors_point_to_what_works():
    with pytest.raises(ValueError, match="give the id"):
        UavWptEnv({"num_nodes": 3})
    env = UavWptEnv(sampler=lambda rng: Scenario(rng.uniform(0, 20, rng.integers(3, 9))))
    with pytest.raises(ValueError, match="an environment for each number of nodes"):
        [env.reset(seed=seed) for seed in range(10)]


MIXING = [
    lambda before, after, move: after.min() - before.min() - 0.002 * move,
    lambda before, after, move: after.min(axis=-1) - before.min(),
    lambda before, after, move: after.min(axis=-1) - move.mean(),
    lambda before, after, move: after[0] - before[0],  # the first node, but in a square batch the first copy
    lambda before, after, move: after[..., 0] / (1 + after.sum()),
    lambda before, after, move: min(after) if move > 0.5 else 0.0,
]


@pytest.mark.parametrize("reward", MIXING)
@pytest.mark.parametrize("env_id", ["UavWptDepot-v0", "UavWptBlind-v0", "UavWptFleet-v0"])
def test_a_reward_that_would_mix_the_copies_pays_each_its_own(env_id, reward):
    sync = gymnasium.make_vec(env_id, 3, "sync", num_nodes=3, steps=3, reward=reward)
    with pytest.warns(UserWarning, match="axis=-1"):
        native = gymnasium.make_vec(env_id, 3, num_nodes=3, steps=3, reward=reward)
    native.reset(seed=0), sync.reset(seed=0), sync.action_space.seed(0)
    for _ in range(6):
        actions = sync.action_space.sample()
        assert native.step(actions)[1] == pytest.approx(sync.step(actions)[1], abs=1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reward", [everything, lambda before, after, move: after[:, 0] - before[:, 0]])
def test_a_reward_that_keeps_the_copies_apart_is_called_for_all_at_once(reward):
    calls = []
    envs = gymnasium.make_vec("UavWptDepot-v0", 5, reward=lambda *arguments: calls.append(1) or reward(*arguments))
    envs.reset(seed=0), calls.clear(), envs.step(np.ones((5, 1)))
    assert len(calls) == 1


@pytest.mark.parametrize("failing_step", range(5))
@pytest.mark.parametrize("env_id", ["UavWptDepot-v0", "UavWptBlind-v0", "UavWptFleet-v0"])
def test_after_a_rewards_error_a_vector_environment_needs_a_reset(env_id, failing_step):
    factor = [1.0]
    envs = gymnasium.make_vec(
        env_id, 2, steps=3, autoreset_mode="SameStep", reward=lambda before, after, move: factor[0] * move
    )
    still = np.zeros(envs.action_space.shape)
    envs.reset(seed=0)
    for _ in range(failing_step):
        envs.step(still)
    factor[0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        envs.step(still)
    factor[0] = 1.0
    for mask in ([True, False], [False, True]):
        with pytest.raises(gymnasium.error.ResetNeeded):
            envs.step(still)
        envs.reset(options={"reset_mask": np.array(mask)})
    assert [envs.step(still)[2].all() for _ in range(3)] == [False, False, True]
