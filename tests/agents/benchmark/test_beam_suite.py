"""The beam in the benchmark and on the command line."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from uavwpt_agents import evaluate, load_agent, load_results
from uavwpt_agents.frozen import load_layouts
from uavwpt_gym import Scenario, Trajectory
from uavwpt_oracle import Solution

SITE = Scenario([20, 0], 4, 2, 12, start=0, beam=True)


def test_the_suite_has_the_layouts_of_plane():
    for split in ("test", "validation"):
        assert load_layouts("beam", split) == tuple(one.replace(beam=True) for one in load_layouts("plane", split))


def test_whole_steps_cost_the_oracle_little_and_the_agent_follows():
    board = evaluate({name: name for name in ("oracle", "tour", "reinforce")}, "beam", layouts=3)
    assert board["oracle"].scores.min() >= 0.98 and (board["oracle"].scores > board["tour"].scores).all()
    assert board["reinforce"].scores.mean() >= 0.93


def test_a_planners_own_choice_is_flown_and_else_the_best():
    def staying(served):
        return lambda site: Trajectory([0, 6, 12], [0, 0, 0], served)

    def slotted(site):
        return Trajectory(np.linspace(0, 12, 1081), [0] * 1081, np.arange(1080) % 2)

    planners = {"own": staying([0, 1]), "slotted": slotted, "one node": staying([1, 1]), "path": staying(None)}
    board = evaluate(planner=planners, scenarios=[SITE], steps=54)
    joules = {name: board[name].scores[0] * board.upper_bounds[0] for name in planners}
    far = 0.01 / 416  # W. The near node gets 26 times as much, and needs 2 of the 54 steps
    assert joules == pytest.approx({"own": 6 * far, "slotted": 6 * far, "one node": 0, "path": 12 * far * 52 / 54})


def test_set_switches_the_beam_on_and_off(uavwpt, tmp_path):
    flags = ["--suite", "paper", "--layouts", 1, "--policy", "tour", "--out", tmp_path]
    status, _, error = uavwpt("bench", *flags, "--set", "beam=False,true")
    assert status == 0, error
    assert [board.scenarios[0].beam for board in load_results(tmp_path)] == [False, True]


def test_an_agent_flies_only_with_the_actions_that_it_knows():
    for agent, suite in ((load_agent("beam"), "plane"), (load_agent("plane"), "beam"), ("plane", "beam")):
        with pytest.raises(ValueError, match="plane-beam"):
            evaluate(agent, suite, layouts=1)


def test_solve_says_whom_it_serves_in_every_file(uavwpt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.csv").write_text("name,latitude,longitude\n=well,48.1,11.5\nbarn,48.1002,11.5\n")
    files = ["--waypoints", "w.csv", "--geojson", "map.geojson", "--plot", "plan.png", "--certificate", "proof.json"]
    status, output, error = uavwpt("solve", "site.csv", "--beam", "--max-speed", 3, *files)
    assert status == 0 and "serving barn" in output, error
    flight = Solution.load("proof.json").trajectory
    rows = list(csv.DictReader(Path("w.csv").read_text().splitlines()))
    assert [row["served"] for row in rows] == [*np.array(["'=well", "barn"])[flight.served], ""]
    legs = [one["properties"] for one in json.loads(Path("map.geojson").read_text())["features"]]
    seconds = sum(leg["duration_s"] for leg in legs if leg.get("served") == "barn")
    assert seconds == pytest.approx(np.diff(flight.times) @ flight.served)
    assert uavwpt("verify", "proof.json", "--scenario", "site.csv", "--max-speed", 3, "--beam")[0] == 0
    status, _, error = uavwpt("solve", "site.csv", "--beam", "--mission", "m.plan")
    assert status == 2 and "no command for a beam" in error and not Path("m.plan").exists()
