import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import between, plane_scenarios, play, quadrature, scenarios, turned
from uavwpt_gym import PlaneScenario, Scenario, Trajectory, UavWptEnv
from uavwpt_gym.scenario import check_flyable

MOVES = st.lists(st.tuples(between(-1.5, 1.5), between(-1.5, 1.5)), min_size=7, max_size=7)
SQUARE = PlaneScenario([[0, 0], [20, 0], [0, 10], [20, 10]])


@given(plane_scenarios(), MOVES)
def test_an_episode_is_a_feasible_flight_in_the_box_with_exact_energy(scenario, moves):
    env = play(scenario, moves, 6)
    check_flyable(scenario, flight := env.trajectory)
    low, high = np.array(scenario.span)
    assert ((low - 1e-12 <= flight.positions) & (flight.positions <= high + 1e-12)).all()
    assert np.linalg.norm(
        np.diff(flight.positions, axis=0), axis=1
    ).max() <= scenario.max_speed * scenario.duration / 6 * (1 + 1e-11)
    np.testing.assert_allclose(env.energy, quadrature(scenario, flight), rtol=1e-8, atol=1e-18)


@given(scenarios(), between(0, 7))
def test_a_turned_line_has_the_lines_energy(line, angle):
    line, flight = line.replace(offsets=None, start=None, end=None), Trajectory([0, 3, 5, 9], [-2, 17, 17, 4])
    laid = Trajectory(flight.times, np.outer(flight.positions, [np.cos(angle), np.sin(angle)]))
    np.testing.assert_allclose(turned(line, angle).energy(laid), line.energy(flight), rtol=1e-9)


@given(plane_scenarios(), MOVES, st.integers(-1000, 1000))
def test_the_observation_ignores_shifts_and_the_order_of_nodes(scenario, moves, shift):
    moved = {key: np.add(getattr(scenario, key), [shift, 7]) for key in ("start", "end") if getattr(scenario, key)}
    other = scenario.replace(
        nodes=np.add(scenario.nodes[::-1], [shift, 7]), weights=scenario.weights and scenario.weights[::-1], **moved
    )
    envs = [UavWptEnv(scenario=one, steps=8) for one in (scenario, other)]
    np.testing.assert_allclose(*(env.reset()[0] for env in envs), atol=1e-5)
    for move in moves:
        first, second = (env.step(move)[0] for env in envs)
        assert first in envs[0].observation_space
        np.testing.assert_allclose(first, second, atol=1e-5)


def test_the_launch_the_speed_limit_and_the_nine_moves():
    env = UavWptEnv(scenario=SQUARE, steps=20)
    env.reset()
    env.step([-1, 1])
    assert env.position.tolist() == [0, 10]
    env.step([3e300, -4e300])
    assert env.position == pytest.approx([0.6, 9.2])
    env = UavWptEnv(scenario=SQUARE.replace(start=[10, 5]), steps=20, control="discrete")
    env.reset()
    for action in range(9):
        env.step(action)
    moves = np.diff(env.trajectory.positions @ [1, 1j])
    np.testing.assert_allclose(moves, [0, *np.exp(1j * np.pi / 4 * np.arange(8))], atol=1e-12)


def test_the_file_has_its_own_format(tmp_path):
    (tmp_path / "site.json").write_text(json.dumps(SQUARE.to_dict()))
    assert (
        PlaneScenario.load(tmp_path / "site.json") == SQUARE and SQUARE.to_dict()["format"] == "uavwpt-plane-scenario"
    )
    with pytest.raises(ValueError, match="PlaneScenario"):
        Scenario.load(tmp_path / "site.json")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PlaneScenario([1, 2]), r"nodes\[0\] must be an \[x, y\] pair"),
        (lambda: SQUARE.replace(start=3), "start must be an"),
        (lambda: SQUARE.replace(offsets=[0] * 4), "unknown scenario key 'offsets'"),
        (lambda: SQUARE.replace(start=[0, 0], end=[20, 10]), "cannot be reached"),
        (lambda: SQUARE.energy(Trajectory([0, 1], [0, 1])), r"shape \(n, 2\)"),
        (lambda: UavWptEnv(suite="paper", scenario=SQUARE), "make UavWptPlane-v0 instead"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_picture_marks_the_worst_node():
    env = UavWptEnv("rgb_array", scenario=SQUARE)
    env.reset()
    env.step([-1, -1])
    env.step([0, 0])
    rows, columns = np.nonzero((env.render() == (0xD5, 0x5E, 0x00)).all(axis=2))
    assert columns.mean() > 400 and rows.mean() < 240
