"""Try other habits for the planners of hidden state, one change at a time, on the validation layouts.

Each line gives the change's paired lead over the habits that ship. A lead well beyond its error should be adopted.
"""

import argparse
from functools import partial

import numpy as np

from uavwpt_agents.benchmark.episode import run_episode
from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.policies.contract import PerEpisode
from uavwpt_oracle.interpreting import always_compiled

CHANGES = {
    "surge/replan": {"patience": [0.4, 4], "passes": [(0.6,), (0.9,)]},
    "plane-blind/replan": {"passes": [(), (0.35,), (0.65,)]},
    "plane-blind/filter": {"circling": [0, 1]},
    "plane-blind/two-pass": {"circling": [0.25, 1], "passes": [(0.4,), (0.6,)], "patience": [1]},
    "patrol/replan": {"hope": [0.15, 0.45], "trust": [1, 2.5], "passes": [(0.85,)]},
}


def scores(judge: Target, kind, habits) -> np.ndarray:
    policy = PerEpisode(partial(kind, habits=habits))
    records = [run_episode(policy, False, judge.suite.stock_env(layout), layout, 0) for layout in judge.suite.layouts]
    assert not any(record.error for record in records)
    return np.array([record.objective for record in records]) / judge.divisors


def tune(name: str, layouts: int) -> None:
    suite, planner = name.split("/")
    judge = Target(suite, None, None, layouts)
    kind = BUILT_IN[planner].policy
    shipped = kind.tuned(judge.config.task)
    usual = scores(judge, kind, shipped)
    print(f"{name}, {shipped}: {usual.mean():.3f}", flush=True)
    for habit, values in CHANGES[name].items():
        for value in values:
            leads = scores(judge, kind, shipped._replace(**{habit: value})) - usual
            print(f"  {habit} = {value}: {leads.mean():+.3f} ± {leads.std() / np.sqrt(len(leads)):.3f}", flush=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("planners", nargs="*", default=CHANGES, help="such as surge/replan")
parser.add_argument("--layouts", type=int, default=50)
arguments = parser.parse_args()
with always_compiled():
    for one in arguments.planners:
        tune(one, arguments.layouts)
