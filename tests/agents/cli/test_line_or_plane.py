"""A site that no line fits is flown in the plane, through every door."""

import json
from pathlib import Path

import pytest

from uavwpt_agents import evaluate, load_agent, load_results
from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_oracle import Solution, plan

FIELD = "x (m),y (m)\n0,0\n30,0\n0,24\n30,24\n"  # 12 m off the best line
ROW = "x (m),y (m)\n0,0\n10,11\n20,19\n30,30\n"
FAST = "--max-speed", 20  # so that the gap closes soon


def solved(uavwpt, *flags):
    status, _, error = uavwpt("solve", *flags, "--certificate", "proof.json")
    assert status == 0, error
    return Solution.load("proof.json"), error


def test_solve_plans_a_field_in_the_plane_and_says_so(uavwpt, saved):
    site = saved(FIELD), *FAST
    in_the_plane, error = solved(uavwpt, *site)
    assert "flies in the plane" in error and "--line" in error
    assert uavwpt("verify", "proof.json", "--scenario", *site)[0] == 0
    assert in_the_plane.value == solved(uavwpt, *site, "--plane")[0].value

    on_a_line, error = solved(uavwpt, *site, "--line")
    assert "flies in the plane" not in error and on_a_line.upper_bound < 0.6 * in_the_plane.value
    assert uavwpt("verify", "proof.json", "--scenario", *site)[0] == 0
    assert uavwpt("solve", *site, "--line", "--plane")[0] == 2


@pytest.mark.parametrize(
    ("table", "flags"),
    [(ROW, []), (FIELD, ["--altitude", 13]), ("x,offset\n0,12\n30,-12\n", [])],
    ids=["a row", "from high up", "a line of the user's"],
)
def test_a_line_that_fits_is_kept(uavwpt, saved, table, flags):
    assert isinstance(solved(uavwpt, saved(table), *flags)[0].scenario, Scenario)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        ([], PlaneScenario),
        (["--line"], Scenario),
        (["--set", "altitude=13"], Scenario),
        (["--set", "altitude=5,13"], PlaneScenario),
        (["--scenario", "row.csv"], PlaneScenario),
    ],
)
def test_a_benchmark_has_one_geometry_for_all_its_sites_and_values(uavwpt, saved, flags, kind):
    saved(ROW, "row.csv")
    assert uavwpt("bench", "--scenario", saved(FIELD), "--policy", "hover", "--out", "out", *FAST, *flags)[0] == 0
    assert {type(site) for board in load_results("out") for site in board.scenarios} == {kind}


def test_training_takes_the_plane_too(uavwpt, saved):
    Path("tiny.json").write_text(json.dumps({"envs": 8, "episodes": 1, "hidden": [8], "moves": 4}))
    briefly = "--steps", 1, "--config", "tiny.json", "--out", "run"
    assert uavwpt("train", "--scenario", saved(FIELD), *FAST, *briefly)[0] == 0
    assert load_agent("run").record["trained_for"]["task"] == "plane"


def test_in_python_a_file_goes_to_the_plane_and_a_class_keeps_its_own_geometry(saved):
    with pytest.warns(UserWarning, match="flies in the plane"):
        assert plan(saved(FIELD)).positions.shape[1:] == (2,)
    with pytest.warns(UserWarning, match="flies in the plane"):
        assert isinstance(
            evaluate("hover", scenarios=saved(FIELD), keywords={"max_speed": 20}).scenarios[0], PlaneScenario
        )
    with pytest.warns(UserWarning, match="a line is a poor model"):
        assert isinstance(Scenario.load(saved(FIELD)), Scenario)
