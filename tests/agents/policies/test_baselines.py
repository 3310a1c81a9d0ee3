import json

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given

from support import ROOT, STEP, objective, scenarios
from uavwpt_agents import evaluate, load_agent, train
from uavwpt_agents.frozen import load_layouts
from uavwpt_agents.policies.baselines import best_hover, sweep
from uavwpt_agents.policies.shipped import shipped_agents
from uavwpt_gym import Fleet, PlaneScenario, Scenario, Trajectory
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import check_flyable
from uavwpt_gym.tasks import LINE
from uavwpt_oracle import OraclePolicy, solve

ONE_OF_EACH_KIND = ["paper", "discrete", "plane", "blind", "fleet", "surge"]
OTHER_SUITES = [name for name in SUITES if name not in (*ONE_OF_EACH_KIND, "farm")]  # farm's episodes are too long


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@given(scenarios())
def test_planners_keep_the_rules_and_stay_under_the_bound(scenario):
    for planner in (best_hover, sweep):
        check_flyable(scenario, plan := planner(scenario))
        assert objective(scenario, plan) <= solve(scenario).upper_bound


@given(scenarios(fixed_ends=False))
def test_no_other_single_point_is_better(scenario):
    others = [Trajectory([0, scenario.duration], [x, x]) for x in np.linspace(*scenario.span, 60)]
    assert objective(scenario, best_hover(scenario)) >= max(objective(scenario, one) for one in others) * (1 - 1e-9)


def test_a_sweep_that_cannot_finish_is_centred():
    plan = sweep(Scenario([0, 100]))
    assert sorted(plan.at([0, 20])) == pytest.approx([40, 60])


@pytest.mark.parametrize("suite", [*ONE_OF_EACH_KIND, *map(slow, OTHER_SUITES)])
def test_every_built_in_policy_flies_every_suite(suite):
    task = SUITES[suite].task
    is_exact = task.geometry is LINE and not task.fleet
    board = evaluate(suite=suite, layouts=2 if task.geometry is LINE else 1)
    names = {entry.name for entry in board.entries}
    assert names >= {"random", "neediest", "oracle", *shipped_agents(suite)}
    assert all("it has batteries" in note for note in board.notes) and len(board.notes) == (suite == "surge")
    special = {"blind": {"map", "filter", "two-pass", "any", "blind"}, "fleet": {"split"}, "plane-fleet": {"split"}}
    special |= {"plane-blind": {"map", "replan", "filter", "two-pass"}, "patrol": {"map", "replan", "sca"}}
    special["beam"] = {"hover", "tour", "alternate", "sca"}
    assert names >= special.get(suite, {"hover", "sca", "heuristic-shf"})
    assert all((board["oracle"].scores >= entry.scores).all() for entry in board.entries)
    on_their_own = {"random", "reinforce", "replan"} | ({"neediest"} if task.hearing else set())
    for entry in board.entries:
        assert not entry.failures and (entry.scores > 0).all() and (entry.scores <= 1).all()
        assert entry.model_free == (entry.name in ("ppo", "sac", "dqn", "reinforce"))
        assert entry.decentralised == (task.fleet and entry.name in on_their_own)
        assert entry.sees_truth == (task.hides and entry.name == "oracle")
        for example in entry.examples if is_exact else ():
            assert example.regret.sum() == pytest.approx(1 - entry.scores[example.layout], abs=1e-9)


@pytest.mark.filterwarnings("ignore:on layout 0 the gap is open")
@pytest.mark.parametrize(
    ("file", "name"),
    [
        *(("optima", name) for name in ("paper-0", "sparse-1", "start-1", "start-end-4", "weights-0", "all-3")),
        *(slow("plane", name) for name in ("plane-0", "plane-5", "dense-0")),
        *(slow("fleet", name) for name in ("line-0-free", "line-9-uniform", "plane-12")),
    ],
)
def test_the_oracle_row_earns_what_the_reference_flights_do(file, name):
    """To within what whole steps cost."""
    case = next(case for case in json.loads((ROOT / f"tests/{file}.json").read_text()) if case["name"] == name)
    site = Fleet(case["scenario"], case["starts"], case.get("ends")) if "starts" in case else case["scenario"]
    board = evaluate("oracle", scenarios=[site], rtol=0.4 if np.ndim(case["scenario"]["nodes"]) == 2 else None)
    assert 0.997 * case["lower"] <= board.scores[0] * board.upper_bounds[0] <= (case.get("upper") or np.inf)


@pytest.mark.parametrize("site", [Scenario([2, 9, 21, 30, 33], start=5), PlaneScenario([[0, 0], [12, 2], [5, 11]])])
def test_a_fleet_of_one_gets_every_row_and_score_of_one_uav(site):
    agents = {"loaded": load_agent("any" if isinstance(site, Scenario) else "plane")}
    alone, fleet = (
        evaluate(agents, scenarios=[one], baselines=True, steps=20, rtol=0.3)
        for one in (site, Fleet(site, [site.start]))
    )
    for entry in alone.entries:
        assert fleet[entry.name].scores == pytest.approx(entry.scores, rel=2e-3 if entry.name == "oracle" else 1e-9)


@pytest.mark.slow
def test_using_the_reports_pays_and_a_second_pass_pays_more():
    board = evaluate({name: name for name in ("map", "filter", "two-pass")}, "blind", layouts=16)
    assert board["map"].mean.value + 0.1 < board["filter"].mean.value < board["two-pass"].mean.value > 0.72


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "least"),
    [
        *{"plane": 0.9, "plane-depot": 0.8, "sparse": 0.95, "fleet": 0.85, "plane-fleet": 0.75}.items(),
        *{"surge": 0.65, "blind": 0.75, "plane-blind": 0.62, "patrol": 0.45, "farm": 0.75}.items(),
    ],
)
def test_the_model_free_agents_keep_their_scores(suite, least):
    assert evaluate("reinforce", suite, layouts=10).scores.mean() >= least


@pytest.mark.slow
def test_the_general_agent_flies_a_wide_site_and_one_out_of_its_range_gets_a_note():
    wide = Scenario([966, 1014, 1458, 2668, 2802], altitude=5, max_speed=15, duration=300)
    board = evaluate("any", scenarios=[wide])
    assert board.scores[0] > 0.95 and not board.notes
    for keywords, cause in (({"steps": 40}, "steps are too long"), ({"scenarios": [Scenario(range(51))]}, "50 nodes")):
        with pytest.warns(UserWarning, match=f"outside the range.*{cause}"):
            evaluate("any", **{"scenarios": [wide]} | keywords)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "least"), {"paper": 0.995, "sparse": 0.98, "corridor": 0.97, "depot": 0.97, "field": 0.95}.items()
)
def test_the_shipped_agents_keep_their_scores(suite, least):
    assert evaluate(load_agent(suite), suite, layouts=40).scores.mean() >= least
    assert set(shipped_agents(suite)) >= {"ppo", "dagger"}


@pytest.mark.parametrize("suite", [name for name in SUITES if name not in ("blind", "farm")])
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
    is_one_on_a_line = SUITES[suite].geometry is LINE and not SUITES[suite].task.fleet
    assert len(validation) == (200 if is_one_on_a_line else 100) and not test & validation
    assert len(test) == (400 if suite in ("surge", "plane-blind", "patrol") else len(validation))


def test_the_oracle_in_whole_steps_copes_with_a_threshold_right_overhead():
    site = Scenario([1, 4, 9, 13, 19], altitude=10, duration=60, harvester=STEP)
    board = evaluate({"oracle": "oracle", "expert": "expert"}, scenarios=[site], steps=120)
    assert min(board["oracle"].scores[0], board["expert"].scores[0]) > 0.85  # at most a step lost at each node


def test_an_agent_or_a_model_flies_a_scenario_and_its_fleet_of_one_alike(tmp_path):
    site = Scenario([3, 20, 31], start=10)
    forms = {"plain": site, "fleet": Fleet(site, [10])}
    config = {"envs": 2, "episodes": 1, "passes": 1, "hidden": [8], "moves": 6}
    for name, trained_on in forms.items():
        train(algo="ppo", scenario=trained_on, steps=1, config=config, out=tmp_path / name)
        for policy in (tmp_path / name, tmp_path / name / "model.zip"):
            scores = [
                evaluate(**{way: policy}, scenarios=[one], steps=6).scores[0]
                for one in forms.values()
                for way in ("policy", "shared")
            ]
            assert scores == [scores[0]] * 4


def test_a_suite_with_a_fleet_of_one_keeps_its_layouts_and_marks_who_sees_the_truth(monkeypatch):
    spec = EnvSpec("One-v0", "uavwpt_gym.multi_agent:UavWptFleetEnv", kwargs={"suite": "blind", "uavs": 1})
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    board = evaluate("sweep", spec.id, shared={"a": OraclePolicy}, per_uav={"b": [OraclePolicy]}, layouts=1)
    assert board["sweep"].scores == evaluate("sweep", "blind", layouts=1).scores
    assert [entry.sees_truth for entry in board.entries] == [False, True, True]


def test_a_plain_scenario_among_fleets_is_not_given_their_size_in_silence():
    site = Scenario([3, 20], start=10)
    with pytest.warns(UserWarning, match="scenario 1 is no Fleet, so 2 UAVs fly it"):
        evaluate("neediest", scenarios=[Fleet(site, [10, 10]), site])
