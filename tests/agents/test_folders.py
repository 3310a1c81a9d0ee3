"""A folder loses no finished work and no file of the user's, to a later run or to one beside it."""

import errno
import os
import pickle
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO

from uavwpt_agents import evaluate, load_results, train
from uavwpt_agents.sb3 import ScoreCallback, UavWptVecEnv
from uavwpt_agents.support import folders
from uavwpt_gym import Scenario

pytestmark = pytest.mark.usefixtures("blank_figures")

TINY = {"envs": 8, "episodes": 1, "hidden": [8], "moves": 4}
OWN_CODE = {
    "reward": {"kwargs": {"reward": lambda before, after, move: move}},
    "sampler": {"kwargs": {"sampler": lambda rng: Scenario(rng.uniform(0, 9, 2))}},
    "wrapper": {"additional_wrappers": (gymnasium.wrappers.ClipReward.wrapper_spec(min_reward=0, max_reward=1),)},
}


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file() and path.name[0] != "."}


def test_other_results_are_kept_aside(tmp_path):
    kept = []
    evaluate("hover", layouts=2, out=tmp_path)
    for policy, suite, layouts in (("hover", "sparse", 2), ("sweep", "sparse", 2), ("sweep", "sparse", 1)):
        kept.append(files_in(tmp_path))
        with pytest.warns(UserWarning, match="held other results.*earlier"):
            evaluate(policy, suite, layouts=layouts, out=tmp_path)
    assert [files_in(tmp_path / "earlier" / number) for number in "123"] == kept


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_a_run_that_repeats_every_score_keeps_nothing_aside(tmp_path):
    evaluate("hover", layouts=2, out=tmp_path)
    evaluate({"hover": "hover", "sweep": "sweep"}, layouts=2, out=tmp_path)
    assert not (tmp_path / "earlier").exists()


def test_results_that_cannot_be_read_are_kept_aside(tmp_path):
    (tmp_path / "results.json").write_text("[1, 2]")
    with pytest.warns(UserWarning, match="held other results"):
        evaluate("hover", layouts=1, out=tmp_path)
    assert (tmp_path / "earlier/1/results.json").read_text() == "[1, 2]"


def test_a_second_benchmark_beside_the_first_is_refused(uavwpt):
    second = []

    def starts_another(observation):
        second[:] = second or uavwpt("bench", "--policy", "hover", "--layouts", 1, "--out", "out")
        return 0.0

    assert not evaluate(starts_another, layouts=1, out="out").entries[0].failures
    assert second[0] == 2 and "still going" in second[2]


@pytest.mark.parametrize(
    "command",
    [
        ["bench", "--policy", "hover", "--out", "out", "--layouts"],
        ["solve", "--certificate", "out/a.json", "--waypoints", "out/b.csv", "--plot", "out/report.png", "--nodes"],
    ],
)
def test_a_failed_write_names_its_file_and_leaves_the_old_set(uavwpt, monkeypatch, command):
    def replace(source, target, usual=os.replace):
        if (target.parent.name, target.stem) == ("out", "report"):
            raise PermissionError(13, "Access is denied", str(source))
        usual(source, target)

    uavwpt(*command, 1)
    before = files_in("out")
    monkeypatch.setattr(os, "replace", replace)
    status, _, error = uavwpt(*command, 2)
    assert status == 2 and "error: out/report." in error and "earlier" not in error and files_in("out") == before


def test_a_second_training_beside_the_first_is_refused(tmp_path):
    def starts_another(history):
        with pytest.raises(ValueError, match="still going"):
            train(None, "reinforce", seed=2, steps=1, config=TINY, out=tmp_path)

    assert train(None, "reinforce", steps=1, config=TINY, out=tmp_path, report=starts_another).record["seed"] == 0


def interrupt(history):
    raise KeyboardInterrupt


@pytest.fixture
def run(monkeypatch, tmp_path):
    def run(spec, **more):
        monkeypatch.setitem(gymnasium.registry, "Mine-v0", EnvSpec("Mine-v0", "uavwpt_gym:UavWptEnv", **spec))
        return train("Mine-v0", "ppo", steps=1, config=TINY, out=tmp_path, **more)

    return run


@pytest.mark.parametrize("kind", OWN_CODE)
def test_a_run_of_own_code_goes_on_only_if_the_user_vouches_for_it(run, tmp_path, kind):
    with pytest.raises(KeyboardInterrupt):
        run(OWN_CODE[kind], report=interrupt)
    with pytest.raises(ValueError, match="--resume"):
        run(OWN_CODE[kind])
    run(OWN_CODE[kind], resume=True)
    finished = files_in(tmp_path)
    with pytest.warns(UserWarning, match="begins afresh"):
        run(OWN_CODE[kind])
    assert files_in(tmp_path / "earlier/1") == finished and files_in(tmp_path).keys() == finished.keys()


def test_a_variant_of_plain_keywords_resumes_by_itself_but_not_from_a_reward_that_it_lost(run, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(OWN_CODE["reward"], report=interrupt)
    with pytest.raises(ValueError, match="holds another run"):
        run({})
    for name in ("checkpoint.zip", "agent.npz"):
        (tmp_path / name).unlink()
    with pytest.raises(KeyboardInterrupt), pytest.warns(UserWarning, match="held another model"):
        run({"kwargs": {"altitude": 3}}, report=interrupt)
    assert run({"kwargs": {"altitude": 3}}).record["trained_for"]["suite"] == "Mine-v0"


@pytest.mark.parametrize("reused", [False, True])
def test_a_callback_keeps_another_runs_best_model_aside(tmp_path, reused):
    def learn(callback):
        PPO("MlpPolicy", UavWptVecEnv(steps=4), n_steps=4, batch_size=4, learning_rate=0.1, seed=0).learn(16, callback)
        return files_in(tmp_path)

    one, another = (ScoreCallback(every=4, best_model_path=tmp_path / "best.zip", layouts=2) for _ in range(2))
    first = learn(one)
    with pytest.warns(UserWarning, match="another run's model"):
        learn(one if reused else another)
    assert [files_in(folder) for folder in (tmp_path / "earlier").iterdir()] == [first]


def test_a_report_in_another_benchmarks_folder_keeps_that_ones_tables(uavwpt):
    for policy in ("hover", "sweep"):
        evaluate(policy, layouts=1, out=policy)
    assert uavwpt("report", "sweep")[2] == ""
    assert "earlier" in uavwpt("report", "hover", "--out", "sweep")[2]
    assert b"sweep" in files_in("sweep/earlier/1")["scoreboard.csv"]


def test_a_pooled_report_can_be_loaded(uavwpt):
    for name, speed in (("a", 0.1), ("b", 0.2)):
        evaluate({"mine": lambda observation, speed=speed: speed}, layouts=2, out=name)
    assert "add --pool" in uavwpt("report", "a", "b", "--out", "numbered")[1]
    for results in (["a", "b"], ["numbered"], ["numbered", "b"]):
        assert uavwpt("report", *results, "--pool", "--out", "both")[0] == 0
        (entry,) = load_results("both")[0].entries
        assert (entry.name, entry.run_scores.shape) == ("mine", (2, 2))


def bench_into(folder, **more):
    return evaluate("hover", layouts=1, out=folder, **more)


def train_into(folder, **more):
    return train(None, "ppo", steps=1, config=TINY, out=folder, **more)


@pytest.mark.parametrize("write", [bench_into, train_into])
def test_a_file_of_the_users_with_any_of_our_names_is_kept(write, tmp_path):
    site = {"scenarios" if write is bench_into else "scenario": Scenario([0, 9])}
    write(tmp_path / "ours", **site)
    names = files_in(tmp_path / "ours").keys() - {"agent.npz", "checkpoint.zip"}  # which are refused
    mine = {name: f"my {name}".encode() for name in names}
    (tmp_path / "mine").mkdir()
    for name, content in mine.items():
        (tmp_path / "mine" / name).write_bytes(content)
    with pytest.warns(UserWarning, match="kept in"):
        write(tmp_path / "mine", **site)
    assert {file.name: file.read_bytes() for file in tmp_path.glob("mine/earlier/*/*")} == mine


def test_so_is_one_of_ours_that_the_user_has_edited(tmp_path):
    bench_into(tmp_path)
    (tmp_path / "summary.tex").write_text("edited")
    with pytest.warns(UserWarning, match="summary.tex"):
        bench_into(tmp_path)
    assert files_in(tmp_path / "earlier/1") == {"summary.tex": b"edited"}


@pytest.mark.parametrize(
    ("command", "name", "content"),
    [
        (["bench", "--policy", "hover", "--scenario"], "episodes.csv", "x\n0\n9\n"),
        (["bench", "--policy", "hover", "--scenario"], "results.json", '{"nodes": [0, 9]}'),
        (["train", "--steps", 1, "--scenario"], "progress.csv", "x\n0\n9\n"),
        (["train", "--steps", 1, "--altitude", 9, "--scenario"], "scenario.json", '{"nodes": [0, 9]}'),
        (["train", "--steps", 1, "--config"], "settings.json", '{"envs": 8}'),
    ],
)
def test_a_run_refuses_to_replace_its_own_input(uavwpt, saved, command, name, content):
    status, _, error = uavwpt(*command, saved(content, name), "--out", ".")
    assert status == 2 and "is already the input" in error and files_in(".") == {name: content.encode()}


def test_a_checkpoint_runs_no_code(tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with pytest.raises(KeyboardInterrupt):
        train_into(tmp_path, report=interrupt)
    with zipfile.ZipFile(tmp_path / "checkpoint.zip") as archive:
        header = archive.read("run.json")
    with zipfile.ZipFile(tmp_path / "checkpoint.zip", "w") as archive:
        archive.writestr("run.json", header)
        archive.writestr("learner", pickle.dumps(MakesAFolder(), protocol=2))
    with pytest.raises(ValueError, match="damaged"):
        train_into(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_training_in_two_threads_keeps_to_its_seed(tmp_path):
    def weights(name, seed):
        train(None, "ppo", seed=seed, steps=200, config=TINY, out=tmp_path / name)
        return PPO.load(tmp_path / name / "model.zip").policy.parameters_to_vector().tolist()

    with ThreadPoolExecutor(2) as pool:
        beside = list(pool.map(weights, "ab", (4, 5)))
    assert beside == [weights("c", 4), weights("d", 5)]


WITHOUT_LOCKS = """
import errno, fcntl, os, pathlib, socket, sys
def refuse(*arguments):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = refuse
socket.gethostname = lambda: "another-host"
from uavwpt_agents.support import folders
from uavwpt_gym.support import drafts
folders.LEASE_SECONDS = 1.0
folder = pathlib.Path(sys.argv[1])
with folders.sole_use(folder, "benchmark"), drafts.atomic(folder / "results.json"):
    print(flush=True)
    sys.stdin.read()
"""


def test_without_locks_a_live_run_stops_another_and_a_killed_one_leaves_nothing_in_the_way(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(folders, "LEASE_SECONDS", 1.0)
    command = [sys.executable, "-c", WITHOUT_LOCKS, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(ValueError, match="still going"):
            bench_into(tmp_path)
        other.kill()
    assert list(tmp_path.glob(".*.tmp"))
    assert bench_into(tmp_path).scores > 0
    assert not list(tmp_path.glob(".*.tmp"))
