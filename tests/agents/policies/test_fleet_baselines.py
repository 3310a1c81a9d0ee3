from itertools import combinations, pairwise

import numpy as np
import pytest

from uavwpt_agents import evaluate
from uavwpt_agents.benchmark import oracle_row
from uavwpt_agents.policies.baselines import best_split, equal_split
from uavwpt_gym import Fleet, PlaneScenario, Scenario
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import plan, solve
from uavwpt_oracle.paper import sca

CUT_OFF = {"distance": [4, 10], "gain": [1e-3 / 16, 1e-5]}
NODES = [0, 2, 5, 9, 40, 75, 80]
LINE = Fleet(Scenario(NODES, altitude=4, max_speed=4, duration=30), [3, 30, 70])


def earned(fleet, flights):
    for member, flight in zip(fleet.members, flights, strict=True):
        check_flyable(member, flight)
    return fleet.objective(fleet.energy(flights))


def test_best_split_is_the_best_of_every_cut():
    def flights(cut):
        parts = pairwise([0, *cut, len(NODES)])
        return [plan(member.replace(nodes=NODES[a:b])) for member, (a, b) in zip(LINE.members, parts, strict=True)]

    most = max(earned(LINE, flights(cut)) for cut in combinations(range(1, len(NODES)), 2))
    assert earned(LINE, best_split(LINE)) == pytest.approx(most)
    assert most > 1.1 * earned(LINE, equal_split(LINE))


@pytest.mark.parametrize(
    "fleet",
    [
        LINE,
        Fleet(Scenario([0, 30, 200], 4, 4, 20, channel=CUT_OFF), [None] * 2),
        Fleet(Scenario([0, 200], 4, 4, 20, weights=[1, 3], channel=CUT_OFF), [None] * 2),
        Fleet(Scenario([7]), [0, None, 9], [3, 1, None]),
        Fleet(PlaneScenario([[0, 0], [30, 4], [9, 28], [33, 30]], 4, 4, 30, weights=[1, 2, 1, 3]), [[5, 5], None]),
    ],
)
def test_sca_moves_a_fleet_together_and_so_does_as_well_as_any_split(fleet):
    best = solve(fleet, rtol=0.3 if fleet.scenario.geometry == "plane" else None)
    assert 0.995 * earned(fleet, best_split(fleet)) <= earned(fleet, sca(fleet, 0.5)) <= best.upper_bound


def test_the_oracle_row_does_not_fly_its_rivals_again(monkeypatch):
    alone = evaluate("oracle", scenarios=[LINE], steps=20)
    flown = []
    run_episode = oracle_row.run_episode
    monkeypatch.setattr(oracle_row, "run_episode", lambda *given: flown.append(given) or run_episode(*given))
    board = evaluate(scenarios=[LINE], steps=20)
    assert len(flown) == 1 < len(board.entries)
    assert board["oracle"].scores == alone.scores == np.max([entry.scores for entry in board.entries])
