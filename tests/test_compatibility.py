"""What users have stored or cited must keep its meaning. The files in formats/ are added to, never rewritten."""

import hashlib
import json
import pickle
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import FrameStackObservation

from support import CUT_P2110B, ROOT
from uavwpt_agents import evaluate, load_agent
from uavwpt_agents.frozen import frozen_layouts, layout_file, load_layouts
from uavwpt_agents.results import load_results, save_results
from uavwpt_agents.training.choose import choose_settings
from uavwpt_gym import Fleet, PlaneScenario, Scenario
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_oracle import Solution, verify
from uavwpt_oracle.fleet.solution import load_solution

FORMATS = ROOT / "tests/formats"
SITE = Scenario([9, 1, 19], 4, 2, 20, start=3, offsets=[0, 1, -2], weights=[1, 2, 1], harvester=CUT_P2110B)


def stored(name):
    return json.loads((FORMATS / name).read_text())


def assert_kept(old, new, where="the file"):
    """Each entry keeps its value. A newer version of the format may add others."""
    if isinstance(old, dict):
        for key in old.keys() - {"format", "version"}:
            assert_kept(old[key], new[key], f"{where}[{key!r}]")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for i, item in enumerate(old):
            assert_kept(item, new[i], f"{where}[{i}]")
    else:
        assert new == old, where


def assert_opens_whole(name, load, **changed):
    """Nothing is lost in reading it, nor in reading again what is written today."""
    opened = load(FORMATS / name)
    written = json.loads(json.dumps(opened.to_dict()))
    assert_kept(stored(name) | changed, written)
    assert type(opened).from_dict(written).to_dict() == written
    return opened


def test_scenario_v1():
    loaded = Scenario.load(FORMATS / "scenario-v1.json")
    assert loaded.replace(harvester=None) == SITE.replace(harvester=None)
    assert loaded.harvester.curve == pytest.approx(SITE.harvester.curve, rel=1e-12)


def test_solution_v1():
    verify(Scenario.load(FORMATS / "scenario-v1.json"), assert_opens_whole("solution-v1.json", Solution.load))


def test_results_v1(uavwpt):
    save_results(load_results(FORMATS / "results-v1.json"), "again.json")
    with open("again.json") as file:
        assert_kept(stored("results-v1.json"), json.load(file))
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


@pytest.mark.parametrize(("env_id", "expected"), stored("episodes-0.1.0.json").items())
def test_each_id_gives_the_released_episode_for_a_seed(env_id, expected):
    env, steps = gymnasium.make(env_id), []
    env.reset(seed=11)
    while not (steps and steps[-1][2]):
        t = len(steps)
        steps.append(env.step(t * t % 3 if "Discrete" in env_id else float(np.sin(0.2 * t))))
    assert list(env.unwrapped.scenario.nodes) == expected["nodes"]
    np.testing.assert_allclose(steps[-1][0], expected["observation"], atol=1e-7)
    assert (sum(step[1] for step in steps), steps[-1][4]["min_energy"]) == pytest.approx(
        (expected["return"], expected["min_energy"]), rel=1e-12
    )


def test_released_pickles():
    scenario, trajectory, solution = pickle.loads((FORMATS / "objects-0.1.0.pickle").read_bytes())
    assert (
        scenario == solution.scenario
        and hash(scenario) == hash(scenario.replace())
        and trajectory == solution.trajectory
    )
    assert scenario.replace(harvester=None) == SITE.replace(harvester=None)
    verify(scenario, solution)


def test_a_released_spec_with_its_wrapper():
    env = gymnasium.make(EnvSpec.from_json((FORMATS / "envspec-0.1.0.json").read_text()))
    env.reset()
    assert 0 <= [env.step(np.float32([1])) for _ in range(7)][-1][4]["score"] < 1
    assert env.unwrapped.scenario.tx_power == pytest.approx(10**1.1)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a zip holds bytecode")
def test_a_released_model_zip():
    assert evaluate(FORMATS / "model-0.1.0.zip", layouts=2).scores == pytest.approx([0.63186878, 0.72984325], abs=1e-5)


def test_the_files_that_the_plane_brought():
    site = assert_opens_whole("plane-scenario-v1.json", PlaneScenario.load)
    verify(site, assert_opens_whole("solution-v2.json", Solution.load))


def test_results_v2(tmp_path):
    save_results(boards := load_results(FORMATS / "results-v2.json"), tmp_path / "again.json")
    assert_kept(stored("results-v2.json"), json.loads((tmp_path / "again.json").read_text()))
    assert "gap 0." in str(boards[0]) and "oracle (sees the truth)" in str(boards[1])


@pytest.mark.parametrize(("policy", "released"), [("neediest", [0.898434, 0.861193]), ("sweep", [0.946919, 0.947277])])
def test_baselines_round_to_discrete_moves_as_released(policy, released):
    layouts = [load_layouts("discrete")[i] for i in (65, 146)]  # the UAV stops within half a step of an outer node
    assert evaluate(policy, "discrete", scenarios=layouts).scores == pytest.approx(released, abs=2e-6)


SECOND_RELEASE = stored("released-0.2.0.json")
THIRD_RELEASE = stored("released-0.3.0.json")
DIGESTS = SECOND_RELEASE["files"] | THIRD_RELEASE["files"] | stored("released-0.3.3.json")["files"]
HIDDEN_STATE = stored("released-0.3.5.json")
DIGESTS |= HIDDEN_STATE["files"]
EPISODES = SECOND_RELEASE["episodes"] + THIRD_RELEASE["episodes"] + HIDDEN_STATE["episodes"]
EPISODES += stored("released-0.4.0.json")["episodes"]


@pytest.mark.parametrize(("name", "digest"), DIGESTS.items())
def test_the_layouts_and_bounds_of_later_releases(name, digest):
    content = json.loads(layout_file("paper").with_name(name).read_text())
    if name in HIDDEN_STATE["files"]:  # further layouts follow those
        del content["test"][100:]
    assert hashlib.sha256(json.dumps(content).encode()).hexdigest().startswith(digest)


def golden_action(space, t):
    if isinstance(space, gymnasium.spaces.Discrete):
        return t * t % space.n
    waves = [wave for phase in range(space.shape[0]) for wave in (np.sin(0.2 * t + phase), np.cos(0.13 * t + phase))]
    return np.float32(waves[: space.shape[0]])


def test_every_suite_is_pinned():
    assert {suite.id for suite in SUITES.values()} <= {*stored("episodes-0.1.0.json"), *(one["id"] for one in EPISODES)}
    digests = {layout_file(suite).name for suite in stored("environments-v0.json")}
    digests |= set(DIGESTS)
    digests |= {name for name in stored("../agents/benchmark/digests.json") if name.endswith(".json")}
    assert digests == {path.name for path in layout_file("paper").parent.glob("*.json")}


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("expected", EPISODES, ids=lambda one: one["id"])
def test_the_episodes_of_later_releases(expected, vector):
    keywords = {key: CUT_P2110B if value == "p2110b" else value for key, value in expected["keywords"].items()}
    single = gymnasium.make(expected["id"], **keywords)
    env = gymnasium.make_vec(expected["id"], **keywords) if vector else single
    first, steps = env.reset(seed=11)[0], []
    while not (steps and steps[-1][2]):
        action = golden_action(single.action_space, len(steps))
        steps.append(env.step(np.array([action]) if vector else action))
    np.testing.assert_allclose(first.ravel(), expected["first"], atol=1e-7)
    np.testing.assert_allclose(steps[-1][0].ravel(), expected["last"], atol=1e-7)
    assert sum(step[1] for step in steps) == pytest.approx(expected["return"], rel=1e-11)
    assert steps[-1][4]["min_energy"] == pytest.approx(expected["min_energy"], rel=1e-11)


@pytest.mark.parametrize(("suite", "scores"), SECOND_RELEASE["scores"].items())
def test_the_policies_of_the_second_release_keep_their_scores(suite, scores):
    """`any` and `plane` have been trained again. benchmarks/scores.py holds their means to the released ones."""
    scores = {name: released for name, released in scores.items() if name not in ("any", "plane")}
    board = evaluate({name: name for name in scores}, suite, layouts=2)
    for name, released in scores.items():
        assert board[name].scores == pytest.approx(released, abs=2e-3), name


@pytest.mark.parametrize(("name", "expected"), SECOND_RELEASE["agents"].items())
def test_agent_v2(name, expected):
    assert evaluate(FORMATS / name, expected["suite"], layouts=2).scores == pytest.approx(expected["scores"], abs=1e-3)


def test_settings_v1():
    released = stored("settings-v1.json")
    settings = choose_settings(config=FORMATS / "settings-v1.json").to_dict()
    settings["calm"] = settings["zigzag_penalty"]  # its name in version 1
    assert {key: settings[key] for key in released.keys() - {"format", "version"}}.items() <= released.items()


def test_the_pickles_and_the_spec_of_the_second_release():
    line, plane, trajectory, solution = pickle.loads((FORMATS / "objects-0.2.0.pickle").read_bytes())
    assert line == Scenario([9, 1], harvester=CUT_P2110B) and trajectory == solution.trajectory
    assert plane == PlaneScenario.load(FORMATS / "plane-scenario-v1.json")
    verify(plane, solution)
    env = gymnasium.make(EnvSpec.from_json((FORMATS / "envspec-0.2.0.json").read_text()))
    assert env.reset()[1]["score"] == 0 and env.unwrapped.map != env.unwrapped.scenario


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a zip holds bytecode")
def test_a_released_zip_of_the_set_policy():
    scores = evaluate(FORMATS / "model-0.2.0.zip", "blind", layouts=2).scores
    assert scores == pytest.approx(SECOND_RELEASE["model"], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("scenario-v2.json", Scenario),
        ("scenario-v3.json", Scenario),
        ("plane-scenario-v2.json", PlaneScenario),
        ("plane-scenario-v3.json", PlaneScenario),
        ("fleet-v1.json", Fleet),
    ],
)
def test_the_sites_that_channels_fleets_and_batteries_brought(name, kind):
    assert_opens_whole(name, kind.load)


@pytest.mark.parametrize(
    "name",
    [
        "solution-v3-channel.json",
        "solution-v3-rings.json",
        "solution-v5.json",
        "solution-v5-capacity.json",
        "fleet-solution-v1.json",
        "fleet-solution-v2.json",
        "solution-v6.json",
        "fleet-solution-v3.json",
        "solution-v6-beam.json",
        "solution-v6-plane-beam.json",
    ],
)
def test_the_solutions_that_channels_rings_fleets_and_batteries_brought(name, uavwpt):
    assert_opens_whole(name, load_solution)
    status, output, _ = uavwpt("verify", str(FORMATS / name))
    assert status == 0 and "Verified" in output


@pytest.mark.parametrize(("name", "converged"), [("solution-v3-held.json", False), ("solution-v4.json", True)])
def test_the_solutions_for_nodes_that_all_hold_energy(name, converged):
    """The earlier one's gap was small only beside the 10 J that the nodes held."""
    solution = assert_opens_whole(name, Solution.load, converged=converged)
    verify(solution.scenario, solution)


def test_the_second_edition_of_plane_fleet_has_the_same_bounds_and_no_worse_flights():
    old, new = (json.loads(layout_file("paper").with_name(f"plane-fleet-bounds-v{n}.json").read_text()) for n in (1, 2))
    assert new["validation"] == old["validation"]
    for before, after, layout in zip(old["test"], new["test"], frozen_layouts("plane-fleet"), strict=True):
        assert before["value"] <= after["value"] <= after["upper_bound"] == before["upper_bound"]
        assert layout.fleet.objective(layout.fleet.energy(layout.best.flights)) == pytest.approx(after["value"])


@pytest.mark.parametrize("name", [f"results-v{version}.json" for version in range(3, 8)])
def test_later_results(name, tmp_path):
    save_results(load_results(FORMATS / name), tmp_path / "again.json")
    assert_kept(stored(name), json.loads((tmp_path / "again.json").read_text()))


def test_the_costs_and_training_steps_that_version_7_brought():
    (board,) = load_results(FORMATS / "results-v7.json")
    np.testing.assert_array_equal(board["mine"].costs, [[1.25, 1.25], [np.nan, np.nan]])
    assert board["ppo"].training_steps == (2_500_000,) and board["ppo"].costs is None
    for old, written in zip(
        load_results(FORMATS / "results-v6.json"), stored("results-v6.json")["suites"], strict=True
    ):
        for entry, own in zip(old.entries, written["entries"], strict=True):
            assert (entry.mean_cost, entry.mean_training_steps) == (None, None)
            assert (entry.may_see_truth, entry.unfinished) == ("may_see_truth" in own, "unfinished" in own)


@pytest.mark.parametrize("name", ["settings-v2.json", "settings-v3.json", "settings-v4.json"])
def test_later_settings(name, tmp_path):
    choose_settings(config=FORMATS / name).save(tmp_path / name)
    assert_kept(stored(name), json.loads((tmp_path / name).read_text()))


def test_agent_v3():
    scores = evaluate(FORMATS / "agent-v3-pointer.npz", "sparse", layouts=2).scores
    assert scores == pytest.approx([0.97295, 0.97113], abs=1e-3)


def as_released(suite, name):
    """The agents of `reinforce` have been trained again, so the released ones are kept as files."""
    return FORMATS / f"agent-v3-{'pointer' if suite == 'sparse' else suite}.npz" if name == "reinforce" else name


@pytest.mark.slow
@pytest.mark.parametrize(("suite", "scores"), THIRD_RELEASE["scores"].items())
def test_the_policies_of_the_third_release_keep_their_scores(suite, scores):
    board = evaluate({name: as_released(suite, name) for name in scores}, suite, layouts=2)
    for name, released in scores.items():
        assert board[name].scores == pytest.approx(released, abs=2e-3), name


def test_the_pickles_and_the_spec_of_the_third_release():
    fleet, solution, board = pickle.loads((FORMATS / "objects-0.3.0.pickle").read_bytes())
    verify(fleet, solution)
    lead = board["split"].scores - board["still"].scores
    assert board["split"].lead_over(board["still"]).value == pytest.approx(lead.mean())
    env = gymnasium.make(EnvSpec.from_json((FORMATS / "envspec-0.3.0.json").read_text()))
    env.reset()
    assert env.unwrapped.fleet == fleet


def test_the_pickled_agents_of_the_third_release():
    for suite, agent in pickle.loads((FORMATS / "agents-0.3.0.pickle").read_bytes()).items():
        observation, _ = gymnasium.make(SUITES[suite].id).reset(seed=0)
        released = load_agent(as_released(suite, "reinforce") if "fleet" in suite else suite)
        own = observation.reshape(SUITES[suite].num_uavs or 1, -1)
        np.testing.assert_array_equal(agent.predict(own)[0], released.predict(own)[0])


def test_agent_v6():
    assert evaluate(FORMATS / "agent-v6-beam.npz", "beam", layouts=2).scores == pytest.approx(
        [0.9567, 0.9780], abs=0.01
    )


def test_agent_v4():
    site = Scenario.load(FORMATS / "scenario-v3.json")
    assert evaluate(FORMATS / "agent-v4.npz", scenarios=[site]).scores == pytest.approx([0.527126], abs=1e-3)
    with pytest.raises(ValueError, match="is for a line-batteries task"):
        evaluate(FORMATS / "agent-v4.npz", "sparse", layouts=1)


@pytest.mark.parametrize(("suite", "scores"), HIDDEN_STATE["agents"].items())
def test_agent_v5(suite, scores):
    assert evaluate(FORMATS / f"agent-v5-{suite}.npz", suite, layouts=2).scores == pytest.approx(scores, abs=1e-3)


FOURTH_RELEASE = stored("released-0.3.6.json")


@pytest.fixture
def stacked(monkeypatch):
    """The variant that the agent with its own observation was trained on."""
    stacking = FrameStackObservation.wrapper_spec(stack_size=2)
    spec = EnvSpec("Stacked-v0", "uavwpt_gym:UavWptEnv", additional_wrappers=(stacking,))
    monkeypatch.setitem(gymnasium.registry, spec.id, spec)
    return spec.id


def test_an_agent_with_its_own_observation(stacked):
    scores = evaluate(FORMATS / "agent-v3-own-observation.npz", stacked, layouts=2).scores
    assert scores == pytest.approx(FOURTH_RELEASE["own observation"], abs=1e-4)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a zip holds bytecode")
def test_a_released_zip_of_the_pointer_policy():
    scores = evaluate(FORMATS / "model-0.3.6-pointer.zip", "corridor", layouts=2).scores
    assert scores == pytest.approx(FOURTH_RELEASE["pointer model"], abs=1e-3)


@pytest.mark.usefixtures("stacked")
@pytest.mark.parametrize(("suite", "scores"), FOURTH_RELEASE["agents"].items())
def test_a_pickle_of_each_kind_of_agent(suite, scores):
    agent = pickle.loads((FORMATS / "agents-0.3.6.pickle").read_bytes())[suite]
    assert evaluate(agent, suite, layouts=2).scores == pytest.approx(scores, abs=1e-3)


def test_the_pickles_of_scenarios_with_batteries():
    line, plane, solution, _ = pickle.loads((FORMATS / "objects-0.3.6.pickle").read_bytes())
    verify(line, solution)
    assert line.lifetime(solution.trajectory) == pytest.approx(FOURTH_RELEASE["lifetime"], rel=1e-9)
    assert plane == PlaneScenario([[0, 0], [9, 4]], batteries={"charge": 0.004, "drain": [2e-5, 3e-5]})


def test_an_old_score_of_1_against_an_optimum_of_0_is_no_score():
    (from_a_file,) = load_results(FORMATS / "results-v3-zero-optimum.json")
    from_a_pickle = pickle.loads((FORMATS / "objects-0.3.6.pickle").read_bytes())[-1]
    (scores,) = stored("results-v3-zero-optimum.json")["suites"][0]["entries"][0]["run_scores"]
    for board in (from_a_file, from_a_pickle):
        np.testing.assert_array_equal(board["hover"].scores, [scores[0], np.nan])
        assert board["hover"].mean.value == scores[0] and "scores 1" not in str(board)


def test_the_caveats_among_old_notes_become_marks():
    (board,) = load_results(FORMATS / "results-v5-caveats.json")
    marks = {entry.name: (entry.unfinished, entry.may_see_truth) for entry in board.entries}
    assert marks == {"early": (True, False), "neediest": (False, False), "wrapped": (False, True)}
