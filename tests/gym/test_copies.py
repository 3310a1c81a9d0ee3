"""Copies of an environment, as a library makes them for its workers."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest

from support import IDS

CLONES = [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]
MAKERS = [gymnasium.make, lambda env_id: gymnasium.make_vec(env_id, 2)]


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("clone", CLONES)
def test_copies_go_on_with_the_episode_and_then_draw_layouts_of_their_own(make, clone):
    env = make(IDS[0])
    env.reset()
    copies = [env, clone(env), clone(env)]
    action = env.action_space.sample()
    assert len({one.step(action)[0].tobytes() for one in copies}) == 1
    assert len({one.reset()[0].tobytes() for one in copies}) == 3


@pytest.mark.filterwarnings("ignore:this environment was copied")
@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("clone", CLONES)
def test_a_copy_of_a_seeded_one_repeats_it(make, clone):
    env = make(IDS[0])
    env.reset(seed=3)
    twin = clone(env)
    np.testing.assert_array_equal(twin.reset()[0], env.reset()[0])


@pytest.mark.filterwarnings("ignore:this environment was copied")
@pytest.mark.parametrize("name", ["Blind", "PlaneBlind", "Surge", "Patrol"])
def test_a_deep_copy_replays_the_episode_with_its_hidden_draws(name):
    env = gymnasium.make(f"uavwpt_gym:UavWpt{name}-v0", steps=12)
    env.reset(seed=1)
    actions = np.random.default_rng(0).uniform(-1, 1, (12, *env.action_space.shape))
    env.step(actions[0])
    twin = copy.deepcopy(env)
    np.testing.assert_equal([twin.step(one) for one in actions[1:]], [env.step(one) for one in actions[1:]])
