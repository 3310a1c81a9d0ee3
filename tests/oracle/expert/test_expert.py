import gymnasium
import numpy as np
import pytest
from hypothesis import assume, given

from support import IDS, actions, scenarios
from uavwpt_gym import Scenario, UavWptEnv
from uavwpt_oracle import OraclePolicy, RegretReward, ScoreAgainstOptimum, solve


def finish(env, observation, expert):
    while True:
        observation, _, terminated, _, info = env.step(expert.predict(observation)[0])
        if terminated:
            return info


@pytest.mark.parametrize(
    ("env_id", "least"), list(zip(IDS[:6], [0.9999, 0.999, 0.999, 0.998, 0.998, 0.98], strict=True))
)
def test_the_expert_is_nearly_optimal_through_step(env_id, least):
    env = ScoreAgainstOptimum(gymnasium.make(env_id))
    infos = [finish(env, env.reset(seed=seed)[0], OraclePolicy(env)) for seed in range(12)]
    assert all(info["score"] == info["min_energy"] / info["upper_bound"] <= 1 for info in infos)
    assert np.mean([info["score"] for info in infos]) >= least


def test_the_expert_recovers_from_a_random_first_half():
    env, shares = gymnasium.make(IDS[3]), []
    env.action_space.seed(0)
    expert = OraclePolicy(env)
    for seed in range(20):
        env.reset(seed=seed)
        for _ in range(50):
            observation = env.step(env.action_space.sample())[0]
        possible = expert.value()
        shares.append(finish(env, observation, expert)["min_energy"] / possible)
    assert np.mean(shares) >= 0.998 and max(shares) <= 1


@given(scenarios(), actions(8))
def test_regret_is_never_positive_and_sums_to_the_score(scenario, moves):
    assume(solve(scenario).upper_bound > 0)
    env = RegretReward(UavWptEnv(scenario=scenario, steps=8))
    env.reset()
    expert, rewards = OraclePolicy(env), []
    values = [expert.value()]
    for move in moves:
        _, reward, terminated, _, info = env.step(move)
        rewards.append(reward)
        values.append(expert.value())
        if terminated:
            break
    assert max(rewards) <= 1e-6 and sum(rewards) == pytest.approx(info["score"] - 1, abs=1e-12)
    np.testing.assert_allclose(np.diff(values) / values[0], rewards, atol=1e-12)
    assert info["min_energy"] <= min(values)


def test_the_value_is_that_of_solving_from_the_state():
    env = UavWptEnv(suite="field")
    env.reset(seed=1)
    for _ in range(30):
        env.step(0.3)
    rest = env.scenario.replace(start=env.position, duration=30)
    assert OraclePolicy(env).value() == pytest.approx(solve(rest, harvested=env.energy).value, rel=2e-6)


def test_an_optimum_of_zero_is_not_divided_by():
    env = RegretReward(UavWptEnv(scenario=Scenario([0, 5], start=0, offsets=[0, 40], harvester="p2110b"), steps=1))
    env.reset()
    with pytest.warns(UserWarning, match="node 1"):
        _, reward, _, _, info = env.step(0)
    assert (reward, info["upper_bound"]) == (0, 0) and np.isnan(info["score"])


@pytest.mark.parametrize("surges", [None, {"rate": 0, "factor": 2}])
def test_each_scenario_is_remarked_on_once_however_often_it_is_flown(surges):
    first, second = (Scenario([0, far], start=0, batteries={"charge": [0, 1], "drain": 1e-5}) for far in (5, 9))
    env = ScoreAgainstOptimum(UavWptEnv(scenario=first, steps=1, surges=surges))
    with pytest.warns(UserWarning, match="the optimum is 0") as remarks:
        for scenario in (first, first, first, second, second):
            env.reset(options={"scenario": scenario})
            env.step(0)
    assert len(remarks) == 2
