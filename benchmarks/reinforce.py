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
SCORES = {"plane-depot": 0.90, "plane": 0.95, "sparse": 0.97}
MINUTES = 20
SHORT = 1_000_000  # environment steps
PARTS = {"whole": {}, "no shared baseline": {"flights": 1}, "no holding": {"hold": 1}}


def defaults(out: Path) -> None:
    agents = {suite: [] for suite in SCORES}
    for seed in SEEDS:
        for suite in SCORES:
            history = []
            folder = out / f"{suite}-{seed}"
            agents[suite].append(train(suite, "reinforce", seed=seed, out=folder, report=history.extend))
            print(f"{suite}, seed {seed}: validation {agents[suite][-1].record['validation_score']:.4f}", flush=True)
            target(f"{suite}, seed {seed}, minutes", history[-1].seconds / 60, at_most=MINUTES)
    for suite, least in SCORES.items():
        (entry,) = evaluate(agents[suite], suite).entries
        target(f"{suite}, seeds {entry.run_scores.mean(axis=1).round(4)}", entry.mean.value, at_least=least)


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
parser.add_argument("--out", type=Path, default=Path("runs/reinforce"))
parser.add_argument("--parts", action="store_true")
arguments = parser.parse_args()
(parts if arguments.parts else defaults)(arguments.out)
finish()
