"""The score targets of the expert and the shipped agents, on the frozen layouts."""

import numpy as np

from common import finish, target
from uavwpt_agents import evaluate, load_agent
from uavwpt_agents.frozen import load_layouts
from uavwpt_gym import UavWptEnv
from uavwpt_oracle import OraclePolicy

TARGETS = {
    "paper": {"oracle": 0.9999, "ppo": 0.99, "best agent": 0.995},
    "sparse": {"oracle": 0.999, "ppo": 0.93, "best agent": 0.98},
    "corridor": {"oracle": 0.999, "best agent": 0.97},
    "depot": {"oracle": 0.998, "best agent": 0.97},
    "field": {"best agent": 0.95},
}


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


for suite, goals in TARGETS.items():
    board = evaluate({name: load_agent(suite) if name == "best agent" else name for name in goals}, suite, jobs=-1)
    for name, least in goals.items():
        target(f"{name} on {suite}", board[name].scores.mean(), at_least=least)
for suite in ("paper", "sparse", "depot"):
    target(f"the expert's recovery on {suite}", recovery(suite), at_least=0.998)
finish()
