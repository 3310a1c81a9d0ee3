"""What users have stored or cited must keep its meaning. The files in formats/ are added to, never rewritten."""

import hashlib
import json

import gymnasium
import numpy as np
import pytest

from support import ROOT
from uavwpt_agents import evaluate
from uavwpt_agents.frozen import layout_file, load_layouts
from uavwpt_agents.results import load_results, save_results
from uavwpt_gym import Scenario
from uavwpt_gym.suites import SUITES
from uavwpt_oracle import Solution, verify

FORMATS = ROOT / "tests/formats"
SITE = Scenario([9, 1, 19], 4, 2, 20, start=3, offsets=[0, 1, -2], weights=[1, 2, 1], harvester="p2110b")


def stored(name):
    return json.loads((FORMATS / name).read_text())


def test_scenario_v1():
    loaded = Scenario.load(FORMATS / "scenario-v1.json")
    assert loaded.replace(harvester=None) == SITE.replace(harvester=None)
    assert loaded.harvester.curve == pytest.approx(SITE.harvester.curve, rel=1e-12)


def test_solution_v1():
    solution = Solution.load(FORMATS / "solution-v1.json")
    verify(Scenario.load(FORMATS / "scenario-v1.json"), solution)
    assert solution.to_dict() == stored("solution-v1.json")


def test_results_v1(uavwpt):
    save_results(load_results(FORMATS / "results-v1.json"), "again.json")
    with open("again.json") as file:
        assert json.load(file) == stored("results-v1.json")
    status, output, _ = uavwpt("report", "again.json")
    assert status == 0 and "pair (2 seeds)" in output and "broken (2 failed)" in output


def test_agent_v1():
    assert evaluate(FORMATS / "agent-v1.npz", layouts=2).scores == pytest.approx([0.664940, 0.925877], abs=1e-5)


@pytest.mark.parametrize(("suite", "expected"), stored("environments-v0.json").items())
def test_the_v0_environments_and_their_frozen_layouts(suite, expected):
    layouts = json.dumps(json.loads(layout_file(suite).read_text())).encode()
    assert hashlib.sha256(layouts).hexdigest().startswith(expected["layouts"])
    env = gymnasium.make(SUITES[suite].id)
    env.reset(options={"scenario": load_layouts(suite)[0]})
    steps = [env.step(action) for action in ([0, 2, 2, 1, 2] if suite == "discrete" else [-0.5, 1, 0.7, 0, -0.2])]
    np.testing.assert_allclose(steps[-1][0], expected["observation"], atol=1e-6)
    assert sum(step[1] for step in steps) == pytest.approx(expected["return"], rel=1e-9)
