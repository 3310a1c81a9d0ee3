"""Training benchmarks, on seeds 0, 1 and 2. Finished runs under --out are reused, so clear it to time afresh.

default: `uavwpt train` with no flags, timed as a whole command.
site: the same on examples/sensors.csv, with seed 0.
signals: the plain reward, the regret reward and imitation on sparse, by steps and by wall time.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from common import finish, seconds, target
from uavwpt_agents import evaluate
from uavwpt_agents.report.plots import save_figure
from uavwpt_gym import Scenario

SEEDS = (0, 1, 2)
SIGNALS = {  # each takes a minute or two
    "PPO, plain reward": "--steps 2000000",
    "PPO, regret reward": "--steps 600000 --reward regret",
    "DAgger, no fine-tuning": "--steps 1200000 --algo dagger",
}


def train(out: Path, seed: int, flags: str = "") -> float:
    command = [sys.executable, "-m", "uavwpt_agents.cli", "train", *flags.split(), f"--seed={seed}", f"--out={out}"]
    return seconds(subprocess.run, command, check=True, capture_output=True)


def curve(run: Path) -> np.ndarray:
    """Rows of steps, seconds and validation score."""
    return np.loadtxt(run / "progress.csv", delimiter=",", skiprows=1)


def plot(groups: dict[str, list[Path]], path: Path) -> None:
    figure = Figure((9, 3.6), layout="constrained")
    for column, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        axes.axhline(1, color="black", linestyle="--", label="optimum")
        for colour, (name, runs) in enumerate(groups.items()):
            for seed, points in enumerate(map(curve, runs)):
                axes.plot(points[1:, column], points[1:, 2], f"C{colour}", alpha=0.8, label=None if seed else name)
        axes.set(xlabel=("environment steps", "wall time (s)")[column], xscale=("log", "linear")[column])
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="validation score", ylim=(max(figure.axes[0].get_ylim()[0], 0.6), 1.005))
    figure.axes[1].legend(loc="lower right")
    save_figure(figure, path)


def default(out: Path) -> None:
    runs = [out / f"default-{seed}" for seed in SEEDS]
    for seed, run in zip(SEEDS, runs, strict=True):
        took = train(run, seed)
        target(f"seed {seed}, seconds", max(took, curve(run)[-1, 1]), at_most=180)
        target(f"seed {seed}, score on the test layouts", evaluate(run).scores.mean(), at_least=0.99)
    plot({"PPO on paper": runs}, out / "learning-paper.png")


def site(out: Path) -> None:
    physics = {"altitude": 4, "max_speed": 3, "duration": 60}
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in physics.items())
    target("seconds", train(out / "site", 0, f"--scenario examples/sensors.csv {flags}"), at_most=180)
    scenarios = [Scenario.load("examples/sensors.csv", **physics)]
    target("score", evaluate(out / "site", scenarios=scenarios).scores.mean(), at_least=0.95)


def signals(out: Path) -> None:
    groups = {name: [out / f"signal{i}-{seed}" for seed in SEEDS] for i, name in enumerate(SIGNALS)}
    for name, runs in groups.items():
        for seed, run in zip(SEEDS, runs, strict=True):
            train(run, seed, f"--suite sparse {SIGNALS[name]}")
        steps, took, _ = np.median([curve(run)[-1] for run in runs], axis=0)
        reached = [next((row for row in curve(run) if row[2] >= 0.93), np.full(3, np.inf)) for run in runs]
        soonest = np.median(reached, axis=0)
        scores = evaluate(runs, "sparse").entries[0].run_scores.mean(axis=1)
        print(f"{name}: {steps:,.0f} steps, {took:.0f} s, test scores {scores.round(4)}", end="; ")
        when = f"after {soonest[0]:,.0f} steps and {soonest[1]:.0f} s" if np.isfinite(soonest[0]) else "not reached"
        print(f"0.93 on validation {when} (medians)", flush=True)
    plot(groups, out / "learning-sparse.png")


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("which", choices=["default", "site", "signals"])
parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
arguments = parser.parse_args()
{"default": default, "site": site, "signals": signals}[arguments.which](arguments.out)
finish()
