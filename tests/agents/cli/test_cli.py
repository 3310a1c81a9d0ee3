import csv
import importlib.util
import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from uavwpt_agents.benchmark import bounds
from uavwpt_agents.cli import planning
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_agents.report import reproduce
from uavwpt_gym import Scenario
from uavwpt_oracle import solve

NODES = ("solve", "--nodes", "1,4,9,13,19")


def test_solve_prints_the_plan_and_takes_the_physics(uavwpt):
    status, output, _ = uavwpt(*NODES, "--plot", "plan.png")
    assert status == 0 and all(text in output for text in ("hover at", "energy (mJ)", "certified gap"))
    assert Image.open("plan.png").width > 500
    flags = ["--altitude", 3, "--max-speed", 2, "--tx-power-dbm", 30, "--start", -4, "--weights", "1,2,1,1,1"]
    answer = json.loads(uavwpt(*NODES, *flags, "--harvester", "0.5", "--json")[1])
    best = solve(Scenario([1, 4, 9, 13, 19], 3, 2, tx_power=1, start=-4, weights=[1, 2, 1, 1, 1], harvester=0.5))
    assert (answer["value"], answer["upper_bound"]) == (best.value, best.upper_bound)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve"], "FILE or --nodes"),
        (["solve", "--nodes", ""], "nodes is empty"),
        (["solve", "--nodes", "1,nan"], "nodes[1]"),
        (["solve", "--nodes", "1;2"], "--nodes must be numbers"),
        (["solve", "missing.csv"], "missing.csv: No such file"),
        (["solve", "."], "directory"),
        ([*NODES, "--altitude", "0"], "altitude must be positive"),
        ([*NODES, "--altitude", "high"], "--altitude"),
        ([*NODES, "--altitud", "1"], "--altitude"),
        ([*NODES, "--start", "0", "--end", "99"], "end cannot be reached"),
        ([*NODES, "--mission", "a.txt"], "where the site is"),
        ([*NODES, "--plot", "plan.doc"], "picture format"),
        ([*NODES, "--target-energy", "1", "--duration", "5"], "drop --duration"),
        (["solve", "a.csv", "--waypoints", "./a.csv"], "already the input"),
        (["verify", "a.csv"], "not valid JSON"),
        (["report", "a.csv"], "not valid JSON"),
        (["bench", "--suite", "nope"], "unknown suite"),
        (["bench", "--jobs", "0"], "jobs"),
        (["bench", "--altitude", "3"], "needs --scenario"),
        (["bench", "--policy", "x=runs/*.zip"], "no file matches"),
        (["bench", "--policy", "missing.npz"], "No such file"),
        (["bench", "--out", "a.csv"], "a.csv"),
        (["replay", "--layout", "200"], "layout must be"),
        (["train", "--algo", "dqn", "--suite", "paper"], "--suite discrete"),
        (["train", "--steps", "0"], "steps"),
        (["reproduce", "--layouts", "0"], "layouts"),
    ],
)
def test_bad_input_gets_one_line(uavwpt, arguments, message):
    Path("a.csv").write_text("x\n1\n")
    status, output, error = uavwpt(*arguments)
    assert (status, output, error.count("\n")) == (2, "", 1) and message in error
    assert Path("a.csv").read_text() == "x\n1\n"


def test_train_says_what_to_install(uavwpt, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    status, _, error = uavwpt("train")
    assert status == 2 and "[train]" in error


def test_a_certificate_is_written_checked_and_cannot_be_edited(uavwpt):
    uavwpt(*NODES, "--start", 9, "--harvested", "0,0,0,0,0.001", "--certificate", "proof.json")
    assert uavwpt("verify", "proof.json")[0] == 0
    proof = json.loads(Path("proof.json").read_text())
    proof["certificate"]["boxes"].pop()
    Path("proof.json").write_text(json.dumps(proof))
    status, _, error = uavwpt("verify", "proof.json")
    assert status == 1 and "do not cover" in error


def test_a_site_file_gives_names_a_mission_and_a_scoreboard(uavwpt):
    Path("site.csv").write_text("name,x,offset\n[red]gate,0,0\nfar,9,30\n")
    status, output, error = uavwpt("solve", "site.csv", "--harvester", "p2110b")
    assert status == 0 and "[red]gate" in output and "node far (at 9 m) cannot be charged" in error
    answer = json.loads(uavwpt("solve", "site.csv", "--target-energy", 0.001, "--json")[1])
    assert answer["scenario"]["duration"] == pytest.approx(0.001 / (0.01 / (25 + 900)), rel=2e-6)
    status, output, _ = uavwpt("bench", "--scenario", "site.csv", "--altitude", 4)
    assert status == 0 and "oracle" in output and "1 layout," in output


def test_bench_scores_a_file_in_the_current_folder_and_exits_non_zero_on_failure(uavwpt):
    Path("mine.py").write_text("def good(obs):\n    return 0.1\ndef bad(obs):\n    return float('nan')\n")
    policies = ["--policy", "a=b=mine:good,mine:bad", "--policy", "sweep", "--planner", "hover"]
    status, output, error = uavwpt("bench", *policies, "--layouts", 2, "--out", "out")
    assert status == 1 and "a=b (2 seeds, 2 failed)" in output and "layout 1, step 0" in error
    rows = list(csv.DictReader(Path("out/episodes.csv").read_text().splitlines()))
    assert [float(row["score"]) > 0 for row in rows] == [True, True, False, False, True, True, True, True]


@pytest.mark.slow
def test_replay_writes_an_animation(uavwpt):
    assert uavwpt("replay", "--policy", "sweep", "--suite", "depot", "--out", "a.gif")[0] == 0
    assert Image.open("a.gif").n_frames > 20


def test_a_failed_write_of_reproduce_leaves_the_old_figures(uavwpt, monkeypatch):
    monkeypatch.setattr(reproduce, "SWEEPS", [sweep._replace(values=sweep.values[:1]) for sweep in reproduce.SWEEPS])
    Path("figures/power-vs-max_speed.png").mkdir(parents=True)  # the last file cannot be written
    first = Path("figures/power-vs-duration.csv")
    first.write_text("old")
    status, _, error = uavwpt("reproduce", "--layouts", 1, "--jobs", 1)
    assert status == 2 and "power-vs-max_speed.png" in error and first.read_text() == "old"


def test_reproduce_writes_figures_with_the_methods_in_order(uavwpt, monkeypatch):
    monkeypatch.setattr(reproduce, "SWEEPS", [sweep._replace(values=sweep.values[2:4]) for sweep in reproduce.SWEEPS])
    assert uavwpt("reproduce", "--layouts", 2, "--jobs", 1)[0] == 0
    for name in ("duration", "max_speed"):
        powers = np.loadtxt(f"figures/power-vs-{name}.csv", delimiter=",", skiprows=1)[:, 2:]
        assert powers.shape == (4, 4) and (np.diff(powers) >= -1e-5 * powers[:, 1:]).all()
        assert Image.open(f"figures/power-vs-{name}.png").width > 500


def test_flags_show_no_type(uavwpt):
    assert not any("<bool>" in uavwpt(*command, "--help")[1] for command in ([], ["solve"], ["bench"]))


def test_verify_names_the_energy_that_is_held(uavwpt):
    uavwpt(*NODES, "--harvested", "1,1,1,1,1", "--certificate", "proof.json")
    assert "already hold [1.0, 1.0, 1.0, 1.0, 1.0] J" in uavwpt("verify", "proof.json")[1]
    assert uavwpt("verify", "proof.json", "--harvested", "0,0,0,0,0")[0] == 1


@pytest.mark.slow
def test_a_site_in_the_plane_from_file_to_mission_and_replay(uavwpt):
    Path("site.csv").write_text("name,lat,lon\nshed,46.1,7.1\npump,46.1003,7.1\ntank,46.1001,7.1005\n")
    physics = ["--max-speed", 4, "--duration", 60]
    assert "flies in the plane" in uavwpt("solve", "site.csv", *physics)[2]
    physics += ["--plane", "--start", "shed"]
    outputs = {
        "plot": "a.png",
        "waypoints": "a.csv",
        "geojson": "a.geojson",
        "mission": "a.waypoints",
        "certificate": "a.json",
    }
    status, output, error = uavwpt(
        "solve", "site.csv", *physics, *(f"--{flag}={path}" for flag, path in outputs.items())
    )
    assert (
        status == 0 and "y (m)" in output and "poor model" not in error and all(map(os.path.getsize, outputs.values()))
    )
    assert Path("a.waypoints").read_text().splitlines()[1].split()[8:10] == ["46.1000000", "7.1000000"]
    assert uavwpt("verify", "a.json", "--scenario", "site.csv", *physics)[0] == 0
    assert uavwpt("verify", "a.json", "--scenario", "site.csv", *physics, "--altitude", 4)[0] == 1
    assert uavwpt("replay", "--suite", "plane", "--policy", "tour")[0] == 0
    assert uavwpt("bench", "--suite", "plane", "--policy", "tour", "--layouts", 1, "--out", "out")[0] == 0
    assert "steps, score gap 0." in uavwpt("report", "out")[1]


def test_a_fleet_gets_a_picture_and_waypoints_for_each_uav(uavwpt):
    Path("site.csv").write_text("name,lat,lon\nshed,46.1,7.1\npump,46.1003,7.1\ntank,46.1006,7.1\n")
    flags = ["--uavs", 2, "--start", "shed;free", "--max-speed", 4, "--plot", "a.png", "--waypoints", "a.csv"]
    status, output, error = uavwpt("solve", "site.csv", *flags)
    assert status == 0 and "UAV 1" in output and "does not keep the UAVs apart" in error
    first, second = (np.genfromtxt(f"a-uav{number}.csv", delimiter=",")[1, 1] for number in (0, 1))
    assert first == pytest.approx(46.1, abs=1e-7) != second and Image.open("a.png").width > 500
    assert "or 2 with ;" in uavwpt("solve", "site.csv", "--uavs", 2, "--start", "0;1;2")[2]


def test_a_bent_leg_is_one_row_and_tied_nodes_are_not_called_worst(uavwpt):
    _, output, _ = uavwpt("solve", "--plane", "--nodes", "0,0;30,0;15,25", "--max-speed", 3, "--duration", 60)
    assert (output.count("hover at"), output.count("fly from"), output.count("worst")) == (3, 2, 0)
    assert uavwpt("solve", "--nodes", "0,3,6")[1].count("worst") == 2


@pytest.mark.parametrize("suite", ["paper", "plane", "fleet", "plane-fleet", "farm"])
def test_a_suites_frozen_bounds_verify_and_a_lower_one_does_not(uavwpt, monkeypatch, suite):
    layout = frozen_layouts(suite)[0]
    lowered = layout._replace(best=layout.best._replace(upper_bound=layout.best.value))
    for first, status in ((layout, 0), (lowered, 1)):
        for module in (bounds, planning):
            monkeypatch.setattr(module, "frozen_layouts", lambda suite, first=first: [first])
        assert uavwpt("verify", "--suite", suite)[0] == status
