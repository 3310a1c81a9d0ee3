import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uavwpt_oracle.limit import Limit
from uavwpt_oracle.sharing import evenly, share_exactly, share_roughly


def test_each_uav_shares_its_own_time():
    """The first UAV can serve only node 0, so the second gives node 1 three quarters of its time."""
    value, shares, _ = share_exactly(np.array([[1.0, 2, 0], [0, 0, 2]]), np.zeros(2), [1, 2])
    assert (value, *shares) == pytest.approx([1.5, 1, 0.25, 0.75])


@given(st.integers(0, 2**32), st.sampled_from([np.inf, 6]), st.sampled_from([0, 0.01]))
def test_the_rough_sharing_brackets_the_linear_program_closely(seed, reach, held):
    rng = np.random.default_rng(seed)
    nodes = rng.uniform(0, 100, (60, 2)) @ [1, 1j]
    distances = np.abs(nodes[:, None] - np.r_[nodes, nodes[:20] + 2])
    gains = (distances < reach) / (1 + distances**2 / 25) / 10 ** rng.random((60, 1))
    base = held * rng.random(60)
    exact = share_exactly(gains, base, [80]).value
    (value, shares, multipliers), _ = share_roughly(gains, base, evenly(gains), 5000, 2e-3, Limit())
    assert (shares.sum(), multipliers.sum(), value) == pytest.approx([1, 1, (base + gains @ shares).min()], rel=1e-5)
    assert 0.99 * exact <= value <= exact * (1 + 1e-5)
    assert exact * (1 - 1e-9) <= multipliers @ base + (multipliers @ gains).max() <= 1.01 * exact
