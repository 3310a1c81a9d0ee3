"""Train REINFORCE with its default settings and three seeds, and score it. Runs and scores under --out are reused.

Where something is hidden, it gives the lead over the best planner, and where the past can tell more than the present,
one seed's lead from its memory. With --parts, it measures instead what each part of the recipe gives, on a short budget
and on the validation layouts.
"""

import argparse
from pathlib import Path

import numpy as np
from stable_baselines3 import PPO

from common import finish, target
from uavwpt_agents import evaluate, load_results, train
from uavwpt_agents.results.table import with_interval
from uavwpt_agents.sb3 import PointerPolicy, ScoreCallback, UavWptVecEnv

SEEDS = range(3)
SCORES = {"plane-depot": 0.90, "plane": 0.95, "sparse": 0.97, "farm": 0.80, "fleet": 0.87, "plane-fleet": 0.75}
SCORES |= {"blind": 0.80, "plane-blind": 0.67, "surge": 0.74, "patrol": 0.50, "beam": 0.95}
CITED = 100  # layouts, on which those hold where a suite has more than 200
BEST_PLANNERS = {"blind": "two-pass", "plane-blind": "two-pass", "surge": "replan", "patrol": "replan"}
OTHER_MEMORY = {"blind": 0, "plane-blind": 0, "patrol": 8}  # the cells that the default does not have
MINUTES = 60
SHORT = 1_000_000  # environment steps
PARTS = {"whole": {}, "no shared baseline": {"flights": 1}, "no holding": {"hold": 1}}


def scored(policy, suite: str, folder: Path):
    if not (folder / "results.json").exists():
        evaluate({"it": policy}, suite, out=folder)
    return load_results(folder)[0]["it"]


def defaults(suite: str, seeds: int, out: Path) -> None:
    agents = []
    for seed in range(seeds):
        history = []
        agents.append(train(suite, "reinforce", seed=seed, out=out / f"{suite}-{seed}", report=history.extend))
        target(f"{suite}, seed {seed}, minutes", history[-1].seconds / 60, at_most=MINUTES)
    entry = scored(agents, suite, out / f"scores-{suite}-{seeds}-seeds")
    cited = entry.run_scores[:, :CITED] if entry.run_scores.shape[1] > 200 else entry.run_scores
    target(f"{suite}, seeds {cited.mean(axis=1).round(4)}", cited.mean(), at_least=SCORES[suite])
    print(f"on all layouts: {with_interval(entry.mean)}, seeds {entry.run_scores.mean(axis=1).round(4)}")
    if rival := BEST_PLANNERS.get(suite):
        planner = scored(rival, suite, out / f"scores-{suite}-{rival}")
        lead = entry.lead_over(planner)
        target(f"{suite}, {with_interval(lead, '+')} over {rival}'s {planner.mean.value:.4f}", lead.value, at_least=0)
    if suite in OTHER_MEMORY:
        name = f"{suite}-0-memory{OTHER_MEMORY[suite]}"
        other = train(suite, "reinforce", config={"memory": OTHER_MEMORY[suite]}, out=out / name)
        usual = scored(agents[0], suite, out / f"scores-{suite}-1-seeds")
        changed = scored(other, suite, out / f"scores-{name}")
        print(f"{name}: {changed.mean.value:.4f}; seed 0 leads it by {with_interval(usual.lead_over(changed), '+')}")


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
