"""Train the shipped agents with their default settings and seed 0, and copy them into the package.

Finished runs under --out are reused, and interrupted ones resume.
"""

import argparse
from pathlib import Path

from joblib import Parallel, delayed

from uavwpt_agents import train
from uavwpt_agents.policies.shipped import FOLDER as SHIPPED

LINES = ("paper", "sparse", "corridor", "depot", "field")
RUNS = [(suite, algorithm) for suite in LINES for algorithm in ("ppo", "dagger")]
RUNS += [("paper", "sac"), ("discrete", "dqn"), ("plane", "ppo"), ("plane-depot", "ppo")]
RUNS += [(suite, "reinforce") for suite in ("sparse", "plane", "plane-depot", "farm", "fleet", "plane-fleet")]
RUNS += [(suite, "reinforce") for suite in ("blind", "plane-blind", "surge", "patrol", "beam")]
AGENTS = {f"{suite}-{algorithm}": (suite, algorithm) for suite, algorithm in RUNS}
AGENTS |= {"any": ("any", "dagger"), "plane": ("any-plane", "dagger"), "blind": ("blind", "es")}


def ship(name: str, suite: str, algorithm: str, out: Path) -> None:
    agent = train(suite=suite, algo=algorithm, out=out / name)
    agent.save(SHIPPED / f"{name}.npz")
    print(f"{name}: validation score {agent.record['validation_score']:.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/shipped"))
    out = parser.parse_args().out
    Parallel(-1)(delayed(ship)(name, *run, out) for name, run in AGENTS.items())
