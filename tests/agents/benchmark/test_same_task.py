"""A score belongs to one task. What differs from it is noted, kept apart or refused."""

import copy
import multiprocessing
import pickle
import re
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box, Dict
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformObservation
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecFrameStack

from uavwpt_agents import evaluate, train
from uavwpt_agents.benchmark import suite as suites
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_agents.results import load_results, merge
from uavwpt_agents.sb3 import PointerPolicy, ScoreCallback, SetPolicy, UavWptVecEnv
from uavwpt_gym import Fleet, PlaneScenario, Scenario, UavWptEnv
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_oracle import plan, solve, vector

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("blank_figures")]

SITE = Scenario([2, 11, 23, 34, 47, 58], 4, 3, 60, start=20)
TINY = {"envs": 2, "episodes": 1, "passes": 1, "hidden": [8], "batch_size": 16}


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(suites, "DRAWN_LAYOUTS", 2)
    monkeypatch.setattr(suites, "frozen_layouts", lambda *which: frozen_layouts(*which)[:2])

    def register(entry_point=UavWptEnv, wrappers=(), vector_entry_point=None, **keywords):
        specs = tuple(one.wrapper_spec() if isinstance(one, type) else one for one in wrappers)
        spec = EnvSpec("Mine-v0", entry_point, kwargs={"steps": 8} | keywords, additional_wrappers=specs)
        spec.vector_entry_point = vector_entry_point
        monkeypatch.setitem(gymnasium.registry, "Mine-v0", spec)
        return "Mine-v0"

    return register


class Halved(gymnasium.RewardWrapper):
    def reward(self, reward):
        return reward / 2


class NodesOnly(gymnasium.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = Box(-1, 1, (env.observation_space.shape[0] - 8,))

    def observation(self, observation):
        return observation[8:]


class InParts(gymnasium.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = Dict(uav=Box(-1, 1, (8,)), nodes=Box(-1, 1, (5, 7)))

    def observation(self, observation):
        return {"uav": observation[:8], "nodes": observation[8:].reshape(5, 7)}


class OnlyRight(gymnasium.Wrapper):
    def action_masks(self):
        return np.array([False, False, True])


class Penalised(UavWptEnv):
    def __init__(self, penalty=0.0, **keywords):
        super().__init__(**keywords)
        self.penalty = penalty

    def step(self, action):
        observation, reward, terminated, truncated, _ = super().step(action)
        return observation, reward - self.penalty, terminated, truncated, {"total": self.energy.sum()}


class Windy(UavWptEnv):
    def step(self, action):
        return super().step(np.clip(np.asarray(action, np.float32) - 0.5, -1, 1))


class Battery(UavWptEnv):
    def step(self, action):
        observation, reward, terminated, truncated, info = super().step(action)
        return observation, reward, terminated or self.trajectory.times[-1] >= 12, truncated, info


def test_a_wrong_map_of_an_own_site_hides_the_gains_and_is_drawn_many_times():
    def without_weights(scenario):
        return plan(scenario.replace(weights=None))

    board = evaluate("map", "blind", planner=without_weights, scenarios=[SITE], layouts=12)
    assert board["map"].scores == pytest.approx(board["without_weights"].scores)
    assert len({truth.weights for truth in board.scenarios}) == 12 and 0 < board["map"].mean.low < 0.7


def test_only_results_of_the_same_task_share_a_table(register):
    def results(suite=None):
        return evaluate("sweep", suite, scenarios=[SITE], steps=8, layouts=1)

    assert len(merge([results(), results()])) == 1
    wrong, true = merge([results("blind"), results()])
    assert "a wrong map" in wrong.title and "do not compare" in true.notes[0]
    variants = [results(register(wrappers=wrappers, num_nodes=6)) for wrappers in ((), (Halved,))]
    assert len(merge(variants)) == 2


def test_a_run_does_not_resume_after_its_variant_was_edited(register, tmp_path):
    train(register(altitude=5), steps=1, config=TINY, out=tmp_path)
    with pytest.raises(ValueError, match="holds another run"):
        train(register(altitude=1), steps=1, config=TINY, out=tmp_path)


def test_a_saved_solution_is_verified_and_then_used():
    site = PlaneScenario([[0, 0], [20, 5]], 4, 3)
    best = solve(site, rtol=0.2, certificate=True)
    assert evaluate("tour", solutions=best).upper_bounds[0] == best.upper_bound
    assert evaluate("tour", scenarios=[site], rtol=0.02).upper_bounds[0] < best.upper_bound
    with pytest.raises(ValueError, match="cannot be scored against"):
        evaluate("tour", solutions=solve(site, rtol=0.2))
    with pytest.raises(ValueError, match="frozen"):
        evaluate("tour", "plane", rtol=0.1)


@pytest.mark.parametrize(("kind", "cause"), [(Windy, "changes or repeats actions"), (Battery, "ends episodes early")])
def test_plans_are_left_out_where_a_subclass_changes_the_flight(register, kind, cause):
    board = evaluate({"still": lambda observation: [0.0], "oracle": "oracle"}, register(kind))
    assert [entry.name for entry in board.entries] == ["still"] and all(cause in note for note in board.notes)


def test_a_subclass_is_never_replaced_by_the_native_vector_environment(register):
    name = register(Windy, vector_entry_point="uavwpt_gym.vector:UavWptVectorEnv")
    for make in (gymnasium.make_vec, UavWptVecEnv):
        with pytest.raises(ValueError, match="would ignore"):
            make(name)


def test_notes_on_a_wrong_map(register):
    own = evaluate(lambda observation: 0.0, register(suite="blind", wrappers=[NodesOnly]))
    assert "sees the truth" in own.notes[0]
    assert "other errors than it was made for" in evaluate("blind", register(suite="blind", report_error=1.5)).notes[0]


def test_masks_are_passed_and_a_lost_state_is_noted(register):
    name = register(wrappers=[OnlyRight], control="discrete")
    model = MaskablePPO("MlpPolicy", gymnasium.make(name), seed=0)
    board = evaluate({"model": model, "right": lambda observation: 2, "forgets": lambda observation, state: 1}, name)
    assert np.array_equal(board["model"].scores, board["right"].scores)
    assert board.notes == (
        "forgets takes a state but never returns one, so it flew with no memory. Return (action, state)",
    )


def test_the_task_comes_from_the_environment_and_not_from_a_length():
    envs = UavWptVecEnv("UavWptBlind-v0", num_nodes=7)
    assert PPO(SetPolicy, envs).policy.features_extractor.task == "blind"
    with pytest.raises(ValueError, match="that of a blind task"):  # whose observation is as long
        evaluate(PPO("MlpPolicy", envs), keywords={"num_nodes": 8}, layouts=1)
    unmarked = TransformObservation(UavWptEnv(), lambda seen: seen, Box(-1, 1, (43,)))
    for policy in (PointerPolicy, SetPolicy):
        with pytest.raises(ValueError, match="does not tell its task"):
            PPO(policy, unmarked).learn(1)
        PPO(policy, unmarked, n_steps=2, batch_size=2, n_epochs=1, policy_kwargs={"task": "line"}).learn(1)
    histories = []
    for suite in (None, "sparse"):
        callback = ScoreCallback(suite, layouts=2)
        PPO("MlpPolicy", UavWptVecEnv("UavWptSparse-v0"), n_steps=4, batch_size=4, seed=0).learn(4, callback)
        histories.append(callback.history)
    assert histories[0] == histories[1]


def test_the_oracle_row_uses_the_flight_that_ships_with_a_layout(monkeypatch):
    layout = frozen_layouts("plane-depot")[4]  # where the best flight is not the shortest tour
    monkeypatch.setattr(suites, "frozen_layouts", lambda *which: (layout,))
    board = evaluate("oracle", "plane-depot")
    assert board.scores[0] * board.upper_bounds[0] > 0.998 * layout.best.value


STACK = FrameStackObservation.wrapper_spec(stack_size=2, padding_type="zero")


@pytest.mark.parametrize(
    ("keywords", "policy"),
    [
        ({"wrappers": [Halved]}, "MlpPolicy"),
        ({"entry_point": Penalised, "penalty": 0.01}, "MlpPolicy"),
        ({"wrappers": [InParts]}, "MultiInputPolicy"),
        ({"wrappers": [STACK]}, "MlpPolicy"),
    ],
    ids=["plain wrapper", "subclass", "dict", "frame stack"],
)
def test_an_ordinary_variant_is_trained_and_scored(register, tmp_path, keywords, policy):
    name = register(**keywords)
    agent = train(name, steps=1, config=TINY, out=tmp_path)
    callback = ScoreCallback()
    model = PPO(policy, gymnasium.make(name), n_steps=4, batch_size=4).learn(4, callback)
    board = evaluate({"agent": agent, "zip": tmp_path / "model.zip", "own": model, "oracle": "oracle"}, name)
    assert board["agent"].scores == pytest.approx(board["zip"].scores, abs=1e-4)
    assert callback.best_score > 0 and board["oracle"].worst > 0.98 and not board["own"].failures


def test_advice_on_models(register):
    name = register(wrappers=[NodesOnly])
    assert not evaluate(SAC("MlpPolicy", gymnasium.make(name), buffer_size=50).learn(5), name).notes
    stacked = PPO("MlpPolicy", VecFrameStack(UavWptVecEnv(), 2))
    with pytest.raises(ValueError, match=r"FrameStackObservation\(stack_size=2, padding_type='zero'\)"):
        evaluate(stacked)
    assert not evaluate(stacked, register(wrappers=[STACK, FlattenObservation])).notes
    with pytest.warns(UserWarning, match="examples/libraries.*--planner"):
        evaluate(lambda scenario: scenario.nodes)


def test_each_uav_of_a_team_has_its_own_policy_and_memory():
    fleet = Fleet(Scenario([0, 40], 4, 2, 20), [20, 20])

    def part_ways(observation, state):
        """It looks at its index only once."""
        direction = 1.0 if observation[0] else -1.0
        return (direction, direction) if state is None else (state, state)

    teams = {"crew": [lambda observation: -1.0, lambda observation: 1.0]}
    board = evaluate(lambda observation: [-1.0, 1.0], shared=part_ways, per_uav=teams, scenarios=[fleet])
    assert [entry.decentralised for entry in board.entries] == [False, True, True]
    assert [entry.scores[0] for entry in board.entries] == pytest.approx([1, 1, 1], abs=1e-3)
    with pytest.raises(ValueError, match="each of the 2 UAVs"):
        evaluate(per_uav=[part_ways], scenarios=[fleet])


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="it needs fork")
def test_the_vector_wrappers_survive_a_copy_and_a_fork():
    envs = vector.RegretReward(gymnasium.make_vec("UavWptSparse-v0", 64))
    envs.reset(seed=0)
    actions = np.full((64, 1), 0.5)
    envs.step(actions)
    twin = copy.deepcopy(envs)
    assert twin.step(actions)[1] == pytest.approx(envs.step(actions)[1], abs=1e-5)
    child = multiprocessing.get_context("fork").Process(target=envs.step, args=(actions,))
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


def summed(before, after, move):
    return after.sum(axis=-1) - before.sum(axis=-1)


@pytest.mark.parametrize("suite", ["sparse", "plane", "blind", "fleet"])
@pytest.mark.parametrize(
    "own", [{"reward": summed}, {"wrappers": [Halved]}, {"tx_power_dbm": 40}], ids=lambda own: next(iter(own))
)
def test_a_variant_that_draws_like_its_suite_has_its_frozen_layouts_and_bounds(register, suite, own):
    name = register(gymnasium.spec(SUITES[suite].id).entry_point, suite=suite, **own)
    stock, variant = (evaluate("neediest", which, steps=8) for which in (suite, name))
    assert variant.scenarios == stock.scenarios and np.array_equal(variant.scores, stock.scores)
    with warnings.catch_warnings(action="error"):
        assert variant["neediest"].lead_over(stock["neediest"]) == (0, 0, 0)


def test_more_layouts_than_are_frozen_are_drawn_with_a_note(register):
    board = evaluate("sweep", register(reward=summed), layouts=3)
    assert len(board.scores) == 3 and "only 2 frozen layouts" in board.notes[0]


@pytest.mark.parametrize("compare", ["lead_over", "probability_of_improvement"])
def test_only_the_same_layouts_are_paired(register, tmp_path, compare):
    stock = evaluate("sweep", out=tmp_path)
    others = [
        evaluate("sweep", register(length=30)),
        evaluate("sweep", "sparse"),
        evaluate("sweep", layouts=1),
        evaluate("sweep", scenarios=stock.scenarios[::-1]),
    ]
    for board in (stock, *load_results(tmp_path / "results.json"), pickle.loads(pickle.dumps(stock))):
        assert getattr(board["sweep"], compare)(stock["sweep"]).value == (0 if compare == "lead_over" else 0.5)
        for other in others:
            with pytest.raises(ValueError, match="do not pair"):
                getattr(board["sweep"], compare)(other["sweep"])


@pytest.mark.parametrize(
    ("keywords", "field"),
    [({"channel": {"exponent": 4}}, "channel"), ({"ref_gain_db": -40}, "ref_gain"), ({"start": 3}, "start")],
)
@pytest.mark.parametrize("suite", ["paper", "fleet"])
def test_a_variants_keywords_apply_to_own_scenarios(register, suite, keywords, field):
    site = Scenario([2, 9, 14])
    name = register(gymnasium.spec(SUITES[suite].id).entry_point, suite=suite, num_nodes=3, **keywords)
    variant = evaluate("neediest", name, scenarios=[site])
    plain, changed = (evaluate("neediest", suite, scenarios=[one], steps=8) for one in (site, site.replace(**keywords)))
    assert variant.scenarios == changed.scenarios and variant.scores == changed.scores and field in variant.notes[0]
    with pytest.warns(UserWarning, match=f"their tasks differ in {field};"):
        variant["neediest"].lead_over(plain["neediest"])


def test_what_a_variant_would_draw_is_left_to_own_scenarios_with_a_note(register):
    board = evaluate("sweep", register(num_nodes=6, start="uniform", end="start"), scenarios=[SITE])
    assert board.scenarios == (SITE.replace(end=SITE.start),) and "keep their own start" in board.notes[1]


def test_the_errors_that_an_agent_assumes_are_those_to_pass_as_keywords(register):
    (note,) = evaluate("blind", register(suite="blind", altitude=8)).notes
    assumed = {key: float(value) for key, value in re.findall(r"(\w+) ([\d.]+)", note.partition("assumes")[2])}
    assert assumed["map_error"] == 8 and not evaluate("blind", register(suite="blind", altitude=8, **assumed)).notes


class Remembering:
    def reset(self):
        self.calls = 0

    def __call__(self, observation):
        self.calls += 1
        return np.sin(self.calls)


def test_uavs_that_share_a_memory_are_not_decentralised():
    one = Remembering()
    shared = {"object": one, "method": one.__call__, "class": Remembering}
    per_uav = {"twice": [one, one], "two": [one, Remembering()]}
    board = evaluate(shared=shared, per_uav=per_uav, scenarios=[Fleet(Scenario([0, 9]), [3, 3])])
    assert [entry.name for entry in board.entries if entry.decentralised] == ["class", "two"]


@pytest.mark.parametrize(("end", "moved_end"), [(SITE.start, 0), (None, None), (30, 30)])
def test_a_round_trip_stays_one_when_a_depots_start_is_moved(register, end, moved_end):
    site = SITE.replace(end=end)
    expected = site.replace(start=0, end=moved_end)
    assert evaluate("sweep", register(suite="depot", start=0), scenarios=[site]).scenarios == (expected,)
    for keywords, options in [
        ({"scenario": site, "start": 0}, None),
        ({"sampler": lambda rng: site, "start": 0}, None),
        ({}, {"scenario": site, "start": 0}),
    ]:
        env = UavWptEnv(suite="depot", **keywords)
        env.reset(options=options)
        assert env.scenario == expected
