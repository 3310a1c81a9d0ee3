"""Where the optimum is 0, there is no score, in every tool."""

import json
from pathlib import Path

import numpy as np
import pytest

from uavwpt_agents import evaluate, load_results, train
from uavwpt_agents.benchmark.validation import Target
from uavwpt_gym import Scenario, UavWptEnv
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import RegretReward, vector

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("blank_figures")]

GOOD = [Scenario([0, 9 + k], harvester="p2110b") for k in range(3)]
TOO_HIGH = GOOD[0].replace(altitude=30)
EMPTY = Scenario([0, 9], batteries={"charge": [0, 1], "drain": 1e-5})
POLICIES = {"hover": "hover", "still": lambda observation: 0.0}


def test_such_a_layout_changes_no_statistic():
    without, board = (evaluate(POLICIES, scenarios=sites, steps=4) for sites in (GOOD, [TOO_HIGH, *GOOD]))
    for entry, plain in zip(board.ranking, without.ranking, strict=True):
        assert np.isnan(entry.scores[0]) and (entry.mean, entry.iqm, entry.worst) == (
            plain.mean,
            plain.iqm,
            plain.worst,
        )
        assert entry.profile([0.5, 0.99]).tolist() == plain.profile([0.5, 0.99]).tolist()
        assert [one.layout - 1 for one in entry.examples] == [one.layout for one in plain.examples]
    for compared in ("lead_over", "probability_of_improvement"):
        assert len({getattr(one["hover"], compared)(one["still"]) for one in (board, without)}) == 1
    assert "4 layouts, 1 with no score" in board.title and board.unscored == 1


@pytest.mark.parametrize("site", [TOO_HIGH, EMPTY])
def test_with_no_score_at_all_every_file_is_still_written(site, tmp_path):
    evaluate(POLICIES, scenarios=[site] * 2, steps=4, out=tmp_path)
    (board,) = load_results(tmp_path)
    assert np.isnan([*board["hover"].mean, board["hover"].worst, *board["hover"].lead_over(board["still"])]).all()
    assert board.notes[0].endswith("The optimum is 0 on 2 layouts in all")
    assert len(board.notes) == 1 and "hover & n/a" in (tmp_path / "summary.tex").read_text("utf-8")


@pytest.mark.parametrize("site", [TOO_HIGH, EMPTY])
def test_the_wrappers_give_nan_for_the_score_and_0_for_the_regret(site):
    for env in (
        RegretReward(UavWptEnv(scenario=site, steps=2)),
        vector.RegretReward(UavWptVectorEnv(1, scenario=site, steps=2)),
    ):
        with pytest.warns(UserWarning, match="no score"):
            env.reset()
            steps = [env.step(np.zeros(env.action_space.shape)) for _ in range(3)]
        assert np.isnan(steps[-1][4]["score"]) and not np.any([step[1] for step in steps])


def test_validation_leaves_it_out_and_training_for_it_alone_is_refused(tmp_path):
    def still(observations, state):
        return np.zeros((len(observations), 1)), None

    assert Target(None, [TOO_HIGH, *GOOD], 4).validate(still) == Target(None, GOOD, 4).validate(still) < 1
    with pytest.raises(ValueError, match="no score to train for"):
        train(algo="reinforce", scenario=TOO_HIGH, steps=1, config={"envs": 8, "moves": 2}, out=tmp_path)


def test_a_replay_says_so(uavwpt, monkeypatch):
    monkeypatch.setattr("uavwpt_agents.report.replay._FRAMES", 2)
    Path("site.json").write_text(json.dumps(TOO_HIGH.to_dict()))
    status, output, _ = uavwpt("replay", "--scenario", "site.json", "--policy", "hover", "--steps", 2)
    assert status == 0 and "hover has no score" in output
