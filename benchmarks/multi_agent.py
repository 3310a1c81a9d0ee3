"""Train MAPPO and IPPO with examples/libraries/with_torchrl.py, and score them on fleet and patrol.

A run that has its results under --out is not trained again. results_page.py adds them to its tables.
"""

import argparse
from itertools import product
from pathlib import Path

from common import finish, target
from libraries import run_example
from uavwpt_agents import load_results
from uavwpt_agents.results import merge

NEEDIEST = {"fleet": 0.5411, "patrol": 0.2729}  # the score to beat
ALGORITHMS = ("mappo", "ippo")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seeds", type=int, default=3)
parser.add_argument("--out", type=Path, default=Path("runs/results"))
parser.add_argument("--environments", type=Path, default=Path("runs/libraries"))
arguments = parser.parse_args()
boards = []
for seed, suite, algorithm in product(range(arguments.seeds), NEEDIEST, ALGORITHMS):
    out = arguments.out.resolve() / suite / f"{algorithm}-{seed}"
    if not (out / "results.json").exists():
        flags = "--suite", suite, "--algo", algorithm, "--seed", seed, "--layouts", 100, "--out", out
        print(suite, algorithm, seed, run_example("with_torchrl", arguments.environments, *flags), flush=True)
    boards += load_results(out)
for board in merge(boards, pool=True):
    print(board, f"MAPPO's lead over IPPO: {board['mappo'].lead_over(board['ippo'])}", sep="\n")
    for entry in board.entries:
        target(f"{entry.name} on {board.suite}", entry.mean.value, at_least=NEEDIEST[board.suite])
finish()
