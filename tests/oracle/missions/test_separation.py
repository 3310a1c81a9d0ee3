import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uavwpt_oracle.missions.route import nearest_approach


def test_a_fleets_plan_says_how_near_its_paths_come(uavwpt):
    assert "come within 2.0 m" in uavwpt("solve", "--nodes", "0,30", "--uavs", 2, "--start", "14;16")[2]


@given(st.integers(0, 2**32))
def test_the_distance_between_paths_agrees_with_fine_sampling(seed):
    rng = np.random.default_rng(seed)
    paths = [rng.integers(0, 6, (rng.integers(1, 4), 2)) @ [1, 1j] for _ in range(2)]
    first, second = (np.interp(np.linspace(0, len(path) - 1, 801), np.arange(len(path)), path) for path in paths)
    metres, place = nearest_approach(*paths)
    assert metres == pytest.approx(np.abs(first[:, None] - second).min(), abs=0.02)
    assert np.abs(first - place).min() < 0.02 and np.abs(second - place).min() == pytest.approx(metres, abs=0.02)
