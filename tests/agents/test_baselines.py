import numpy as np
import pytest
from hypothesis import given

from support import objective, scenarios
from uavwpt_agents import evaluate, load_agent
from uavwpt_agents.frozen import load_layouts
from uavwpt_agents.policies.baselines import best_hover, sweep
from uavwpt_agents.policies.shipped import shipped_agents
from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym.scenario import check_flyable
from uavwpt_gym.suites import SUITES
from uavwpt_oracle import solve


@given(scenarios())
def test_planners_keep_the_rules_and_stay_under_the_bound(scenario):
    for planner in (best_hover, sweep):
        check_flyable(scenario, plan := planner(scenario))
        assert objective(scenario, plan) <= solve(scenario).upper_bound


@given(scenarios(pins=False))
def test_no_other_single_point_is_better(scenario):
    others = [Trajectory([0, scenario.duration], [x, x]) for x in np.linspace(*scenario.span, 60)]
    assert objective(scenario, best_hover(scenario)) >= max(objective(scenario, one) for one in others) * (1 - 1e-9)


def test_a_sweep_that_cannot_finish_is_centred():
    plan = sweep(Scenario([0, 100]))
    assert sorted(plan.at([0, 20])) == pytest.approx([40, 60])


@pytest.mark.parametrize("suite", SUITES)
def test_every_built_in_contestant_flies_every_suite(suite):
    board = evaluate(suite=suite, layouts=2)
    names = {entry.name for entry in board.entries}
    assert names >= {"random", "hover", "sweep", "neediest", "oracle", *shipped_agents(suite)}
    assert ({"sca", "heuristic-shf"} <= names) == (suite not in ("depot", "field")) == (not board.notes)
    for entry in board.entries:
        assert not entry.failures and (entry.scores > 0).all() and (entry.scores <= 1).all()
        for example in entry.examples:
            assert example.regret.sum() == pytest.approx(1 - entry.scores[example.layout], abs=1e-9)


@pytest.mark.parametrize(
    ("suite", "least"), {"paper": 0.995, "sparse": 0.98, "corridor": 0.97, "depot": 0.97, "field": 0.95}.items()
)
def test_the_shipped_agents_keep_their_scores(suite, least):
    assert evaluate(load_agent(suite), suite, layouts=40).scores.mean() >= least
    assert set(shipped_agents(suite)) >= {"ppo", "dagger"}


@pytest.mark.parametrize("suite", SUITES)
def test_shipped_agents_are_small_and_say_what_made_them(suite):
    assert shipped_agents(suite)
    for algorithm, path in shipped_agents(suite).items():
        record = load_agent(suite, algorithm).record
        assert path.stat().st_size < 1e6
        assert record["command"].startswith(f"uavwpt train --suite {suite} --algo {algorithm} --seed {record['seed']}")
        assert "torch" in record["versions"]


@pytest.mark.parametrize("suite", SUITES)
def test_frozen_layouts_are_apart_from_the_validation_ones(suite):
    test, validation = ({scenario.nodes for scenario in load_layouts(suite, split)} for split in ("test", "validation"))
    assert len(test) == len(validation) == 200 and not test & validation
