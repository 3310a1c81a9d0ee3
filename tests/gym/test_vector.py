import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from support import IDS
from uavwpt_gym import UavWptEnv
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import points_of
from uavwpt_gym.vector import UavWptVectorEnv, batch_of


def own_sampler(rng):
    return {"nodes": rng.normal(0, 5, 3), "harvester": [None, "p2110b"][rng.integers(2)], "end": 1.0}


def assert_same(native, sync):
    if isinstance(sync, dict):
        assert native.keys() == sync.keys()
        for key in sync:
            assert_same(native[key], sync[key])
    elif isinstance(sync, tuple) or getattr(sync, "dtype", None) == np.dtype(object):
        for ours, theirs in zip(native, sync, strict=True):
            assert_same(ours, theirs)
    elif sync is None:
        assert native is None
    else:
        assert native.dtype == sync.dtype
        np.testing.assert_allclose(native, sync, rtol=1e-12, atol=0)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        *((suite.id, {}) for suite in SUITES.values()),
        ("UavWptFleet-v0", {"uavs": 2, "start": None, "end": "uniform", "max_episode_steps": 3}),
        ("UavWptFleet-v0", {"scenario": {"scenario": {"nodes": [4, 1]}, "starts": [0, None], "ends": [None, 3]}}),
        ("UavWptPlaneFleet-v0", {"uavs": 1, "start": "uniform", "end": "start"}),
        (IDS[0], {"sampler": own_sampler}),
        (IDS[0], {"max_episode_steps": 3}),
        (IDS[6], {"control": "discrete"}),
        (IDS[9], {"start": None, "harvester": "p2110b"}),
        (IDS[0], {"scenario": {"nodes": [4, 1]}}),
    ],
)
def test_gives_the_same_episodes_as_sync(env_id, keywords, mode):
    native = gymnasium.make_vec(env_id, 3, steps=4, autoreset_mode=mode, **keywords)
    sync = gymnasium.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, steps=4, **keywords)
    assert isinstance(native, UavWptVectorEnv)
    assert_same(native.reset(seed=7), sync.reset(seed=7))
    assert native.np_random_seed == sync.np_random_seed == (7, 8, 9)
    sync.action_space.seed(0)
    for _ in range(80):
        moves = sync.action_space.sample()
        assert_same(native.step(moves), expected := sync.step(moves))
        if mode == AutoresetMode.DISABLED and (ended := expected[2] | expected[3]).any():
            assert_same(*(envs.reset(options={"reset_mask": ended}) for envs in (native, sync)))


def test_bad_calls_leave_the_episodes_as_they_were():
    envs, twin = UavWptVectorEnv(2), UavWptVectorEnv(2)
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 1)))
    envs.reset(seed=0)
    twin.reset(seed=0)
    for bad in (np.zeros((3, 1)), np.array([[0], [np.nan]])):
        with pytest.raises(ValueError, match="action must"):
            envs.step(bad)
    with pytest.raises(ValueError, match="num_nodes=1"):
        envs.reset(options={"scenario": {"nodes": [0]}})
    assert_same(envs.step(np.ones(2)), twin.step(np.ones(2)))


@pytest.mark.parametrize("env_id", ["UavWpt-v0", "UavWptField-v0", "UavWptFleet-v0"])
def test_layouts_that_were_drawn_ahead_do_not_change_a_reset_with_options(env_id):
    native, sync = (gymnasium.make_vec(env_id, 2, mode) for mode in ("vector_entry_point", "sync"))
    for keywords in ({"seed": 0}, {"options": {"altitude": 7}}, {}, {}, {"options": {"altitude": 3}}):
        np.testing.assert_allclose(native.reset(**keywords)[0], sync.reset(**keywords)[0], atol=1e-6)


@pytest.mark.parametrize("corner", [[0, 0], [0, 40], [40, 0], [40, 40]])
@pytest.mark.parametrize(("fixed", "drawn"), [("start", "end"), ("end", "start")])
def test_a_trip_that_some_draw_makes_too_long_is_refused_at_once(fixed, drawn, corner):
    """VT is 50 m, so only the opposite corner is out of reach."""
    with pytest.raises(ValueError, match="cannot be reached"):
        gymnasium.make_vec("UavWptPlane-v0", max_speed=1, duration=50, **{fixed: corner, drawn: "uniform"})


@pytest.mark.parametrize("suite", ["surge", "field", "plane-blind"])
def test_many_nodes_get_the_same_order_and_scale_as_in_compiled_code(suite):
    single, copies = UavWptEnv(suite=suite, num_nodes=150), UavWptVectorEnv(1, suite=suite, num_nodes=150)
    np.testing.assert_allclose(single.reset(seed=3)[0], copies.reset(seed=3)[0][0], atol=1e-6)
    episode = episode_of(single)
    assert episode.tally.scale == pytest.approx(batch_of(copies).scales[0], rel=1e-12)
    assert list(episode.nodes.order) == np.argsort(points_of(episode.fleet.scenario)).tolist()
