import os
import signal
import sys

import gymnasium
import numpy as np
import pytest

from uavwpt_agents import evaluate, load_agent
from uavwpt_agents.frozen import load_layouts
from uavwpt_agents.policies.shipped import FOLDER as SHIPPED
from uavwpt_agents.policies.shipped import read_agent
from uavwpt_gym import Scenario, Trajectory, UavWptEnv
from uavwpt_oracle import OraclePolicy, ScoreAgainstOptimum


def drift(observation):
    return -1.0 if observation[1] else 0.7


def test_scores_are_those_of_a_plain_loop():
    env, ends = ScoreAgainstOptimum(UavWptEnv()), []
    for scenario in load_layouts("paper")[:3]:
        observation, info = env.reset(options={"scenario": scenario})
        while "score" not in info:
            observation, _, _, _, info = env.step(drift(observation))
        ends.append(info)
    board = evaluate(drift, layouts=3)
    assert board.scores.tolist() == ([info["min_energy"] for info in ends] / board.upper_bounds).tolist()
    assert board.scores == pytest.approx([info["score"] for info in ends], rel=1e-6)  # this machine's own bounds


def test_seeds_are_grouped_and_methods_are_named():
    board = evaluate({"pair": [drift, lambda observation: 0.0], "one": drift}, layouts=4)
    assert board["pair"].run_scores.shape == (2, 4)
    np.testing.assert_array_equal(board["pair"].run_scores[0], board["one"].scores)
    assert "pair (2 seeds)" in str(board)
    with pytest.raises(ValueError, match="several methods"):
        _ = board.scores


def test_an_oracle_made_for_another_environment_still_reads_the_right_state():
    assert evaluate(OraclePolicy(UavWptEnv()), layouts=2).scores.min() > 0.999


def test_own_scenarios_of_different_sizes_and_a_planner():
    def middle(scenario):
        return Trajectory([0, scenario.duration], [np.mean(scenario.nodes)] * 2)

    board = evaluate(planner=middle, scenarios=[Scenario([3]), {"nodes": [0, 4]}])
    np.testing.assert_allclose(board.scores, 1, atol=1e-6)  # the closed form: close nodes want one hover


def test_recurrent_policies_get_their_state_and_episode_starts():
    calls = []

    class Counter:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            calls.append((state, bool(episode_start[0]), deterministic))
            return np.zeros(1), (state or 0) + 1

    evaluate(Counter(), layouts=2, steps=2)
    assert calls == [(None, True, True), (1, False, True), (2, False, True)] * 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda: 1 / 0, "ZeroDivision"),
        (lambda: np.nan, "finite"),
        (lambda: np.zeros(3), "shape"),
        (sys.exit, "SystemExit"),
    ],
)
def test_a_failure_scores_zero_and_the_run_goes_on(fault, message):
    calls = iter(range(1000))
    with pytest.warns(UserWarning, match=f"layout 1, step 4.*{message}"):
        faulty = {"faulty": lambda observation: fault() if next(calls) == 45 else 0.0}
        board = evaluate(faulty | {"oracle": "oracle"}, layouts=3)
    assert (board["faulty"].scores > 0).tolist() == [True, False, True]
    assert board.entries[0].examples[0].regret.sum() == pytest.approx(1)


def test_a_planner_that_breaks_the_speed_limit_fails():
    with pytest.warns(UserWarning, match="exceeds max_speed"):
        assert evaluate(planner=lambda s: Trajectory([0, 1, 20], [0, 9, 9]), layouts=1).scores[0] == 0


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ("swep", {}, "did you mean 'sweep'"),
        ("nowhere:policy", {}, "cannot load nowhere:policy"),
        (3, {}, "is no policy"),
        ("sweep", {"suite": "papr"}, "did you mean 'paper'"),
        ("sweep", {"layouts": 201}, "only 200"),
        ("sweep", {"suite": "plane"}, "is for tasks on the line"),
        ("sweep", {"vecnormalize": "none"}, "vecnormalize is for"),
        (SHIPPED / "paper-ppo.npz", {"suite": "corridor"}, "another observation space"),
        (SHIPPED / "paper-ppo.npz", {"suite": "discrete"}, "another action space"),
    ],
)
def test_bad_requests_are_refused(policy, options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(policy, **options)


def test_damaged_agent_files_get_a_clear_error(tmp_path):
    good, path = (SHIPPED / "paper-ppo.npz").read_bytes(), tmp_path / "agent.npz"
    for data in (b"", b"text", good[:5000], good[:5000] + b"\0" * 9 + good[5009:]):
        path.write_bytes(data)
        with pytest.raises(ValueError, match=r"agent\.npz is damaged"):
            load_agent(path)
    np.savez(path, header=np.array([print], dtype=object))
    with pytest.raises(ValueError, match=r"damaged.*pickle"):
        read_agent(path)
    with pytest.raises(ValueError, match="another observation space"):
        load_agent("paper").predict(np.zeros(50))


@pytest.mark.parametrize("name", ["paper-ppo", "any", "blind", "plane-blind-reinforce", "patrol-reinforce"])
def test_an_agent_file_with_any_array_of_the_wrong_rank_gets_a_clear_error(name, tmp_path):
    with np.load(SHIPPED / f"{name}.npz") as good:
        for key in [key for key in good if good[key].ndim]:
            np.savez(tmp_path / "agent.npz", **{**good, key: np.float32(1)})
            with pytest.raises(ValueError, match=r"agent\.npz is damaged"):
                read_agent(tmp_path / "agent.npz")


def noisy(marker=None):
    def policy(observation):
        if marker is not None and observation[1]:
            with open(marker / "episodes", "a") as file:
                file.write(f"{os.getppid()}\n")
            if len((marker / "episodes").read_text().split()) >= 15 and not (marker / "killed").exists():
                (marker / "killed").write_text(str(os.getppid()))
                os.kill(os.getppid(), signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)  # the worker
                os._exit(1)
        return np.random.uniform(-1, 1)  # noqa: NPY002

    return policy


def test_joblib_gives_the_serial_scores():
    serial, parallel = (evaluate({"a": noisy(), "b": "random"}, layouts=25, jobs=jobs) for jobs in (1, 2))
    for name in "ab":
        np.testing.assert_array_equal(serial[name].scores, parallel[name].scores)
    assert (evaluate(noisy(), layouts=25, seed=1).scores != serial["a"].scores).all()


@pytest.mark.slow
def test_dask_gives_the_serial_scores_even_when_a_worker_is_killed(tmp_path):
    from distributed import LocalCluster

    serial = evaluate(noisy(), layouts=60).scores
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for marker in (None, tmp_path):
            scores = evaluate(noisy(marker), layouts=60, scheduler=cluster.scheduler_address).scores
            np.testing.assert_array_equal(scores, serial)
    assert int((tmp_path / "killed").read_text()) != os.getpid()
    assert len(set((tmp_path / "episodes").read_text().split())) >= 2


def test_a_variant_is_scored_with_its_own_wrappers():
    spec = gymnasium.wrappers.FrameStackObservation.wrapper_spec(stack_size=2)
    gymnasium.register("Stacked-v0", "uavwpt_gym:UavWptEnv", kwargs={"num_nodes": 2}, additional_wrappers=(spec,))
    shapes = set()
    try:
        board = evaluate(lambda observation: shapes.add(observation.shape) or 0.0, "Stacked-v0", layouts=3)
    finally:
        del gymnasium.registry["Stacked-v0"]
    assert shapes == {(2, 22)} and len(set(board.scenarios)) == 3
