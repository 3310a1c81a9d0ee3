"""Lifetimes against a simulation in small steps, on scenarios with everything mixed in.

benchmarks/battery_soak.py is the long form.
"""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from battery_laws import TOLERANCES, examined
from mixed import examples, tasks
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.multi_agent import UavWptFleetEnv
from uavwpt_gym.runtime.base_env import episode_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@examples(25)
@given(tasks(batteries=[True]))
def test_the_laws_about_batteries(task):
    laws, _ = examined(task, work=0.2)
    assert not {law: share for law, share in laws.items() if share > TOLERANCES[law]}


@examples(60)
@given(tasks(batteries=[True]), st.integers(0, 2**32))
def test_the_rewards_sum_to_the_lifetime_added_over_the_scale(task, seed):
    fleet = as_fleet(task)
    env = UavWptFleetEnv(scenario=fleet, steps=7)
    _, info = env.reset()
    assert info == {"min_energy": 0, "lifetime": fleet.lifetime()}
    env.action_space.seed(seed)
    total, ended = 0.0, False
    while not ended:
        observation, reward, ended, _, info = env.step(env.action_space.sample())
        assert reward >= 0 and observation in env.observation_space
        total += reward
    lifetime = fleet.lifetime(env.trajectories)
    assert info["lifetime"] == pytest.approx(lifetime, rel=1e-9)
    assert total * episode_of(env).tally.scale == pytest.approx(lifetime - fleet.lifetime(), rel=1e-7, abs=1e-7)
    assert env.energy == pytest.approx(fleet.energy(env.trajectories), rel=1e-7, abs=1e-12)
