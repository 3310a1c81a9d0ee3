"""Draw five of the manual's pictures: an episode, a patrol, two plans in the plane, and the rings of a proof."""

from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from uavwpt_agents.cli import main
from uavwpt_gym import PlaneScenario
from uavwpt_oracle import solve

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs/images"


def episode() -> None:
    """The tutorial's first steps."""
    env = gymnasium.make("uavwpt_gym:UavWpt-v0", render_mode="rgb_array")
    env.reset(seed=0)
    for action in [-1.0] + [0.8] * 20:
        env.step([action])
    Image.fromarray(env.render()).save(IMAGES / "halfway.png")


def patrol() -> None:
    """The command in docs/hidden.md."""
    main(["replay", "--suite", "patrol", "--policy", "replan", "--layout", "1", "--out", str(IMAGES / "patrol.gif")])


def plan() -> None:
    """The README's command for an own site."""
    physics = ["--plane", "--max-speed", "3", "--duration", "90"]
    main(["solve", str(ROOT / "examples/farm.csv"), *physics, "--plot", str(IMAGES / "plan.png")])


def plan_for_batteries() -> None:
    """The worked example of docs/batteries.md."""
    site = [str(ROOT / "examples/batteries.csv"), "--batteries", "--depot", "shed", "--plane"]
    physics = ["--altitude", "2", "--max-speed", "5", "--duration", "900", "--harvester", "p2110b"]
    main(["solve", *site, *physics, "--plot", str(IMAGES / "batteries.png")])


def rings() -> None:
    """The level of the ground is the least over all discs, and its contours are the rings."""
    site = PlaneScenario(np.random.default_rng(0).uniform(0, (240, 150), (14, 2)), 5, 8, 150)
    best = solve(site, rtol=0.02, certificate=True)
    proof = best.to_dict()["certificate"]["rings"]
    x, y = np.meshgrid(np.linspace(-20, 260, 700), np.linspace(-20, 170, 500))
    levels = [
        np.interp(np.hypot(x - east, y - north), proof["radii"][: len(own)], own, right=np.inf)
        for (east, north), own in zip(proof["centres"], proof["levels"], strict=True)
    ]
    figure = Figure((7, 4.8), layout="constrained")
    axes = figure.subplots(subplot_kw={"aspect": "equal", "xlabel": "x (m)", "ylabel": "y (m)"})
    axes.contour(x, y, np.min(levels, axis=0), 14, colors="tab:blue", linewidths=0.6, linestyles="solid")
    axes.plot([], [], color="tab:blue", linewidth=0.6, label="rings")
    axes.plot(*np.transpose(best.trajectory.positions), color="tab:orange", label="best known flight")
    axes.plot(*np.transpose(site.nodes), "k^", label="nodes")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(IMAGES / "rings.png", dpi=110)


episode()
patrol()
plan()
plan_for_batteries()
rings()
