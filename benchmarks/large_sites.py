"""The gap, the checker's time and the `plane` agent on sites of your own.

The file is a JSON list. Each has a `name`, the keywords of a `scenario`, and as `lower` a known flight's objective.
"""

import argparse
import json
import warnings
from pathlib import Path

from common import finish, seconds, target
from uavwpt_agents import load_agent
from uavwpt_agents.benchmark.suite import make_suite
from uavwpt_gym import PlaneScenario, UavWptEnv
from uavwpt_oracle import solve, verify


def bounds(name: str, site: PlaneScenario, known: float) -> None:
    best = solve(site, rtol=0.005, certificate=True, time_limit=15)
    target(f"{name}, the known flight over the bound", known / best.upper_bound, at_most=1)
    target(f"{name}, {len(site.nodes)} nodes, gap", best.gap, at_most=0.03 if len(site.nodes) <= 100 else 0.08)
    target(f"{name}, seconds to verify", seconds(verify, site, best), at_most=30)


def agent(name: str, site: PlaneScenario, known: float) -> None:
    if len(site.nodes) > 50:
        return
    env, policy = UavWptEnv(scenario=site, steps=make_suite(scenarios=[site]).steps), load_agent("plane")
    observation, _ = env.reset()
    ended = False
    while not ended:
        observation, _, ended, _, info = env.step(policy.predict(observation)[0])
    target(f"{name}, the agent over the known flight", info["min_energy"] / known, at_least=0.93)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", type=Path)
parser.add_argument("--agent", action="store_true", help="fly the agent, and do not solve")
arguments = parser.parse_args()
warnings.simplefilter("ignore")
for case in json.loads(arguments.file.read_text()):
    (agent if arguments.agent else bounds)(case["name"], PlaneScenario(**case["scenario"]), case["lower"])
finish()
