"""Train every shipped agent with its default settings and seed 0, and copy it into the package.

Finished runs under --out are reused, and interrupted ones resume.
"""

import argparse
from pathlib import Path

from joblib import Parallel, delayed

from uavwpt_agents.policies.agent import Agent
from uavwpt_agents.policies.shipped import FOLDER as SHIPPED
from uavwpt_agents.training.choose import choose_settings
from uavwpt_agents.training.run import train
from uavwpt_gym.suites import SUITES

AGENTS = [(suite, algorithm) for suite in SUITES if suite != "discrete" for algorithm in ("ppo", "dagger")]
AGENTS += [("paper", "sac"), ("discrete", "dqn")]


def ship(suite: str, algorithm: str, out: Path) -> None:
    name = f"{suite}-{algorithm}"
    history = train(choose_settings(suite, algorithm), out / name)
    agent = Agent.load(out / name / "agent.npz")
    agent.save(SHIPPED / f"{name}.npz")
    print(f"{name}: {history[-1].seconds / 60:.1f} min, validation score {agent.record['validation_score']:.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/shipped"))
    out = parser.parse_args().out
    Parallel(-1)(delayed(ship)(suite, algorithm, out) for suite, algorithm in AGENTS)
