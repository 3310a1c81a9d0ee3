"""Train REINFORCE with its default settings and three seeds, and score it. Runs under --out resume.

With --parts, measure instead what each part of the recipe gives, on a short budget and on the validation layouts.
"""

import argparse
from pathlib import Path

import numpy as np
from stable_baselines3 import PPO

from common import finish, target
from uavwpt_agents import evaluate, train
from uavwpt_agents.sb3 import PointerPolicy, ScoreCallback, UavWptVecEnv

SEEDS = range(3)
SCORES = {"plane-depot": 0.90, "plane": 0.95, "sparse": 0.97, "fleet": 0.87, "plane-fleet": 0.75}
SCORES |= {"surge": 0.72, "plane-blind": 0.50, "patrol": 0.46}
BEST_PLANNERS = {"surge": "replan", "plane-blind": "two-pass", "patrol": "replan"}
MINUTES = 30
SHORT = 1_000_000  # environment steps
PARTS = {"whole": {}, "no shared baseline": {"flights": 1}, "no holding": {"hold": 1}}


def defaults(suite: str, seeds: int, out: Path) -> None:
    agents = []
    for seed in range(seeds):
        history = []
        agents.append(train(suite, "reinforce", seed=seed, out=out / f"{suite}-{seed}", report=history.extend))
        target(f"{suite}, seed {seed}, minutes", history[-1].seconds / 60, at_most=MINUTES)
    rival = BEST_PLANNERS.get(suite)
    board = evaluate({"agent": agents} | ({"planner": rival} if rival else {}), suite)
    entry = board["agent"]
    target(f"{suite}, seeds {entry.run_scores.mean(axis=1).round(4)}", entry.mean.value, at_least=SCORES[suite])
    if rival:
        lead = entry.lead_over(board["planner"])
        against = f"{rival}'s {board['planner'].mean.value:.4f}"
        target(f"{suite}, lead over {against}, interval {lead.low:+.4f} to {lead.high:+.4f}", lead.value, at_least=0)


def with_ppo(policy, seed: int) -> float:
    envs = UavWptVecEnv("uavwpt_gym:UavWptPlane-v0", 128)
    model = PPO(policy, envs, 2e-3, n_steps=81, batch_size=2592, n_epochs=3, gamma=1, gae_lambda=1, seed=seed)
    model.learn(SHORT, callback := ScoreCallback(every=SHORT // 4))
    return callback.best_score


def parts(out: Path) -> None:
    for name, config in PARTS.items():
        config = config | {"episodes": 50}
        runs = [
            train("plane", "reinforce", seed=seed, steps=SHORT, config=config, out=out / f"{name}-{seed}")
            for seed in SEEDS
        ]
        show(f"REINFORCE, {name}", [agent.record["validation_score"] for agent in runs])
    for name, policy in (("MlpPolicy", "MlpPolicy"), ("PointerPolicy", PointerPolicy)):
        show(f"PPO, {name}", [with_ppo(policy, seed) for seed in SEEDS])


def show(name: str, scores: list[float]) -> None:
    print(f"{name}: mean {np.mean(scores):.3f}, seeds {np.round(scores, 3)}", flush=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", default=SCORES)
parser.add_argument("--seeds", type=int, default=len(SEEDS))
parser.add_argument("--out", type=Path, default=Path("runs/reinforce"))
parser.add_argument("--parts", action="store_true")
arguments = parser.parse_args()
if arguments.parts:
    parts(arguments.out)
else:
    for name in arguments.suites:
        defaults(name, arguments.seeds, arguments.out)
finish()
