"""A row's own wrappers, their costs, and the steps of its training."""

import csv
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, NormalizeObservation, RescaleAction
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3 import PPO

from uavwpt_agents import evaluate, load_agent, load_results, train
from uavwpt_agents.benchmark import runner
from uavwpt_agents.report.tables import is_own
from uavwpt_agents.results import merge
from uavwpt_gym import UavWptEnv
from uavwpt_gym.runtime.base_env import episode_of

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("blank_figures")]


class Charging(gymnasium.Wrapper):
    def __init__(self, env, cost=0.5):
        super().__init__(env)
        self.cost = cost

    def step(self, action):
        observation, _, terminated, truncated, _ = self.env.step(action)
        return observation, 9.0, terminated, truncated, {"cost": self.cost, "min_energy": 9.0}


def stacked(env):
    return FlattenObservation(FrameStackObservation(env, 3))


def drift(observation):
    return np.array([0.3, -0.2])


def test_rows_behind_different_wrappers_share_a_table_and_true_scores(tmp_path):
    sizes = {}

    def seeing(name):
        return lambda observation: sizes.update({name: observation.size}) or drift(observation)

    rows = {name: seeing(name) for name in ("stacked", "charged", "bare")}
    evaluate(rows, "surge", wrappers={"stacked": stacked, "charged": Charging}, layouts=3, out=tmp_path)
    (board,) = load_results(tmp_path)
    assert board.suite == "surge" and sizes["stacked"] == 3 * sizes["bare"] == 3 * sizes["charged"]
    with warnings.catch_warnings(action="error"):
        assert board["stacked"].lead_over(board["bare"]) == board["charged"].lead_over(board["bare"]) == (0, 0, 0)
    assert [entry.may_see_truth for entry in board.entries] == [True, True, False]
    launches = board.scenarios[0].start is None
    assert board["charged"].costs.tolist() == [[0.5 * (board.steps + launches)] * 3] and board["bare"].costs is None


def test_one_function_is_for_own_policies_and_a_name_reaches_any_row():
    rows = {"mine": lambda observation: 0.1, "sweep": "sweep", "oracle": "oracle"}
    task = {"layouts": 2, "steps": 4}
    own, named = (evaluate(rows, wrappers=one, **task) for one in (Charging, dict.fromkeys(rows, Charging)))
    assert [entry.mean_cost for entry in own.entries] == [2.5, None, None]
    assert [entry.mean_cost for entry in named.entries] == [2.5] * 3
    assert not is_own(named["sweep"])
    assert all(np.array_equal(own[name].scores, named[name].scores) for name in rows)


class Editing(gymnasium.Wrapper):
    def __init__(self, env, options=None, after_reset=lambda env: None):
        super().__init__(env)
        self.options, self.after_reset = options or {}, after_reset

    def reset(self, *, seed=None, options=None):
        found = self.env.reset(seed=seed, options=options | self.options)
        self.after_reset(self.env)
        return found


@pytest.mark.parametrize(
    ("suite", "options"), [("surge", {"surges": []}), ("plane-blind", {"noise": 1}), ("plane", {"max_speed": 9})]
)
def test_a_wrapper_that_changes_the_layout_or_its_draws_is_refused(suite, options):
    with pytest.raises(ValueError, match="pass reset's options on"):
        evaluate(drift, suite, wrappers=partial(Editing, options=options), layouts=1)


def test_a_wrapper_that_gives_the_nodes_energy_scores_nothing():
    def feed(env):
        episode_of(env).nodes.energy[0] += 1e-4

    (entry,) = evaluate(drift, "plane", wrappers=partial(Editing, after_reset=feed), layouts=1).entries
    assert entry.scores == 0 and "altered" in entry.failures[0].error


def test_the_steps_that_a_wrappers_reset_takes_count():
    launched = partial(Editing, after_reset=lambda env: env.step(drift(None)))
    board = evaluate({"early": drift, "bare": drift}, "plane", wrappers={"early": launched}, layouts=2)
    assert board["early"].scores.tolist() == board["bare"].scores.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(
            ({"wrappers": partial(Charging, cost=bad)}, r"info\['cost'\] must be")
            for bad in (np.nan, np.inf, "1", np.ones(2), None)
        ),
        ({"wrappers": lambda env: UavWptEnv()}, "returns it wrapped"),
        ({"wrappers": lambda env: None}, "returns it wrapped"),
        ({"wrappers": {"drif": stacked}}, "did you mean 'drift'"),
        ({"wrappers": stacked, "policy": "tour"}, "name its row"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**{"policy": drift, "suite": "plane", "layouts": 1} | arguments)


def test_a_model_is_scored_behind_its_wrappers_as_in_a_plain_loop():
    def wrappers(env):
        return stacked(RescaleAction(env, np.float32(0), np.float32(1)))

    env = wrappers(UavWptEnv())
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(16)
    with pytest.raises(ValueError, match="wrappers="):
        evaluate(model, layouts=1)
    board = evaluate(model, wrappers=wrappers, layouts=1)
    (observation, _), ended = env.reset(options={"scenario": board.scenarios[0]}), False
    while not ended:
        observation, _, ended, _, info = env.step(model.predict(observation, deterministic=True)[0])
    assert board.scores == info["min_energy"] / board.upper_bounds and board["PPO"].training_steps == (16,)


def test_a_normaliser_that_starts_afresh_is_refused_and_a_frozen_one_flies():
    def frozen(env):
        env = NormalizeObservation(env)
        env.update_running_mean = False
        return env

    with pytest.raises(ValueError, match="update_running_mean = False"):
        evaluate(drift, "plane", wrappers=NormalizeObservation, layouts=1)
    assert evaluate(drift, "plane", wrappers=frozen, layouts=1).scores == evaluate(drift, "plane", layouts=1).scores


@pytest.mark.parametrize("kind", ["shared", "per_uav"])
def test_a_team_is_refused_on_a_variant_whose_normaliser_starts_afresh(kind, monkeypatch):
    fleet = gymnasium.spec("UavWptFleet-v0")
    variant = replace(fleet, id="Normalised-v0", additional_wrappers=(NormalizeObservation.wrapper_spec(),))
    monkeypatch.setitem(gymnasium.registry, variant.id, variant)
    team = {"shared": lambda seen: 0.0, "per_uav": 3 * [lambda seen: 0.0]}
    with pytest.raises(ValueError, match="update_running_mean = False"):
        evaluate(suite=variant.id, layouts=1, **{kind: team[kind]})


def test_a_fleets_cost_is_the_mean_of_its_uavs():
    class EachCharged(BaseParallelWrapper):
        def step(self, actions):
            *outcome, infos = self.env.step(actions)
            return *outcome, {uav: {"cost": number} for number, uav in enumerate(infos)}

    wrappers = {"central": Charging, "each": EachCharged}
    board = evaluate(
        {"central": lambda seen: np.zeros(3)},
        "fleet",
        shared={"each": lambda seen: 0.0},
        wrappers=wrappers,
        layouts=1,
        steps=4,
    )
    assert (board["central"].mean_cost, board["each"].mean_cost) == (2, 4)


def test_a_failed_episode_has_no_cost_and_a_silent_one_costs_nothing():
    episodes = iter(range(3))

    class Sparse(gymnasium.Wrapper):
        def step(self, action):
            *outcome, _ = self.env.step(action)
            number = next(episodes) if outcome[2] else None
            return *outcome, [{"cost": 3}, {}][number] if outcome[2] else {}  # the third one raises

    (entry,) = evaluate(drift, "plane", wrappers=Sparse, layouts=3, steps=2).entries
    np.testing.assert_array_equal(entry.costs, [[3, 0, np.nan]])
    assert entry.mean_cost == 1.5


@pytest.mark.parametrize("cost", [True, np.True_, np.ones(1)])
def test_a_cost_may_be_a_truth_or_an_array_of_one(cost):
    assert evaluate(drift, "plane", wrappers=partial(Charging, cost=cost), layouts=1, steps=2)["drift"].mean_cost == 3


def test_a_seed_that_is_never_told_a_cost_counts_as_0_together_and_pooled():
    class Fined(gymnasium.Wrapper):
        def step(self, action):
            *outcome, info = self.env.step(action)
            return *outcome, {"cost": 1} if action > 0 else info

    def scored(*speeds):
        seeds = [lambda seen, speed=speed: speed for speed in speeds]
        return evaluate({"mine": seeds}, "depot", wrappers=Fined, layouts=1, steps=4)

    (pooled,) = merge([scored(0.0), scored(0.1)], pool=True)
    assert scored(0.0, 0.1)["mine"].mean_cost == pooled["mine"].mean_cost == 2


def test_wrappers_that_cut_an_episode_or_hide_its_steps_get_a_note():
    class Twice(gymnasium.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    wrappers = {"cut": partial(gymnasium.wrappers.TimeLimit, max_episode_steps=2), "whole": Charging}
    wrappers["twice"] = lambda env: Twice(Charging(env))
    notes = evaluate(dict.fromkeys(wrappers, drift), "plane-depot", wrappers=wrappers, layouts=1, steps=4).notes
    assert [note.split(".")[0] for note in notes] == [
        "cut ends episodes early behind its wrappers",
        "twice takes several steps for an action",
    ]


def test_results_that_differ_in_their_wrappers_or_costs_stay_apart():
    def charged(cost):
        return evaluate(drift, "plane", wrappers=lambda env: Charging(env, cost), layouts=1, steps=2)

    (board,) = merge([charged(1), charged(2), charged(1)])
    assert [entry.mean_cost for entry in board.entries] == [3, 6]
    with pytest.raises(ValueError, match="different wrappers"):
        merge([charged(1), charged(2)], pool=True)


def test_episodes_behind_wrappers_resume_only_if_vouched_for(tmp_path, monkeypatch):
    monkeypatch.setattr(runner.Journal, "clear", lambda journal: None)
    cost = [1]

    def scored(**more):
        return evaluate("ppo", wrappers={"ppo": metered}, layouts=1, steps=1, out=tmp_path, **more)["ppo"].mean_cost

    def metered(env):
        return Charging(env, cost[0])

    monkeypatch.setattr(metered, "__qualname__", "metered")  # as at the top of a module, where an edit does not show
    assert scored() == 2
    cost[0] = 5
    assert (scored(resume=True), scored()) == (2, 10)


def test_the_command_gives_each_row_its_own(uavwpt):
    Path("mine.py").write_text(
        "import gymnasium\n"
        "def stack(env):\n    return gymnasium.wrappers.FrameStackObservation(env, 2)\n"
        "def act(seen):\n    return 0.1 * seen.ndim\n"
    )
    flags = "bench", "--layouts", 1, "--policy", "a=mine:act", "--policy", "b=hover", "--wrappers", "a=mine:stack"
    status, _, error = uavwpt(*flags, "--out", "out")
    (board,) = load_results("out")
    assert status == 0 and board["a"].scores == evaluate(lambda seen: 0.2, layouts=1).scores, error
    assert [entry.sources for entry in board.entries] == [("mine:act behind mine:stack",), ("built in",)]
    assert "once for each row" in uavwpt(*flags, "--wrappers", "mine:stack")[2]


def test_an_agents_training_steps_are_those_of_its_whole_run(tmp_path):
    config = {"envs": 8, "episodes": 1, "hidden": [8], "moves": 4, "learning_rate": 1e-12}
    train(steps=100, config=config, out=tmp_path)
    *_, last = csv.DictReader((tmp_path / "progress.csv").read_text().splitlines())
    board = evaluate({"mine": tmp_path, "any": "any", "sweep": "sweep"}, layouts=1, steps=4)
    shipped = load_agent("any").record["settings"]["steps"]
    assert [entry.training_steps for entry in board.entries] == [(int(last["steps"]),), (shipped,), (None,)]
