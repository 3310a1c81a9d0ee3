"""The score targets of the expert, the planners and the shipped agents, on the frozen layouts."""

import dataclasses

import numpy as np

from common import finish, target
from uavwpt_agents import evaluate, load_agent
from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.frozen import load_layouts
from uavwpt_gym import Scenario, UavWptEnv
from uavwpt_oracle import OraclePolicy

TARGETS = {
    "paper": {"oracle": 0.9998, "expert": 0.9999, "ppo": 0.99, "dagger": 0.995, "any": 0.99},
    "sparse": {"oracle": 0.9998, "expert": 0.999, "ppo": 0.93, "dagger": 0.98, "any": 0.99},
    "corridor": {"oracle": 0.9998, "expert": 0.999, "dagger": 0.97, "any": 0.99},
    "depot": {"oracle": 0.9998, "expert": 0.998, "dagger": 0.97, "any": 0.99},
    "field": {"oracle": 0.9998, "dagger": 0.95, "any": 0.97},
    "discrete": {"any": 0.9746},  # this and the next three are the lower ends of version 0.2's intervals
    "blind": {"any": 0.4421, "blind": 0.83},
    "plane": {"plane": 0.9847},
    "plane-depot": {"plane": 0.9469},
    "fleet": {"sca": 0.9, "reinforce": 0.9},
    "plane-fleet": {"sca": 0.87, "reinforce": 0.9},
    "surge": {"replan": 0.72},
    "plane-blind": {"two-pass": 0.63},
    "patrol": {"replan": 0.40},
}
PLANE_TARGETS = {"plane": {"expert": 0.99}, "plane-depot": {"expert": 0.99}, "farm": {"plane": 0.95}}
WITH_A_ROUGH_PLAN = dict.fromkeys(("paper", "sparse", "corridor", "depot", "field"), "any")
WITH_A_ROUGH_PLAN |= {"plane": "plane", "plane-depot": "plane", "blind": "blind"}


def recovery(suite: str) -> float:
    """The share of what was still possible that the expert reaches after a random first half."""
    env, shares = UavWptEnv(suite=suite), []
    env.action_space.seed(0)
    expert = OraclePolicy(env)
    for scenario in load_layouts(suite):
        env.reset(options={"scenario": scenario})
        for _ in range(env.steps // 2):
            env.step(env.action_space.sample())
        possible, terminated = expert.value(), False
        while not terminated:
            _, _, terminated, _, info = env.step(expert.predict()[0])
        shares.append(info["min_energy"] / possible)
    return float(np.mean(shares))


def learned_part(name: str, suite: str) -> str:
    """Validation scores of a general agent, and of its rough plan alone: the same with its last layers at 0."""
    agent, judge = load_agent(name), Target(suite, None, None)
    weights = {key: array * (not key.startswith(("output", "direct"))) for key, array in agent.weights.items()}
    rough, trained = (judge.validate(one.predict) for one in (dataclasses.replace(agent, weights=weights), agent))
    return f"{name} on {suite}'s validation layouts: the rough plan {rough:.3f}, trained {trained:.3f}"


for suite, goals in TARGETS.items():
    board = evaluate({name: name for name in goals}, suite, jobs=-1)
    for name, least in goals.items():
        target(f"{name} on {suite}", board[name].scores.mean(), at_least=least)
for suite, goals in PLANE_TARGETS.items():
    board = evaluate({name: name for name in goals}, suite, jobs=-1)
    for name, least in goals.items():
        shares = board[name].scores * board.upper_bounds / board.best_known
        target(f"{name} on {suite}, over the best known flight", shares.mean(), at_least=least)
long = [Scenario(nodes, 5, 5, 120) for nodes in np.random.default_rng(0).uniform(0, 300, (50, 30))]
target("any with 30 nodes on 300 m", evaluate("any", scenarios=long, jobs=-1).scores.mean(), at_least=0.95)
for suite in ("paper", "sparse", "depot"):
    target(f"the expert's recovery on {suite}", recovery(suite), at_least=0.998)
for suite, name in WITH_A_ROUGH_PLAN.items():
    print(learned_part(name, suite))
finish()
