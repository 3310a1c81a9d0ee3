"""The benchmark scores the code that was named, as it is now, and under the stated contract."""

import sys
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec, WrapperSpec

from uavwpt_agents import evaluate
from uavwpt_agents.benchmark import runner
from uavwpt_gym import Fleet, Scenario


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, blank_figures):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("policy", "helper"):
        sys.modules.pop(name, None)


def write_policy(folder, speed):
    """Its speed is read from a file by a module that it imports only when it acts."""
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "policy.py").write_text("def act(observation):\n    import helper\n    return helper.SPEED\n")
    Path(folder, "helper.py").write_text(
        "import pathlib\nSPEED = float(pathlib.Path(__file__).with_name('speed').read_text())\n"
    )
    Path(folder, "speed").write_text(str(speed))


def steady(speed):
    return evaluate(lambda observation: speed, layouts=2).scores.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_files_of_one_name_are_kept_apart_and_read_afresh(jobs):
    for speeds in ((0.1, 0.2), (0.3, 0.4)):
        write_policy("old", speeds[0])
        write_policy(".", speeds[1])
        board = evaluate({"old": "old/policy.py:act", "new": "policy:act"}, layouts=2, jobs=jobs)
        assert [entry.scores.tolist() for entry in board.entries] == [steady(speed) for speed in speeds]
    assert "helper" not in sys.modules and not list(Path().rglob("__pycache__"))


def test_a_name_means_the_file_and_an_object_means_what_is_in_memory():
    Path("policy.py").write_text("SPEED = 0.1\ndef act(observation):\n    return SPEED\n")
    import policy

    policy.SPEED = 0.2
    Path("policy.py").write_text("SPEED = 0.3\ndef act(observation):\n    return SPEED\n")
    for jobs in (1, 2):
        board = evaluate({"object": policy.act, "name": "policy:act"}, layouts=2, jobs=jobs)
        assert [entry.scores.tolist() for entry in board.entries] == [steady(0.2), steady(0.3)]
    assert sys.modules["policy"] is policy


def test_the_members_of_a_team_import_their_own_helpers():
    for folder, speed in (("left", -0.5), ("right", 0.5)):
        write_policy(folder, speed)
        Path(folder, "policy.py").write_text("import helper\ndef act(observation):\n    return helper.SPEED\n")
    task = {"scenarios": [Fleet(Scenario([0, 20]), [10, 10])], "steps": 4}
    named = evaluate(per_uav=["left/policy.py:act", "right/policy.py:act"], **task)
    assert named.scores == evaluate(per_uav=[lambda seen: -0.5, lambda seen: 0.5], **task).scores


class Blank(gymnasium.ObservationWrapper):
    def observation(self, observation):
        return 0 * observation


def test_a_named_policy_flies_a_variant_that_the_main_script_defines(monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "Blank", Blank, raising=False)
    wrappers = (WrapperSpec("Blank", "__main__:Blank", {}),)
    spec = EnvSpec("Blank-v0", "uavwpt_gym:UavWptEnv", additional_wrappers=wrappers)
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    Path("policy.py").write_text("def act(observation):\n    return 0.1 + float(observation.sum())\n")
    assert evaluate("policy:act", spec.id, layouts=2).scores.tolist() == steady(0.1)


def test_a_policy_that_ends_its_process_gets_a_clear_error():
    Path("policy.py").write_text("import os\ndef act(observation):\n    os._exit(1)\n")
    with pytest.raises(ValueError, match="process died"):
        evaluate("policy:act", layouts=1)


@pytest.mark.slow
def test_a_standing_dask_worker_runs_the_edited_code():
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        for speed in (0.1, 0.2):
            write_policy(".", speed)
            assert evaluate("policy:act", layouts=2, scheduler=cluster.scheduler_address).scores.tolist() == steady(
                speed
            )


@pytest.mark.parametrize(
    ("policy", "resume", "flown"),
    [("sweep", False, 1), ("ppo", False, 1), ("policy:act", False, 3), ("policy:act", True, 1)],
)
def test_what_resumes(policy, resume, flown, monkeypatch):
    write_policy(".", 0.1)
    write, calls = runner.Journal.write, []

    def counted(journal, key, records):
        calls.append(key)
        if len(calls) == 3:
            raise KeyboardInterrupt
        write(journal, key, records)

    monkeypatch.setattr(runner.Journal, "write", counted)
    with pytest.raises(KeyboardInterrupt):
        evaluate(policy, layouts=30, steps=4, out="out")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        resumed = evaluate(policy, layouts=30, steps=4, out="out", resume=resume)
    assert len(calls) == 3 + flown and not Path("out/unfinished").exists()
    assert ["20 saved episodes are set aside" in str(one.message) for one in said] == [True] * (flown == 3)
    in_memory = (lambda observation: 0.1) if ":" in policy else policy
    np.testing.assert_array_equal(resumed.scores, evaluate(in_memory, layouts=30, steps=4).scores)


class Counter:
    def reset(self):
        self.t = 0

    def predict(self, observation):
        self.t += 1
        return -1.0 if self.t == 1 else 0.7


def test_reset_is_called_for_instances_methods_and_classes():
    board = evaluate({"instance": Counter(), "method": Counter().predict, "class": Counter}, layouts=3)
    assert len({tuple(entry.scores) for entry in board.entries}) == 1 and board["class"].worst > 0.5


@pytest.mark.parametrize(
    "meddle",
    [
        lambda env: env.reset(),
        lambda env: env.step(np.float32([0])),
        lambda env: env.unwrapped._episode.nodes.energy.__setitem__(0, 1.0),
        lambda env: setattr(env.unwrapped._episode, "nodes", env.unwrapped._episode.nodes._replace(gain=1.0)),
    ],
)
def test_a_policy_that_meddles_with_the_environment_fails(meddle, monkeypatch):
    class Meddler:
        def __init__(self, env):
            meddle(env)

        def predict(self, observation):
            return 0.0

    monkeypatch.setitem(
        gymnasium.registry, "Mine-v0", gymnasium.envs.registration.EnvSpec("Mine-v0", "uavwpt_gym:UavWptEnv")
    )
    with pytest.warns(UserWarning, match="reset, stepped or altered"):
        assert evaluate(Meddler, "Mine-v0", layouts=2).scores.tolist() == [0, 0]


def test_a_pair_is_a_velocity_in_the_plane():
    class Pair:
        def predict(self, observation, state=None):
            return 0.3, -0.2

    board = evaluate({"pair": Pair(), "array": lambda observation: np.array([0.3, -0.2])}, "plane", layouts=1)
    assert board["pair"].scores == board["array"].scores > 0


def test_planners_get_the_map_and_rows_that_see_the_truth_are_marked():
    class Peeks:
        def __init__(self, env):
            pass

        def predict(self, observation):
            return 0.0

    def planner(scenario):
        from uavwpt_oracle import plan

        assert scenario.weights is None
        return plan(scenario)

    board = evaluate(
        {"peeks": Peeks, "oracle": "oracle", "map": "map", "any": "any"}, "blind", planner=planner, layouts=1, out="out"
    )
    assert [entry.sees_truth for entry in board.entries] == [True, True, False, False, False]
    assert board["planner"].scores == board["map"].scores
    for name in ("scoreboard.md", "scoreboard.tex", "report.html"):
        assert "oracle (sees the truth)" in Path("out", name).read_text(encoding="utf-8")
