import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uavwpt_gym import Trajectory
from uavwpt_oracle.missions.separation import NEAR, encounters, nearest_approach


def test_two_uavs_that_cross_between_waypoints():
    east = Trajectory([0, 10], [[-10, 0], [10, 0]])
    still = Trajectory([0, 3, 10], [[2, 0.6]] * 3)
    (pair,) = encounters([east, still])
    assert pair[1:] == pytest.approx((0.6, 6.0, 0.8))


@given(st.integers(0, 2**32), st.sampled_from([(), (2,)]))
def test_it_agrees_with_fine_sampling(seed, axes):
    rng = np.random.default_rng(seed)
    flights = []
    for _ in range(2):
        places = rng.integers(0, 4, (3, *axes)).repeat(2, axis=0)  # with hovers, and often at one place
        flights.append(Trajectory(np.r_[0, np.arange(1, 5) * 2 + rng.uniform(-0.5, 0.5, 4), 10], 0.7 * places))
    (pair,) = encounters(flights)

    def apart(times):
        return np.linalg.norm(np.reshape(flights[0].at(times) - flights[1].at(times), (len(times), -1)), axis=1)

    sampled = apart(np.linspace(0, 10, 20_001))
    assert sampled.min() - 3e-3 <= pair.least_distance <= sampled.min() + 1e-9
    assert apart([pair.time]) == pytest.approx([pair.least_distance], abs=1e-8)
    assert pair.seconds_near == pytest.approx(10 * np.mean(sampled < NEAR), abs=0.01)


def test_the_command_prints_it(uavwpt):
    arguments = "solve", "--nodes", "0,30", "--uavs", 2
    assert (
        "Least distance between UAVs: 2.000 m, at 0.000 s (UAVs 0 and 1)" in uavwpt(*arguments, "--start", "14;16")[1]
    )
    assert "UAVs 0 and 1 are within 1 m for 0.500 s" in uavwpt(*arguments, "--start", 15, "--json")[2]
    assert "Least distance" not in uavwpt(*arguments[:3])[1]


@given(st.integers(0, 2**32))
def test_the_distance_between_paths_agrees_with_fine_sampling(seed):
    rng = np.random.default_rng(seed)
    paths = [rng.integers(0, 6, (rng.integers(1, 4), 2)) @ [1, 1j] for _ in range(2)]
    first, second = (np.interp(np.linspace(0, len(path) - 1, 801), np.arange(len(path)), path) for path in paths)
    metres, place = nearest_approach(*paths)
    assert metres == pytest.approx(np.abs(first[:, None] - second).min(), abs=0.02)
    assert np.abs(first - place).min() < 0.02 and np.abs(second - place).min() == pytest.approx(metres, abs=0.02)
