"""A vector wrapper that has been used can be copied, pickled and forked, and then goes on as the original does."""

import copy
import multiprocessing
import pickle
import sys

import gymnasium
import numpy as np
import pytest

from uavwpt_oracle import vector

ACTIONS = np.full((64, 1), 0.3, np.float32)


def used(wrapper):
    envs = wrapper(gymnasium.make_vec("uavwpt_gym:UavWptSparse-v0", 64, steps=3))
    envs.reset(seed=0)
    envs.step(ACTIONS)
    return envs


def rewards(envs):
    return np.array([envs.step(ACTIONS)[1] for _ in range(6)])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
@pytest.mark.parametrize("wrapper", [vector.ScoreAgainstOptimum, vector.RegretReward])
def test_a_copy(wrapper, duplicate):
    envs = used(wrapper)
    np.testing.assert_array_equal(rewards(duplicate(envs)), rewards(envs))


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork():
    envs = used(vector.RegretReward)
    context = multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(rewards(envs)), daemon=True)
    child.start()
    np.testing.assert_array_equal(queue.get(timeout=60), rewards(envs))
